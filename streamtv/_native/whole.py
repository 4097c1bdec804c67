"""The parts of `detect` that go through a whole signal. Arrays are contiguous, and no sample is missing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._native import call, check, lib, pointer, struct
from streamtv._progress import silent

Indices = NDArray[np.int64]


def running_median(values: Floats, reach: int) -> Floats:
    medians = np.empty(len(values))
    lib.stv_running_median(pointer(values), len(values), reach, pointer(medians))
    return medians


def partition(values: Floats, weights: Floats, x: Floats | None, penalty: float) -> Indices:
    """The bounds of levels and lines, from 0 to the length. Without `x`, those of sizes with one scale."""
    n = len(values)
    starts = np.empty(n, np.int64)
    # Exact for a short signal. A long one needs only rough places, since they are refined afterwards.
    most_candidates = n if n <= 1200 else 20
    given = pointer(values), pointer(weights), pointer(x), n, penalty, most_candidates
    return np.append(starts[: check(call(lib.stv_partition, given, silent, pointer(starts)))], n)


class Noise(NamedTuple):
    """The variances of the parts of the noise, in squared scales; see `stv_noisy_signal`."""

    white: float = 1.0
    correlated: float = 0.0
    memory: float = 0.0
    drift: float = 0.0

    @property
    def long_run(self) -> float:
        """The variance of a long mean times its length, apart from drift."""
        return self.white + self.correlated * (1 + self.memory) / (1 - self.memory)


class Split(NamedTuple):
    """The fields of `stv_split`."""

    position: int
    earliest: int
    latest: int
    cost: float
    cost_without: float
    before: float
    after: float
    slope_before: float
    slope_after: float


class NoisySignal:
    def __init__(self, values: Floats, scales: Floats, x: Floats, noise: Noise) -> None:
        self._arrays = {"values": pointer(values), "scales": pointer(scales), "x": pointer(x)}
        self._native = struct("stv_noisy_signal", **self._arrays, **noise._asdict())
        self._split = struct("stv_split")

    def best_split(self, start: int, stop: int, first: int, last: int, penalty: float) -> Split:
        check(lib.stv_best_split(self._native, start, stop, first, last, penalty, self._split))
        return Split(*[getattr(self._split, name) for name in Split._fields])

    def cost_of_pieces(self, starts: Indices, stops: Indices, slope_cost: float) -> tuple[float, float, int]:
        """The sum of squares, the logarithm of the determinant, and how many pieces have a slope."""
        cost = lib.stv_cost_of_pieces(self._native, pointer(starts), pointer(stops), len(starts), slope_cost)
        return cost.squares, cost.log_determinant, cost.slopes
