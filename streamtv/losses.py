"""The losses that `loss=` takes. docs/losses.md has the formulas, and which method offers which."""

from __future__ import annotations

import math as _math
from collections.abc import Callable as _Callable
from dataclasses import KW_ONLY as _KW_ONLY
from dataclasses import dataclass as _dataclass

from numpy.typing import ArrayLike as _ArrayLike

from streamtv import _errors, _inputs

__all__ = ["Binomial", "Biweight", "Convergence", "Custom", "Exponential", "Huber", "Poisson", "Quantile"]


def _between(loss: object, name: str, high: float) -> None:
    value = _inputs.as_number(getattr(loss, name), name)
    if not 0 < value < high:
        raise _errors.InputError(f"{name} of {type(loss).__name__} must be above 0 and below {high:g}, but is {value}")
    object.__setattr__(loss, name, value)


@_dataclass(frozen=True)
class Quantile:
    """A loss for following a quantile of the signal, such as the 90th percentile of a latency.

    With `r` as the sample minus its fit, the loss is `max(q * r, (q - 1) * r)`, also called the pinball loss. It is for
    `denoise` and `TVStream`. As text it is written "quantile:0.9".

    Parameters
    ----------
    q : float
        The share of the samples that should lie below the fit, above 0 and below 1. 0.5 gives the median.

    Examples
    --------
    >>> import streamtv
    >>> streamtv.denoise([3, 1, 5, 2, 4], lam=10, loss=streamtv.losses.Quantile(0.7))
    array([4., 4., 4., 4., 4.])
    """

    q: float

    def __post_init__(self) -> None:
        _between(self, "q", 1)


@_dataclass(frozen=True)
class Huber:
    """A loss that limits the pull of spikes, and treats ordinary noise as the squared loss does.

    With `r` as the sample minus its fit, the loss is `r**2 / 2` up to `abs(r) = delta`, and grows linearly beyond. It
    is for `denoise` and `TVStream`. As text it is written "huber" or "huber:1.5".

    Parameters
    ----------
    delta : float, optional
        The error beyond which a sample counts as an outlier, in the signal's units. The default is 1.345 standard
        deviations of the noise.

    Examples
    --------
    >>> import streamtv
    >>> streamtv.denoise([1, 1, 90, 1, 1], lam=2, loss=streamtv.losses.Huber(1))
    array([1.25, 1.25, 1.25, 1.25, 1.25])
    """

    delta: float | None = None

    def __post_init__(self) -> None:
        if self.delta is not None:
            _between(self, "delta", 1e100)


@_dataclass(frozen=True)
class Biweight:
    """A loss that ignores spikes when a signal is cut into segments.

    With `r` as the sample minus its fit, the loss is `min(r**2, c**2) / 2`. However high a lone spike is, it costs at
    most `c**2 / 2`, so it need not become two changes. It is for `segment` and `L0Stream`. As text it is written
    "biweight" or "biweight:3".

    Parameters
    ----------
    c : float, optional
        The error beyond which a sample counts as an outlier, in the signal's units. The default is 3 standard
        deviations of the noise.

    Examples
    --------
    >>> import streamtv
    >>> y = [1, 1, 90, 1, 1, 5, 5, 5, 5]
    >>> streamtv.segment(y, lam=2).changes
    array([2, 3, 5])
    >>> streamtv.segment(y, lam=2, loss=streamtv.losses.Biweight(2)).changes
    array([5])
    """

    c: float | None = None

    def __post_init__(self) -> None:
        if self.c is not None:
            _between(self, "c", 1e100)


@_dataclass(frozen=True)
class Poisson:
    """A loss for counts, such as requests in each minute, which scatter more when they are higher.

    Samples are 0 or more. If the counts cover unequal intervals, pass each count divided by its interval, with the
    interval as its weight. The loss of a sample `y` with the fit `x` is `x - y * log(x)`. As text it is written
    "poisson" or "poisson:identity".

    Parameters
    ----------
    link : {"log", "identity"}, default "log"
        The scale on which total variation measures a jump: that of `log(x)`, or of `x`. The fit itself is always a mean
        count. Under L0 the link makes no difference.

    Examples
    --------
    >>> import streamtv
    >>> streamtv.segment([0, 1, 0, 0, 9, 7, 8, 9], lam=3, loss=streamtv.losses.Poisson()).value
    array([0.25, 8.25])
    """

    link: str = "log"

    def __post_init__(self) -> None:
        _inputs.choice(self.link, "link", ("log", "identity"))


