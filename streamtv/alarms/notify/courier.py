"""Delivers the messages of one receiver, in a thread of its own.

Messages go in order. One that keeps failing is *stuck*, and later ones may then pass it. Only that tells a receiver
that is down, for which every message must be kept, from one that will never take this message.
"""

from __future__ import annotations

import logging
import math
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from streamtv.alarms.notify.channel import Failure, Report
from streamtv.alarms.notify.receivers import Receiver
from streamtv.alarms.notify.store import Store
from streamtv.alarms.notify.tally import Tally
from streamtv.live.notices import Notices

_log = logging.getLogger("streamtv")

FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 1.0, 60.0
REMINDER_SECONDS = 60.0
_STUCK_AFTER, _MOST_STUCK = 3, 5
_MOST_REFUSALS = 3
_MOST_FAILURES = 10_000  # about a week
# Outboxes go by the wall clock, which can jump, so it is read at least this often.
_LONGEST_SLEEP_SECONDS = 1.0


@dataclass
class _Attempts:
    failures: int = 0
    refusals: int = 0
    was_passed: bool = False  # since its last failure
    next_at: float = -math.inf  # on the monotonic clock


class Courier:
    """`_lock` guards the outbox, and is never held while the disk or the network is used."""

    def __init__(self, receiver: Receiver, store: Store | None) -> None:
        self.receiver, self._store, self._outbox = receiver, store, receiver.new_outbox()
        self._lock, self._store_lock, self._wake = threading.Lock(), threading.Lock(), threading.Event()
        if store:
            store.load(self._outbox)
        self._attempts = {message_id: _Attempts() for message_id in self._outbox.messages}
        self.tally = Tally(receiver.number, receiver.channel.kind, backlog=len(self._outbox))
        self._notice, self._latest, self._remind_at = Notices(), math.inf, -math.inf
        self._is_stopping = self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="courier", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def take(self, reports: list[Report]) -> None:
        with self._lock:
            now, due = time.time(), self._outbox.due
            dropped = sum(self._outbox.add(report, now) for report in reports)
            self.tally.backlog = len(self._outbox)
            self.tally.dropped += dropped
            if not self._store:
                self._outbox.events.clear()
            if self._outbox.due < due:
                self._wake.set()
        if dropped:
            self._notice("full", f"{self.receiver}: its backlog is full, so the oldest reports are being dropped")

    def end_faults(self, may_last: Callable[[str, str], bool]) -> None:
        """An end goes through the outbox as a recovery would, so it stays in order and survives a kill."""
        with self._lock:
            faults = self._outbox.open_faults()
        end = {"kind": "recovered", "reported_at": datetime.now(UTC).isoformat()}
        if ends := [fault | end for fault in faults if not may_last(fault["key"], fault["kind"])]:
            self.take(ends)

    def change(self, receiver: Receiver) -> None:
        if self._store and receiver.name != self.receiver.name:
            with self._store_lock:
                self._store.rename(receiver.name)
        with self._lock:
            self.receiver, self.tally.number, self.tally.kind = receiver, receiver.number, receiver.channel.kind
            self._outbox.set_pace(receiver.pace)
            # The reload may have mended what was wrong.
            for attempts in self._attempts.values():
                attempts.next_at = -math.inf
        self._wake.set()

    def sync(self) -> None:
        with self._lock:
            self._outbox.note_checkpoint()
        self._write(sync=True)

    def hurry(self) -> None:
        """Asks for a last attempt. What `repeat` holds back goes too, unless it can wait for the next start."""
        pace = self.receiver.pace
        self.change(replace(self.receiver, pace=replace(pace, group=0, repeat=pace.repeat if self._store else 0)))
        self._is_stopping = True
        self._wake.set()

    def close(self, seconds: float) -> None:
        """Waits that long for the last attempt. A thread that still hangs is left behind, and touches nothing more."""
        if self._thread.is_alive():
            self._thread.join(max(seconds, 0))
        if self._thread.ident:
            self._try_to_write(sync=True)
        self.abandon()

    def abandon(self) -> None:
        with self._store_lock:
            self._is_closed = True
        self._wake.set()

    def _run(self) -> None:
        while not self._is_closed:
            self._wake.clear()
            is_last = self._is_stopping
            if self._make_message() or self._retry_at() <= time.monotonic():
                self._deliver()
            elif is_last:
                return
            elif self._remind_at <= time.monotonic():
                self._remind()
            else:
                self._try_to_write()
                self._wake.wait(self._seconds_to_spare())

    def _has_room(self) -> bool:
        attempts = self._attempts.values()
        return len(attempts) < _MOST_STUCK and all(each.failures >= _STUCK_AFTER for each in attempts)

    def _retry_at(self) -> float:
        return min((each.next_at for each in self._attempts.values()), default=math.inf)

    def _seconds_to_spare(self) -> float:
        to_message = self._outbox.due - time.time() if self._has_room() else math.inf
        to_retry = min(self._retry_at(), self._remind_at) - time.monotonic()
        return max(min(to_message, to_retry, _LONGEST_SLEEP_SECONDS), 0)

    def _make_message(self) -> bool:
        with self._lock:
            if (now := time.time()) < self._latest:
                self._outbox.rewind(now)
            self._latest = now
            if message_id := self._has_room() and self._outbox.make_message(now):
                self._attempts[message_id] = _Attempts()
        return bool(message_id)

    def _deliver(self) -> None:
        """Always from the oldest on, so that they stay in order when an outage ends."""
        # Before anything is sent, so that it has the same id after a kill.
        self._try_to_write()
        passed: list[_Attempts] = []
        for message_id, attempts in list(self._attempts.items()):
            if self._is_closed:
                return
            if failure := self._send(message_id, self._outbox.contents(message_id, time.time())):
                self._note_failure(message_id, attempts, failure)
                passed.append(attempts)
                continue
            if attempts.failures:
                _log.info(
                    "%s: message %s was delivered at attempt %d", self.receiver, message_id, attempts.failures + 1
                )
            for earlier in passed:
                earlier.was_passed = True
            self._end(message_id)
            self.tally.sent += 1

    def _send(self, message_id: str, contents: list[Report]) -> Failure | None:
        try:
            self.receiver.channel.send(message_id, contents)
        except Exception as error:
            self.tally.failures += 1
            return Failure.of_error(error)
        return None

    def _note_failure(self, message_id: str, attempts: _Attempts, failure: Failure) -> None:
        attempts.failures += 1
        attempts.refusals += failure.is_refusal or attempts.was_passed
        attempts.was_passed = False
        said = f"{self.receiver}: message {message_id}"
        if attempts.refusals >= _MOST_REFUSALS or attempts.failures >= _MOST_FAILURES:
            count = len(self._outbox.messages[message_id])
            self._notice("dropped", f"{said} is dropped, with {count} report{'s' * (count != 1)}: {failure}")
            with self._lock:
                self.tally.dropped += count
            self._end(message_id)
            return
        pause = min(FIRST_PAUSE_SECONDS * 2 ** min(attempts.failures - 1, 20), _LONGEST_PAUSE_SECONDS)
        attempts.next_at = time.monotonic() + pause
        self._notice("failed", f"{said} was not delivered: {failure}; it will be tried again")

    def _end(self, message_id: str) -> None:
        with self._lock:
            self._outbox.end(message_id, time.time())
            del self._attempts[message_id]
            self.tally.backlog = len(self._outbox)
        self._try_to_write()

    def _remind(self) -> None:
        self._remind_at = time.monotonic() + REMINDER_SECONDS
        contents = self._outbox.reminder(time.time())
        if contents and (failure := self._send(secrets.token_hex(8), contents)):
            self._notice("failed", f"{self.receiver}: the alerts that still fire were not sent again: {failure}")

    def _try_to_write(self, sync: bool = False) -> None:
        """A full disk is no reason to hold back an alarm."""
        try:
            if sync or self._outbox.events:
                self._write(sync)
        except OSError as error:
            self._notice("disk", f"{self.receiver}: cannot store its backlog: {error.strerror}")

    def _write(self, sync: bool) -> None:
        with self._store_lock:
            store = None if self._is_closed else self._store
            with self._lock:
                events, self._outbox.events = self._outbox.events, []
                saved = self._outbox.saved() if store and store.is_full else None
            if store and saved:
                store.replace(saved)
            elif store:
                store.append(events, sync)
