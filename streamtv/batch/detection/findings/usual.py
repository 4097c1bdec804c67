"""Raises the bar for lasting changes that are part of a signal's usual behaviour."""

from __future__ import annotations

import numpy as np

from streamtv.batch.detection.analysis import Analysis
from streamtv.batch.detection.findings.finding import NEARBY, Finding
from streamtv.batch.detection.outline import MOST_CORNERS, SHORT
from streamtv.batch.detection.smoothing import count_nearby

# A step that is taken back within about half this many samples is an excursion.
_SOON = 400
_SHORTEST_PLATEAU = 25


def _is_unruly(analysis: Analysis) -> bool:
    """Whether the signal has outliers or drifts fast, and so will also have bursts that its noise does not explain."""
    return analysis.search.noise.drift > 0.05 or len(analysis.search.samples.kept) < 0.998 * len(analysis.values) - 2


def _is_no_burst(analysis: Analysis, step: Finding, start: int, stop: int) -> bool:
    """Whether a step stays, or lies between two plateaus that hardly overlap."""
    at, size = step.position, step.after - step.before
    first = max(at - _SOON, 0)
    lasting = np.median(analysis.fit[at : at + _SOON]) - np.median(analysis.fit[first : max(at, 1)])
    if abs(lasting - size) < 0.35 * abs(size):
        return True
    if min(at - start, stop - at) < _SHORTEST_PLATEAU:
        return False
    sides = analysis.values[max(start, first) : at], analysis.values[at : min(stop, at + _SOON)]
    return all(np.ptp(np.quantile(side, [0.15, 0.85])) < abs(size) for side in sides)


def unusual(analysis: Analysis, found: list[Finding], sensitivity: float) -> list[Finding]:
    """In an unruly signal a change needs more evidence if it is small, or is one of many like it."""
    n = len(analysis.values)
    if not _is_unruly(analysis) or (n <= SHORT and len(found) <= MOST_CORNERS):
        return found
    positions, scores = np.array([each.position for each in found]), np.array([each.score for each in found])
    crowd = count_nearby(positions, scores, np.maximum(scores / 8, sensitivity), NEARBY, 200)
    ends, deviation, judged = [0, *positions.tolist(), n], float(analysis.values.std()), []
    for change, count, start, stop in zip(found, crowd.tolist(), ends, ends[2:], strict=False):
        size = abs(change.after - change.before)
        size *= min(change.position - start, stop - change.position) if change.kind == "slope" else 1
        bar = min(4, max(1, deviation / (size + 1e-9)))
        if count and not (change.kind == "step" and _is_no_burst(analysis, change, start, stop)):
            bar = max(bar, 1 + count / 2)
        judged.append(change._replace(score=change.score / bar))
    return [change for change in judged if change.score >= 1]
