"""A picture that is given its samples and segments piece by piece."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from streamtv._errors import InputError
from streamtv._inputs import Floats
from streamtv._plot.canvas import Location, new_figure, require_matplotlib, saved
from streamtv._plot.choice import MOST_PANELS, Tell, choose
from streamtv._plot.line import COLUMNS, DecimatedLine, envelope
from streamtv._segments import Segments, fit_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Any signal may turn out to be one that changed. Beyond the first few they are kept more coarsely, to save memory.
_MOST_FINE, _COARSE_COLUMNS, _MOST_KEPT = 32, 256, 2000
_SAMPLES, _FIT = "#9db4c8", "#c2410c"


def steps(start: NDArray[np.int64], stop: NDArray[np.int64], value: Floats) -> tuple[Floats, Floats]:
    """Level from each segment's first sample to its last, so a change is drawn between two samples."""
    return np.column_stack([start, stop - 1]).ravel().astype(float), np.repeat(value, 2)


class Panel:
    """One channel of one signal. Everything is held by position, and put on the time axis when drawn."""

    def __init__(self, name: str, fit_label: str = "final", columns: int = COLUMNS) -> None:
        self.name, self.n, self._fit_label = name, 0, fit_label
        self.reading = "level"  # as in `Trace`
        self.samples, self.final, self._clock = (DecimatedLine(columns) for _ in range(3))
        self.tail: tuple[Floats, Floats] = (np.empty(0), np.empty(0))
        self._dated, self._latest, self._columns = False, -np.inf, columns
        self.in_seconds = False  # whether the times are dates or durations

    def add_samples(self, values: Floats, times: NDArray[Any] | None) -> None:
        positions = np.arange(self.n, self.n + len(values), dtype=float)
        self.samples.add(positions, values)
        self.n += len(values)
        if times is not None and len(times):
            self._dated, self.in_seconds = times.dtype.kind == "M", times.dtype.kind in "Mm"
            ticks = times.view(np.int64) if self.in_seconds else times
            seconds = ticks / (1e9 if self.in_seconds else 1)
            seconds[ticks == np.iinfo(np.int64).min] = np.nan
            # Samples keep their order, so a time that runs backwards stands still.
            seconds = np.fmax(np.fmax.accumulate(seconds), self._latest)
            self._latest = seconds[-1]
            self._clock.add(positions, seconds)

    def add_segments(self, segments: Segments, channel: int) -> None:
        ends, final = np.column_stack([segments.start, segments.stop - 1]).ravel(), np.repeat(segments.final, 2)
        fit = fit_at(segments, np.arange(len(ends)) // 2, ends).reshape(len(ends), -1)[:, channel]
        self.final.add(ends[final].astype(float), fit[final])
        self.tail = envelope(ends[~final].astype(float), fit[~final])

    @property
    def movement(self) -> float:
        """How much of the samples' spread the fit follows: 0 if it is level, and about 1 if it is all changes."""
        (x, y), (fit_x, fit) = self.samples.points(), np.hstack([self.final.points(), self.tail])
        seen, known = ~np.isnan(y), ~np.isnan(fit)
        if not seen.any() or not known.any() or fit[known].min() == fit[known].max():
            return 0.0
        followed = np.interp(x[seen], fit_x[known], fit[known])
        return max(float(followed.std() / (y[seen].std() or 1)), 1e-9)

    @property
    def is_timed(self) -> bool:
        return bool(self._latest > -np.inf)

    @property
    def blur(self) -> float:
        """By how many positions a point may be out of place, since a long line keeps only a few in each column."""
        return 0 if len(self.samples.points()[0]) == self.n else 2 * self.n / self._columns

    def places(self, positions: Floats) -> Floats:
        """Their times as numbers, or without times the positions themselves."""
        known, seconds = self._clock.points()
        usable = np.isfinite(seconds)
        return np.interp(positions, known[usable], seconds[usable]) if usable.any() else positions

    def on_axis(self, places: Floats) -> NDArray[Any]:
        return (places * 1e6).astype("datetime64[us]") if self._dated and self.is_timed else places

    def axis(self, positions: Floats) -> Floats | NDArray[np.datetime64]:
        return self.on_axis(self.places(positions))

    def draw(self, ax: Axes, bounds: tuple[Segments, Segments] | None, factor: float = 1) -> None:
        """`factor` turns the lines' values into the unit that is shown."""
        lines = self.samples.points(), self.final.points(), self.tail
        (x, y), (fit_x, fit_y), (tail_x, tail_y) = ((places, values * factor) for places, values in lines)
        ax.plot(self.axis(x), y, color=_SAMPLES, linewidth=0.7, marker="." if self.n <= 200 else "", label="samples")
        if len(fit_x):
            ax.plot(self.axis(fit_x), fit_y, color=_FIT, linewidth=1.6, label=self._fit_label)
        if len(tail_x):
            joined = np.append(fit_x[-1:], tail_x), np.append(fit_y[-1:], tail_y)
            ax.plot(self.axis(joined[0]), joined[1], color=_FIT, linewidth=1.6, linestyle="--", label="provisional")
        if bounds and bounds[0]:
            # The band may reach far beyond the samples, or be infinite, and must not set the scale.
            ax.set_ylim(limits := ax.get_ylim())
            (low_x, low), (high_x, high) = (
                steps(each.start, each.stop, np.clip(each.value, *limits)) for each in bounds
            )
            grid = np.union1d(low_x, high_x)
            band = np.interp(grid, low_x, low), np.interp(grid, high_x, high)
            ax.fill_between(self.axis(grid), *band, color=_FIT, alpha=0.25, linewidth=0, label="bounds")
        ax.set_ylabel("\n".join(textwrap.wrap(self.name, 18, max_lines=3, placeholder="...")), parse_math=False)
        ax.margins(x=0.01)
        ax.spines[["top", "right"]].set_visible(False)
        self.label_dates(ax)

    def label_dates(self, ax: Axes) -> None:
        if self._dated:
            dates = import_module("matplotlib.dates")
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))

    @property
    def axis_name(self) -> str:
        return "" if self._dated else "time" if self.is_timed else "sample"


