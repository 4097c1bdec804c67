"""What a result remembers of the call that made it: the names of the columns, the penalty, and the signal."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._times import Timestamps

# A picture has no more panels than this, so no more channels or keys are remembered.
MOST_DRAWN = 8
_LONGEST_WHOLE = 2**17
# More than a picture has columns.
_RUNS = 4096


class Trace(NamedTuple):
    """One signal, as a result's `plot` draws it. The signal of `Segments` has a column for each channel."""

    key: object
    values: Floats
    fit: Floats | None
    times: Timestamps | None
    # If set, `values` and `times` hold two rows for each run of this signal's samples: see `remembered`.
    length: int | None = None
    # Of a "counter" the values are rates, and of an "angle" they go on beyond 0 and 360.
    reading: str = "level"

    def unfolded(self) -> Trace:
        """With a row for each sample. A shortened signal gets rows that look the same in a picture."""
        if self.length is None:
            return self
        starts = _run_starts(self.length)
        sizes = np.diff(starts, append=self.length)
        repeats = np.column_stack([sizes // 2, sizes - sizes // 2]).ravel()
        times = self.times and self.times._replace(ticks=np.repeat(self.times.ticks, repeats))
        return Trace(self.key, np.repeat(self.values, repeats, axis=0), None, times)


def _run_starts(length: int) -> NDArray[np.int64]:
    return np.arange(_RUNS, dtype=np.int64) * length // _RUNS


def remembered(values: Floats, times: Timestamps | None, key: object = None) -> Trace:
    """A copy of `(n, channels)` samples. Of a long signal it keeps each run's extremes, so that results stay small."""
    drawn, n = values[:, :MOST_DRAWN], len(values)
    if n <= _LONGEST_WHOLE:
        return Trace(key, drawn.copy(), None, times and Timestamps(times.clock, times.ticks.copy()))
    starts, extremes = _run_starts(n), np.empty((2 * _RUNS, drawn.shape[1]))
    for channel, column in enumerate(drawn.T):
        extremes[::2, channel] = np.fmin.reduceat(column, starts)
        extremes[1::2, channel] = np.fmax.reduceat(column, starts)
    ends = np.column_stack([starts, np.append(starts[1:], n) - 1]).ravel()
    return Trace(key, extremes, None, times and Timestamps(times.clock, times.ticks[ends]), n)


class Origin(NamedTuple):
    names: tuple[Hashable, ...] | None = None
    lam: float | tuple[float, ...] | None = None
    traces: Sequence[Trace] = ()


UNKNOWN = Origin()


def shared(origins: Sequence[Origin]) -> Origin:
    """What is true of results that are joined."""
    first = origins[0]
    if all(each is first for each in origins):
        return first
    names, lams = {each.names for each in origins}, {each.lam for each in origins}
    return Origin(first.names if len(names) == 1 else None, first.lam if len(lams) == 1 else None)
