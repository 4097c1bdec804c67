"""The picture of a signal and its changes."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from streamtv import _times
from streamtv._changes import FAULT_KINDS, Change, Changes
from streamtv._detection import Options
from streamtv._errors import InputError
from streamtv._inputs import Floats, Numbers
from streamtv._origin import Trace
from streamtv._plot.canvas import Location, check_path, new_figure, saved
from streamtv._plot.choice import MOST_PANELS, Tell, choose
from streamtv._plot.faults import draw_faults, without_invalid
from streamtv._plot.readings import Reader
from streamtv._plot.scales import in_drawn_turn, label_as_dial, rate_unit
from streamtv._plot.sketch import Panel, Sketch, rows_by_key
from streamtv._records import origin_of
from streamtv._text import printable
from streamtv.batch.arrays import Channels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

_COLOURS = {"step": "#1d4ed8", "slope": "#047857", "noise": "#7e22ce", "spike": "#374151"}
# More than a picture has columns.
_MOST_MARKS = 2000
# More labels than this in a panel would hide the samples, and a longer one would not fit in its height.
_MOST_LABELS, _LONGEST_LABEL = 12, 16
# Reading a piece of a signal has a fixed cost, so samples are gathered until there are this many, or this many blocks.
_GATHERED_SAMPLES, _GATHERED_BLOCKS = 2**17, 4096


def _traces(changes: Changes, y: Numbers | None, times: _times.TimesLike | None) -> Sequence[Trace]:
    if y is None:
        if not (carried := origin_of(changes).traces):
            raise InputError("these changes do not carry their samples, so pass them: changes.plot(y)")
        if times is None:
            return carried
        return [each._replace(times=_times.as_times(times, len(each.values))) for each in carried]
    signal = Channels(y, None)
    stamps, keys = signal.times(times, with_zones=False), list(signal.names or range(signal.channels))
    used = [None] if changes.key is None else list(dict.fromkeys(changes.key.tolist()))
    if signal.channels == 1 and len(used) <= 1:
        keys = used or [None]
    if changes and not set(used) <= set(keys):
        raise InputError("y must have a column for each key of these changes, or choose one key's changes with a mask")
    if changes and changes.position.max() >= signal.n:
        raise InputError(f"there is a change at position {changes.position.max()}, but y has {signal.n} samples")
    return [_as_read(Trace(key, signal.values[:, i], None, stamps), changes) for i, key in enumerate(keys)]


def _as_read(given: Trace, changes: Changes) -> Trace:
    """The caller's samples, with what the changes know of how they were read."""
    for carried in origin_of(changes).traces:
        if carried.key == given.key and len(carried.values) == len(given.values):
            if carried.reading != "level":
                return given._replace(
                    values=carried.values, times=given.times or carried.times, reading=carried.reading
                )
            return given._replace(values=np.where(np.isnan(carried.values), np.nan, given.values))
    return given._replace(values=without_invalid(given.values, _standing(changes, given.key)))


def _standing(changes: Changes, key: object) -> list[Change]:
    """The last report of each of this key's changes, unless that withdrew it."""
    last = {change.id: change for change in changes if change.key == key}
    return [change for change in last.values() if change.status != "withdrawn"]


def _sizes(changes: Iterable[Change]) -> dict[object, float]:
    """The score of each key's surest change."""
    sizes: dict[object, float] = {}
    for change in {(change.key, change.id): change for change in changes}.values():
        if change.status != "withdrawn":
            sizes[change.key] = max(sizes.get(change.key, 1e-9), change.score)
    return sizes


def _panel(trace: Trace, name: str) -> Panel:
    panel = Panel(name if trace.key is None else str(trace.key), "fit")
    panel.reading = trace.reading
    panel.add_samples(trace.values, trace.times and _times.column(trace.times.ticks, trace.times.clock))
    if trace.fit is not None:
        panel.final.add(np.arange(len(trace.fit), dtype=float), trace.fit)
    return panel


