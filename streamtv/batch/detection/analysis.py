"""Explains one signal as cycles, levels and lines, noise and outliers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from streamtv._detection import Options
from streamtv._inputs import Floats
from streamtv._native.whole import Indices, Noise, running_median
from streamtv._progress import Report
from streamtv.batch.detection import cycles
from streamtv.batch.detection.axis import Axis, holds_of
from streamtv.batch.detection.outline import needs_outline, outlined
from streamtv.batch.detection.plateaus import are_steps, penalty_among, plateaus
from streamtv.batch.detection.samples import Samples, proposed, without_outliers
from streamtv.batch.detection.scale import Scale, least_scale, scale_of
from streamtv.batch.detection.search import Search, explained
from streamtv.batch.detection.shocks import without_shocks
from streamtv.batch.detection.smoothing import fitted_lines, moving_mean, spread
from streamtv.batch.detection.switching import Switched, switched

_DAY = 86400
# A signal this long has so many repeats that the proposed changes are good enough to fit its cycles by.
_LONG = 50_000
# This many samples are enough to tell plateaus by.
_EXCERPT = 6000


class Analysis(NamedTuple):
    values: Floats  # less the cycles
    x: Floats
    cycle: Floats
    scale: Scale
    search: Search
    bounds: Indices  # among the samples of `search`
    fit: Floats  # of `values`
    is_outline: bool
    switches: tuple[Switched, ...] = ()

    def cost(self) -> float:
        """Twice the negative log-likelihood of the values, with a penalty for each change of level or scale."""
        samples, penalty = self.search.samples, penalty_for(len(self.values))
        pieces = samples.under(self.search.noise).cost_of_pieces(self.bounds[:-1], self.bounds[1:], penalty / 2)
        squares, log_determinant, slopes = pieces
        # An outlier is rare, and could have had any size up to its own.
        outliers = np.delete(np.abs(self.values - self.fit) + self.scale.of_sample, samples.kept)
        sizes = 2 * float(np.log(samples.scales).sum() + np.log(outliers).sum()) + 10 * len(outliers)
        return squares + log_determinant + sizes + penalty * (len(self.bounds) + len(self.scale.bounds) + slopes / 2)

    @property
    def least_visible(self) -> float:
        """In an outline, the scale of noise or spikes that are too small to matter beside the signal's shape."""
        return 0.5 * float(self.search.samples.scales.min()) if self.is_outline else 0.0


def penalty_for(n: int) -> float:
    """The evidence that a change needs, as twice a log-likelihood ratio."""
    return 2 * math.log(n) + 4


def _fit(samples: Samples, noise: Noise, bounds: Indices, penalty: float, x: Floats) -> Floats:
    """The levels and lines with the drift around them, at every observed sample."""
    variance = noise.white + noise.correlated
    fit = fitted_lines(samples.values, samples.scales**-2.0, samples.x, bounds, variance * penalty / 2)
    if noise.drift:
        fit += moving_mean(samples.values - fit, 4 + int(2 * math.sqrt(noise.long_run / noise.drift)), bounds)
    dense = np.interp(x, samples.x, fit)
    dense[samples.kept] = fit
    return dense


def _periods(values: Floats, x: Floats, axis: Axis, options: Options) -> list[float]:
    if options.finds_period:
        return cycles.periods_of(values, x, [_DAY / axis.unit, 7 * _DAY / axis.unit] * axis.dated)
    period = options.period_samples or options.period_seconds / axis.unit * axis.timed
    return [period] if 2 <= period <= (x[-1] - x[0] + 1) / 2 else []


