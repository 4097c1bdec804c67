"""The group fused lasso (Bleakley and Vert, 2011): exactly, and by their LARS."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtv import _inputs, _native
from streamtv._errors import ConvergenceWarning, InputError, with_advice
from streamtv._inputs import Floats
from streamtv._native import lib, pointer
from streamtv._progress import Progress, Report, part_of, reporting
from streamtv.batch import profiles as _profiles
from streamtv.batch.arrays import labelled_like
from streamtv.batch.profiles import Profiles

_TOLERANCE = 1e-10


def denoise_group(
    Y: Any,
    lam: Any,
    position_weights: Any = "balanced",
    *,
    scale: bool = False,
    missing: str = "warn",
    max_iterations: int = 1000,
    progress: Progress = False,
) -> Any:
    """The exact minimiser of `||Y - U||^2 / 2 + lam * sum ||U[i+1] - U[i]|| / d[i]`: profiles that change together.

    `Y` is `(n, profiles)`. The `position_weights` d are `"balanced"`, `sqrt(n / (i (n - i)))`, or `"uniform"`, or
    n - 1 numbers. A sequence of `lam` gives a fit for each along a first axis, each started from its neighbour. `scale`
    divides each profile by its noise first. A missing value takes the one before it, with a warning unless `missing`
    is `"fill"` or `"raise"`. If the optimality conditions are not met, it gives a `ConvergenceWarning`.

    >>> denoise_group([[0, 0], [6, 8]], lam=2.5, position_weights="uniform")
    array([[1.5, 2. ],
           [4.5, 6. ]])
    """
    given = _inputs.as_floats(Y, "Y")
    profiles = Profiles(_profiles.checked(given, missing), position_weights, scale)
    many = np.iterable(lam) and not isinstance(lam, str)
    lams = [_inputs.penalty(each, "lam") for each in (lam if many else [lam])]
    rounds = _inputs.count(max_iterations, "max_iterations")
    fits, stiffness, previous = np.empty((len(lams), *profiles.values.shape)), np.zeros_like(profiles.radii), 0.0
    with reporting(progress) as report:
        for turn, row in enumerate(np.argsort(lams)[::-1]):
            if lams[row] == 0 or profiles.range == 0:
                fits[row] = profiles.values
            else:
                # The jumps stay as they were.
                stiffness = np.maximum(stiffness, 0) * (previous / lams[row]) if stiffness.any() else stiffness
                _solve(profiles, previous := lams[row], rounds, part_of(report, turn, len(lams)), stiffness, fits[row])
            fits[row] = profiles.as_given(fits[row])
    return fits.reshape(len(lams), *given.shape) if many else labelled_like(Y, fits.reshape(given.shape))


def _solve(profiles: Profiles, lam: float, rounds: int, report: Report, stiffness: Floats, fit: Floats) -> None:
    if lam < max(1e-60 * profiles.range, 1e-300):
        raise InputError(f"lam is {lam}, too small to compute with beside values that span {profiles.range:g}; use 0")
    miss = np.zeros(1)
    out = pointer(stiffness), pointer(fit), pointer(miss)
    profiles.call(report, lambda y, watch: lib.stv_group_denoise(y, lam, _TOLERANCE, rounds, watch, *out))
    if not miss[0] <= _TOLERANCE:
        message = (
            f"at lam={lam}, the fit misses the optimality conditions by {miss[0]:.1e} of lam after {rounds} rounds"
        )
        warnings.warn(with_advice(ConvergenceWarning, message, "raise max_iterations"), stacklevel=3)


def group_lars(
    Y: Any,
    n_changes: int,
    position_weights: Any = "balanced",
    *,
    return_lams: bool = False,
    scale: bool = False,
    missing: str = "warn",
    progress: Progress = False,
) -> Any:
    """The first `n_changes` shared changes in the order found, each as the first row after it; or all that there are.

    It follows the path of `denoise_group` approximately, in O(n p k) time at worst. With `return_lams` it also gives
    the `lam` at which each enters. The other options are those of `denoise_group`.

    >>> group_lars([[0, 0], [0, 0], [1, 0], [1, 0], [1, 9]], 5)
    array([4, 2])
    """
    profiles = Profiles(_profiles.checked(Y, missing), position_weights, scale)
    wanted = _inputs.count(n_changes, "n_changes", least=0)
    with reporting(progress) as report:
        changes, lams = first_changes(profiles, wanted, report)
    return (changes, lams) if return_lams else changes


def first_changes(profiles: Profiles, wanted: int, report: Report) -> tuple[NDArray[np.int64], Floats]:
    count = np.array([min(wanted, len(profiles.radii))], np.int64)
    changes, lams = np.empty(count[0], np.int64), np.empty(count[0])
    if count[0]:
        out = map(_native.pointer, (count, changes, lams))
        profiles.call(report, lambda y, watch: lib.stv_group_lars(y, watch, *out))
    return changes[: count[0]], lams[: count[0]]