@_dataclass(frozen=True)
class Binomial:
    """A loss for proportions, such as the share of faulty parts in each batch.

    A sample is the successes divided by the trials, from 0 to 1, and its weight is the number of trials. The loss of a
    sample `y` with the fit `x` is `-y * log(x) - (1 - y) * log(1 - x)`. As text it is written "binomial" or
    "binomial:identity".

    Parameters
    ----------
    link : {"logit", "identity"}, default "logit"
        The scale on which total variation measures a jump: that of `log(x / (1 - x))`, or of `x`. The fit itself is
        always a proportion.

    Examples
    --------
    >>> import numpy as np
    >>> import streamtv
    >>> faulty, tested = np.array([1, 1, 8, 8]), np.array([10, 10, 10, 10])
    >>> streamtv.denoise(faulty / tested, lam=1, weights=tested, loss=streamtv.losses.Binomial())
    array([0.15, 0.15, 0.75, 0.75])
    """

    link: str = "logit"

    def __post_init__(self) -> None:
        _inputs.choice(self.link, "link", ("logit", "identity"))


@_dataclass(frozen=True)
class Exponential:
    """A loss for waiting times, such as the time between two failures.

    Samples are 0 or more. The loss of a sample `y` with the fit `x` is `y / x + log(x)`. As text it is written
    "exponential" or "exponential:log".

    Parameters
    ----------
    link : {"inverse", "log"}, default "inverse"
        The scale on which total variation measures a jump: that of the rate `1 / x`, or of `log(x)`. The fit itself is
        always a mean waiting time.

    Examples
    --------
    >>> import streamtv
    >>> streamtv.denoise([1, 1, 9, 9], lam=1, loss=streamtv.losses.Exponential())
    array([1.5, 1.5, 8.5, 8.5])
    """

    link: str = "inverse"

    def __post_init__(self) -> None:
        _inputs.choice(self.link, "link", ("inverse", "log"))


@_dataclass(frozen=True)
class Convergence:
    """How the solver for a `Custom` loss ended on one signal. The `report` function of that loss is given one.

    Attributes
    ----------
    converged : bool
        Whether the solver met its tolerance.
    iterations : int
        How many rounds it took.
    primal_residual : float
        How far apart the solver's two copies of the fit still are, one of which follows the loss and the other the
        penalty. It is relative, and is compared with the tolerance.
    dual_residual : float
        How far the fit still moved in the last round, also relative.

    Examples
    --------
    >>> import streamtv
    >>> reports = []
    >>> loss = streamtv.losses.Custom(lambda y, x: (y - x) ** 2 / 2, report=reports.append)
    >>> fit = streamtv.denoise([0, 0, 10, 10], lam=1, loss=loss)
    >>> reports[0].converged
    True
    """

    converged: bool
    iterations: int
    primal_residual: float
    dual_residual: float


@_dataclass(frozen=True)
class Custom:
    """A convex loss of your own, for `denoise` with a numeric `lam`.

    Give either `value` or `prox`. Both work on arrays, element by element. The solver is iterative, so the fit is
    approximate.

    Parameters
    ----------
    value : callable, optional
        `value(y, x)` gives the loss of the samples `y` under the fit `x`. It may be infinite where `x` is not allowed,
        but must be finite at `x = y`.
    prox : callable, optional
        `prox(y, v, t)` gives the `x` that minimises `loss(y, x) + (x - v)**2 / (2 * t)`, which is known as the proximal
        operator. It is much quicker and more precise than `value`.
    tolerance : float, default 1e-6
        The solver stops when its relative residuals are below this.
    max_iterations : int, default 20000
        The most rounds that the solver takes. If they are not enough, `denoise` gives a `streamtv.ConvergenceWarning`.
    report : callable, optional
        It is called with a `Convergence` for each signal.

    Notes
    -----
    The solver is Algorithm 4 of H. Lian's augmented Lagrangian method for the fused lasso with convex losses, with a
    step size that adapts.

    Examples
    --------
    >>> import streamtv
    >>> squared = streamtv.losses.Custom(lambda y, x: (y - x) ** 2 / 2)
    >>> streamtv.denoise([0, 0, 10, 10], lam=1, loss=squared).round(3)
    array([0.5, 0.5, 9.5, 9.5])
    """

    value: _Callable[[_inputs.Floats, _inputs.Floats], _ArrayLike] | None = None
    prox: _Callable[[_inputs.Floats, _inputs.Floats, _inputs.Floats], _ArrayLike] | None = None
    _: _KW_ONLY
    tolerance: float = 1e-6
    max_iterations: int = 20_000
    report: _Callable[[Convergence], object] | None = None

    def __post_init__(self) -> None:
        if not callable(self.prox or self.value):
            raise _errors.InputTypeError("Custom needs a function: value(y, x) or prox(y, v, t)")
        _between(self, "tolerance", _math.inf)
        object.__setattr__(self, "max_iterations", _inputs.count(self.max_iterations, "max_iterations"))


def __dir__() -> list[str]:
    return __all__
