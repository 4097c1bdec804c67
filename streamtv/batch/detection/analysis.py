"""Explains one signal as cycles, levels and lines, noise and outliers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from streamtv._detection import Options
from streamtv._inputs import Floats
from streamtv._native.whole import Indices, Noise
from streamtv._progress import Report
from streamtv.batch.detection import cycles
from streamtv.batch.detection.axis import Axis, holds_of
from streamtv.batch.detection.outline import needs_outline, outlined
from streamtv.batch.detection.samples import Samples, proposed, without_outliers
from streamtv.batch.detection.scale import Scale, rounding_floor, scale_of
from streamtv.batch.detection.search import Search, explained
from streamtv.batch.detection.smoothing import fitted_lines, moving_mean

_DAY = 86400


class Analysis(NamedTuple):
    values: Floats  # less the cycles
    cycle: Floats
    scale: Scale
    search: Search
    bounds: Indices  # among the samples of `search`
    fit: Floats  # of `values`


def penalty_for(n: int) -> float:
    """The evidence that a change needs, as twice a log-likelihood ratio."""
    return 2 * math.log(n) + 4


def _fit(samples: Samples, noise: Noise, bounds: Indices, penalty: float, x: Floats) -> Floats:
    """The levels and lines with the drift around them, at every observed sample."""
    variance = noise.white + noise.correlated
    fit = fitted_lines(samples.values, samples.scales**-2.0, samples.x, bounds, variance * penalty / 2)
    if noise.drift:
        long_run = noise.white + noise.correlated * (1 + noise.memory) / (1 - noise.memory)
        fit += moving_mean(samples.values - fit, 4 + int(2 * math.sqrt(long_run / noise.drift)), bounds)
    dense = np.interp(x, samples.x, fit)
    dense[samples.kept] = fit
    return dense


def _periods(values: Floats, axis: Axis, options: Options) -> list[float]:
    if options.finds_period:
        return cycles.periods_of(values, axis.x, [_DAY / axis.unit, 7 * _DAY / axis.unit] * axis.dated)
    period = options.period_samples or options.period_seconds / axis.unit * axis.timed
    return [period] if 2 <= period <= (axis.x[-1] - axis.x[0] + 1) / 2 else []


def analysed(values: Floats, axis: Axis, options: Options, report: Report) -> Analysis:
    x, n = axis.x, len(values)
    holds = holds_of(axis) if options.held else np.ones(n)
    penalty, floor = penalty_for(n), rounding_floor(values)

    rest, parts = cycles.despiked(values), []
    periods = _periods(rest, axis, options)
    for period in periods:
        parts.append(cycles.fitted_cycle(cycles.detrended(rest, x, period), x, period))
        rest = rest - parts[-1]
    report(0.2)

    def without_cycles() -> Analysis:
        cycle = sum(parts, np.zeros(n))
        level = values - cycle
        scale = scale_of(level, x, max(floor, 0.01 * float(cycle.std())))
        lasting = without_outliers(level, x, holds, scale, options.min_duration)
        samples, bounds = proposed(lasting, penalty)
        noise, bounds = explained(samples, bounds, penalty)
        if needs_outline(samples, noise, bounds):
            search, bounds = outlined(lasting, cycle, penalty, options.sensitivity)
        else:
            search = Search(samples, noise, penalty / options.sensitivity)
            bounds = search.settled(bounds)
        return Analysis(level, cycle, scale, search, bounds, _fit(search.samples, search.noise, bounds, penalty, x))

    analysis = without_cycles()
    if periods:
        report(0.6)
        # Steps distort the first estimate of a cycle, so it is made again without them.
        rest = analysis.values - analysis.fit
        for i, period in enumerate(periods):
            rest += parts[i]
            if options.finds_period and period != round(period):
                period = cycles.refined(rest, x, period, [])
            parts[i] = cycles.fitted_cycle(rest, x, period)
            rest -= parts[i]
        analysis = without_cycles()
    return analysis
