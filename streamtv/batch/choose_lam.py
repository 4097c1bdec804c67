"""The penalty that `lam="auto"` stands for."""

from __future__ import annotations

from typing import Any, NamedTuple

from streamtv import _inputs, _loss, _model, _penalty
from streamtv._errors import bad_setting
from streamtv._inputs import Numbers
from streamtv._loss import LossLike
from streamtv._native.penalty import METHODS, choose
from streamtv._progress import Progress, Report, part_of, reporting
from streamtv.batch.arrays import Channels


def choose_lam(
    y: Numbers,
    method: str = "l0",
    *,
    model: str = "mean",
    weights: Numbers | None = None,
    loss: LossLike = "squared",
    progress: Progress = False,
) -> Any:  # A number or a tuple, by the shape of `y`. A union would make `lam / 2` an error.
    """Gives the penalty that `lam="auto"` would choose for a signal.

    Pass it as `lam` to fit other data of the same kind alike, or pass a multiple of it to get fewer or more changes.
    The rule is in docs/penalty.md.

    Parameters
    ----------
    y : array_like
        One signal of shape `(n,)`, or several of shape `(n, channels)`. NaN is a missing sample.
    method : {"l0", "tv"}, default "l0"
        "l0" gives the penalty for `segment` and `L0Stream`, and "tv" the one for `denoise` and `TVStream`.
    model : str, default "mean"
        The model that the penalty is for, as in `segment`. "tv" takes only "mean".
    weights : array_like, optional
        How much each sample counts. The default is 1, and 0 marks a missing sample.
    loss : str or object from `streamtv.losses`, default "squared"
        The loss that the penalty is for. It must be one that the method offers.
    progress : bool or callable, default False
        True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
        raises.

    Returns
    -------
    float or tuple of float
        The penalty. For several channels it is a tuple with one for each, which `segment(y, lam)` and
        `denoise(y, lam, axis=0)` accept.

    Examples
    --------
    >>> import numpy as np
    >>> import streamtv
    >>> y = np.repeat([0.0, 5.0], 100) + np.random.default_rng(0).normal(size=200)
    >>> lam = streamtv.choose_lam(y)
    >>> streamtv.segment(y, lam) == streamtv.segment(y)
    True
    >>> streamtv.segment(y, 4 * lam).changes
    array([100])
    """
    _inputs.choice(method, "method", tuple(METHODS))
    signal = Channels(y, weights)
    checked = _loss.checked(loss, method)
    fitted = _model.checked(model)
    if method != "l0" and fitted != _model.MEAN:
        raise bad_setting("model", f'"{fitted.name}" is offered only with the method "l0"')
    with reporting(progress) as report:
        if method == "l0" or signal.channels == 1:
            return _penalty.reported(choose_for(signal, method, checked, report, fitted).lams)
        lams = []
        for channel, column in enumerate(signal.values.T):
            part = part_of(report, channel, signal.channels)
            lams += choose_for(Channels(column, signal.weights), method, checked, part).lams
            part(1.0)
        return tuple(lams)


class Choice(NamedTuple):
    lams: list[float]
    loss: str  # as `loss=` takes it, with its number if that was to be chosen
    model: str  # likewise


def choose_for(
    signal: Channels, method: str, loss: _loss.Loss, report: Report, model: _model.Model = _model.MEAN
) -> Choice:
    signal.check_domain(loss)
    lams, parameter = choose(
        method, model.applied_to(loss, signal.channels).native, signal.values, signal.weights, report
    )
    spelled = f"{loss.spelled}:{parameter or _penalty.UNINFORMED}" if loss.awaits_parameter else loss.spelled
    model = model._replace(floor=parameter or _penalty.UNINFORMED) if model.awaits_floor else model
    return Choice([lam or _penalty.UNINFORMED for lam in lams.tolist()], spelled, model.spelled)
