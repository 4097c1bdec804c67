"""Follows the service's reports, and hands each to the couriers of the receivers that want it."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import orjson

from streamtv.alarms.notify import tally
from streamtv.alarms.notify.courier import Courier
from streamtv.alarms.notify.receivers import Receiver
from streamtv.alarms.notify.store import Store
from streamtv.live.feed_streams import Results
from streamtv.live.messages import json_lines

_log = logging.getLogger("streamtv")

STOP_SECONDS = 3.0


class Notifier:
    """It writes and sends nothing before the first `take` or `sync`, since the state folder may yet be refused."""

    def __init__(self, receivers: list[Receiver], state: Path | None) -> None:
        self._folder = state and state / "notify"
        self._couriers = [self._courier(receiver) for receiver in receivers]
        self._has_started, self._starting = False, threading.Lock()
        tally.CURRENT[:] = [courier.tally for courier in self._couriers]

    def take(self, results: Results) -> None:
        self._start()
        for courier in self._couriers:
            if rows := [row for rows in results.values() for row in rows if courier.receiver.wants(row)]:
                # Through JSON, so that a report is the same before and after a restart.
                courier.take([orjson.loads(line) for line in json_lines(rows).splitlines()])

    def end_faults(self, may_last: Callable[[str, str], bool]) -> None:
        """Resolves the alerts of faults that have ended without a report. `may_last` takes a key and a kind."""
        self._start()
        for courier in self._couriers:
            courier.end_faults(may_last)

    def sync(self) -> None:
        self._start()
        for courier in self._couriers:
            courier.sync()

    def prepare(self, receivers: list[Receiver]) -> Callable[[], None]:
        """Returns what puts these in the place of the present ones. Until then nothing changes."""
        old = {courier.receiver.name: courier for courier in self._couriers}
        # A wrong address is the usual reason for a backlog, so correcting it must not lose that.
        gone = old.keys() - {receiver.name for receiver in receivers}
        for receiver in [receiver for receiver in receivers if receiver.name not in old]:
            if name := next((name for name in gone if receiver.takes_place_of(old[name].receiver)), None):
                gone.remove(name)
                old[receiver.name] = old.pop(name)
        couriers = [old.get(receiver.name) or self._courier(receiver) for receiver in receivers]

        def commit() -> None:
            self._start()
            for courier, receiver in zip(couriers, receivers, strict=True):
                if old.pop(receiver.name, None):
                    courier.change(receiver)
                else:
                    courier.start()
            self._couriers, tally.CURRENT[:] = couriers, [courier.tally for courier in couriers]
            for courier in old.values():
                courier.abandon()
                if count := courier.tally.backlog:
                    _log.warning("the former %s is gone, and %s dropped", courier.receiver, _reports_are(count))
                if self._folder:
                    with suppress(OSError):
                        (self._folder / f"{courier.receiver.name}.jsonl").unlink()

        return commit

    def close(self) -> None:
        deadline = time.monotonic() + STOP_SECONDS
        for courier in self._couriers:
            courier.hurry()
        for courier in self._couriers:
            courier.close(deadline - time.monotonic())
            if count := courier.tally.backlog:
                fate = "kept for the next start" if self._folder else "lost; --state would keep them"
                _log.warning("%s: %s %s", courier.receiver, _reports_are(count), fate)
        tally.CURRENT.clear()

    def _courier(self, receiver: Receiver) -> Courier:
        return Courier(receiver, Store(self._folder / f"{receiver.name}.jsonl") if self._folder else None)

    def _start(self) -> None:
        with self._starting:
            if not self._has_started:
                self._has_started = True
                self._remove_orphans()
                for courier in self._couriers:
                    courier.start()

    def _remove_orphans(self) -> None:
        names = {courier.receiver.name for courier in self._couriers}
        for path in self._folder.glob("*.jsonl") if self._folder else ():
            if path.stem not in names:
                if count := Store(path).backlog():
                    _log.warning("a receiver of the last run is gone, and %s dropped", _reports_are(count))
                with suppress(OSError):
                    path.unlink()


def _reports_are(count: int) -> str:
    return "1 undelivered report is" if count == 1 else f"{count:,} undelivered reports are"
