"""The penalty that `lam="auto"` stands for."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from streamtv import _inputs, _loss, _native, _penalty
from streamtv._inputs import Floats
from streamtv._native import lib
from streamtv._progress import Progress, Report, part_of, reporting
from streamtv.batch.arrays import Channels

_METHODS = {"l0": lib.STV_L0, "tv": lib.STV_TV}


def choose_lam(
    y: Any, method: str = "l0", *, weights: Any = None, loss: Any = "squared", progress: Progress = False
) -> Any:
    """The `lam` that `segment` (`method="l0"`) or `denoise` (`"tv"`) chooses for `y` under "auto".

    `y` is one signal, or `(n, channels)`, which gives a tuple with one for each channel. The result
    suits any stream or array of the same kind of data. `progress` is as for `segment`.

    >>> y = np.repeat([0.0, 5.0], 100) + np.random.default_rng(0).normal(size=200)
    >>> np.isclose(choose_lam(1000 * y + 1e9), 1000**2 * choose_lam(y))
    np.True_
    """
    _inputs.choice(method, "method", tuple(_METHODS))
    signal = Channels(y, weights)
    checked = _loss.checked(loss, method)
    with reporting(progress) as report:
        if method == "l0" or signal.channels == 1:
            return _penalty.reported(choose_for(signal, method, checked, report).lams)
        return tuple(
            choose_lam(column, method, weights=signal.weights, loss=loss, progress=part_of(report, c, signal.channels))
            for c, column in enumerate(signal.values.T)
        )


class Choice(NamedTuple):
    lams: list[float]
    loss: str  # as `loss=` takes it, with its number if that was to be chosen


def choose_for(signal: Channels, method: str, loss: _loss.Loss, report: Report) -> Choice:
    signal.check_domain(loss)
    native = _native.struct("stv_loss", **loss.native)
    lams: Floats = np.empty(signal.channels)
    pointer = _native.pointer
    values, weights = pointer(signal.values), pointer(signal.weights)
    given = _METHODS[method], native, values, weights, signal.n, signal.channels, False
    signal.check(_native.call(lib.stv_choose_lam, given, report if signal.channels > 1 else None, pointer(lams)))
    spelled = f"{loss.spelled}:{native.parameter or _penalty.UNINFORMED}" if loss.awaits_parameter else loss.spelled
    return Choice([lam or _penalty.UNINFORMED for lam in lams.tolist()], spelled)
