"""The picture of a machine's events: a panel for each sensor that took part, with the events across them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from streamtv._changes import Change, Changes
from streamtv._errors import InputError
from streamtv._events import Events
from streamtv._origin import Trace
from streamtv._plot.canvas import Location, check_path, saved
from streamtv._plot.changes import draw_changes, show_legend
from streamtv._plot.choice import MOST_PANELS, Tell
from streamtv._records import concatenate, origin_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

_COLOUR = "#111827"


def draw_events(
    events: Events, title: str, given: Axes | Iterable[Axes] | None, shown: bool, tell: Tell | None = None
) -> Figure:
    """Without events it shows the first sensors."""
    by_key = {trace.key: trace for each in (events, *events.changes) for trace in origin_of(each).traces}
    if not by_key:
        raise InputError("these events do not carry their samples, so draw those that detect_events returns")
    changes = concatenate([Changes(), *events.changes])
    # Each event's strongest sensors come first, so that every event shows in some panel.
    ranks = sorted((rank, i, change.key) for i, each in enumerate(events.changes) for rank, change in enumerate(each))
    involved = list(dict.fromkeys(key for *_, key in ranks)) or list(by_key)
    drawn = set(involved[:MOST_PANELS])
    if len(involved) > len(drawn):
        caption = f"{len(drawn)} of {len(involved):,} sensors"
        title = f"{title} ({caption})" if title else caption
        if tell:
            tell(f"the picture shows {caption}; --column chooses among them")
    traces = [trace for key, trace in by_key.items() if key in drawn]
    figure = draw_changes(changes, traces, title, given, shown, same_axis=True)
    axes = figure.axes if given is None else np.array(given, dtype=object).ravel().tolist()
    # With times, the panels have those as numbers or as dates.
    places: NDArray[Any] = events.position if events.time is None else events.time
    places = places / np.timedelta64(1, "s") if places.dtype.kind == "m" else places
    for ax in axes if events else ():
        ax.vlines(places, 0, 1, transform=ax.get_xaxis_transform(), color=_COLOUR, linewidth=5, alpha=0.18, zorder=0)
    for ax, trace in zip(axes, traces, strict=False):
        _draw_levels(ax, trace, events, places)
    legend = axes[0].get_legend()
    if events and legend:
        handles = [*legend.legend_handles, axes[0].collections[-1]]
        show_legend(axes[0], dict(zip([*(text.get_text() for text in legend.texts), "event"], handles, strict=True)))
    return figure


def _fit_shows(trace: Trace, step: Change) -> bool:
    if trace.fit is None:
        return False
    moved = trace.fit[step.latest] - trace.fit[max(step.earliest - 1, 0)]
    return bool(abs(moved) > abs(step.after - step.before) / 2)


def _draw_levels(ax: Axes, trace: Trace, events: Events, places: NDArray[Any]) -> None:
    """A step that only many sensors together show is not in the sensor's own fit, so its two levels are drawn."""
    for index, changes in enumerate(events.changes if trace.reading == "level" else ()):
        for change in changes:
            if change.key == trace.key and change.kind == "step" and not _fit_shows(trace, change):
                (left, right), at = ax.get_xlim(), float(ax.xaxis.convert_units(places[index]))  # type: ignore[no-untyped-call]
                reach = (right - left) / 8
                xs = [max(at - reach, left), at, at, min(at + reach, right)]
                ax.plot(xs, np.repeat([change.before, change.after], 2), color=_COLOUR, linewidth=1.4, scalex=False)


def plot_events(events: Events, ax: Axes | Iterable[Axes] | None, file: Location | None) -> Figure:
    """`Events.plot`."""
    check_path(file)
    return saved(draw_events(events, "", ax, shown=file is None), file)
