"""Changes of noise."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Split
from streamtv.batch.detection.analysis import Analysis, penalty_for
from streamtv.batch.detection.findings.finding import MARGIN, NEARBY, Finding, is_bend
from streamtv.batch.detection.samples import Samples
from streamtv.batch.detection.scale import Scale
from streamtv.batch.detection.search import explained
from streamtv.batch.detection.smoothing import piece_means

_BLOCK = 5
# Of the logarithm of a block's mean size, in white Gaussian noise.
_SD_OF_LOG = 0.45
_LEAST_RATIO = 1.3
# As in csrc/detect/whole/split.c.
_INTERVAL_DROP = 7.35


def _jumps(scale: Scale, sensitivity: float) -> Iterator[tuple[int, Split, int, float]]:
    """The logarithm of the scale is a signal too, so one that swells or flickers is told from one that jumps.

    Gives the samples on either side, the change in blocks, and its score.
    """
    edges = np.arange(0, len(scale.sizes) + 1, _BLOCK)
    logs, index = np.log(piece_means(scale.sizes[: edges[-1]], edges)), np.arange(len(edges))
    samples = Samples(
        index[:-1], logs, np.full(len(logs), _SD_OF_LOG), index[:-1].astype(float), index.astype(float), 5
    )
    search, found = explained(samples, np.unique(scale.bounds // _BLOCK), penalty_for(len(logs)), sensitivity)
    bounds = found.tolist()
    for start, at, stop in zip(bounds, bounds[1:], bounds[2:], strict=False):
        if not is_bend(split := search.split_at(start, at, stop)):
            yield start * _BLOCK, split, stop * _BLOCK, search.score(split)


def _place(sizes: Floats, first: int, last: int, before: float, after: float) -> tuple[int, int, int]:
    """Where from `first` to `last` the scale changes, and the interval."""
    squares = np.minimum(sizes[first:last], 4 * max(before, after)) ** 2 / 1.7
    # Twice the log-likelihood, which counts for less because neighbouring differences share a sample.
    costs = np.append(0, np.cumsum(squares * (before**-2 - after**-2) + 2 * math.log(before / after))) / 1.4
    likely = first + np.flatnonzero(costs <= costs.min() + _INTERVAL_DROP)
    earliest = max(int(likely[0]) - 1, 1)
    # The difference across the change is loud whichever way it goes.
    return max(first + int(costs.argmin()) - (after < before), earliest), earliest, int(likely[-1])


def _deviation(values: Floats) -> float:
    """The standard deviation, without spikes."""
    sizes = np.abs(values - np.median(values))
    return float(values[sizes <= 3.6 * np.quantile(sizes, 0.9)].std())


def _differ(before: float, after: float) -> bool:
    """Whether the deviations that would be reported bear a change out."""
    return max(before, after) > math.sqrt(_LEAST_RATIO) * min(before, after)


def swing_changes(analysis: Analysis, others: list[Finding], sensitivity: float) -> list[Finding]:
    """Where a cycle starts, stops or jumps in height, except at another change. It counts as part of the noise."""
    found: list[Finding] = []
    for switch in analysis.switches:
        swings, bounds = analysis.values - analysis.fit + analysis.cycle, switch.bounds.tolist()
        # The place is in doubt while the cycle is near its middle.
        doubt, score = math.ceil(switch.period / 8), switch.score * sensitivity
        for start, at, stop in zip(bounds, bounds[1:], bounds[2:], strict=False):
            sides = _deviation(swings[start:at]), _deviation(swings[at:stop])
            if score >= 1 and _differ(*sides) and all(abs(e.position - at) > MARGIN + doubt for e in others + found):
                found.append(Finding(at, "noise", max(at - doubt, start + 1), min(at + doubt, stop - 1), *sides, score))
    return found


def noise_changes(analysis: Analysis, others: list[Finding], sensitivity: float) -> list[Finding]:
    """Where the scale jumps, except at another change."""
    scale, n = analysis.scale, len(analysis.values)
    if len(scale.bounds) < 3 or n < 10 * _BLOCK:
        return []
    taken = np.sort([-n, *(each.position for each in others), 2 * n])
    misses, found = analysis.values - analysis.fit, []
    for start, jump, stop, evidence in _jumps(scale, sensitivity):
        before, after = math.exp(jump.before), math.exp(jump.after)
        first, last = max((jump.earliest - 2) * _BLOCK, start + 2), min((jump.latest + 2) * _BLOCK, stop - 1)
        hidden = max(1.5 * scale.floor[first:last].max(), analysis.least_visible)
        if max(before, after) < max(_LEAST_RATIO * min(before, after), hidden):
            continue
        at, earliest, latest = _place(scale.sizes, first, last, before, after)
        nearest = taken[taken.searchsorted(at) - 1 :][:2]
        if ((nearest >= earliest - MARGIN) & (nearest <= latest + MARGIN)).any():
            continue
        sides = _deviation(misses[max(start, nearest[0]) : at]), _deviation(misses[at : min(stop, nearest[1])])
        # Noise that often changes is bursty, and that is its usual behaviour.
        bounds, changes = (
            np.ptp(each[1:-1].searchsorted([at - NEARBY, at + NEARBY])) for each in (scale.bounds, taken)
        )
        score = evidence / max(1, (bounds - changes) / 2)
        if score >= 1 and _differ(*sides) and (sides[1] - sides[0]) * (after - before) > 0:
            found.append(Finding(at, "noise", earliest, latest, *sides, score))
    return found
