"""Sums over windows and pieces, without a loop in Python."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._native.whole import Indices

# The standard deviation of Gaussian noise over the median of its size.
SD_PER_MEDIAN = 1.4826


def _window_sums(values: Floats, first: Indices, stop: Indices) -> Floats:
    sums: Floats = np.append(0, np.cumsum(values))
    return sums[stop] - sums[first]


def moving_mean(values: Floats, reach: int, bounds: Indices | None = None) -> Floats:
    """The mean of the values within `reach` of each, and between the same two `bounds`."""
    index = np.arange(len(values))
    low, high = (0, len(values)) if bounds is None else (spread(bounds[:-1], bounds), spread(bounds[1:], bounds))
    first, stop = np.maximum(index - reach, low), np.minimum(index + reach + 1, high)
    means: Floats = _window_sums(values, first, stop) / (stop - first)
    return means


def spread(per_piece: NDArray[np.generic], bounds: Indices) -> Floats:
    """A value for each sample, from one for each piece."""
    return np.repeat(per_piece, np.diff(bounds))


def piece_means(values: Floats, bounds: Indices) -> Floats:
    return np.add.reduceat(values, bounds[:-1]) / np.diff(bounds)


def fitted_lines(values: Floats, weights: Floats, x: Floats, bounds: Indices, slope_cost: float) -> Floats:
    """The least-squares level of each piece, or its line where a slope saves more than it costs."""

    def sums(terms: Floats) -> Floats:
        return np.add.reduceat(weights * terms, bounds[:-1])

    total = np.add.reduceat(weights, bounds[:-1])
    level = spread(sums(values) / total, bounds)
    dx = x - spread(sums(x) / total, bounds)
    xx, xy = np.maximum(sums(dx * dx), 1e-300), sums(dx * (values - level))
    return level + dx * spread(np.where(xy * xy > slope_cost * xx, xy, 0) / xx, bounds)


def runs(mask: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    """The start and the stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def count_nearby(positions: Indices, sizes: Floats, least: Floats, reach: int, enough: int) -> Indices:
    """For each event, how many others within `reach` have a size of its `least` or more. It stops at `enough`."""
    counts = np.zeros(len(positions), np.int64)
    for direction in (-1, 1):
        own = other = np.flatnonzero(np.isfinite(least))
        while len(own):
            other = other + direction
            inside = (other >= 0) & (other < len(positions)) & (counts[own] < enough)
            own, other = own[inside], other[inside]
            near = np.abs(positions[other] - positions[own]) <= reach
            own, other = own[near], other[near]
            counts[own] += sizes[other] >= least[own]
    return counts
