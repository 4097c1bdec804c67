"""Fits under a shape instead of a penalty."""

from __future__ import annotations

from typing import Any

import numpy as np

from streamtv import _loss, _native
from streamtv._native import lib
from streamtv.batch.arrays import Signals


def isotonic(
    y: Any, *, increasing: bool = True, weights: Any = None, loss: Any = "squared", axis: int | None = None
) -> Any:
    """The closest fit that never falls, or with `increasing=False` never rises, in linear time.

    The same fit is the best under each exponential family, which as `loss` only checks the domain. The
    other options and the result are as for `denoise`.

    >>> isotonic([1, 3, 2, 4])
    array([1. , 2.5, 2.5, 4. ])
    """
    return _fit(lib.STV_RISING if increasing else lib.STV_FALLING, y, weights, _loss.checked(loss, "isotonic"), axis)


def unimodal(y: Any, *, weights: Any = None, axis: int | None = None) -> Any:
    """The closest fit that rises and then falls, in linear time (Stout, 2008).

    >>> unimodal([1, 3, 2, 4, 0])
    array([1. , 2.5, 2.5, 4. , 0. ])
    """
    return _fit(lib.STV_UNIMODAL, y, weights, _loss.checked("squared", "isotonic"), axis)


def _fit(shape: int, y: Any, weights: Any, loss: _loss.Loss, axis: int | None) -> Any:
    signals = Signals(y, axis)
    signals.check_domain(loss)
    sample_weights, fit = signals.beside(weights, "weights", signals.n), np.empty_like(signals.rows)
    for row, values in enumerate(signals.rows):
        own = None if sample_weights is None else sample_weights[row % len(sample_weights)]
        outcome = lib.stv_shape(
            shape, _native.pointer(values), _native.pointer(own), signals.n, _native.pointer(fit[row])
        )
        if outcome < 0:
            raise signals.failure(outcome, sample_weights, row)
    return signals.like_input(fit)
