"""The picture of a signal and its changes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from streamtv import _inputs, _times
from streamtv._changes import Change, Changes, Trace, traces_of
from streamtv._errors import InputError
from streamtv._inputs import Numbers
from streamtv._plot.canvas import Location, check_path, new_figure, saved
from streamtv._plot.sketch import MOST_PANELS, Panel
from streamtv.batch.arrays import Channels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = {"step": "#1d4ed8", "slope": "#047857", "noise": "#7e22ce", "spike": "#374151"}


def _traces(changes: Changes, y: Numbers | None, times: _times.TimesLike | None) -> Sequence[Trace]:
    if y is None:
        if not (carried := traces_of(changes)):
            raise InputError("these changes do not carry their samples, so pass them: changes.plot(y)")
        if times is None:
            return carried
        return [each._replace(times=_times.as_times(times, len(each.values))) for each in carried]
    signal = Channels(y, None)
    times = _times.index_times(y) if times is None else times
    stamps = None if times is None else _times.as_times(times, signal.n)
    keys = list(getattr(y, "columns", ()) if _inputs.pandas_kind(y) == "DataFrame" else range(signal.channels))
    used = [None] if changes.key is None else list(dict.fromkeys(changes.key.tolist()))
    if signal.channels == 1 and len(used) <= 1:
        keys = used or [None]
    if changes and not set(used) <= set(keys):
        raise InputError("y must have a column for each key of these changes, or choose one key's changes with a mask")
    if changes and changes.position.max() >= signal.n:
        raise InputError(f"there is a change at position {changes.position.max()}, but y has {signal.n} samples")
    return [Trace(key, signal.values[:, i], None, stamps) for i, key in enumerate(keys)]


def _standing(changes: Changes, key: object) -> list[Change]:
    """The last report of each of this key's changes, unless that withdrew it."""
    last = {change.id: change for change in changes if change.key == key}
    return [change for change in last.values() if change.status != "withdrawn"]


def _draw(ax: Axes, trace: Trace, changes: list[Change]) -> Panel:
    panel = Panel("" if trace.key is None else str(trace.key), "fit")
    panel.add_samples(trace.values, trace.times and _times.column(trace.times.ticks, trace.times.clock))
    if trace.fit is not None:
        panel.final.add(np.arange(len(trace.fit), dtype=float), trace.fit)
    panel.draw(ax, None)
    for kind, colour in _COLOURS.items():
        if not (own := [change for change in changes if change.kind == kind]):
            continue
        places = np.array([(each.position, each.earliest - 1, each.latest) for each in own], float)
        at, earliest, latest = (panel.axis(column) for column in places.T)
        if kind == "spike":
            ax.plot(at, [each.after for each in own], "o", color=colour, fillstyle="none", label=kind)
            continue
        across = ax.get_xaxis_transform()
        styles = ["solid" if each.status == "confirmed" else "dashed" for each in own]
        ax.vlines(at, 0, 1, transform=across, color=colour, linewidth=1, linestyles=styles, label=kind)  # type: ignore[arg-type]
        intervals = list(zip(earliest, np.subtract(latest, earliest), strict=True))
        ax.broken_barh(intervals, (0, 1), transform=across, color=colour, alpha=0.15, linewidth=0)
    return panel


def draw_changes(
    changes: Changes, traces: Sequence[Trace], title: str, given: Axes | Iterable[Axes] | None, shown: bool
) -> Figure:
    drawn = traces[:MOST_PANELS] or [Trace(None, np.empty(0), None, None)]
    if given is None:
        figure = new_figure(10, 1.6 + 1.5 * len(drawn), shown)
        given = figure.subplots(len(drawn), sharex=all(each.times is drawn[0].times for each in drawn), squeeze=False)
    axes: list[Axes] = np.array(given, dtype=object).ravel().tolist()
    if len(axes) != len(drawn):
        raise InputError(f"ax must have one Axes for each of {len(drawn)} signals, not {len(axes)}")
    panels = [_draw(ax, trace, _standing(changes, trace.key)) for ax, trace in zip(axes, drawn, strict=True)]
    entries = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    axes[0].legend(
        entries.values(),
        entries,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=6,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
    )
    axes[0].set_title(title + f" (the first {len(drawn)})" * (len(traces) > len(drawn)), loc="left", parse_math=False)
    axes[-1].set_xlabel(panels[-1].axis_name)
    return cast("Figure", axes[0].figure)


def plot_changes(
    changes: Changes,
    y: Numbers | None,
    times: _times.TimesLike | None,
    ax: Axes | Iterable[Axes] | None,
    file: Location | None,
) -> Figure:
    """`Changes.plot`."""
    check_path(file)
    return saved(draw_changes(changes, _traces(changes, y, times), "", ax, shown=file is None), file)


def save_changes(file: Location, changes: Changes, title: str = "", traces: Sequence[Trace] | None = None) -> None:
    """Saves the picture without touching a display. Each trace shows the changes that have its key.

    By default the traces are those that a result of `detect` carries, which `traces_of` gives.
    """
    saved(draw_changes(changes, traces_of(changes) if traces is None else traces, title, None, shown=False), file)