def _draw(ax: Axes, panel: Panel, changes: list[Change]) -> None:
    unit, factor = rate_unit(panel) if panel.reading == "counter" else (None, 1)
    n_callers_lines = len(ax.lines)
    panel.draw(ax, None, factor)
    if unit:
        ax.set_ylabel(f"{ax.get_ylabel()}\nrate per {unit}".strip(), parse_math=False)
    if panel.reading == "angle":
        label_as_dial(ax, changes)
    draw_faults(ax, panel, list(ax.lines)[n_callers_lines:], changes)
    for kind, colour in _COLOURS.items():
        if not (own := [change for change in changes if change.kind == kind]):
            continue
        places = np.array([(each.position, each.earliest - 1, each.latest) for each in own], float)
        at, earliest, latest = (panel.axis(column) for column in places.T)
        if kind == "spike":
            peaks = np.array([each.after * factor for each in own])
            peaks = in_drawn_turn(panel, places[:, 0], peaks) if panel.reading == "angle" else peaks
            ax.plot(at, peaks, "o", color=colour, fillstyle="none", label=kind)
            continue
        across = ax.get_xaxis_transform()
        styles = ["solid" if each.status == "confirmed" else "dashed" for each in own]
        ax.vlines(at, 0, 1, transform=across, color=colour, linewidth=1, linestyles=styles, label=kind)  # type: ignore[arg-type]
        intervals = list(zip(earliest, np.subtract(latest, earliest), strict=True))
        ax.broken_barh(intervals, (0, 1), transform=across, color=colour, alpha=0.15, linewidth=0)
    _write_labels(ax, panel, changes)


def _write_labels(ax: Axes, panel: Panel, changes: list[Change]) -> None:
    """Beside the marks of the surest changes."""
    labelled = [change for change in changes if change.label and change.kind in _COLOURS]
    for change in sorted(labelled, key=lambda each: each.score)[-_MOST_LABELS:]:
        text = printable(change.label or "")
        ax.annotate(
            text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "...",
            (panel.axis(np.array([change.position], float))[0], 1),
            xycoords=ax.get_xaxis_transform(),
            xytext=(-3, -2),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="top",
            color=_COLOURS[change.kind],
            fontsize="small",
            parse_math=False,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
        )


def draw_changes(
    changes: Changes,
    traces: Sequence[Trace],
    title: str,
    given: Axes | Iterable[Axes] | None,
    shown: bool,
    name: str = "",
    tell: Tell | None = None,
    same_axis: bool = False,
) -> Figure:
    """`name` labels a signal that has no key."""
    # A caller that brings axes has counted on the first signals.
    kept, sizes = traces if given is None else traces[:MOST_PANELS], _sizes(changes)
    names = [str(trace.key) for trace in kept]
    chosen = choose(names, [sizes.get(trace.key, 0) for trace in kept], len(kept) < len(traces), tell)
    drawn = [traces[index] for index in chosen.shown] or [Trace(None, np.empty(0), None, None)]
    marked = [(_panel(trace, name), _standing(changes, trace.key)) for trace in drawn]
    title = (title + chosen.caption).strip()
    return _figure(marked, title, given, shown, same_axis or all(each.times is drawn[0].times for each in drawn))


def show_legend(ax: Axes, entries: Mapping[str, Any]) -> None:
    ax.legend(
        entries.values(),
        entries,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=6 if len(entries) <= 6 else 5,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
    )


def _figure(
    marked: Sequence[tuple[Panel, list[Change]]],
    title: str,
    given: Axes | Iterable[Axes] | None,
    shown: bool,
    same_axis: bool,
) -> Figure:
    if given is None:
        figure = new_figure(10, 1.6 + 1.5 * len(marked), shown)
        given = figure.subplots(len(marked), sharex=same_axis, squeeze=False)
    axes: list[Axes] = np.array(given, dtype=object).ravel().tolist()
    if len(axes) != len(marked):
        raise InputError(f"ax must have one Axes for each of {len(marked)} signals, not {len(axes)}")
    for ax, (panel, changes) in zip(axes, marked, strict=True):
        _draw(ax, panel, changes)
    entries = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    show_legend(axes[0], entries)
    axes[0].set_title(title, loc="left", parse_math=False)
    axes[-1].set_xlabel(marked[-1][0].axis_name)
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


