"""The penalty that `lam="auto"` stands for in an image.

Stein's unbiased risk estimate of a fit is its squared residual plus twice the noise's variance for each region of
equal value (Tibshirani and Taylor, 2012). The search walks downhill on it, from a penalty near the size of the noise.
"""

from __future__ import annotations

import math

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.graph import Edges, denoise
from streamtv._progress import Report, part_of
from streamtv.batch.nodes import Nodes
from streamtv.batch.noise import deviation

_FIRST = 0.7
_FACTOR = math.sqrt(2)
_MOST_FITS = 10
_FEW_LEVELS = 32
# In units of the noise. Rounded pixels would give separate regions the same value, and they are counted by value.
_JITTER = 1e-3


def noise_level(nodes: Nodes) -> float:
    """The standard deviation of a pixel of weight 1, from the squares of four pixels.

    The difference of a square's diagonals cancels shading and straight edges. Texture remains, so only the flatter
    half of the squares count. Without whole squares, it is judged from pixels that follow each other.
    """
    usable = nodes.weights > 0
    if len(np.unique(seen := nodes.values[usable])) > _FEW_LEVELS:
        # Pixels at either end of the range may be clipped, and then show no noise.
        usable &= (nodes.values > seen.min()) & (nodes.values < seen.max())
    variances = 1 / np.where(usable, nodes.weights, np.nan)
    spread = np.sqrt(_corners(variances.reshape(nodes.shape)).sum(axis=0))
    whole = ~np.isnan(spread)
    if not whole.any():
        each = variances[usable]
        return deviation(np.diff(nodes.values[usable]) / np.sqrt(each[1:] + each[:-1]))
    a, b, c, d = _corners(nodes.values.reshape(nodes.shape))[:, whole] / spread[whole]
    slopes = np.hypot(a - d, b - c)
    return deviation((a - b - c + d)[slopes <= np.median(slopes)])


def _corners(image: Floats) -> Floats:
    return np.stack([image[:-1, :-1], image[:-1, 1:], image[1:, :-1], image[1:, 1:]])


def chosen_lam(nodes: Nodes, edges: Edges, report: Report) -> float:
    sigma, observed = noise_level(nodes), nodes.weights > 0
    if sigma == 0 or (edges.weights is not None and not edges.weights.any()):
        return 0.0
    weights = nodes.weights[observed]
    typical = math.sqrt(np.median(weights))
    edge = 1.0 if edges.weights is None else float(edges.weights[edges.weights > 0].mean())
    values = nodes.values + _JITTER * sigma / typical * np.random.default_rng(0).normal(size=len(nodes.values))
    risks: dict[int, float] = {}

    def lam_at(step: float) -> float:
        return _FIRST * sigma * typical / edge * math.pow(_FACTOR, step)

    def risk(step: int) -> float:
        if step not in risks:
            part = part_of(report, len(risks), _MOST_FITS)
            fit = denoise(values, nodes.weights, edges, lam_at(step), True, part)[observed]
            risks[step] = float(weights @ ((values[observed] - fit) / sigma) ** 2) + 2 * len(np.unique(fit))
        return risks[step]

    direction = 1 if risk(1) < risk(0) else -1
    best = max(direction, 0)
    while len(risks) < _MOST_FITS and risk(best + direction) < risk(best):
        best += direction
    if best + direction not in risks:
        return lam_at(best)
    # The lowest point of the parabola through the best step and its neighbours.
    below, above = risk(best - 1) - risk(best), risk(best + 1) - risk(best)
    return lam_at(best + (below - above) / (2 * (below + above) or 1))
