"""Where each sample lies along the x axis, and how long it holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from streamtv import _times
from streamtv._inputs import Floats
from streamtv._native.whole import Indices, running_median


class Axis(NamedTuple):
    x: Floats  # never falls, and rises by about 1 a sample
    unit: float  # what 1 stands for: seconds, units of the times, or samples
    timed: bool
    positions: Floats
    dated: bool = False


def numbers_of(stamps: _times.Timestamps) -> Floats:
    """Seconds or the times' own units, from the first that is known, with NaN for one that is not."""
    if stamps.clock == _times.FLOAT:
        times = stamps.ticks.view(np.float64)
        known = np.abs(times) < 1e300
        return np.where(known, times, np.nan) - (times[known.argmax()] if known.any() else 0)
    known = stamps.ticks != _times.NO_TIME
    if not known.any():
        return np.full(len(known), np.nan)
    # In two halves, since a float cannot hold a date to the nanosecond and a difference of integers can overflow.
    (high, low), first = np.divmod(stamps.ticks, 2**32), known.argmax()
    ticks = (high - high[first]) * 2.0**32 + (low - low[first])
    return np.where(known, ticks / (1 if stamps.clock == _times.INTEGER else 1e9), np.nan)


def axis_of(stamps: _times.Timestamps | None, observed: Indices) -> Axis:
    """The times of the observed samples if they mostly increase, and otherwise their positions."""
    positions = observed.astype(float)
    by_position = Axis(positions, 1.0, False, positions)
    if stamps is None:
        return by_position
    times = numbers_of(stamps)[observed]
    known = np.flatnonzero(~np.isnan(times))
    gaps = np.diff(times[known])
    if (gaps < 0).sum() * 2 >= (gaps > 0).sum():
        return by_position
    if (gaps < 0).any():
        # A median removes a stray time. Where the clock was set back, the axis goes on from where it was.
        gaps = np.maximum(np.diff(running_median(times[known], 2)), 0)
    rising = np.append(0, np.flatnonzero(gaps) + 1)
    if len(rising) < 2:
        return by_position
    # Samples that share a time, or have none, are spread evenly up to the next.
    anchors, elapsed = known[rising], np.append(0, np.cumsum(gaps[gaps > 0]))
    unit = float(np.median(np.diff(elapsed) / np.diff(anchors)))
    index = np.arange(len(observed))
    beyond = index - np.clip(index, anchors[0], anchors[-1])
    x = np.interp(index, anchors, np.minimum(elapsed, 1e15 * unit) / unit) + beyond
    return Axis(x, unit, True, positions, dated=stamps.clock not in (_times.INTEGER, _times.FLOAT))


def holds_of(axis: Axis) -> Floats:
    """For how many usual gaps each reading holds. The last is taken to hold for one."""
    return np.append(np.diff(axis.x), 1).clip(1e-6)
