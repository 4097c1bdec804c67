"""Fits under a shape instead of a penalty."""

from __future__ import annotations

import numpy as np

from streamtv import _loss
from streamtv._inputs import Floats, Numbers
from streamtv._loss import LossLike
from streamtv._native.tv import fit_shape
from streamtv._progress import Progress, part_of, reporting
from streamtv._typing import Labelled, keeps_labels
from streamtv.batch.arrays import Signals

# A signal of no more samples than this is done too soon to need reports.
_MOST_UNREPORTED = 2**18


@keeps_labels
def isotonic(
    y: Numbers,
    *,
    increasing: bool = True,
    weights: Numbers | None = None,
    loss: LossLike = "squared",
    axis: int | str | None = None,
    progress: Progress = False,
) -> Floats | Labelled:
    """Gives the closest fit to a signal that never falls, or that never rises.

    This is isotonic regression. It suits quantities such as wear, which can only grow. It needs no penalty, and takes
    time linear in the length.

    Parameters
    ----------
    y : array_like
        One signal, or an array or data frame of several, which are fitted separately. NaN is a missing sample.
    increasing : bool, default True
        True for a fit that never falls, and False for one that never rises.
    weights : array_like, optional
        How much each sample counts: one number for each position along `axis`, or an array shaped like `y`. The default
        is 1, and 0 marks a missing sample.
    loss : str or object from `streamtv.losses`, default "squared"
        "squared", "poisson", "binomial" or "exponential". All give the same fit. The last three also refuse samples
        that they cannot describe, such as a negative count.
    axis : int or str, optional
        The axis along which each signal runs. By default it is the last axis of an array, the rows of a data frame, and
        the time dimension of an xarray object. For an array with a signal in each column, pass 0.
    progress : bool or callable, default False
        True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
        raises.

    Returns
    -------
    numpy.ndarray, or the type of `y`
        The fitted value of each sample, as a new float64 array shaped like `y`. A series or a data frame comes back as
        the same type, with its labels and dates.

    Examples
    --------
    >>> import streamtv
    >>> streamtv.isotonic([1, 3, 2, 4])
    array([1. , 2.5, 2.5, 4. ])
    """
    return _fit("rising" if increasing else "falling", y, weights, loss, axis, progress)


@keeps_labels
def unimodal(
    y: Numbers, *, weights: Numbers | None = None, axis: int | str | None = None, progress: Progress = False
) -> Floats | Labelled:
    """Gives the closest fit to a signal that rises to one peak and then falls.

    Closest means with the least squared error. It needs no penalty, and takes time linear in the length (Q. Stout,
    2008).

    Parameters
    ----------
    y : array_like
        One signal, or an array or data frame of several, which are fitted separately. NaN is a missing sample.
    weights : array_like, optional
        How much each sample counts: one number for each position along `axis`, or an array shaped like `y`. The default
        is 1, and 0 marks a missing sample.
    axis : int or str, optional
        The axis along which each signal runs. By default it is the last axis of an array, the rows of a data frame, and
        the time dimension of an xarray object. For an array with a signal in each column, pass 0.
    progress : bool or callable, default False
        True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
        raises.

    Returns
    -------
    numpy.ndarray, or the type of `y`
        The fitted value of each sample, as a new float64 array shaped like `y`. A series or a data frame comes back as
        the same type, with its labels and dates.

    Examples
    --------
    >>> import streamtv
    >>> streamtv.unimodal([1, 3, 2, 4, 0])
    array([1. , 2.5, 2.5, 4. , 0. ])
    """
    return _fit("unimodal", y, weights, "squared", axis, progress)


def _fit(
    shape: str, y: Numbers, weights: Numbers | None, loss: LossLike, axis: int | str | None, progress: Progress
) -> Floats | Labelled:
    checked, signals = _loss.checked(loss, "isotonic"), Signals(y, axis)
    signals.check_domain(checked)
    sample_weights, fit = signals.per_signal(weights, "weights", signals.n), np.empty_like(signals.rows)
    is_long, count = signals.n > _MOST_UNREPORTED, len(fit)
    with reporting(progress) as report:
        for row, values in enumerate(signals.rows):
            own = None if sample_weights is None else sample_weights[row % len(sample_weights)]
            if refused := fit_shape(shape, values, own, part_of(report, row, count) if is_long else None, fit[row]):
                raise signals.error(refused, row)
            report((row + 1) / count)
    return signals.like_input(fit)
