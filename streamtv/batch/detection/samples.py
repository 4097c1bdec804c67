"""The samples that lasting changes are judged by: all but the brief excursions, each with its scale."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Indices, Noise, NoisySignal, partition, running_median
from streamtv.batch.detection.scale import Scale
from streamtv.batch.detection.smoothing import SD_PER_MEDIAN, fitted_lines, piece_means, runs, spread

# A sample this many scales from the median around it is an outlier.
_OUTLYING = 4.0
# Holding a reading does not average its noise away, so it counts for at most twice this many.
_MOST_WEIGHT = 4.0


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
    shortest = min(min_duration, max(float(holds.sum()) // 2, 1))
    level = values - scale.trend
    misses = level - running_median(level, int(min(shortest - 1, 4, n // 2 - 1)))
    outlying = np.abs(misses) > _OUTLYING * scale.of_sample
    # A reading that holds for long is no outlier. It is put at both ends of its hold, so that no line passes for it.
    long = holds >= max(shortest, 2)
    copies = np.where(long, 2, ~outlying)
    kept = np.repeat(np.arange(n), copies)
    durations, x = holds[kept] / copies[kept], x[kept]
    x[1:] += (kept[1:] == kept[:-1]) * (holds[kept[1:]] - 1)
    scales = scale.of_sample[kept] / np.sqrt(np.minimum(durations, _MOST_WEIGHT))
    return Samples(kept, values[kept], scales, x, np.append(0, np.cumsum(durations)), shortest)


def _long_run_factor(samples: Samples) -> float:
    """How much more the means of eight samples vary than they would in white noise."""
    if len(samples.values) < 200:
        return 1.0
    edges = np.arange(0, len(samples.values) + 1, 8)
    means, scales = (piece_means(each[: edges[-1]], edges) for each in (samples.values, samples.scales))
    bends = np.abs(np.diff(means, 2)) / scales[1:-1]
    return max(1.0, float(SD_PER_MEDIAN * np.median(bends)) ** 2 * 8 / 6)


def proposed(samples: Samples, penalty: float) -> tuple[Samples, Indices]:
    """The bounds of more pieces than there really are, and the samples that they count."""
    lenient = 0.8 * penalty * _long_run_factor(samples)
    return without_brief_pieces(samples, partition(samples.values, samples.scales**-2.0, samples.x, lenient))


def without_brief_pieces(samples: Samples, bounds: Indices) -> tuple[Samples, Indices]:
    """A piece that is shorter than the least duration is a spike, or the passage between two levels."""
    brief = np.diff(samples.elapsed[bounds]) < samples.min_duration - 1e-6
    first, stop = runs(brief)
    lasting = samples.elapsed[bounds[stop]] - samples.elapsed[bounds[first]] >= samples.min_duration
    # Brief pieces in a row that together last are one loud piece.
    joined = np.delete(bounds, np.flatnonzero(brief[1:] & brief[:-1]) + 1)
    if lasting.any():
        misses = samples.values - fitted_lines(samples.values, np.ones(bounds[-1]), samples.x, joined, np.inf)
        loudness = np.sqrt(piece_means(misses**2, joined)) * np.isin(joined[:-1], bounds[first[lasting]])
        samples = samples._replace(scales=np.maximum(samples.scales, spread(loudness, joined)))
    chosen = np.flatnonzero(spread(~np.isin(joined[:-1], bounds[first[~lasting]]), joined))
    if not len(chosen):
        return samples, joined[[0, -1]]
    return samples.only(chosen), np.unique(chosen.searchsorted(joined))
