"""Signals that are plainly flat levels in white noise, such as square waves and staircases.

Many close steps can pass for a cycle, a trend or correlated noise, so this explanation is tried by itself.
"""

from __future__ import annotations

import math

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Indices, partition
from streamtv.batch.detection.samples import Samples
from streamtv.batch.detection.smoothing import fitted_lines

# In standard deviations of the noise: the usual step, and one that may be chance.
_PLAIN, _SMALL = 2.5, 2.0
_SHORTEST_USUAL = 8
# Fewer jumps than this are a few steps that happen to be evenly spaced.
_FEWEST_JUMPS_OF_CYCLE = 24


def _levels(samples: Samples, bounds: Indices) -> Floats:
    return fitted_lines(samples.values, samples.scales**-2.0, samples.x, bounds, np.inf)


def _cut(samples: Samples, penalty: float) -> tuple[int, float]:
    """The number and the cost of the changes between the best levels and lines."""
    weights = samples.scales**-2.0
    bounds = partition(samples.values, weights, samples.x, penalty)
    misses = samples.values - fitted_lines(samples.values, weights, samples.x, bounds, penalty / 2)
    return len(bounds) - 2, float(weights @ misses**2) + penalty * (len(bounds) - 2)


def penalty_among(count: int, penalty: float) -> float:
    """The penalty for each of so many changes, each of which has only its share of the signal to lie in."""
    return penalty - 2 * math.log(max(count, 1))


def _is_likeliest(samples: Samples, misses: Floats, count: int, penalty: float) -> bool:
    """Whether what `count` steps leave over is white, and neither correlated noise nor lines would do as well."""
    n, squares, each = len(misses), float(misses @ misses), penalty_among(count, penalty)
    # Fitted levels make white noise seem to alternate a little.
    if misses[1:] @ misses[:-1] > squares * (max(2.5 / math.sqrt(n), 0.13) - count / n):
        return False
    swings = (samples.values - np.average(samples.values, weights=samples.scales**-2.0)) / samples.scales
    new = swings[1:] - swings[:-1] * (swings[1:] @ swings[:-1]) / (swings[:-1] @ swings[:-1] + 1e-300)
    if n * math.log((new @ new + 1e-9) / (squares + 1e-9)) < each * count:
        return False
    # Lines gain a little by chance, from the cuts and slopes that they are free to add.
    return squares + each * (0.7 * count - 2) < _cut(samples, each)[1]


def plateaus(samples: Samples, penalty: float) -> Indices | None:
    """The bounds of the levels, if they are well apart and are the likeliest explanation."""
    n, weights = len(samples.values), samples.scales**-2.0
    bounds = partition(samples.values, weights, np.zeros(n), 0.7 * penalty)
    if len(bounds) < 3 or np.median(np.diff(bounds)) < _SHORTEST_USUAL:
        return None
    while len(bounds) > 2:
        levels, totals = _levels(samples, bounds), np.add.reduceat(weights, bounds[:-1])
        misses, moves = (samples.values - levels) / samples.scales, np.abs(np.diff(levels[bounds[:-1]]))
        sizes = moves / samples.scales[bounds[1:-1]] / max(float(misses.std()), 1e-9)
        if np.quantile(sizes, 0.6) < _PLAIN:
            return None
        evidence = moves**2 / (1 / totals[1:] + 1 / totals[:-1])
        brief = np.diff(samples.elapsed[bounds]) < samples.min_duration - 1e-6
        doubtful = np.where(((sizes < _SMALL) & (evidence < penalty)) | brief[1:] | brief[:-1], evidence, np.inf)
        if np.isinf(doubtful).all():
            is_plain = np.quantile(sizes, 0.15) >= _SMALL and _is_likeliest(samples, misses, len(moves), penalty)
            return bounds if is_plain else None
        around = np.pad(doubtful, 1, constant_values=np.inf)
        bounds = np.delete(bounds, 1 + np.flatnonzero((doubtful < around[:-2]) & (doubtful <= around[2:])))
    return None


def are_steps(samples: Samples, rest: Samples, cycle: Floats, penalty: float) -> bool:
    """Whether a supposed cycle is better told as steps. `rest` is the signal without it, on the same scales."""
    cost, cost_of_rest = (_cut(each, penalty)[1] for each in (samples, samples._replace(values=samples.values - cycle)))
    if cost_of_rest > 1.1 * cost:
        # It does not really repeat: where it is out of step with the signal, it adds more changes than it explains.
        return True
    if (bounds := plateaus(samples, penalty)) is None:
        return False
    inner, reach = bounds[1:-1], np.diff(bounds) // 8
    jumps = np.diff(_levels(samples, bounds)[bounds[:-1]])
    moves = cycle[inner + reach[1:]] - cycle[inner - 1 - reach[:-1]]
    if np.median(moves / jumps) < 0.6:
        return cost_of_rest > cost
    return len(inner) < _FEWEST_JUMPS_OF_CYCLE or _cut(rest, penalty)[0] > len(inner) / 4
