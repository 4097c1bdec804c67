"""A cycle that starts, stops, or jumps to another height."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Indices, partition
from streamtv.batch.detection import cycles
from streamtv.batch.detection.smoothing import spread

_LEAST_RATIO = 2
# A height that holds for fewer repeats is the cycle's usual variation, like a weekend.
_FEWEST_REPEATS = 3
# A repeat of fewer samples does not tell a change of height from one of phase.
_SHORTEST_PERIOD = 4


class Switched(NamedTuple):
    cycle: Floats
    period: float
    bounds: Indices  # of the stretches that have one height
    score: float


def _heights(values: Floats, shape: Floats, bounds: Indices) -> Floats:
    return np.add.reduceat(values * shape, bounds[:-1]) / (np.add.reduceat(shape**2, bounds[:-1]) + 1e-300)


def _stretches(values: Floats, shape: Floats, cost: float) -> Indices:
    weights = shape**2 + 1e-6 * np.mean(shape**2)
    return partition(values * shape / weights, weights, np.zeros(len(values)), cost)


def switched(values: Floats, x: Floats, period: float, penalty: float, is_exact: bool) -> Switched | None:
    """The cycle in values that have no trend or steps, if its height is steady but for a few large jumps."""
    # The shape of a cycle that has two heights cannot be averaged yet, so its fundamental stands in for it.
    turns = np.exp(2j * np.pi * x / period)
    shape = (turns * 2 * np.mean(values * turns.conj())).real
    repeats = np.flatnonzero(np.diff((x - x[0]) // period, prepend=-1, append=-1))
    if period < _SHORTEST_PERIOD or not shape.any() or len(repeats) <= 2 * _FEWEST_REPEATS:
        return None
    each = _heights(values, shape, repeats)
    low, high = np.sort(each)[[1, -2]]
    scatter = float(np.median(np.abs(np.diff(each))))
    if high < _LEAST_RATIO * low or high - low < 5 * scatter:
        return None
    # One odd repeat must not pay for two jumps.
    cost = max(penalty * scatter**2, high**2 / 4) * float(shape @ shape) / len(each)
    bounds = _stretches(values, shape, cost)
    for _ in range(2):
        heights = _heights(values, shape, bounds)
        if len(bounds) < 3 or (x[bounds[1:] - 1] - x[bounds[:-1]]).min() < (_FEWEST_REPEATS - 0.1) * period:
            return None
        if (np.maximum(heights[1:], heights[:-1]) < _LEAST_RATIO * np.minimum(heights[1:], heights[:-1])).any():
            return None
        # The period and the shape are known best from where the cycle is strong.
        gains = spread(heights / heights.max(), bounds)
        strong = gains > 1 / _LEAST_RATIO
        evened = values[strong] / gains[strong]
        period = period if is_exact else cycles.refined(evened, x[strong], period, [])
        shape = cycles.steady_cycle(evened, x[strong], period, at=x)
        if not shape.any():
            return None
        bounds = _stretches(values, shape, cost)
    heights = _heights(values, shape, bounds)
    cycle = shape * spread(heights, bounds)
    # A height that grows steadily is left with a trend in every stretch.
    unexplained = np.abs(_heights(values - cycle, shape, repeats))
    usual = np.median(np.abs(np.diff(_heights(values, shape, repeats))))
    if len(bounds) < 3 or np.median(unexplained) > 1.5 * usual + 0.02 * heights.max():
        return None
    gain = float(np.sum((values - shape * _heights(values, shape, bounds[[0, -1]])) ** 2 - (values - cycle) ** 2))
    return Switched(cycle, period, bounds, max(1, gain / cost / (len(bounds) - 2)))
