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
    """Removes the noise from many signals that jump at the same positions.

    This is the group fused lasso of K. Bleakley and J.-P. Vert (2011), who call each signal a profile. A jump is
    penalised by its size over all profiles together, so they come to share their jumps. The result is the exact
    minimiser `U` of this, with Euclidean norms::

        norm(Y - U)**2 / 2 + lam * sum(norm(U[i + 1] - U[i]) / d[i])

    With one profile and "uniform" weights it is the same as `denoise`. To find the changes, use `segment_group`.

    Parameters
    ----------
    Y : array_like
        The table, of shape `(n, profiles)`: a row for each position, and a column for each signal. It may be a data
        frame.
    lam : float or sequence of float
        The penalty. A larger one gives fewer and smaller jumps. Several are quicker in one call than apart, since each
        fit starts from that of the next larger penalty.
    position_weights : {"balanced", "uniform"} or array_like, default "balanced"
        The numbers `d` that the penalty on a change is divided by, one for each of the `n - 1` positions. "balanced" is
        `sqrt(n / (i * (n - i)))` for a change after `i` rows, and finds a change equally well anywhere. "uniform" is 1,
        and in noisy data misses changes near the ends.
    scale : bool, default False
        Whether to divide each profile by the size of its noise first, which is estimated from the median difference of
        neighbours. Use it when the profiles have different units.
    missing : {"warn", "fill", "raise"}, default "warn"
        What to do about NaN. "fill" replaces it with the value before it in its profile, or at the start with the first
        value. "warn" does the same, and gives a `MissingValuesWarning`. "raise" raises an `InputError`.
    max_iterations : int, default 1000
        The most rounds that the solver takes for each penalty. It stops sooner when the conditions for the optimum hold
        to within `1e-10 * lam`.
    progress : bool or callable, default False
        True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
        raises.

    Returns
    -------
    numpy.ndarray, or the type of `Y`
        The fit, in the shape and units of `Y`. A profile without any value stays NaN. Several penalties give an array
        with a fit for each along its first axis.

    Warns
    -----
    ConvergenceWarning
        If `max_iterations` rounds were not enough.

    Examples
    --------
    >>> import streamtv
    >>> streamtv.denoise_group([[0, 0], [6, 8]], lam=2.5, position_weights="uniform")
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
    """Quickly lists the likeliest positions at which many signals change together.

    It lowers the penalty of `denoise_group` step by step, and notes each change as it appears. The method, group least
    angle regression (LARS), is approximate, since it never takes a change back. `segment_group` starts from this list
    and keeps the best of it.

    Parameters
    ----------
    Y : array_like
        The table, of shape `(n, profiles)`: a row for each position, and a column for each signal. It may be a data
        frame.
    n_changes : int
        How many changes to find. Fewer come back if the table has no more.
    position_weights : {"balanced", "uniform"} or array_like, default "balanced"
        The numbers `d` that the penalty on a change is divided by, one for each of the `n - 1` positions. "balanced" is
        `sqrt(n / (i * (n - i)))` for a change after `i` rows, and finds a change equally well anywhere. "uniform" is 1,
        and in noisy data misses changes near the ends.
    return_lams : bool, default False
        Whether also to return the penalty at which each change appears.
    scale : bool, default False
        Whether to divide each profile by the size of its noise first, which is estimated from the median difference of
        neighbours. Use it when the profiles have different units.
    missing : {"warn", "fill", "raise"}, default "warn"
        What to do about NaN. "fill" replaces it with the value before it in its profile, or at the start with the first
        value. "warn" does the same, and gives a `MissingValuesWarning`. "raise" raises an `InputError`.
    progress : bool or callable, default False
        True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
        raises.

    Returns
    -------
    changes : numpy.ndarray
        The first row after each change, in the order in which they were found.
    lams : numpy.ndarray
        The penalty at which each appears. It is returned only with `return_lams`.

    Notes
    -----
    For n rows, p profiles and k changes it takes O(n p k) time at worst, and usually O(n p log k). It takes O(n + p k)
    memory beside `Y`.

    Examples
    --------
    >>> import streamtv
    >>> streamtv.group_lars([[0, 0], [0, 0], [1, 0], [1, 0], [1, 9]], 5)
    array([4, 2])
    """
    profiles = Profiles(_profiles.checked(Y, missing), position_weights, scale)
    wanted = _inputs.count(n_changes, "n_changes", least=0)
    with reporting(progress) as report:
        changes, lams = _core.lars(profiles.problem, wanted, report)
    return (changes, lams) if return_lams else changes
