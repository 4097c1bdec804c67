"""A logarithm or a square root that makes the noise even, for signals whose noise grows with their level.

The level at which the noise would vanish is estimated, so the choice does not depend on the signal's offset or sign.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamtv._inputs import Floats

_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 9, 20, 1500
# The noise must vary with the level by this factor, and otherwise by little more than chance: 0.55 in its logarithm.
_LEAST_RATIO, _MOST_SCATTER = 2, 0.72
# Below this share of the lowest level's height the curve goes on as a line, so that any outlier has a value.
_KNEE = 1 / 8


class Warp(NamedTuple):
    sign: int  # -1 if the noise grows as the signal falls
    lowest: float  # the level with the least noise
    height: float  # of that level, above the one that would have no noise
    power: float  # the noise grows as this power of the height: 1 for a logarithm, 0.5 for a square root

    def _heights(self, values: Floats) -> Floats:
        return self.sign * (values - self.lowest) / self.height + 1

    def of(self, values: Floats) -> Floats:
        heights = self._heights(values)
        curved = np.maximum(heights, _KNEE)
        warped = np.log(curved) if self.power == 1 else 2 * np.sqrt(curved) - 2
        return np.asarray(self.sign * (warped + (heights - curved) / _KNEE**self.power))

    def undone(self, warped: Floats) -> Floats:
        rising = self.sign * warped
        curved = np.clip(rising, math.log(_KNEE) if self.power == 1 else 2 * math.sqrt(_KNEE) - 2, None)
        heights = np.exp(curved) if self.power == 1 else (curved / 2 + 1) ** 2
        return np.asarray(self.lowest + self.sign * self.height * (heights - 1 + (rising - curved) * _KNEE**self.power))

    def unit_at(self, values: Floats) -> Floats:
        """What a warped unit is worth in the signal's units, near each of these values."""
        return np.asarray(self.height * np.maximum(self._heights(values), _KNEE) ** self.power)


def _best(warp: Warp, span: float, cost: Callable[[Warp], float]) -> Warp:
    """With the cheapest height, of those whose logarithm is within `span` of its own."""
    while span > 0.01:
        warp = min((warp._replace(height=warp.height * math.exp(by)) for by in np.linspace(-span, span, 9)), key=cost)
        span /= 4
    return warp


def warp_for(values: Floats) -> Warp | None:
    """The likeliest warp, if the level accounts for how the noise varies."""
    blocks = values[: len(values) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    blocks = blocks[:: math.ceil(len(blocks) / _MOST_BLOCKS)]
    levels, sizes = np.median(blocks, axis=1), np.median(np.abs(np.diff(blocks, 2)), axis=1)
    if (moving := sizes > 1e-6 * np.ptp(blocks, axis=1)).mean() < 0.95:
        return None
    blocks, levels, sizes = blocks[moving], levels[moving], sizes[moving]
    logs, tenth = np.log(sizes), len(sizes) // 10 + 1
    ordered = logs[np.argsort(levels)]
    growth = float(ordered[-tenth:].mean() - ordered[:tenth].mean())
    if abs(growth) < math.log(_LEAST_RATIO) or np.ptp(levels) > 1e100 * sizes.min():
        return None

    def scatter(warp: Warp) -> float:
        return float(np.std(logs - np.log(warp.unit_at(levels))))

    sign, lowest = (1, float(levels.min())) if growth > 0 else (-1, float(levels.max()))
    least_noise = math.exp(ordered[::sign][:5].mean())
    warp = min((_best(Warp(sign, lowest, 5 * least_noise, power), 4, scatter) for power in (1, 0.5)), key=scatter)
    if scatter(warp) > _MOST_SCATTER or 2 * len(logs) * math.log(logs.std() / max(scatter(warp), 1e-9) + 1e-9) < 20:
        return None

    # Single samples tell the height more exactly than medians do, once spikes and steps are left out.
    bends = np.abs(np.diff(warp.of(blocks), 2)).max(axis=1)
    calm = blocks[bends <= 2.5 * np.median(bends)]

    def misfit(warp: Warp) -> float:
        """The negative log-likelihood of a sample."""
        return float(np.log(np.diff(warp.of(calm), 2).std()) + np.log(warp.unit_at(calm)).mean())

    return _best(warp, 0.6, misfit)
