"""The eight seeded signals on which total-variation solvers are compared."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float64]


@dataclass(frozen=True)
class Workload:
    name: str
    description: str
    draw: Callable[[np.random.Generator, int], Signal]
    lam: Callable[[int], float]

    def signal(self, n: int, seed: int = 0) -> Signal:
        return self.draw(np.random.default_rng(seed), n)


def steps(rng: np.random.Generator, n: int, length: int) -> Signal:
    """Levels from N(0, 2^2), each held for `length` samples, under N(0, 1) noise."""
    levels = rng.normal(0.0, 2.0, math.ceil(n / length))
    return np.repeat(levels, length)[:n] + noise(rng, n)


def noise(rng: np.random.Generator, n: int) -> Signal:
    return rng.standard_normal(n)


def sine(n: int, scale: float) -> Signal:
    return np.sin(np.arange(n, dtype=np.float64) / scale)


WORKLOADS = {
    workload.name: workload
    for workload in (
        Workload("four-steps", "4 equal steps", lambda rng, n: steps(rng, n, math.ceil(n / 4)), math.log),
        Workload("steps-1000", "steps every 1000", lambda rng, n: steps(rng, n, 1000), lambda n: 30.0),
        Workload("steps-100", "steps every 100", lambda rng, n: steps(rng, n, 100), lambda n: 5.0),
        Workload("noise-rough", "N(0, 1)", noise, lambda n: 0.5),
        Workload("noise-flat", "N(0, 1)", noise, lambda n: 1000.0),
        Workload("walk", "random walk of N(0, 1)", lambda rng, n: np.cumsum(noise(rng, n)), lambda n: 10.0),
        Workload(
            "noisy-sine",
            "5 sin(k / 20000) + N(0, 0.1^2)",
            lambda rng, n: 5 * sine(n, 20_000) + 0.1 * noise(rng, n),
            lambda n: 100.0,
        ),
        Workload("clean-sine", "sin(k / 50000), no noise", lambda rng, n: sine(n, 50_000), lambda n: 10.0),
    )
}


def funnel_weights(n: int) -> Signal:
    """Weights too unequal for the block path. A fit with them is a yardstick: the TV funnel, one sample at a time."""
    return np.where(np.arange(n) % 16, 1.0, 2.0**-30)


def rectangles(rng: np.random.Generator, side: int) -> Signal:
    """Hoefling's image: about a fifth at 1 and a fifth at 2, in random rectangles on 0, under N(0, 0.2^2) noise."""
    image = np.zeros((side, side))
    while min(shares := [np.mean(image == 1), np.mean(image == 2)]) < 0.2:
        (top, left), (height, width) = rng.integers(side, size=2), rng.integers(1, side // 3 + 1, size=2)
        image[top : top + height, left : left + width] = 1 + np.argmin(shares)
    return image + rng.normal(0, 0.2, image.shape)
