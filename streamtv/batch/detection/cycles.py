"""Finds the cycles of a signal, and fits their shapes."""

from __future__ import annotations

import math

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Indices, running_median
from streamtv.batch.detection.smoothing import SD_PER_MEDIAN, moving_mean

_MOST_CYCLES = 3
_FEWEST_REPEATS = 3.5
# With fewer repeats than this, a shape that jumps is a few steps that happen to be evenly spaced.
_FEWEST_REPEATS_OF_JUMPS = 12
_MOST_PHASES = 4096
_GOLDEN = (math.sqrt(5) - 1) / 2


def _some(n: int, most: int) -> Indices | slice:
    """At most so many of `n` samples, spaced by the golden ratio so as not to fall into step with a cycle."""
    if n <= most:
        return slice(None)
    index = np.arange(most)
    return ((index + index * _GOLDEN % 1) * (n / most)).astype(np.int64)


def _tamed(values: Floats) -> Floats:
    """With the rare, huge values pulled in."""
    some = values[_some(len(values), 10_000)]
    centre = float(np.median(some))
    sizes = np.abs(some - centre)
    limit = max(4 * SD_PER_MEDIAN * float(np.median(sizes)), 2 * float(np.quantile(sizes, 0.9)))
    return np.clip(values, centre - limit, centre + limit)


def _on_grid(values: Floats, x: Floats) -> Floats | None:
    """The values at whole x, or None if that would be mostly gaps."""
    if x[-1] - x[0] > 8 * len(x):
        return None
    return np.asarray(np.interp(x[0] + np.arange(round(x[-1] - x[0]) + 1), x, values))


