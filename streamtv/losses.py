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
    """The pinball loss, whose fit has a share `q` of the samples below it."""

    q: float

    def __post_init__(self) -> None:
        _between(self, "q", 1)


@_dataclass(frozen=True)
class Huber:
    """`r^2 / 2` for residuals up to `delta`, and linear beyond. By default `delta` is chosen from the noise."""

    delta: float | None = None

    def __post_init__(self) -> None:
        if self.delta is not None:
            _between(self, "delta", 1e100)


@_dataclass(frozen=True)
class Biweight:
    """`min(r^2, c^2) / 2`, for L0. A lone spike costs at most `c^2 / 2`, so it need not be two changes.

    By default `c` is chosen from the noise.
    """

    c: float | None = None

    def __post_init__(self) -> None:
        if self.c is not None:
            _between(self, "c", 1e100)


@_dataclass(frozen=True)
class Poisson:
    """Counts, or counts over their exposure with that as the weight. TV penalises the log of the mean, or the mean."""

    link: str = "log"

    def __post_init__(self) -> None:
        _inputs.choice(self.link, "link", ("log", "identity"))


@_dataclass(frozen=True)
class Binomial:
    """Proportions, with the number of trials as the weight. TV penalises the log odds, or the probability."""

    link: str = "logit"

    def __post_init__(self) -> None:
        _inputs.choice(self.link, "link", ("logit", "identity"))


@_dataclass(frozen=True)
class Exponential:
    """Waiting times. TV penalises the rate, or its log."""

    link: str = "inverse"

    def __post_init__(self) -> None:
        _inputs.choice(self.link, "link", ("inverse", "log"))


@_dataclass(frozen=True)
class Convergence:
    """How the solver for a `Custom` loss ended. The residuals are relative, and compared with its tolerance."""

    converged: bool
    iterations: int
    primal_residual: float
    dual_residual: float


@_dataclass(frozen=True)
class Custom:
    """Any convex loss, for `denoise`, by Lian's augmented Lagrangian (his Algorithm 4).

    Give `value(y, x)`, which may be infinite outside its domain but is finite at `x = y`; or, quicker and
    more precise, `prox(y, v, t)`: the `x` that minimises `loss(y, x) + (x - v)^2 / (2 t)`. Both work on
    arrays, element by element. `report` is called with a `Convergence` for each signal.

    >>> import numpy as np, streamtv
    >>> streamtv.denoise([0, 0, 10, 10], 1, loss=Custom(lambda y, x: (y - x) ** 2 / 2)).round(3)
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
