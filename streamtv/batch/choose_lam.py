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
    """The `lam` that `segment` (`method="l0"`) or `denoise` (`"tv"`) chooses for `y` under "auto".

    `y` is one signal, or `(n, channels)`, which gives a tuple with one for each channel. The result
    suits any stream or array of the same kind of data. `model` and `progress` are as for `segment`.

    >>> y = np.repeat([0.0, 5.0], 100) + np.random.default_rng(0).normal(size=200)
    >>> np.isclose(choose_lam(1000 * y + 1e9), 1000**2 * choose_lam(y))
    np.True_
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
