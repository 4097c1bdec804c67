"""A step that settles exponentially, as a heater's does. It is fitted as several lines, but it is one change."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Split
from streamtv.batch.detection.analysis import Analysis, penalty_for
from streamtv.batch.detection.findings.finding import Finding

_MOST_CHANGES = 40
# The signal must be seen to settle, for this many time constants.
_SETTLED = 3


class _Curve(NamedTuple):
    start: float
    time_constant: float
    before: float
    after: float
    misses: Floats


def _curve(values: Floats, x: Floats, start: float, time_constant: float) -> _Curve:
    """The least-squares curve near this guess, by Gauss-Newton steps."""
    for _ in range(12):
        ages = np.maximum(x - start, 0) / time_constant
        left = np.exp(-np.minimum(ages, 50))
        terms = np.array([left, 1 - left, left * (ages > 0), left * ages])
        before, after, sooner, quicker = np.linalg.lstsq(terms @ terms.T, terms @ values, rcond=None)[0].tolist()
        shift, stretch = np.clip(np.array([sooner, quicker]) / (before - after or 1), -0.7, 0.7).tolist()
        if abs(shift) + abs(stretch) < 1e-4:
            break
        start, time_constant = start + shift * time_constant, time_constant * math.exp(stretch)
    return _Curve(start, time_constant, before, after, values - after - (before - after) * left)


def _as_one(analysis: Analysis, group: list[Finding], start: int, stop: int) -> Finding | None:
    """The step that these changes make, if one curve explains the samples from `start` to `stop` as well."""
    first, last = group[0].position, group[-1].position
    reach = 3 * (last - first) + 30
    start, stop = max(start, first - reach), min(stop, last + reach)
    values, fit, x = (each[start:stop] for each in (analysis.values, analysis.fit, analysis.x))
    scales, noise = analysis.scale.of_sample[start:stop], analysis.search.noise
    if (size := fit[-1] - fit[0]) == 0:
        return None
    # A tenth of the way is covered after 0.1 time constants, and seven tenths after 1.2.
    early, late = (float(x[np.argmax((fit - fit[0]) / size >= share)]) for share in (0.1, 0.7))
    if late <= early:
        return None
    curve = _curve(values, x, early - (late - early) / 11, (late - early) / 1.1)
    if not x[0] < curve.start < x[-1] - _SETTLED * curve.time_constant:
        return None
    squares, of_lines = (float(np.minimum((each / scales) ** 2, 25).sum()) for each in (curve.misses, values - fit))
    allowed = penalty_for(len(analysis.values)) * (len(group) - 1) * noise.long_run
    if squares > min(of_lines + allowed, 1.5 * len(x) * (noise.white + noise.correlated)):
        return None
    # The standard error of the start, which is confounded with the time constant.
    error = 2 * math.sqrt(curve.time_constant * noise.long_run) * float(np.median(scales)) / abs(size)
    places = start + x.searchsorted(curve.start + np.array([-2 * error - 1, 0, 2 * error + 1]))
    earliest, position, latest = places.clip(start + 1, stop - 1).tolist()
    return Finding(position, "step", earliest, latest, curve.before, curve.after, max(each.score for each in group))


def _passage(splits: list[Split], first: int) -> int:
    """The last change in a row from `first` that could be a signal slowing down on its way to a new level."""
    last, origin = first, splits[first].before
    while last + 1 < len(splits) and last - first < _MOST_CHANGES:
        here, then = splits[last], splits[last + 1]
        covered, jump = then.before - origin, then.after - then.before
        reverses = then.slope_after * covered < 0 and abs(then.slope_after) > abs(here.slope_after)
        quickens = abs(then.slope_after) > max(abs(each.slope_after) for each in splits[first : last + 1]) > 0
        if (abs(jump) > 0.7 * abs(covered)) or (last > first and (reverses or quickens)):
            break
        last += 1
    return last


def settling_steps(analysis: Analysis, found: list[Finding], splits: list[Split]) -> dict[int, tuple[int, Finding]]:
    """For the first change of each settling step, its last change and the step. `splits` has one for each finding."""
    ends, joined, first = [0, *(each.position for each in found), len(analysis.values)], {}, 0
    while first < len(found) - 1:
        slopes = abs(splits[first].slope_before), abs(splits[first].slope_after)
        for last in range(_passage(splits, first), first, -1) if slopes[1] > 5 * slopes[0] else ():
            if step := _as_one(analysis, found[first : last + 1], ends[first], ends[last + 2]):
                joined[first], first = (last, step), last
                break
        first += 1
    return joined