def save_changes(
    file: Location, changes: Changes, title: str, traces: Sequence[Trace], name: str, tell: Tell | None = None
) -> None:
    """Saves the picture without touching a display. Each trace shows the changes that have its key."""
    saved(draw_changes(changes, traces, title, None, shown=False, name=name, tell=tell), file)


class ChangeSketch:
    """The same picture of a feed of any length, in bounded memory. `name` labels a signal that has no key.

    The samples are drawn as a detector reads them, which has the `options` of their key.
    """

    def __init__(
        self, name: str, tell: Tell | None = None, options: Callable[[str | None], Options] | None = None
    ) -> None:
        self._sketch, self._options = Sketch([name], tell), options
        self._standing: dict[str | None, dict[int, Change]] = {}
        self._faults: dict[str | None, deque[Change]] = {}
        self._readers: dict[str | None, Reader] = {}
        self._gathered: dict[str | None, list[tuple[Floats, NDArray[Any] | None]]] = {}
        self._n_samples = self._n_blocks = 0

    def add_samples(self, values: Floats, times: NDArray[np.generic] | None, keys: list[str] | None) -> None:
        for key, rows in rows_by_key(keys).items():
            if self._sketch.opened(key):
                self._gathered.setdefault(key, []).append((values[rows], None if times is None else times[rows]))
        self._n_samples, self._n_blocks = self._n_samples + len(values), self._n_blocks + 1
        if self._n_samples >= _GATHERED_SAMPLES or self._n_blocks >= _GATHERED_BLOCKS:
            self._read_gathered()

    def _read_gathered(self) -> None:
        for key, parts in self._gathered.items():
            (panel,), known = self._sketch.panels[key], [times for _, times in parts if times is not None]
            values, times = np.concatenate([values for values, _ in parts]), np.concatenate(known) if known else None
            if self._options:
                values = self._readers.setdefault(key, Reader(self._options(key))).read(values, times)
                panel.reading = self._options(key).reading
            panel.add_samples(values, times)
        self._gathered, self._n_samples, self._n_blocks = {}, 0, 0

    def add_changes(self, changes: Changes) -> None:
        """After their samples. Of too many, those with the highest scores are kept, and the latest faults."""
        for change in changes:
            if change.key not in self._sketch.panels:
                continue
            if change.kind in FAULT_KINDS:
                if change.status == "confirmed":
                    self._faults.setdefault(change.key, deque(maxlen=2 * _MOST_MARKS)).append(change)
                continue
            own = self._standing.setdefault(change.key, {})
            own[change.id] = change
            if change.status == "withdrawn":
                del own[change.id]
            if len(own) > 2 * _MOST_MARKS:
                strongest = sorted(own.values(), key=lambda each: each.score)[-_MOST_MARKS:]
                self._standing[change.key] = {each.id: each for each in strongest}

    def save(self, file: Location, title: str) -> None:
        self._read_gathered()
        panels = self._sketch.panels or {None: [Panel("")]}
        marked = [
            (panel, [*self._standing.get(key, {}).values(), *self._faults.get(key, ())])
            for key, (panel,) in panels.items()
        ]
        sizes = [max(_sizes(changes).values(), default=0) for _, changes in marked]
        chosen = choose([panel.name for panel, _ in marked], sizes, self._sketch.left_out, self._sketch.tell)
        saved(
            _figure(
                [marked[index] for index in chosen.shown],
                (title + chosen.caption).strip(),
                None,
                shown=False,
                same_axis=False,
            ),
            file,
        )
