"""Spikes: the excursions that were left out of the fit, where they are far out and few are like them."""

from __future__ import annotations

import math

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import running_median
from streamtv.batch.detection.analysis import Analysis
from streamtv.batch.detection.findings.finding import NEARBY, Finding
from streamtv.batch.detection.smoothing import count_nearby, runs

# How many others of half its height may lie near a spike.
_FEW = 4


def _level(analysis: Analysis) -> Floats:
    """What each sample would be without spikes. The fit alone does not follow correlated noise."""
    values, fit, kept = analysis.values, analysis.fit, analysis.search.samples.kept
    level: Floats = fit + np.interp(np.arange(len(fit)), kept, running_median((values - fit)[kept], 4))
    # An outlier between two levels is part of the step.
    before, after = kept[analysis.bounds[1:-1] - 1], kept[analysis.bounds[1:-1]]
    for first, last in zip(before[after > before + 1], after[after > before + 1], strict=True):
        level[first + 1 : last] = np.clip(values[first + 1 : last], *sorted(level[[first, last]]))
    return level


def spikes(analysis: Analysis, others: list[Finding], sensitivity: float) -> list[Finding]:
    values, level, n = analysis.values, _level(analysis), len(analysis.values)
    heights, scales = np.abs(values - level), np.maximum(analysis.scale.of_sample, analysis.least_visible)
    starts, stops = runs(is_out := heights > 3 * scales)
    if not len(starts):
        return []
    left_out = is_out.copy()
    left_out[analysis.search.samples.kept] = False
    peaks = np.maximum.reduceat(heights * is_out, starts)
    scores = np.maximum.reduceat(heights / scales * left_out, starts) ** 2 * sensitivity / (2 * math.log(n) + 16)
    # An overshoot is part of its step.
    steps = np.array([each.position for each in others if each.kind == "step"], np.int64)
    scores[steps.searchsorted(starts - 1) < steps.searchsorted(stops + 1)] = 0
    few = int(_FEW * sensitivity)
    crowd = count_nearby(starts, peaks, np.where(scores >= 1, peaks / 2, np.inf), NEARBY, few + 1)
    found = []
    for i in np.flatnonzero((scores >= 1) & (crowd <= few)).tolist():
        start, run = int(starts[i]), heights[starts[i] : stops[i]]
        peak, first = start + int(run.argmax()), start + int((run > run.max() / 4).argmax())
        sides = level[peak] + analysis.cycle[peak], values[peak] + analysis.cycle[peak]
        found.append(Finding(first, "spike", start, first, *sides, float(scores[i])))
    return found
