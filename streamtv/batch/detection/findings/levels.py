"""Steps and changes of slope."""

from __future__ import annotations

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Split
from streamtv.batch.detection.analysis import Analysis
from streamtv.batch.detection.findings.finding import MARGIN, Finding, is_bend
from streamtv.batch.detection.findings.settling import settling_steps
from streamtv.batch.detection.smoothing import runs

# A ramp from one level to another is a step if it takes at most this many samples.
_LONGEST_PASSAGE = 30


def _lines(analysis: Analysis, split: Split, x: Floats) -> Floats:
    """The lines before and after a change, as two rows."""
    along = x - analysis.search.samples.x[split.position]
    return np.array([split.before + split.slope_before * along, split.after + split.slope_after * along])


def _is_curve(analysis: Analysis, split: Split, start: int, stop: int) -> bool:
    """Whether the lines fail to meet only because the signal curves, with no jump in the samples themselves."""
    samples, at, jump = analysis.search.samples, split.position, split.after - split.before
    reach = min(samples.x[at] - samples.x[start], samples.x[stop - 1] - samples.x[at])
    turn = abs(split.slope_after - split.slope_before) * reach
    if not 3 * analysis.scale.of_sample[samples.kept[at]] < abs(jump) < turn / 2:
        return False
    left, right = slice(max(at - 3, start), at), slice(at, min(at + 3, stop))
    before = np.mean(samples.values[left] - _lines(analysis, split, samples.x[left])[0])
    after = np.mean(samples.values[right] - _lines(analysis, split, samples.x[right])[1])
    return bool((jump + after - before) / jump < 0.35)


def _first_after(analysis: Analysis, split: Split, start: int, stop: int) -> int:
    """The first sample after a step that lies between the bounds `start` and `stop`."""
    kept, scales = analysis.search.samples.kept, analysis.scale.of_sample
    last = int(kept[split.position])
    first = min(int(kept[split.position - 1]) + 1, last)
    low = max(first - MARGIN, int(kept[start] + first + 2) // 2)
    high = min(last + MARGIN, int(last + kept[stop - 1]) // 2)
    sides = np.array([[scales[low - 1]], [scales[high]]])
    is_white = analysis.search.noise.white > 0.7 and not analysis.is_outline
    if is_white and sides.max() > 2 * sides.min() and low <= first:
        # The search took all the samples near here for loud ones. Which of them are quiet also tells the place.
        first, last = low, high
    elif first < last:
        # Only the outliers between the pieces are in doubt, and they go with the level that they are nearer to.
        sides = np.full((2, 1), abs(split.after - split.before) / 5 + 1e-9)
    else:
        return last
    misses = (analysis.values[first:last] - _lines(analysis, split, analysis.x[first:last])) / sides
    costs = np.minimum(misses**2 + 2 * np.log(sides / sides.max()), 25)
    return first + int(np.append(0, np.cumsum(costs[0] - costs[1])).argmin())


def _as_one_step(analysis: Analysis, group: list[Finding], before: float, after: float) -> Finding | None:
    """The step that these close changes make, if between them the signal only passes from one level to another."""
    first, last = group[0].position, group[-1].position
    if all(each.kind == "step" for each in group) or first >= last or before == after:
        return None
    passed = (analysis.fit[first:last] - before) / (after - before)
    if not 0.1 < passed.mean() < 0.9 or np.abs(passed - 0.5).max() > 0.8:
        return None
    middle, score = first + int((passed < 0.5).sum()), max(each.score for each in group)
    return Finding(middle, "step", group[0].earliest, group[-1].latest, before, after, score)


def steps_and_slopes(analysis: Analysis) -> list[Finding]:
    search, bounds, found, splits = analysis.search, analysis.bounds.tolist(), [], []
    kept, x = search.samples.kept, search.samples.x
    for start, at, stop in zip(bounds, bounds[1:], bounds[2:], strict=False):
        splits.append(split := search.split_at(start, at, stop))
        if is_bend(split, min(x[at] - x[at - 1], 1)) or _is_curve(analysis, split, start, stop):
            kind, sides, position = "slope", (split.slope_before, split.slope_after), int(kept[at])
        else:
            kind, sides, position = "step", (split.before, split.after), _first_after(analysis, split, start, stop)
        place = min(int(kept[split.earliest - 1]) + 1, position), max(int(kept[split.latest]), position)
        found.append(Finding(position, kind, *place, *sides, max(search.score(split), 1)))

    for first, (last, settling) in reversed(settling_steps(analysis, found, splits).items()):
        found[first : last + 1] = [settling]
        splits[first : last + 1] = [splits[first]._replace(before=settling.before, after=settling.after)]

    # A step that takes a few samples is fitted as a steep line, but it is one change.
    brief = np.diff([each.position for each in found]) <= min(_LONGEST_PASSAGE, len(kept) / 25)
    for first, last in reversed(list(zip(*runs(brief), strict=True))):
        if step := _as_one_step(analysis, found[first : last + 1], splits[first].before, splits[last].after):
            found[first : last + 1] = [step]
    return found