def _strongest_period(grid: Floats, refused: list[float], expected: list[float]) -> float | None:
    """The period of the strongest line that stands far above the spectrum around it."""
    n = len(grid) - 1
    # Differences turn the spectrum of steps, trends and drift flat.
    tapered = (np.diff(grid) - (grid[-1] - grid[0]) / n) * np.minimum(1, 3 * np.hanning(n + 2)[1:-1])
    size = 1 << (2 * n - 1).bit_length()
    power, per_bin = np.abs(np.fft.rfft(tapered, size)) ** 2, size / n
    repeats = np.arange(len(power)) / per_bin
    centres = np.geomspace(_FEWEST_REPEATS, n / 2, max(2, int(4 * math.log(n))))
    reach = np.clip(centres / 2, 10, 400)
    lows, highs = np.maximum(centres - reach, 1), np.minimum(centres + reach, n / 2)
    medians = [np.median(power[int(a * per_bin) : int(b * per_bin) + 1]) for a, b in zip(lows, highs, strict=True)]
    background = np.interp(repeats, centres, medians) / math.log(2) + 1e-12 * power.max()
    # A median of few bins is itself uncertain, so a line must stand higher above it.
    bins = np.interp(repeats, centres, highs - lows) * 0.7
    surprise = np.full(len(power), math.log(n) + 5)
    for period in expected:
        surprise[np.abs(repeats - n / period) < 0.7] = 5
    # At a period of two samples the spectrum has no imaginary part, so noise reaches twice as high there by chance.
    surprise[repeats > (n - 1) / 2] *= 2
    stands = (power > background * bins * np.expm1(surprise / bins)) & (repeats >= _FEWEST_REPEATS)
    for period in refused:
        harmonic = repeats * period / n
        stands &= np.abs(harmonic - np.round(harmonic)) * n / period > 1.5
    lines = np.flatnonzero(stands[1:-1] & (power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:])) + 1
    lines = np.append(lines, size // 2) if stands[-1] and power[-1] >= power[-2] else lines

    def is_alone(line: int) -> bool:
        """A smooth signal has much power at all low frequencies, and a cycle has a dip below its own."""
        lower = power[int(max(line / 3, line - 400 * per_bin)) : int(line - per_bin)]
        beside = power[max(int(line - 15 * per_bin), 0) : int(line + 15 * per_bin)]
        return bool(power[line] > max(10 * np.median(lower), surprise[line] * np.median(beside)))

    lines = lines[np.argsort(-power[lines] / np.sin(np.pi * lines / size) ** 2)]
    if (best := next(filter(is_alone, lines[:10].tolist()), None)) is None:
        return None
    # The strongest line may be a harmonic of a weaker one.
    below = [k for k in (2, 3, 4) if stands[round(best / k)] and best / k < best - 3 * per_bin]
    return size / float(best) * max(below, default=1)


def _shape(values: Floats, x: Floats, period: float) -> tuple[Floats, Floats]:
    """The mean at each phase, without the harmonics that are noise; and each sample's phase in its units."""
    whole = period == round(period) and period <= _MOST_PHASES and bool((x[:1000] % 1 == 0).all())
    count = round(period) if whole else int(np.clip(min(8 * period, len(x) / 5), 8, _MOST_PHASES))
    phases = x * (count / period) % count
    bins = np.rint(phases).astype(np.int64) % count
    sizes = np.bincount(bins, minlength=count)
    filled = np.flatnonzero(sizes)
    # A first guess, from which the odd repeat is pulled in. With many repeats the mean is robust enough, and quicker.
    guess = np.zeros(count)
    if len(x) < 40 * count:
        ordered, firsts = values[np.lexsort((values, bins))], (np.cumsum(sizes) - sizes)[filled]
        guess[filled] = (ordered[firsts + sizes[filled] // 2] + ordered[firsts + (sizes[filled] - 1) // 2]) / 2
    else:
        guess[filled] = np.bincount(bins, values)[filled] / sizes[filled]
    misses = _tamed(values - guess[bins])
    at_filled = guess[filled] + np.bincount(bins, misses)[filled] / sizes[filled]
    means = np.interp(np.arange(count), filled, at_filled, period=count)
    harmonics = np.fft.rfft(means)
    power = np.abs(harmonics) ** 2
    noise = float(np.mean(misses**2)) * count**2 / len(x)
    around = np.maximum(moving_mean(power, 4), 1e-300)
    gain = np.where(power > (math.log(count) + 4) * noise, 1, np.where(around > 3 * noise, 1 - noise / around, 0))
    harmonics *= gain * (np.arange(len(power)) > 0)
    return np.fft.irfft(harmonics, count), phases


def _at(shape: Floats, phases: Floats) -> Floats:
    below = phases.astype(np.int64)
    closed = np.append(shape, shape[:2])
    return closed[below] + (phases - below) * np.diff(closed)[below]


def _misfit(values: Floats, x: Floats, period: float) -> float:
    return float(np.mean(_tamed(values - _at(*_shape(values, x, period))) ** 2))


def refined(values: Floats, x: Floats, period: float, round_ones: list[float]) -> float:
    """The period near this one that fits best, or one of `round_ones` that fits about as well."""
    values, x = values[some := _some(len(x), 60_000)], x[some]
    resolution, middle = period**2 / (x[-1] - x[0]), x - x.mean()
    # The rate of a shape is taken over a wide span of phase at first, which is steady, and then over narrower ones.
    for parts in (12, 12, 12, 12, 40, 150, 600):
        shape, phases = _shape(values, x, period)
        span = math.ceil(len(shape) / parts)
        rate = _at((np.roll(shape, -span) - np.roll(shape, span)) / (2 * span), phases) * middle * (len(shape) / period)
        if not rate.any():
            break
        stretch = float(rate @ _tamed(values - _at(shape, phases)) / (rate @ rate))
        period -= float(np.clip(stretch * period, -resolution / 4, resolution / 4))
    period = max(period, 2.0)
    for other in [*round_ones, float(round(period))]:
        near = abs(other - period) < resolution / 2
        if near and _misfit(values, x, other) <= _misfit(values, x, period) * (1 + 10 / len(x)):
            return other
    return period


def _gains(values: Floats, cycle: Floats, x: Floats, period: float) -> Floats | float:
    """How high the cycle is at each sample, if that clearly varies."""
    groups = np.unique(((x - x[0]) / (period * math.ceil(12 / period))).astype(np.int64), return_inverse=True)[1]
    energy = np.bincount(groups, cycle**2)
    if (full := energy > np.median(energy) / 2).sum() < 6:
        return 1.0
    gains = np.bincount(groups, cycle * values)[full] / energy[full]
    scatter = SD_PER_MEDIAN * np.median(np.abs(np.diff(gains, 2))) / math.sqrt(6)
    smooth = moving_mean(running_median(gains, 2), 1)
    if smooth.std() <= max(1.2 * scatter, 0.02):
        return 1.0
    # Windows lag behind a steady growth at the ends, where a line through the nearest gains does not.
    places = (np.bincount(groups, x) / np.bincount(groups))[full]
    ends = [
        np.polyfit(places[part] - at, gains[part], 1)[1] for part, at in ((slice(6), x[0]), (slice(-6, None), x[-1]))
    ]
    return np.asarray(np.interp(x, [x[0], *places[2:-2], x[-1]], [ends[0], *smooth[2:-2], ends[1]]))


def steady_cycle(values: Floats, x: Floats, period: float, at: Floats | None = None) -> Floats:
    """The cycle in values that have no trend or steps, at their own x or else `at` others."""
    shape, phases = _shape(values, x, period)
    return _at(shape, phases if at is None else at * (len(shape) / period) % len(shape))


def fitted_cycle(values: Floats, x: Floats, period: float, level: Floats) -> Floats:
    """The same, with a height that may follow the `level` that was taken from the values, or vary by itself."""
    steady = steady_cycle(values, x, period)
    misses, following = _tamed(values - steady), steady * (level - level.mean())
    choices = [steady]
    if (following @ misses) ** 2 > 50 * (following @ following) * np.mean(misses**2):
        choices.append(steady + following * (following @ misses) / (following @ following))
    cycles = [each * _gains(each + _tamed(values - each), each, x, period) for each in choices]
    return min(cycles, key=lambda cycle: float(np.abs(values - cycle).mean()))


def detrended(values: Floats, x: Floats, period: float) -> Floats:
    """Less the mean over one period around each sample."""
    if x[-1] - x[0] <= period:
        return values - float(values.mean())
    area = np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(x)))
    middle = np.clip(x, x[0] + period / 2, x[-1] - period / 2)
    around: Floats = np.interp(middle + period / 2, x, area) - np.interp(middle - period / 2, x, area)
    return values - around / period


def despiked(values: Floats) -> Floats:
    level = running_median(values, 4)
    misses = values - level
    return np.where(np.abs(misses) > 4 * np.quantile(np.abs(misses[_some(len(misses), 10_000)]), 0.85), level, values)


def _is_few_steps(values: Floats, x: Floats, period: float) -> bool:
    if (x[-1] - x[0]) / period >= _FEWEST_REPEATS_OF_JUMPS or period < 10:
        return False
    shape = _shape(values, x, period)[0]
    return bool(np.abs(shape - np.roll(shape, math.ceil(len(shape) / 16))).max() > 0.6 * np.ptp(shape))


def periods_of(values: Floats, x: Floats, round_ones: list[float]) -> list[float]:
    """The periods of the cycles, in units of x, strongest first. The values have no spikes."""
    periods: list[float] = []
    refused: list[float] = []
    while len(values) >= 24 and len(periods) + len(refused) < _MOST_CYCLES:
        grid = _on_grid(values, x)
        if grid is None or len(grid) < 24 or (period := _strongest_period(grid, periods + refused, round_ones)) is None:
            break
        level = detrended(values, x, period)
        period = refined(level, x, period, round_ones)
        (refused if _is_few_steps(level, x, period) else periods).append(period)
        values = values - steady_cycle(level, x, period)
        if refused:
            # The steps stay in the signal, and what their shape leaves over must not pass for another cycle.
            values = despiked(values)
    return periods
