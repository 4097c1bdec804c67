"""The vertical axis of a signal that is no plain level: the rate of a counter, or an angle."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from streamtv._changes import Change
from streamtv._inputs import Floats
from streamtv._plot.sketch import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}


def rate_unit(panel: Panel) -> tuple[str, float]:
    """What the rates are shown per, and the factor to that. As in sentences, a small one gets a longer unit."""
    if not panel.in_seconds:
        return "unit of time" if panel.is_timed else "sample", 1
    rates = panel.samples.points()[1]
    usual = rates[rates > 0].mean() if (rates > 0).any() else 1
    unit = next((unit for unit, seconds in _SECONDS_IN.items() if usual * seconds >= 0.1), "day")
    return unit, _SECONDS_IN[unit]


def label_as_dial(ax: Axes, changes: list[Change]) -> None:
    """The line goes on beyond a whole turn, and the ticks start again. They are signed if the reports are."""
    lowest = -180 if any(min(each.before, each.after) < 0 for each in changes if each.kind in ("step", "spike")) else 0
    ticker = import_module("matplotlib.ticker")
    ax.yaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 1.5, 3, 4.5, 6, 9, 10]))
    ax.yaxis.set_major_formatter(lambda degrees, _: f"{(round(degrees, 9) - lowest) % 360 + lowest:g}°")


def in_drawn_turn(panel: Panel, positions: Floats, degrees: Floats) -> Floats:
    """Angles on the dial, each moved by whole turns to where the samples are drawn."""
    x, y = panel.samples.points()
    if not (known := ~np.isnan(y)).any():
        return degrees
    return np.asarray(degrees + 360 * np.round((np.interp(positions, x[known], y[known]) - degrees) / 360))