def rows_by_key(keys: list[str] | None) -> dict[str | None, slice | NDArray[np.intp]]:
    rows: dict[str, list[int]] = {}
    for index, key in enumerate(keys or ()):
        rows.setdefault(key, []).append(index)
    return {None: slice(None)} if keys is None else {key: np.array(own) for key, own in rows.items()}


class Sketch:
    """A panel for each channel, and with keys for each key. `tell` hears which of too many are left out."""

    def __init__(self, names: Sequence[str], tell: Tell | None = None) -> None:
        require_matplotlib()
        self._names, self.left_out, self.tell = names[:_MOST_KEPT], len(names) > _MOST_KEPT, tell
        self.panels: dict[str | None, list[Panel]] = {}

    def add_samples(self, values: Floats, times: NDArray[Any] | None = None, keys: list[str] | None = None) -> None:
        columns = values if values.ndim > 1 else values[:, None]
        for key, rows in rows_by_key(keys).items():
            for channel, panel in enumerate(self.opened(key)):
                panel.add_samples(columns[rows, channel], None if times is None else times[rows])

    def opened(self, key: str | None) -> list[Panel]:
        """The panels of a key, which are none if there is no more room."""
        kept = len(self.panels) * len(self._names)
        if key not in self.panels and kept + len(self._names) > _MOST_KEPT:
            self.left_out = True
        elif key not in self.panels:
            titles = [name if key is None else f"{key} {name}" if len(self._names) > 1 else key for name in self._names]
            self.panels[key] = [
                Panel(title, columns=COLUMNS if number < _MOST_FINE else _COARSE_COLUMNS)
                for number, title in enumerate(titles, kept)
            ]
        return self.panels.get(key, [])

    def add_segments(self, segments: Segments) -> None:
        """After their samples. Provisional ones replace the earlier provisional ones of their key."""
        keys = None if segments.key is None or None in self.panels else segments.key.tolist()
        for key, rows in rows_by_key(keys).items() if segments else ():
            for channel, panel in enumerate(self.panels.get(key, ())):
                panel.add_segments(segments[rows], channel)

    def draw(
        self,
        title: str,
        bounds: tuple[Segments, Segments] | None,
        given: Axes | Iterable[Axes] | None = None,
        shown: bool = False,
    ) -> Figure:
        """`shown` makes a figure that pyplot knows. Otherwise no display is touched."""
        panels = [panel for each in self.panels.values() for panel in each] or [Panel("")]
        # A caller that brings axes has counted on the first signals.
        kept = panels if given is None else panels[:MOST_PANELS]
        sizes = [panel.movement if len(kept) > MOST_PANELS else 0 for panel in kept]
        chosen = choose([panel.name for panel in kept], sizes, self.left_out or len(kept) < len(panels), self.tell)
        panels = [panels[index] for index in chosen.shown]
        if given is None:
            figure = new_figure(10, 1.6 + 1.5 * len(panels), shown)
            given = figure.subplots(len(panels), sharex=len(self.panels) == 1, squeeze=False)
        axes: list[Axes] = np.array(given, dtype=object).ravel().tolist()
        if len(axes) != len(panels):
            raise InputError(f"ax must have one Axes for each of {len(panels)} channels, not {len(axes)}")
        for ax, panel in zip(axes, panels, strict=True):
            panel.draw(ax, bounds)
        axes[0].legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, fontsize="small", borderaxespad=0
        )
        axes[0].set_title((title + chosen.caption).strip(), loc="left", parse_math=False)
        axes[-1].set_xlabel(panels[-1].axis_name)
        return cast("Figure", axes[0].figure)

    def save(self, path: Location, title: str = "", bounds: tuple[Segments, Segments] | None = None) -> None:
        saved(self.draw(title, bounds), path)
