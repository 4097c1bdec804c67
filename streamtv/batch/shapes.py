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
    """The closest fit that never falls, or with `increasing=False` never rises, in linear time.

    The same fit is the best under each exponential family, which as `loss` only checks the domain. The
    other options and the result are as for `denoise`.

    >>> isotonic([1, 3, 2, 4])
    array([1. , 2.5, 2.5, 4. ])
    """
    return _fit("rising" if increasing else "falling", y, weights, loss, axis, progress)


@keeps_labels
def unimodal(
    y: Numbers, *, weights: Numbers | None = None, axis: int | str | None = None, progress: Progress = False
) -> Floats | Labelled:
    """The closest fit that rises and then falls, in linear time (Stout, 2008).

    >>> unimodal([1, 3, 2, 4, 0])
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
