"""The order of the times: rows that come newest first are turned round."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from streamtv._times import NO_TIME
from streamtv.tables.backlog import Shelves
from streamtv.tables.errors import TableError
from streamtv.tables.options import ReadOptions
from streamtv.tables.parsed import ParsedRows

# A clock that is set back, or the end of summer time, goes against the order of a file now and then.
_CLEAR_MAJORITY = 4
_ENOUGH_RISES = 20


class TimeSteps:
    """Compares each row's time with the one before it of the same key."""

    def __init__(self) -> None:
        self.rises = self.falls = 0
        self._latest: dict[str, int | float] = {}

    @property
    def falling(self) -> bool:
        return self.falls > _CLEAR_MAJORITY * self.rises

    def add(self, block: ParsedRows) -> int | None:
        """The index of the first row whose time does not rise, if any."""
        if block.times is None:
            return None
        ticks = block.times.view(np.float64) if block.times.dtype.kind == "f" else block.times.view(np.int64)
        # Most blocks are of one signal, and rise throughout.
        if block.keys is None and ticks[0] > self._latest.get("", ticks[0]) and (ticks[1:] > ticks[:-1]).all():
            self.rises, self._latest[""] = self.rises + len(ticks), ticks[-1].item()
            return None
        known = ticks == ticks if ticks.dtype.kind == "f" else ticks != NO_TIME
        if block.keys is None:
            rows = np.arange(len(block)) if known.all() else np.flatnonzero(known)
            return self._add_runs([""], np.zeros(1, np.intp), rows, ticks[rows]) if len(rows) else None
        numbers = {key: number for number, key in enumerate(dict.fromkeys(block.keys))}
        codes = np.fromiter(map(numbers.__getitem__, block.keys), np.intp, len(block))
        rows = np.flatnonzero(known)[codes[known].argsort(kind="stable")]
        starts = np.flatnonzero(np.diff(codes[rows], prepend=-1))
        keys = [block.keys[row] for row in rows[starts].tolist()]
        return self._add_runs(keys, starts, rows, ticks[rows]) if len(rows) else None

    def _add_runs(
        self, keys: list[str], starts: NDArray[np.intp], rows: NDArray[np.intp], ticks: NDArray[np.int64 | np.float64]
    ) -> int | None:
        """Each key has a run of `rows`, and of their `ticks`."""
        rises, falls = np.empty(len(rows), bool), np.empty(len(rows), bool)
        rises[1:], falls[1:] = np.greater(ticks[1:], ticks[:-1]), np.less(ticks[1:], ticks[:-1])
        firsts = [(self._latest.get(key), tick) for key, tick in zip(keys, ticks[starts].tolist(), strict=True)]
        rises[starts] = [before is None or tick > before for before, tick in firsts]
        falls[starts] = [before is not None and tick < before for before, tick in firsts]
        self.rises += int(np.count_nonzero(rises)) - sum(before is None for before, _ in firsts)
        self.falls += int(np.count_nonzero(falls))
        self._latest.update(zip(keys, ticks[np.append(starts[1:], len(rows)) - 1].tolist(), strict=True))
        return None if rises.all() else int(rows[~rises].min())


def in_rising_order(blocks: Iterator[ParsedRows], options: ReadOptions) -> Iterator[ParsedRows]:
    """For an input that ends. Blocks wait, in bounded memory, until their times are seen to rise, or to the end."""
    steps = TimeSteps()
    with closing(Shelves[ParsedRows]()) as held:
        try:
            for block in blocks:
                held.append("", block)
                steps.add(block)
                if steps.rises >= max(_ENOUGH_RISES, steps.falls):
                    break
        except TableError:
            # In a falling table, the samples before the fault are those that were not read.
            yield from () if steps.falling else held.drain("")
            raise
        if steps.falling:
            options.note("the times fall, so the rows are read from the last to the first")
            yield from (block.reversed() for block in held.drain("", last_first=True))
        else:
            yield from held.drain("")
    yield from blocks
