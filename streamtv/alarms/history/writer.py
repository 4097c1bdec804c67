"""The thread that writes the history. Whatever befalls the database, the service's loop never waits for it."""

from __future__ import annotations

import logging
import os
import sqlite3
import threading
from collections import deque
from contextlib import suppress
from itertools import islice
from pathlib import Path

import orjson

from streamtv._errors import StateError
from streamtv.alarms.history.database import Database, Limits, is_damage, milliseconds
from streamtv.alarms.history.excerpts import Excerpt
from streamtv.live.notices import Notices
from streamtv.live.state.folder import sync_folder

_log = logging.getLogger("streamtv")

# The reports that the database had not taken when their journal was deleted.
WAITING_FILE = "history.waiting"
MOST_WAITING_REPORTS, _MOST_WAITING_EXCERPTS = 250_000, 8192
_REPORTS_AT_ONCE, _EXCERPTS_AT_ONCE = 1000, 200
# A pause gathers reports into fewer transactions, each of which waits for the disk.
_GATHER_SECONDS, _RETRY_SECONDS, _TIDY_SECONDS, _SYNC_SECONDS = 0.2, 1.0, 60.0, 2.0
_FIELDS = {"reported_at", "key", "id", "status", "kind", "score"}


class Writer:
    """It touches no file until it is first used, since a state folder that is refused must be left as it was."""

    def __init__(self, database: Database, limits: Limits) -> None:
        self.trouble: str | None = None
        self.revision = 0  # rises whenever something has been written
        self._database, self._limits, self._notify = database, limits, Notices()
        self._waiting_file = database.path and database.path.with_name(WAITING_FILE)
        self._reports = deque(_read_waiting(self._waiting_file))
        self._excerpts: dict[tuple[str, int], Excerpt] = {}
        # Counts of reports: all that came, those that have left the queue, and those up to which the file goes.
        self._n_added, self._n_gone, self._n_saved = len(self._reports), 0, 0
        self._changed = threading.Condition()
        self._hurry, self._is_closing = threading.Event(), False
        self._thread: threading.Thread | None = None

    def add(self, reports: list[str]) -> None:
        with self._changed:
            self._reports += reports
            self._n_added += len(reports)
            if (excess := len(self._reports) - MOST_WAITING_REPORTS) > 0:
                self._remove_until(self._n_gone + excess)
            self._wake()
        if excess > 0:
            self._notify("dropped", f"the history has lost {excess} reports, since too many wait to be written")

    def add_excerpt(self, excerpt: Excerpt) -> None:
        with self._changed:
            name = excerpt.key, excerpt.id
            if has_room := len(self._excerpts) < _MOST_WAITING_EXCERPTS or name in self._excerpts:
                self._excerpts[name] = excerpt
                self._wake()
        if not has_room:
            self._notify("samples", "the history leaves out the samples of a change, since too many wait to be written")

    def _wake(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, name="streamtv-history", daemon=True)
            self._thread.start()
        self._changed.notify_all()

    def _remove_until(self, count: int) -> None:
        while self._n_gone < count:
            self._reports.popleft()
            self._n_gone += 1

    def _run(self) -> None:
        while True:
            self._hurry.clear()
            while self._write_some():
                pass
            with self._changed:
                if self._is_closing and (self.trouble or not self._has_work()):
                    return
                self._changed.wait_for(lambda: self._has_work() or self.trouble or self._is_closing, _TIDY_SECONDS)
            if not self._is_closing:
                self._hurry.wait(_RETRY_SECONDS if self.trouble else _GATHER_SECONDS)

    def _has_work(self) -> bool:
        return bool(self._reports or self._excerpts)

    def _write_some(self) -> bool:
        """Returns whether to go on at once."""
        with self._changed:
            reports = list(islice(self._reports, _REPORTS_AT_ONCE))
            upto, is_all = self._n_gone + len(reports), len(reports) == len(self._reports)
            # Samples go with a change that is in the database, so they follow the reports.
            excerpts = list(islice(self._excerpts.values(), _EXCERPTS_AT_ONCE if is_all else 0))
        try:
            has_more = self._database.write(reports, [each.packed() for each in excerpts], self._limits)
        except (sqlite3.Error, OSError, StateError, MemoryError) as error:
            return self._fail(error)
        if self.trouble:
            _log.info("the history is being written again")
        with self._changed:
            self.trouble = None
            self.revision += bool(reports or excerpts)
            self._remove_until(upto)
            for each in excerpts:
                if self._excerpts[each.key, each.id] is each:
                    del self._excerpts[each.key, each.id]
            self._changed.notify_all()
        return (has_more and not self._is_closing) or not is_all or len(excerpts) == _EXCERPTS_AT_ONCE

    def _fail(self, error: Exception) -> bool:
        """Returns whether it is mended."""
        path = self._database.path
        if path and is_damage(error) and not self.trouble:
            with suppress(OSError):
                aside = self._database.set_aside()
                _log.warning("%s is damaged (%s); it is kept as %s, and a new history begins", path, error, aside.name)
                return True
        reason = getattr(error, "strerror", None) or str(error) or "out of memory"
        trouble = f"cannot write the history {f'to {path}' if path else 'in memory'}: {reason}"
        if trouble != self.trouble:
            self._notify("history", f"{trouble}; the service goes on, and its reports wait")
        with self._changed:
            self.trouble = trouble
            self._changed.notify_all()
        return False

    def sync(self) -> None:
        """It does not raise, since the history must not keep the state from being saved."""
        with self._changed:
            wanted = self._n_added
            self._wake()
            if self._n_gone < wanted:
                self._hurry.set()
            self._changed.wait_for(lambda: self._n_gone >= wanted or self.trouble, _SYNC_SECONDS)
            waiting = list(islice(self._reports, max(wanted - self._n_gone, 0)))
        if not self._waiting_file:
            return
        try:
            if not waiting:
                self._waiting_file.unlink(missing_ok=True)
            elif self._n_saved < wanted:
                _write_waiting(self._waiting_file, waiting)
                self._n_saved = wanted
        except OSError as error:
            risk = f"a restart would leave {len(waiting)} reports out of the history"
            self._notify("waiting", f"cannot write {self._waiting_file}: {error.strerror}; {risk}")

    def close(self) -> None:
        if self._thread is None:
            return
        with self._changed:
            self._is_closing = True
            self._hurry.set()
            self._changed.notify_all()
        self._thread.join()
        self.sync()
        self._database.close()


def _write_waiting(path: Path, reports: list[str]) -> None:
    draft = path.with_name(f"{path.name}.new")
    with draft.open("wb") as file:
        file.write("\n".join([*reports, ""]).encode())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)


def _read_waiting(path: Path | None) -> list[str]:
    if not (path and path.exists()):
        return []
    try:
        lines = path.read_bytes().splitlines()
    except OSError as error:
        _log.warning("cannot read %s: %s; its reports are left out of the history", path, error.strerror)
        return []
    reports = [line.decode() for line in lines if _is_report(line)]
    if len(reports) < len(lines):
        _log.warning("%s has %d damaged lines, which are left out of the history", path, len(lines) - len(reports))
    return reports


def _is_report(line: bytes) -> bool:
    try:
        report = orjson.loads(line)
        return report.keys() >= _FIELDS and milliseconds(report["reported_at"]) is not None
    except (ValueError, AttributeError):
        return False
