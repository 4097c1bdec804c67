"""The group fused lasso. streamtv.h says what the arguments must hold."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._native import Pointer, call, check, lib, pointer, struct
from streamtv._progress import Report


class Problem(NamedTuple):
    values: Floats  # (n, profiles), with none missing
    radii: Floats  # one over the weight of each position
    unit: float  # about one over the values' range, so that squares do not overflow


def _profiles(y: Problem) -> Pointer:
    n, p = y.values.shape
    return struct("stv_profiles", n=n, p=p, values=pointer(y.values), radii=pointer(y.radii), unit=y.unit)


def denoise(y: Problem, lam: float, tolerance: float, rounds: int, report: Report, start: Floats, fit: Floats) -> float:
    """Writes `fit`, updates the warm `start`, and returns by how much of lam the optimality conditions are missed."""
    violation = np.zeros(1)
    out = pointer(start), pointer(fit), pointer(violation)
    check(call(lib.stv_group_denoise, (_profiles(y), lam, tolerance, rounds), report, *out))
    return float(violation[0])


def lars(y: Problem, wanted: int, report: Report) -> tuple[NDArray[np.int64], Floats]:
    """The first changes, and the lam at which each enters."""
    count = np.array([min(wanted, len(y.radii))], np.int64)
    changes, lams = np.empty(count[0], np.int64), np.empty(count[0])
    if count[0]:
        check(call(lib.stv_group_lars, (_profiles(y),), report, pointer(count), pointer(changes), pointer(lams)))
    return changes[: count[0]], lams[: count[0]]


def prune(blocks: Problem, sizes: Floats, most: int, report: Report) -> tuple[Floats, NDArray[np.int32]]:
    """For each count of changes and each last block, the least error and the first block of its last segment."""
    least, starts = np.empty((most + 1, len(sizes))), np.empty((most + 1, len(sizes)), np.int32)
    check(call(lib.stv_group_prune, (_profiles(blocks), pointer(sizes), most), report, pointer(least), pointer(starts)))
    return least, starts


def block_means(values: Floats, starts: NDArray[np.int64]) -> Floats:
    """Of the rows from each start to the next, without their missing values."""
    means = np.empty((len(starts), values.shape[1]))
    lib.stv_group_means(pointer(values), *values.shape, pointer(starts), len(starts), pointer(means))
    return means
