"""The group fused lasso (Bleakley and Vert, 2011): exactly, and by their LARS."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import NDArray

from streamtv import _frames, _inputs
from streamtv._errors import ConvergenceWarning, InputError, warn, with_advice
from streamtv._inputs import Floats, Numbers
from streamtv._native import group as _core
from streamtv._progress import Progress, Report, part_of, reporting
from streamtv._typing import Labelled, SameKind
from streamtv.batch import profiles as _profiles
from streamtv.batch.arrays import labelled_like
from streamtv.batch.profiles import Profiles

_TOLERANCE = 1e-10


class _GroupOptions(TypedDict, total=False):
    scale: bool
    missing: str
    progress: Progress


@overload
def denoise_group(  # type: ignore[overload-overlap]
    Y: SameKind,
    lam: float,
    position_weights: Numbers = ...,
    *,
    max_iterations: int = ...,
    **options: Unpack[_GroupOptions],
) -> SameKind: ...
@overload
def denoise_group(
    Y: Numbers,
    lam: float | Iterable[float],
    position_weights: Numbers = ...,
    *,
    max_iterations: int = ...,
    **options: Unpack[_GroupOptions],
) -> Floats: ...
def denoise_group(
    Y: Numbers,
    lam: float | Iterable[float],
    position_weights: Numbers = "balanced",
    *,
    scale: bool = False,
    missing: str = "warn",
    max_iterations: int = 1000,
    progress: Progress = False,
) -> Floats | Labelled:
    """The exact minimiser of `||Y - U||^2 / 2 + lam * sum ||U[i+1] - U[i]|| / d[i]`: profiles that change together.

    `Y` is `(n, profiles)`. The `position_weights` d are `"balanced"`, `sqrt(n / (i (n - i)))`, or `"uniform"`, or
    n - 1 numbers. A sequence of `lam` gives a fit for each along a first axis, each started from its neighbour. `scale`
    divides each profile by its noise first. A missing value takes the one before it, with a warning unless `missing`
    is `"fill"` or `"raise"`. If the optimality conditions are not met, it gives a `ConvergenceWarning`.

    >>> denoise_group([[0, 0], [6, 8]], lam=2.5, position_weights="uniform")
    array([[1.5, 2. ],
           [4.5, 6. ]])
    """
    frame = _frames.opened_by_rows(Y)
    given = _inputs.as_floats(frame or Y, "Y")
    profiles = Profiles(_profiles.checked(given, missing), position_weights, scale)
    many = list(lam) if np.iterable(lam) and not isinstance(lam, str) else None
    lams = [_inputs.penalty(each, "lam") for each in ([lam] if many is None else many)]
    rounds = _inputs.count(max_iterations, "max_iterations")
    fits, start, previous = np.empty((len(lams), *profiles.values.shape)), np.zeros_like(profiles.problem.radii), 0.0
    with reporting(progress) as report:
        for turn, row in enumerate(np.argsort(lams)[::-1]):
            if lams[row] == 0 or profiles.range == 0:
                fits[row] = profiles.values
            else:
                # The warm start is scaled so that the jumps stay as they were.
                start = np.maximum(start, 0) * (previous / lams[row]) if start.any() else start
                _solve(profiles, previous := lams[row], rounds, part_of(report, turn, len(lams)), start, fits[row])
            fits[row] = profiles.as_given(fits[row])
    return labelled_like(frame, fits.reshape(given.shape)) if many is None else fits.reshape(len(lams), *given.shape)


def _solve(profiles: Profiles, lam: float, rounds: int, report: Report, start: Floats, fit: Floats) -> None:
    if lam < max(1e-60 * profiles.range, 1e-300):
        raise InputError(f"lam is {lam}, too small to compute with beside values that span {profiles.range:g}; use 0")
    violation = _core.denoise(profiles.problem, lam, _TOLERANCE, rounds, report, start, fit)
    if not violation <= _TOLERANCE:
        message = f"at lam={lam}, the fit misses the optimality conditions by {violation:.1e} of lam"
        warn(with_advice(ConvergenceWarning, f"{message} after {rounds} rounds", "raise max_iterations"))


@overload
def group_lars(
    Y: Numbers,
    n_changes: int,
    position_weights: Numbers = ...,
    *,
    return_lams: Literal[False] = ...,
    **options: Unpack[_GroupOptions],
) -> NDArray[np.int64]: ...
@overload
def group_lars(
    Y: Numbers,
    n_changes: int,
    position_weights: Numbers = ...,
    *,
    return_lams: Literal[True],
    **options: Unpack[_GroupOptions],
) -> tuple[NDArray[np.int64], Floats]: ...
def group_lars(
    Y: Numbers,
    n_changes: int,
    position_weights: Numbers = "balanced",
    *,
    return_lams: bool = False,
    scale: bool = False,
    missing: str = "warn",
    progress: Progress = False,
) -> NDArray[np.int64] | tuple[NDArray[np.int64], Floats]:
    """The first `n_changes` shared changes in the order found, each as the first row after it; or all that there are.

    It follows the path of `denoise_group` approximately, in O(n p k) time at worst. With `return_lams` it also gives
    the `lam` at which each enters. The other options are those of `denoise_group`.

    >>> group_lars([[0, 0], [0, 0], [1, 0], [1, 0], [1, 9]], 5)
    array([4, 2])
    """
    profiles = Profiles(_profiles.checked(Y, missing), position_weights, scale)
    wanted = _inputs.count(n_changes, "n_changes", least=0)
    with reporting(progress) as report:
        changes, lams = _core.lars(profiles.problem, wanted, report)
    return (changes, lams) if return_lams else changes
