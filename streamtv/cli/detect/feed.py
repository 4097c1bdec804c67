"""The detectors of a pipe or a followed file, and the clocks by which their sensors fall silent."""

from __future__ import annotations

from typing import Any

import numpy as np

from streamtv import Changes, Detector, KeyedStreams
from streamtv._native.stream import Instant, Notes
from streamtv._records import records_of
from streamtv.cli.detect.signals import Signals
from streamtv.cli.detect.table_time import TableTime
from streamtv.live.sensor_rules import Method
from streamtv.streams.keyed import keyed_core_of, notes_by_key, open_as, tick_at
from streamtv.tables.parsed import ParsedRows
from streamtv.tables.times import Clock
from streamtv.tables.waiting import Waiting

# Rows may be held up on their way, for this long or for twice the longest pause in the input so far.
_LEAST_DELIVERY_SECONDS = 2.0


def _detector(method: Method) -> Detector:
    settings: dict[str, Any] = dict(method.spec.settings)
    return Detector(**settings)


class Feed:
    """A detector for each signal. A lone one gets a key too, since only keyed streams time the arrival of samples."""

    def __init__(self, signals: Signals, waiting: Waiting) -> None:
        method = signals.rules.common if signals.keyed else signals.sensor(None).method
        self._streams = KeyedStreams(_detector(method))
        self._opened: set[str] = set()
        self._core, self._signals, self._waiting = keyed_core_of(self._streams), signals, waiting
        self._table_time = TableTime()
        self._arrived, self._delivery_seconds = waiting.now, _LEAST_DELIVERY_SECONDS

    def __len__(self) -> int:
        return self._core.count

    def add(self, block: ParsedRows) -> Changes:
        now, stamps = self._waiting.now, block.stamps
        if len(self):
            self._delivery_seconds = max(self._delivery_seconds, 2 * (now - self._arrived))
        self._arrived = now
        if stamps:
            self._table_time.add(stamps)
        self._core.set_arrival(now, alone=False)
        for key in dict.fromkeys(block.keys or ()) if self._signals.rules.varies else ():
            if key not in self._opened:
                self._opened.add(key)
                open_as(self._streams, key, _detector(self._signals.sensor(key).method))
        keys = (block.keys or []) if self._signals.keyed else 0
        return self._in_order(self._streams.extend(keys, block.values, times=stamps))

    def silent_by_arrival(self) -> Changes:
        """These silences are in seconds, whatever the rows' times are."""
        return self._tick(Instant(now=self._waiting.now))

    def silent_by_times(self) -> Changes:
        """A backlog comes all at once and shows no pace of arrival. So dates are taken to go on during a wait."""
        dated = self._signals.clock not in (None, Clock.NUMBER)
        waited = max(self._waiting.now - self._arrived - self._delivery_seconds, 0)
        return self._tick(self._table_time.reached_by_all(waited if dated else 0))

    def silent_at_end(self) -> Changes:
        return self._tick(self._table_time.end() if self._signals.keyed else None)

    def close(self) -> Changes:
        return self._in_order(self._streams.close())

    def notes(self) -> Notes:
        return self._core.notes()

    def notes_by_key(self) -> dict[str | None, Notes]:
        return notes_by_key(self._streams) if self._signals.keyed else {None: self.notes()}

    def _tick(self, instant: Instant | None) -> Changes:
        return Changes() if instant is None else self._in_order(tick_at(self._streams, instant))

    def _in_order(self, changes: Changes) -> Changes:
        if not self._signals.keyed:
            return records_of(changes)._replace(keys=None).wrap()
        # Keyed streams give each key's reports together.
        return changes[np.argsort(changes.seen, kind="stable")]
