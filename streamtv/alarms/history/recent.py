"""Gathers the blocks of samples that go to the streams, and puts many at once into the rings, which is far cheaper."""

from __future__ import annotations

import math
import time
from array import array

import numpy as np

from streamtv import _times
from streamtv._detection import Options
from streamtv._inputs import Floats
from streamtv._native.keyed import Ids
from streamtv._native.stream import SampleBlock
from streamtv.alarms.history.rings import Rings
from streamtv.batch.detection import readings
from streamtv.live import unix_seconds
from streamtv.live.feed_streams import Feed, FeedStreams
from streamtv.live.sequencing import Integers

_MOST_BLOCKS, _MOST_VALUES = 256, 2**14
# A block of one key with this many samples is copied by itself.
_LONG = 256


class RecentSamples:
    """An `Observer` of `feeds`. It starts from the keys that they have already."""

    def __init__(self, feeds: FeedStreams, nbytes: int) -> None:
        self._feeds, self.rings = feeds, Rings(nbytes, feeds.spec.channels)
        # Blocks name a key by the number of its stream. Numbers only rise, so these stay sorted.
        self._numbers, self._slots = array("q"), array("q")
        self._blocks: list[tuple[Ids | int, SampleBlock]] = []
        self._arrivals: list[float] = []  # of the blocks
        self._heard = np.zeros(0)  # by slot, the last arrival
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
        if feed.slot >= len(self._heard):
            self._heard = np.pad(self._heard, (0, feed.slot + 1024))
        self._heard[feed.slot] = 0

    def _list_open(self) -> None:
        self._numbers = array("q", sorted(self._feeds.by_number))
        self._slots = array("q", [self._feeds.by_number[number].slot for number in self._numbers])

    def opened(self, feed: Feed) -> None:
        if self._clocks.get(feed.slot, feed.clock) != feed.clock:
            self.settle()
        if self._clocks.get(feed.slot) != feed.clock:
            self._start(feed)
        if not self._numbers or self._numbers[-1] < feed.number:
            self._numbers.append(feed.number)
            self._slots.append(feed.slot)
        if len(self._numbers) > 2 * len(self._feeds.by_number) + 1024:
            self.settle()
            self._list_open()

    def forgotten(self, feeds: list[Feed]) -> None:
        self.settle()
        for feed in feeds:
            del self._clocks[feed.slot]

    def extended(self, numbers: Ids | int, block: SampleBlock) -> None:
        n = len(block.values)
        if n < _LONG or not isinstance(numbers, int):
            self._blocks.append((numbers, block))
            self._arrivals.append(time.time())
            self._n_values += block.values.size
            if self._n_values > _MOST_VALUES or len(self._blocks) > _MOST_BLOCKS:
                self.settle()
            return
        slot, filling = self._feeds.by_number[numbers].slot, self._filling
        if filling and filling[0] == slot and n >= self.rings.depth and not self._blocks:
            n += filling[1]
        else:
            self.settle()
        self._filling, self._heard[slot] = (slot, n, block), time.time()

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
        lengths = np.diff(runs, append=len(numbers))
        self.rings.add_mixed(slots, lengths, values, ticks)
        arrivals, self._arrivals = np.repeat(self._arrivals, [len(each.values) for _, each in blocks]), []
        self._heard[slots] = arrivals[runs + lengths - 1]

    def _places(self, numbers: Ids) -> Ids:
        known = np.frombuffer(self._numbers, np.int64)
        has_no_holes = known[-1] - known[0] == len(known) - 1
        return numbers - known.item(0) if has_no_holes else np.searchsorted(known, numbers)

    def stop(self, feed: Feed) -> int:
        """The position after a key's last sample. Like all that follows, it holds between two batches."""
        return int(self._feeds.sequencer.expected[feed.slot])

    def offset(self, feed: Feed) -> int:
        """From a ring's count to positions. They differ if the rings were made in the middle of a batch."""
        self.settle()
        return self.stop(feed) - int(self.rings.stop[feed.slot])

    def latest(self, feed: Feed, most: int) -> tuple[int, Floats, Integers]:
        """The position of the first of a key's latest samples, their values and their ticks."""
        offset = self.offset(feed)
        start, values, ticks = self.rings.latest(feed.slot, most)
        return start + offset, values, ticks

    def heard_at(self, feed: Feed) -> float | None:
        """When its last sample arrived, in Unix seconds."""
        self.settle()
        return self._heard.item(feed.slot) or None

    def forget_arrivals(self) -> None:
        """The samples so far came from the journal, and not just now."""
        self.settle()
        self._heard[:] = 0


def as_read(values: Floats, ticks: Integers, clock: int, options: Options) -> Floats:
    """Some of a key's samples as a detector with those options reads them."""
    if not len(values):
        return values
    stamps = _times.Timestamps(clock, ticks) if clock else None
    # These need a time for each sample, and have no bearing on how one is read.
    return readings.as_read(values, stamps, options._replace(silence=math.inf, held=False, period_seconds=0.0))


def known_ticks(values: Floats, ticks: Integers, clock: int) -> Integers:
    """With no time where there is no value, since a ring's ticks mean nothing there."""
    missing = np.isnan(values).all(axis=1) if values.ndim > 1 else np.isnan(values)
    return np.where(missing, np.float64("nan").view(np.int64) if clock == _times.FLOAT else _times.NO_TIME, ticks)


def times_as_sent(ticks: Integers, clock: int) -> list[object]:
    if clock == unix_seconds.CLOCK:
        clock, ticks = _times.FLOAT, unix_seconds.as_seconds(ticks).view(np.int64)
    return _times.for_json(ticks, clock)