def _slower_than(period: float, analysis: Analysis) -> Floats:
    """The fit without its pieces that are shorter than a period, which may be what a poor cycle left over."""
    samples, fit, index = analysis.search.samples, analysis.fit, np.arange(len(analysis.fit))
    bounds = np.array([0, *samples.kept[analysis.bounds[1:-1]], len(fit)])
    stride = math.ceil(period / 32)
    medians = running_median(fit[::stride].copy(), math.ceil(period / stride / 2))
    return np.where(spread(np.diff(bounds) < period, bounds), medians[index // stride], fit)


def _is_false_cycle(values: Floats, cycle: Floats, floor: Floats, x: Floats, period: float) -> bool:
    """Judged by the middle of a long signal."""
    reach = max(_EXCERPT, int(12 * period)) // 2
    values, cycle, floor, x = (each[max(len(x) // 2 - reach, 0) :][: 2 * reach] for each in (values, cycle, floor, x))
    scale = scale_of(values, x, np.maximum(floor, 0.02 * cycle.std()))
    samples, rest = (without_outliers(each, x, np.ones(len(x)), scale, 5) for each in (values, values - cycle))
    return are_steps(samples, rest, cycle[samples.kept], penalty_for(len(x)))


def _settled(lasting: Samples, cycle: Floats, penalty: float, sensitivity: float) -> tuple[Search, Indices, bool]:
    """The search and the bounds that explain the samples, and whether they are an outline."""
    samples, bounds = proposed(lasting, penalty)
    search, bounds = explained(samples, bounds, penalty, sensitivity)
    is_outline = needs_outline(lasting, search.noise)
    flat = plateaus(samples, penalty) if len(samples.values) <= _EXCERPT else None
    # One more level may be just a line that was cut in two.
    if flat is not None and (is_outline or len(flat) > len(bounds) + (search.noise.long_run < 1.5)):
        search = Search(samples, Noise(), penalty_among(len(flat) - 2, penalty) / sensitivity)
        return search, np.array(search.pruned(flat.tolist())) if sensitivity < 1 else flat, False
    if is_outline:
        return *outlined(lasting, cycle, penalty, sensitivity, search.noise), True
    if calmer := without_shocks(search, bounds):
        search, bounds = explained(*calmer, penalty, sensitivity)
    return search, bounds, False


def _without_cycle(
    values: Floats, cycle: Floats, floor: Floats, axis: Axis, options: Options, rough: bool = False
) -> Analysis:
    """With `rough`, the proposed changes are taken as they are."""
    x, penalty, level = axis.x, penalty_for(len(values)), values - cycle
    # No cycle is fitted perfectly, and in a clean signal what is left over must not look like changes.
    scale = scale_of(level, x, np.maximum(floor, 0.02 * cycle.std()))
    holds = holds_of(axis) if options.held else np.ones(len(x))
    lasting = without_outliers(level, x, holds, scale, options.min_duration)
    if rough:
        samples, bounds = proposed(lasting, penalty)
        search, is_outline = Search(samples, Noise(), penalty), False
    else:
        search, bounds, is_outline = _settled(lasting, cycle, penalty, options.sensitivity)
    fit = _fit(search.samples, search.noise, bounds, penalty, x)
    return Analysis(level, x, cycle, scale, search, bounds, fit, is_outline)


def analysed(values: Floats, axis: Axis, options: Options, report: Report) -> Analysis:
    along = axis.positions if options.period_samples else axis.x
    floor, rest = least_scale(values), cycles.despiked(values)
    periods = _periods(rest, along, axis, options)
    penalty, is_exact = penalty_for(len(values)), not options.finds_period
    parts: list[Floats] = []
    switches: list[Switched | None] = []
    while len(parts) < len(periods):
        period = periods[len(parts)]
        swings = cycles.detrended(rest, along, period)
        switches.append(switch := switched(swings, along, period, penalty, is_exact))
        parts.append(switch.cycle if switch else cycles.steady_cycle(swings, along, period))
        rest = rest - parts[-1]
        if switch and len(parts) < len(periods):
            # The weaker lines in the spectrum may have been made by the switching.
            periods[len(parts) :] = _periods(rest, along, axis, options)[: len(periods) - len(parts)]
    if periods and not is_exact and _is_false_cycle(values, np.sum(parts, axis=0), floor, along, max(periods)):
        periods, parts, switches = [], [], []
    report(0.2)
    rough = bool(periods) and len(values) > _LONG
    analysis = _without_cycle(values, sum(parts, np.zeros(len(values))), floor, axis, options, rough)

    # Steps distort the first estimate of a cycle and it distorts them, so each is found again without the other.
    for done in (0.55, 0.85) if periods else ():
        report(done)
        level, earlier = _slower_than(max(periods), analysis), analysis.cycle
        rest = analysis.values - level
        for i, period in enumerate(periods):
            rest += parts[i]
            if switch := switches[i]:
                switches[i] = switch = switched(rest, along, switch.period, penalty, is_exact) or switch
                parts[i] = switch.cycle
            else:
                if not is_exact and period != round(period):
                    periods[i] = cycles.refined(rest, along, period, [])
                parts[i] = cycles.fitted_cycle(rest, along, periods[i], level)
            rest -= parts[i]
        analysis = _without_cycle(values, sum(parts, np.zeros(len(values))), floor, axis, options)
        if np.mean(((analysis.cycle - earlier) / analysis.scale.of_sample) ** 2) < 0.1:
            break
    return analysis._replace(switches=tuple(filter(None, switches)))
