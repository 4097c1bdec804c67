"""Gathers the blocks of samples that go to the streams, and puts many at once into the rings, which is far cheaper."""

from __future__ import annotations

import math
from array import array

import numpy as np

from streamtv import _times
from streamtv._detection import Options
from streamtv._inputs import Floats
from streamtv._native.keyed import Ids
from streamtv._native.stream import SampleBlock
from streamtv.batch.detection import readings
from streamtv.live import unix_seconds
from streamtv.live.feed_streams import Feed, FeedStreams
from streamtv.web.rings import Rings

_MOST_BLOCKS, _MOST_VALUES = 256, 2**14
# A block of one key with this many samples is copied by itself.
_LONG = 256


class RecentSamples:
    def __init__(self, feeds: FeedStreams, nbytes: int) -> None:
        self._feeds, self.rings = feeds, Rings(nbytes, feeds.spec.channels)
        # Blocks name a key by the number of its stream. Numbers only rise, so these stay sorted.
        self._numbers, self._slots = array("q"), array("q")
        self._blocks: list[tuple[Ids | int, SampleBlock]] = []
        self._n_values = 0
        # A block that fills its ring makes those before it needless: its slot, the samples it stands for, and itself.
        self._filling: tuple[int, int, SampleBlock] | None = None
        self._clocks: dict[int, int] = {}  # by slot
        for feed in feeds.by_slot.values():
            self._start(feed)
        self._list_open()

    def _start(self, feed: Feed) -> None:
        self._clocks[feed.slot] = feed.clock
        self.rings.start(feed.slot, self._feeds.sequencer.expected[feed.slot])

    def _list_open(self) -> None:
        self._numbers = array("q", sorted(self._feeds.by_number))
        self._slots = array("q", [self._feeds.by_number[number].slot for number in self._numbers])

    def opened(self, feed: Feed) -> None:
        if self._clocks.get(feed.slot, feed.clock) != feed.clock:
            self.settle()
        if self._clocks.get(feed.slot) != feed.clock:
            self._start(feed)
        self._numbers.append(feed.number)
        self._slots.append(feed.slot)
        if len(self._numbers) > 2 * len(self._feeds.by_number) + 1024:
            self.settle()
            self._list_open()

    def forgotten(self, slots: list[int]) -> None:
        self.settle()
        for slot in slots:
            del self._clocks[slot]

    def extended(self, numbers: Ids | int, block: SampleBlock) -> None:
        n = len(block.values)
        if n < _LONG or not isinstance(numbers, int):
            self._blocks.append((numbers, block))
            self._n_values += block.values.size
            if self._n_values > _MOST_VALUES or len(self._blocks) > _MOST_BLOCKS:
                self.settle()
            return
        slot, filling = self._feeds.by_number[numbers].slot, self._filling
        if filling and filling[0] == slot and n >= self.rings.depth and not self._blocks:
            n += filling[1]
        else:
            self.settle()
        self._filling = slot, n, block

    def skipped(self, feed: Feed, gap: int) -> None:
        self.settle()
        self.rings.skip(feed.slot, gap)

    def settle(self) -> None:
        """Brings the rings up to date."""
        if self._filling:
            (slot, n, block), self._filling = self._filling, None
            self.rings.add(slot, n, block.values, block.times.ticks if block.times else None)
        if not self._blocks:
            return
        blocks, self._blocks, self._n_values = self._blocks, [], 0
        numbers = np.concatenate([[ids] * len(each.values) if isinstance(ids, int) else ids for ids, each in blocks])
        ticks = None
        if any(each.times for _, each in blocks):
            parts = [each.times.ticks if each.times else np.zeros(len(each.values), np.int64) for _, each in blocks]
            ticks = np.concatenate(parts)
        runs = np.flatnonzero(np.diff(numbers, prepend=-1))
        slots = np.frombuffer(self._slots, np.int64)[self._places(numbers[runs])]
        values = np.concatenate([each.values for _, each in blocks])
        self.rings.add_mixed(slots, np.diff(runs, append=len(numbers)), values, ticks)

    def _places(self, numbers: Ids) -> Ids:
        known = np.frombuffer(self._numbers, np.int64)
        has_no_holes = known[-1] - known[0] == len(known) - 1
        return numbers - known.item(0) if has_no_holes else np.searchsorted(known, numbers)

    def as_read(self, feed: Feed, most: int, options: Options) -> Floats:
        """A key's latest samples as a detector with those options reads them."""
        self.settle()
        _, values, ticks = self.rings.latest(feed.slot, most)
        if not len(values):
            return values
        stamps = _times.Timestamps(feed.clock, ticks) if feed.clock else None
        # These need a time for each sample, and have no bearing on how one is read.
        return readings.as_read(values, stamps, options._replace(silence=math.inf, held=False, period_seconds=0.0))

    def of(self, feed: Feed, most: int) -> tuple[int, Floats, list[object] | None]:
        """The position of the first of a key's latest samples, their values, and their times as they were sent."""
        self.settle()
        start, values, ticks = self.rings.latest(feed.slot, most)
        if feed.clock == _times.UNTIMED:
            return start, values, None
        clock, missing = feed.clock, np.isnan(values).reshape(-1, self._feeds.spec.channels).all(axis=1)
        if clock == unix_seconds.CLOCK:
            clock, ticks = _times.FLOAT, unix_seconds.as_seconds(ticks).view(np.int64)
        times = _times.for_json(np.where(missing, 0, ticks), clock)
        return start, values, [None if gone else time for time, gone in zip(times, np.ravel(missing), strict=True)]
