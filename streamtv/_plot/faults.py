"""The faults of a sensor in a picture: each is a stretch from its report to the recovery."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from streamtv import _times
from streamtv._changes import FAULT_KINDS, Change
from streamtv._inputs import Floats
from streamtv._plot.sketch import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D
    from numpy.typing import NDArray

_COLOURS = {"frozen": "#0891b2", "invalid": "#dc2626", "silent": "#ca8a04"}
_FAINT, _FIRM = "33", "99"  # opacities
# A silence that still lasts has no samples to span, so it is drawn this share of the axis beyond the last.
_OPEN_SILENCE = 0.04
# A stretch has room for its name if it takes this share of the axis.
_NAMED = 0.035


class Fault(NamedTuple):
    report: Change
    end: Change | None  # the recovery, or the fault that took its place

    @property
    def is_lone_sample(self) -> bool:
        return self.report.kind == "invalid" and self.end is not None and self.end.position <= self.report.position + 1


def faults_among(changes: Iterable[Change]) -> list[Fault]:
    reports = sorted((each for each in changes if each.kind in FAULT_KINDS), key=lambda each: each.id)
    return [Fault(report, end) for report, end in zip_longest(reports, reports[1:]) if report.kind != "recovered"]


def without_invalid(values: Floats, changes: Iterable[Change]) -> Floats:
    """The samples, with NaN for those that were reported as invalid."""
    invalid = np.zeros(len(values), bool)
    for report, end in faults_among(changes):
        if report.kind == "invalid":
            run = slice(report.position, None if end is None else end.position + (end.kind == "silent"))
            # Recoveries may have been left out of the reports, and then only the code itself is known to be bad.
            invalid[run] = True if end and end.kind != "invalid" else values[run] == report.after
    return np.where(invalid, np.nan, values)


def draw_faults(ax: Axes, panel: Panel, lines: Sequence[Line2D], changes: Iterable[Change]) -> None:
    """`lines` are those that the panel has drawn, the samples first."""
    if not (faults := faults_among(changes)):
        return
    first, last = panel.places(np.array([0.0, panel.n - 1]))
    starts = _places(panel, [fault.report for fault in faults])
    stops = _places(panel, [fault.end or fault.report for fault in faults])
    for index, (report, end) in enumerate(faults):
        # Two alike in a row, like a last one that has no end, may only mean that recoveries were not asked for.
        if end is None or end.kind == report.kind:
            beyond = (last - first) * _OPEN_SILENCE * (report.kind == "silent")
            moved = _moves_again(panel, report)
            stops[index] = last + beyond if moved is None else panel.places(np.array([moved]))[0]
    kinds, lone = np.array([each.report.kind for each in faults]), np.array([each.is_lone_sample for each in faults])
    left, right = panel.on_axis(starts), panel.on_axis(np.maximum(starts, stops))

    samples, *fits = lines
    _break_line(samples, left[kinds == "silent"], right[kinds == "silent"])
    for fit in fits:
        _break_line(fit, left, right)
    across = ax.get_xaxis_transform()
    for kind, colour in _COLOURS.items():
        if (own := (kinds == kind) & ~lone).any():
            spans = list(zip(left[own], right[own] - left[own], strict=True))
            # The edge keeps a stretch visible that is narrower than a pixel.
            ax.broken_barh(
                spans, (0, 1), transform=across, facecolor=colour + _FAINT, edgecolor=colour + _FIRM, label=kind
            )
        for index in np.flatnonzero(own & (stops - starts > _NAMED * (last - first))).tolist():
            middle = left[index] + (right[index] - left[index]) / 2
            ax.text(middle, 0.98, kind, transform=across, color=colour, ha="center", va="top", fontsize="x-small")
    if lone.any():
        style: dict[str, Any] = {"color": _COLOURS["invalid"], "markersize": 4, "label": "invalid sample"}
        ax.plot(left[lone], np.full(lone.sum(), 0.03), "x", transform=across, scaley=False, **style)


def _places(panel: Panel, reports: list[Change]) -> Floats:
    """Where those are on the axis. A long panel has only some of its times, which would blur the ends of a silence."""
    positions = np.array([report.position for report in reports], float)
    low, high = panel.places(positions - panel.blur), panel.places(positions + panel.blur)
    own = np.array([_seconds(report.time) if panel.is_timed else np.nan for report in reports])
    return np.where((low <= own) & (own <= high), own, panel.places(positions))


def _seconds(time: object) -> float:
    if time is None:
        return np.nan
    clock, ticks = _times.one_time(time)
    return ticks if clock in (_times.INTEGER, _times.FLOAT) else ticks / 1e9


def _moves_again(panel: Panel, fault: Change) -> float | None:
    """The position at which the samples show the fault to be over."""
    x, y = panel.samples.points()
    later = (x > fault.position + panel.blur) & ~np.isnan(y)
    if fault.kind == "frozen" and later.any():
        later &= y != y[later.argmax()]
    return float(x[later.argmax()]) if later.any() else None


def _break_line(line: Line2D, starts: NDArray[Any], stops: NDArray[Any]) -> None:
    """Leaves out what lies between each start and its stop."""
    x, y = np.asarray(line.get_xdata()), np.array(line.get_ydata(), float)
    firsts = x.searchsorted(starts, "right")
    for first, stop in zip(firsts, x.searchsorted(stops), strict=True):
        y[first:stop] = np.nan
    line.set_data(np.insert(x, firsts, starts), np.insert(y, firsts, np.nan))
