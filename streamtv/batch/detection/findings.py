"""What is worth reporting in an analysis. Positions count observed samples, and sizes are in its units."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Noise, NoisySignal, Split, running_median
from streamtv.batch.detection.analysis import Analysis, penalty_for
from streamtv.batch.detection.smoothing import count_nearby, piece_means, runs

# What happens several times within this many samples is the signal's usual behaviour.
_NEARBY = 1000
_FEW = 4


class Finding(NamedTuple):
    position: int
    kind: str
    earliest: int
    latest: int
    before: float
    after: float
    score: float


def _is_bend(split: Split, gap: float) -> bool:
    """Whether the two lines cross within a sample or so of the change."""
    turn = abs(split.slope_after - split.slope_before)
    return turn > 0 and abs(split.after - split.before) <= 1.5 * gap * turn


def _first_after(analysis: Analysis, split: Split) -> int:
    """The first sample of the new piece. Outliers between the two go with the level that they are nearer to."""
    kept = analysis.search.samples.kept
    first, last = kept[split.position - 1] + 1, kept[split.position]
    between = analysis.values[first:last]
    jump = abs(split.after - split.before)
    leaning = np.minimum(np.abs(between - split.before), jump) - np.minimum(np.abs(between - split.after), jump)
    return int(first + np.append(0, np.cumsum(leaning)).argmin())


def steps_and_slopes(analysis: Analysis) -> list[Finding]:
    search, bounds, found = analysis.search, analysis.bounds.tolist(), []
    kept, x = search.samples.kept, search.samples.x
    for start, at, stop in zip(bounds, bounds[1:], bounds[2:], strict=False):
        split = search.split_at(start, at, stop)
        place = int(kept[split.earliest - 1]) + 1, int(kept[split.latest])
        if _is_bend(split, min(x[at] - x[at - 1], 1)):
            kind, sides = "slope", (split.slope_before, split.slope_after)
        else:
            kind, sides = "step", (split.before, split.after)
        found.append(Finding(_first_after(analysis, split), kind, *place, *sides, search.score(split)))
    return found


def unusual(found: list[Finding]) -> list[Finding]:
    """Raises the bar for a change by the number of comparable ones around it."""
    positions, scores = np.array([each.position for each in found]), np.array([each.score for each in found])
    crowd = count_nearby(positions, scores, scores / 4, _NEARBY, 100)
    scores = scores / np.maximum(1, crowd / _FEW)
    return [each._replace(score=score) for each, score in zip(found, scores.tolist(), strict=True) if score >= 1]


def noise_changes(analysis: Analysis, others: list[Finding], sensitivity: float) -> list[Finding]:
    """Where the scale jumps, except at another change."""
    scale, n = analysis.scale, len(analysis.values)
    bounds, levels = scale.bounds.tolist(), piece_means(scale.sizes, scale.bounds)
    taken = np.array([-n, *(each.position for each in others), 2 * n])
    index, ones, penalty = np.arange(n, dtype=float), np.ones(n), penalty_for(n) / sensitivity
    misses, found = analysis.values - analysis.fit, []
    # The square root of a size is nearly Gaussian.
    roots = np.sqrt(scale.sizes)
    for i, (start, at, stop) in enumerate(zip(bounds, bounds[1:], bounds[2:], strict=False)):
        quiet, loud = sorted(levels[i : i + 2])
        if loud < 1.4 * quiet or min(at - start, stop - at) < 25 or loud < 1.5 * scale.floor[start:stop].max():
            continue
        # Neighbouring differences share a sample, which raises the variance of their mean by about 40%.
        variance = 1.4 * (roots[start:at].var() + roots[at:stop].var()) / 2 + 1e-3 * loud
        signal = NoisySignal(roots, ones, index, Noise(variance))
        split = signal.best_split(start, stop, max(at - 20, start + 1), min(at + 20, stop - 1), penalty)
        score = (1 + (split.cost_without - split.cost) / penalty) / 1.5
        nearest = taken[taken.searchsorted(split.position) - 1 :][:2]
        explained = ((nearest >= split.earliest - 20) & (nearest <= split.latest + 20)).any()
        if score >= 1 and not explained and not _is_bend(split, 1):
            at = split.position
            sides = _deviation(misses[start:at], levels[i]), _deviation(misses[at:stop], levels[i + 1])
            if (sides[1] - sides[0]) * (levels[i + 1] - levels[i]) > 0:
                found.append(Finding(at, "noise", split.earliest - 1, split.latest, *sides, score))
    return found


def _deviation(misses: Floats, scale: float) -> float:
    """The standard deviation, without spikes."""
    usual = misses[np.abs(misses) <= 6 * max(scale, float(np.median(np.abs(misses))))]
    return float(np.sqrt(np.mean(usual**2)))


def spikes(analysis: Analysis, sensitivity: float) -> list[Finding]:
    """The excursions that were left out of the fit, where they are far out and few are like them."""
    values, samples, n = analysis.values, analysis.search.samples, len(analysis.values)
    kept, misses = samples.kept, values - analysis.fit
    # Measured from the samples around it, since the fit does not follow correlated noise.
    level = analysis.fit + np.interp(np.arange(n), kept, running_median(misses[kept], 4))
    # An outlier between two levels is part of the step.
    before, after = kept[analysis.bounds[1:-1] - 1], kept[analysis.bounds[1:-1]]
    for first, last in zip(before[after > before + 1], after[after > before + 1], strict=True):
        level[first + 1 : last] = np.clip(values[first + 1 : last], *sorted(level[[first, last]]))
    heights, scales = np.abs(values - level), analysis.scale.of_sample
    left_out = np.ones(n, bool)
    left_out[kept] = False
    starts, stops = runs(heights > 3 * scales)
    if not len(starts):
        return []
    peaks = np.maximum.reduceat(np.where(heights > 3 * scales, heights, 0), starts)
    scores = np.maximum.reduceat(heights / scales * left_out, starts) ** 2 * sensitivity / (2 * math.log(n) + 16)
    crowd = count_nearby(starts, peaks, np.where(scores >= 1, peaks / 2, np.inf), _NEARBY, 1000)
    found = []
    for i in np.flatnonzero((scores >= 1) & (crowd <= _FEW * sensitivity)).tolist():
        start, run = int(starts[i]), heights[starts[i] : stops[i]]
        peak, first = start + int(run.argmax()), start + int((run > run.max() / 4).argmax())
        sides = level[peak] + analysis.cycle[peak], values[peak] + analysis.cycle[peak]
        found.append(Finding(first, "spike", start, first, *sides, float(scores[i])))
    return found
