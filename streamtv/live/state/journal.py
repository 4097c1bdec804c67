"""The journal: a numbered record for each batch since the checkpoint, in files named by their first number.

A record is handed to the system before its batch has any effect outside the process, so a kill cannot lose it. A thread
syncs against power loss. A record that cannot be written still uses up its number, and reading stops at a missing
number, so nothing is ever applied on top of a hole.
"""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Generator, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from streamtv._errors import StateError
from streamtv.live.notices import Notices
from streamtv.live.state import records
from streamtv.live.state.folder import sync_folder
from streamtv.live.state.records import Record

_log = logging.getLogger("streamtv")

DEFAULT_SYNC_SECONDS = 1.0
_MOST_RETIRED = 16


class Journal:
    def __init__(self, folder: Path, sync_seconds: float = DEFAULT_SYNC_SECONDS) -> None:
        self.number = 0  # of the next record
        self.trouble: str | None = None  # from a failure until a checkpoint has made up for it
        self.size = self.file_size = 0  # the bytes since the last checkpoint, and those in the present file
        self._folder, self._sync_seconds, self._notify = folder, sync_seconds, Notices()
        self._first = 0  # the first record that the last checkpoint does not hold
        self._first_in_file, self._last_lost = 0, -1
        self._descriptor: int | None = None  # None after a failure
        # Only the thread closes a descriptor, since it may be syncing it.
        self._retired: list[int] = []
        self._unsynced = False
        self._sync_error: OSError | None = None
        self._closing, self._wake = False, threading.Event()
        self._thread = threading.Thread(target=self._keep_syncing, daemon=True)

    @property
    def is_whole(self) -> bool:
        """Whether a restart would find every record so far."""
        return self._last_lost < self._first

    def _files(self) -> list[tuple[int, Path]]:
        paths = self._folder.glob("journal.*")
        return sorted((int(path.suffix[1:]), path) for path in paths if path.suffix[1:].isdecimal())

    def _path(self, first: int) -> Path:
        return self._folder / f"journal.{first:012d}"

    def starts_at(self, first: int) -> bool:
        return self._path(first).exists()

    def has_had_records(self) -> bool:
        """A first run that dies before its first checkpoint leaves a file without any."""
        return any(start or path.stat().st_size > len(records.FILE_START) for start, path in self._files())

    def read(self, first: int) -> Iterator[Record]:
        """The records from that number on, as far as they are whole."""
        self.number, unread = first, 0
        for start, path in self._files():
            if start > self.number:
                unread += max(0, path.stat().st_size - len(records.FILE_START))
            elif start == self.number:
                unread = yield from self._read_file(path)
        if unread:
            _log.warning("the journal in %s ends in %d bytes that are torn or damaged", self._folder, unread)

    def _read_file(self, path: Path) -> Generator[Record, None, int]:
        with path.open("rb") as file:
            try:
                for record in records.read(file) if records.version_of(file) in records.RECORD_VERSIONS else ():
                    if record.number != self.number:
                        break
                    self.number += 1
                    yield record
            except StateError as error:
                raise StateError(f"{path}: {error}") from None
            return path.stat().st_size - file.tell()

    def start_file(self) -> None:
        """For a checkpoint of this moment, which will make the earlier files needless."""
        if self._thread.ident is None:
            self._thread.start()
        self._retire()
        self._first_in_file, self.file_size = self.number, 0
        try:
            flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
            self._descriptor = os.open(self._path(self.number), flags, 0o666)
            records.write_all(self._descriptor, records.FILE_START)
        except OSError as error:
            self.fail(error.strerror)

    def append(self, fields: Mapping[str, object], data: bytes = b"") -> None:
        if error := self._sync_error:
            self._sync_error = None
            self.fail(error.strerror)
        if self._descriptor is not None:
            try:
                size = records.write(self._descriptor, self.number, records.text_of(fields), data)
                self.size, self.file_size, self._unsynced = self.size + size, self.file_size + size, True
            except OSError as failure:
                self.fail(failure.strerror)
        if self._descriptor is None:
            self._last_lost = self.number
        self.number += 1

    def fail(self, reason: str | None) -> None:
        """Nothing more is written until the next file. What has been written stands."""
        if self.trouble is None:
            risk = "until a checkpoint succeeds, a kill would lose all that has come since"
            self.trouble = f"cannot write the journal in {self._folder}: {reason}; {risk}"
            self._notify("journal", self.trouble)
        self._retire()

    def checkpoint_succeeded(self) -> None:
        if self.trouble and self._descriptor is not None:
            self.trouble = None
            _log.info("the journal in %s is being written again", self._folder)
        self._first, self.size = self._first_in_file, self.file_size

    def checkpoint_failed(self) -> None:
        """A file that follows a hole could never be read, and takes room that the next checkpoint needs."""
        if self._first <= self._last_lost < self._first_in_file:
            self._retire()
            self.size, self.file_size, self._last_lost = self.size - self.file_size, 0, self.number - 1
            with suppress(OSError):
                self._path(self._first_in_file).unlink()

    def remove_all_but(self, first: int) -> None:
        for start, path in self._files():
            if start != first:
                path.unlink()

    def _retire(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            self._retired.append(descriptor)
        # Checkpoints may come far more often than syncs.
        if len(self._retired) > _MOST_RETIRED:
            self._wake.set()

    def _keep_syncing(self) -> None:
        while not self._closing:
            self._wake.wait(self._sync_seconds)
            self._wake.clear()
            self._sync()

    def _sync(self) -> None:
        retired = [self._retired.pop(0) for _ in range(len(self._retired))]
        unsynced, self._unsynced = self._unsynced, False
        present = self._descriptor
        try:
            # A file may have been retired in the meantime, so those are looked at again.
            for descriptor in retired + self._retired + ([present] if unsynced and present is not None else []):
                if os.fstat(descriptor).st_nlink:
                    os.fsync(descriptor)
            if unsynced:
                sync_folder(self._folder)
        except OSError as error:
            self._sync_error = error
        for descriptor in retired:
            os.close(descriptor)

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join()
        self._retire()
        self._sync()
