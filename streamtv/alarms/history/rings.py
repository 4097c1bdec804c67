"""The latest samples of every key, in a fixed amount of memory.

All keys share one array. The key in a slot has `depth` cells from `_base[slot]` on, and its sample at position p is in
cell `p % depth` of those. When the keys outgrow the array, each ring is cut in two, and new keys get the second halves.
"""

from __future__ import annotations

import numpy as np

from streamtv._inputs import Floats
from streamtv.live.sequencing import Integers

DEEPEST = 1024
_CELLS_AT_ONCE = 2**16


class Rings:
    def __init__(self, nbytes: int, channels: int) -> None:
        cells = max(nbytes // (8 * (channels + 1)), 1)
        self.depth = min(DEEPEST, 1 << cells.bit_length() - 1)
        self._cells = cells - cells % self.depth
        # The system gives memory only to the parts that are written. The last cell is for keys that have no room.
        self._values = np.zeros((self._cells + 1, channels) if channels > 1 else self._cells + 1)
        self._ticks, self._has_ticks = np.zeros(self._cells + 1, np.int64), False
        self._base = np.arange(0, self._cells, self.depth)
        # By slot: the position of the next sample, and of the first that was kept.
        self.stop, self._first = np.zeros_like(self._base), np.zeros_like(self._base)

    def start(self, slot: int, position: int) -> None:
        """Empties the slot's ring. Its next sample will have that position."""
        while slot >= len(self._base):
            self._double()
        self.stop[slot] = self._first[slot] = position

    def _double(self) -> None:
        half = self.depth // 2
        if half:
            self._keep_latest(half)
        added = self._base + half if half else np.full_like(self._base, self._cells)
        self._base, self.depth = np.concatenate([self._base, added]), max(half, 1)
        self.stop, self._first = (np.pad(each, (0, len(added))) for each in (self.stop, self._first))

    def _keep_latest(self, half: int) -> None:
        used = np.flatnonzero(self.stop > half)
        for slots in np.array_split(used, len(used) * half // _CELLS_AT_ONCE + 1):
            cells = (self.stop[slots, None] - np.arange(1, half + 1)) & (self.depth - 1)
            moved = (self._base[slots, None] + cells)[cells >= half]
            self._values[moved - half] = self._values[moved]
            if self._has_ticks:
                self._ticks[moved - half] = self._ticks[moved]

    def add_mixed(self, slots: Integers, lengths: Integers, values: Floats, ticks: Integers | None) -> None:
        """The samples come in runs, each of one slot and with a length. A slot may have many runs."""
        order = np.argsort(slots, kind="stable")
        owners, sizes = slots[order], lengths[order]
        ends = np.cumsum(sizes)
        is_first = np.diff(owners, prepend=-1) != 0
        # The position at which each run begins.
        begins = self.stop[owners] + (ends - sizes) - np.maximum.accumulate((ends - sizes) * is_first)
        is_last = np.append(is_first[1:], True)
        self.stop[owners[is_last]] = (begins + sizes)[is_last]
        positions, bases = np.empty_like(begins), self._base[slots]
        positions[order] = begins
        if len(values) > len(slots):
            positions = np.repeat(positions - (np.cumsum(lengths) - lengths), lengths) + np.arange(len(values))
            bases = np.repeat(bases, lengths)
        # Where a cell is named twice, numpy keeps the last value, which is the latest.
        cells = bases + (positions & (self.depth - 1))
        self._values[cells] = values
        if ticks is not None:
            self._ticks[cells], self._has_ticks = ticks, True

    def add(self, slot: int, n: int, values: Floats, ticks: Integers | None) -> None:
        """Moves a slot on by `n` samples. `values` has them all, or at least the last `depth`."""
        depth, base, stop = self.depth, self._base.item(slot), self.stop.item(slot) + n
        self.stop[slot], kept = stop, min(n, depth)
        begin = (stop - kept) % depth
        before_wrap = min(kept, depth - begin)
        self._has_ticks |= ticks is not None
        for ring, given in ((self._values, values), (self._ticks, ticks)):
            if given is not None:
                last = given[len(given) - kept :]
                ring[base + begin : base + begin + before_wrap] = last[:before_wrap]
                ring[base : base + kept - before_wrap] = last[before_wrap:]

    def skip(self, slot: int, n: int) -> None:
        self.add(slot, n, np.full((min(n, self.depth), *self._values.shape[1:]), np.nan), None)

    def latest(self, slot: int, most: int) -> tuple[int, Floats, Integers]:
        """The position of the first, the values, and the ticks, which mean nothing where no value is."""
        base, stop = self._base.item(slot), self.stop.item(slot)
        start = stop if base == self._cells else max(self._first.item(slot), stop - min(most, self.depth))
        cells = base + np.arange(start, stop) % self.depth
        return start, self._values[cells], self._ticks[cells]
