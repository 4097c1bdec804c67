"""Fits under a shape instead of a penalty."""

from __future__ import annotations

from typing import Any

import numpy as np

from streamtv import _loss, _native
from streamtv._native import lib
from streamtv._progress import Progress, part_of, reporting
from streamtv.batch.arrays import Signals

_LONGEST_BRIEF = 2**18


def isotonic(
    y: Any,
    *,
    increasing: bool = True,
    weights: Any = None,
    loss: Any = "squared",
    axis: int | None = None,
    progress: Progress = False,
) -> Any:
    """The closest fit that never falls, or with `increasing=False` never rises, in linear time.

    The same fit is the best under each exponential family, which as `loss` only checks the domain. The
    other options and the result are as for `denoise`.

    >>> isotonic([1, 3, 2, 4])
    array([1. , 2.5, 2.5, 4. ])
    """
    return _fit(
        lib.STV_RISING if increasing else lib.STV_FALLING, y, weights, _loss.checked(loss, "isotonic"), axis, progress
    )


def unimodal(y: Any, *, weights: Any = None, axis: int | None = None, progress: Progress = False) -> Any:
    """The closest fit that rises and then falls, in linear time (Stout, 2008).

    >>> unimodal([1, 3, 2, 4, 0])
    array([1. , 2.5, 2.5, 4. , 0. ])
    """
    return _fit(lib.STV_UNIMODAL, y, weights, _loss.checked("squared", "isotonic"), axis, progress)


def _fit(shape: int, y: Any, weights: Any, loss: _loss.Loss, axis: int | None, progress: Progress) -> Any:
    signals = Signals(y, axis)
    signals.check_domain(loss)
    sample_weights, fit = signals.beside(weights, "weights", signals.n), np.empty_like(signals.rows)
    pointer, n, count = _native.pointer, signals.n, len(fit)
    with reporting(progress) as report:
        for row, values in enumerate(signals.rows):
            own = None if sample_weights is None else sample_weights[row % len(sample_weights)]
            if n <= _LONGEST_BRIEF:
                outcome = lib.stv_shape(shape, pointer(values), pointer(own), n, _native.NO_WATCH, pointer(fit[row]))
            else:
                given = shape, pointer(values), pointer(own), n
                outcome = _native.call(lib.stv_shape, given, part_of(report, row, count), pointer(fit[row]))
            if outcome < 0:
                raise signals.failure(outcome, sample_weights, row)
            report((row + 1) / count)
    return signals.like_input(fit)
