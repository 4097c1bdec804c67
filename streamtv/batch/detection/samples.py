"""The samples that lasting changes are judged by: all but the brief excursions, each with its scale."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Indices, Noise, NoisySignal, partition, running_median
from streamtv.batch.detection.scale import Scale
from streamtv.batch.detection.smoothing import SD_PER_MEDIAN, fitted_lines, piece_means, runs, spread, window_sums

# A sample this many scales from the median around it is an outlier.
OUTLYING = 4.0
# Holding a reading does not average its noise away, so it counts for at most this many.
_MOST_WEIGHT = 8.0


class Samples(NamedTuple):
    kept: Indices  # their places among all the observed samples
    values: Floats
    scales: Floats
    x: Floats
    elapsed: Floats  # the duration before each, and after the last
    min_duration: float

    def under(self, noise: Noise) -> NoisySignal:
        return NoisySignal(self.values, self.scales, self.x, noise)

    def only(self, chosen: Indices) -> Samples:
        elapsed = np.append(0, np.cumsum(np.diff(self.elapsed)[chosen]))
        values, scales, x = self.values[chosen], self.scales[chosen], self.x[chosen]
        return Samples(self.kept[chosen], values, scales, x, elapsed, self.min_duration)

    def places(self, start: int, stop: int) -> tuple[int, int]:
        """The first and the last position of a change that leaves both sides long enough."""
        first = int(self.elapsed.searchsorted(self.elapsed[start] + self.min_duration - 1e-6))
        last = int(self.elapsed.searchsorted(self.elapsed[stop] - self.min_duration + 1e-6)) - 1
        return max(first, start + 1), min(last, stop - 1)


def without_outliers(values: Floats, x: Floats, holds: Floats, scale: Scale, min_duration: int) -> Samples:
    n = len(values)
    elapsed = np.append(0, np.cumsum(holds))
    shortest = min(min_duration, max(elapsed[-1] // 2, 1))
    level = values - scale.trend
    misses = level - running_median(level, int(min(shortest - 1, 4, n // 2 - 1)))
    outlying = np.abs(misses) > OUTLYING * scale.of_sample
    starts, stops = runs(outlying)
    outlying[outlying] = np.repeat(window_sums(holds, starts, stops) < shortest, stops - starts) | (
        holds[outlying] == 1
    )
    scales = scale.of_sample / np.sqrt(np.minimum(holds, _MOST_WEIGHT))
    return Samples(np.arange(n), values, scales, x, elapsed, shortest).only(np.flatnonzero(~outlying))


def _long_run_factor(samples: Samples) -> float:
    """How much more the means of eight samples vary than they would in white noise."""
    if len(samples.values) < 200:
        return 1.0
    edges = np.arange(0, len(samples.values) + 1, 8)
    means, scales = (piece_means(each[: edges[-1]], edges) for each in (samples.values, samples.scales))
    bends = np.abs(np.diff(means, 2)) / scales[1:-1]
    return max(1.0, float(SD_PER_MEDIAN * np.median(bends)) ** 2 * 8 / 6)


def proposed(samples: Samples, penalty: float) -> tuple[Samples, Indices]:
    """The bounds of more pieces than there really are. Pieces that are too brief leave the samples."""
    weights = samples.scales**-2.0
    bounds = partition(samples.values, weights, samples.x, 0.8 * penalty * _long_run_factor(samples))
    brief = np.diff(samples.elapsed[bounds]) < samples.min_duration - 1e-6
    first, stop = runs(brief)
    lasting = samples.elapsed[bounds[stop]] - samples.elapsed[bounds[first]] >= samples.min_duration
    # Brief pieces in a row that together last are one loud piece.
    joined = np.delete(bounds, np.flatnonzero(brief[1:] & brief[:-1]) + 1)
    if lasting.any():
        misses = samples.values - fitted_lines(samples.values, np.ones(len(weights)), samples.x, joined, np.inf)
        loudness = np.sqrt(piece_means(misses**2, joined)) * np.isin(joined[:-1], bounds[first[lasting]])
        samples = samples._replace(scales=np.maximum(samples.scales, spread(loudness, joined)))
    chosen = np.flatnonzero(spread(~np.isin(joined[:-1], bounds[first[~lasting]]), joined))
    if not len(chosen):
        return samples, joined[[0, -1]]
    return samples.only(chosen), np.unique(chosen.searchsorted(joined))
