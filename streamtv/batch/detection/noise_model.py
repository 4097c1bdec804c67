"""Fits the model of the noise, white + AR(1) + a random walk, by maximum likelihood."""

from __future__ import annotations

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from streamtv._native.whole import Indices, Noise
from streamtv.batch.detection.samples import Samples

_MEMORIES = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.68, 0.75, 0.8, 0.85, 0.89, 0.92, 0.95, 0.97, 0.985, 0.993)
# The AR part's share of the differences that are not drift.
_SHARES = (1, 0.7, 0.45, 0.25, 0.12, 0.06, 0.03, 0.012)
_DRIFTS = (0, *(2.5**power for power in range(-20, 5)))
# The scales come from the differences, so the model may not find much less noise than that.
_LEAST_VARIANCE = 0.85
_EXCERPTS, _EXCERPT = 4, 6000

# Indices into the three tables.
_Choice = tuple[int, int, int]


class Fit(NamedTuple):
    noise: Noise
    cost: float  # twice the negative log-likelihood, with penalties for the changes and the parameters


def _noise(choice: _Choice, variance: float = 1) -> Noise:
    """Scaled so that a difference of neighbours has twice this variance."""
    memory, drift = _MEMORIES[choice[0]], _DRIFTS[choice[2]]
    share, unit = _SHARES[choice[1]] if memory else 0, variance / (1 + drift / 2)
    return Noise(unit * (1 - share), unit * share / (1 - memory), memory, unit * drift)


def _excerpts(bounds: Indices) -> tuple[Indices, Indices]:
    n = int(bounds[-1])
    if n <= _EXCERPTS * _EXCERPT:
        return bounds[:-1], bounds[1:]
    firsts = np.linspace(0, n - _EXCERPT, _EXCERPTS).astype(np.int64)
    parts = [np.unique(np.clip(bounds, first, first + _EXCERPT)) for first in firsts]
    return np.concatenate([part[:-1] for part in parts]), np.concatenate([part[1:] for part in parts])


def _fit(samples: Samples, starts: Indices, stops: Indices, penalty: float, choice: _Choice) -> Fit:
    n = int((stops - starts).sum())
    squares, log_determinant, slopes = samples.under(_noise(choice)).cost_of_pieces(starts, stops, penalty / 2)
    variance = max(squares / max(n - len(starts) - slopes, 1), _LEAST_VARIANCE)
    parameters = (choice[0] > 0) + (choice[0] > 0 and choice[1] > 0) + (choice[2] > 0)
    penalties = penalty * (len(starts) + slopes / 2) + parameters * math.log(n) / 2
    return Fit(_noise(choice, variance), squares / variance + n * math.log(variance) + log_determinant + penalties)


def fitted_noise(samples: Samples, bounds: Indices, penalty: float, may_drift: bool = True) -> Fit:
    """The likeliest noise around the levels and lines between `bounds`."""
    n, (starts, stops) = int(bounds[-1]), _excerpts(bounds)

    @cache
    def cost(choice: _Choice) -> float:
        return _fit(samples, starts, stops, penalty, choice).cost

    def descend(choice: _Choice) -> _Choice:
        moves = [move for move in product((0, -1, 1), repeat=3) if move[1] == 0 or move[2] == 0]
        sizes = len(_MEMORIES), len(_SHARES), len(_DRIFTS) if may_drift else 1
        while True:
            around = [(choice[0] + a, choice[1] + b, choice[2] + c) for a, b, c in moves]
            around = [each for each in around if all(0 <= i < size for i, size in zip(each, sizes, strict=True))]
            around += [(*choice[:2], drift) for drift in drifts if not choice[2]]
            best = min(((a, b if a else 0, c) for a, b, c in around), key=cost)
            if best == choice:
                return best
            choice = best

    # Drift that adds up to less than the error of the mean cannot be seen.
    drifts = [i for i in range(1, len(_DRIFTS), 2) if may_drift and _DRIFTS[i] * n * n > 3]
    of_memory = [(0, 0, 0), (2, 0, 0), (5, 0, 0), (9, 0, 0), (13, 0, 0), (12, 2, 0), (12, 5, 0)]
    of_drift = [(0, 0, drift) for drift in drifts]
    best = min((descend(min(each, key=cost)) for each in (of_memory, of_drift) if each), key=cost)
    # Slow drift shows only in the whole of a long signal.
    slower = [i for i in drifts[::2] if _DRIFTS[i] < 1e-5] if n > _EXCERPTS * _EXCERPT and best[2] < 8 else []
    fits = [_fit(samples, bounds[:-1], bounds[1:], penalty, (*best[:2], drift)) for drift in (best[2], *slower)]
    return min(fits, key=lambda fit: fit.cost)
