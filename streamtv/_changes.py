"""`Change`, and `Changes`, which holds many as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from importlib import import_module
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats, Numbers
from streamtv._records import Column, Columns, Role, Schema, short_repr
from streamtv._times import TimesLike

if TYPE_CHECKING:
    import os

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In the order of `stv_change_kind` and `stv_change_status`.
PROCESS_KINDS = ("step", "slope", "noise", "spike")
FAULT_KINDS = ("frozen", "invalid", "silent", "recovered")
KINDS = PROCESS_KINDS + FAULT_KINDS
STATUSES = ("raised", "confirmed", "withdrawn")

# `stv_change`.
_LAYOUT = ["position", "earliest", "latest", "time", "key", "id", "seen", "before", "after", "score", "kind", "status"]


@dataclass(frozen=True, slots=True)
class Change:
    """One report of a change in a signal, from `detect` or a `Detector`. It cannot be changed.

    Attributes
    ----------
    kind : {"step", "slope", "noise", "spike", "frozen", "invalid", "silent", "recovered"}
        What changed: the level, the trend or the scatter, or the level for only a few samples. A step that also alters
        the slope or the noise is a step. The last four tell of the sensor itself, and come only with `faults=True`.
    position : int
        The first sample after the change, counted from 0. For a silence it is the last sample before it.
    earliest, latest : int
        The positions between which the change lies, both included, with 95% confidence.
    before, after : float
        The level, the slope or the standard deviation on each side, in the signal's units. For a spike they are the
        level and the peak. A slope is per sample. With times that increase it is per second, or per unit of the times
        if those are plain numbers, and so is a counter's rate. For a silence they are the usual gap and the length of
        the silence, in that unit of time. For the other faults they are the last good reading, and the reading at
        `position`.
    score : float
        The evidence for the change, divided by the evidence required to report it, so 1 or more. It is not a
        probability. A fault has 1.
    status : {"raised", "confirmed", "withdrawn"}
        A `Detector` reports each change twice: first as "raised", and then as "confirmed" or "withdrawn". The
        changes of `detect` are "confirmed", except for a step in the last few samples, which is too recent to be sure
        and is "raised".
    id : int
        The same in both reports, even if the position or the kind was revised. It is unique within its key, and later
        changes have higher ids.
    seen : int
        How many samples had arrived when this report was made.
    time : number, date, duration or None
        The time of the sample at `position`, or None if the samples had no times.
    key : str, int or None
        The sensor or column that changed, or None if there is only one signal.
    label : str or None
        What the row at `position` is called, such as its commit or batch. `detect` takes it from a pandas index of
        text. None if the rows have no labels.

    Examples
    --------
    >>> import streamtv
    >>> readings = [20.0, 20.2, 19.9, 20.1] * 25 + [25.0, 25.1, 24.8, 25.1] * 10
    >>> change = streamtv.detect(readings)[0]
    >>> change.kind, change.position, round(change.after - change.before)
    ('step', 100, 5)
    """

    kind: str = field(metadata={"role": Role.WORD, "words": KINDS})
    position: int = field(metadata={"role": Role.POSITION})
    earliest: int = field(metadata={"role": Role.POSITION, "in_summary": False})
    latest: int = field(metadata={"role": Role.POSITION, "in_summary": False})
    before: float = field(metadata={"role": Role.NUMBER})
    after: float = field(metadata={"role": Role.NUMBER})
    score: float = field(metadata={"role": Role.NUMBER})
    status: str = field(metadata={"role": Role.WORD, "words": STATUSES})
    # An id is about the position at which its change was first seen. So it moves with the origin of its key, and
    # stays unique when a key is closed and opened again.
    id: int = field(metadata={"role": Role.POSITION})
    seen: int = field(metadata={"role": Role.POSITION, "in_summary": False})
    time: Any = field(default=None, metadata={"role": Role.TIME})
    key: Any = field(default=None, metadata={"role": Role.KEY})
    label: str | None = None

    def __repr__(self) -> str:
        return short_repr(self)


def _restore(change: Change, state: list[object]) -> None:
    """A pickle from an earlier release lacks the last fields, which are then None."""
    for each, value in zip_longest(fields(change), state):
        object.__setattr__(change, each.name, value)


# Set here, since early releases of Python 3.11 replace one that a frozen dataclass with slots defines itself.
Change.__setstate__ = _restore  # type: ignore[attr-defined]


class Changes(Columns[Change]):
    """A sequence of `Change`, which `detect` and a `Detector` return.

    Loop over it or index it to get single changes. It can also be sliced, filtered by a boolean mask, compared, and
    joined with `+`. Each field of `Change` is a read-only array here.

    Attributes
    ----------
    kind, status : numpy.ndarray of str
        What changed, and whether each report is "raised", "confirmed" or "withdrawn".
    position, earliest, latest : numpy.ndarray of int
        The first sample after each change, and the ends of its 95% confidence interval.
    before, after, score : numpy.ndarray of float
        The level, slope or standard deviation on each side, and the strength of the evidence.
    id, seen : numpy.ndarray of int
        The number that both reports of an alarm share, and how many samples had arrived at each report.
    time : numpy.ndarray or None
        The time of each change, or None without times. Dates with a time zone are given in UTC.
    key : numpy.ndarray or None
        The column or sensor of each change. It is None unless they come from a table or from keyed streams.
    label : numpy.ndarray of str or None
        What the row of each change is called, or None if the rows have no labels.

    Examples
    --------
    >>> import streamtv
    >>> readings = [20.0, 20.2, 19.9, 20.1] * 25 + [25.0, 25.1, 24.8, 25.1] * 10
    >>> changes = streamtv.detect(readings)
    >>> changes[changes.kind == "step"].position
    array([100])
    """

    __slots__ = ()
    _noun = "change"

    kind = Column[NDArray[np.object_]]()
    position = Column[NDArray[np.int64]]()
    earliest = Column[NDArray[np.int64]]()
    latest = Column[NDArray[np.int64]]()
    before = Column[Floats]()
    after = Column[Floats]()
    score = Column[Floats]()
    status = Column[NDArray[np.object_]]()
    id = Column[NDArray[np.int64]]()
    seen = Column[NDArray[np.int64]]()
    time = Column[NDArray[Any] | None]("None without times. Dates with a time zone are given in UTC.")
    key = Column[NDArray[Any] | None]("None unless they come from a table or from keyed streams.")
    label = Column[NDArray[np.object_] | None]("None if the rows have no labels.")

    @classmethod
    def _schema_for(cls, state: Mapping[str, object]) -> Schema[Changes]:
        return CHANGE_SCHEMA

    def plot(
        self,
        y: Numbers | None = None,
        *,
        times: TimesLike | None = None,
        ax: Axes | Iterable[Axes] | None = None,
        file: str | os.PathLike[str] | None = None,
    ) -> Figure:
        """Draws the samples, the fit and the changes, in a panel for each key. It needs the extra `plot`.

        A change is a vertical line with its confidence interval shaded, and a spike is a circle. An alarm that is still
        raised is dashed, and one that was withdrawn is left out. A change that has a label is marked with it.

        Parameters
        ----------
        y : array_like, optional
            The samples, with a column for each key. The results of `detect` remember theirs, and so do their slices.
            The reports of a `Detector` do not.
        times : array_like, optional
            The time of each sample, for the horizontal axis. Where times run backwards, the axis stands still.
        ax : matplotlib Axes or sequence of Axes, optional
            Where to draw, with one for each panel. By default a new figure is made.
        file : str or path, optional
            Where to save the picture, as .png, .jpg, .svg or .pdf. This needs no display. Without it, call
            `matplotlib.pyplot.show()` to see the picture.

        Returns
        -------
        matplotlib.figure.Figure
            The picture.

        Examples
        --------
        >>> import streamtv
        >>> readings = [20.0, 20.2, 19.9, 20.1] * 25 + [25.0, 25.1, 24.8, 25.1] * 10
        >>> figure = streamtv.detect(readings).plot(file="changes.png")
        """
        # By name, since pictures are a higher layer that is loaded only when one is drawn.
        return cast("Figure", import_module("streamtv._plot.changes").plot_changes(self, y, times, ax, file))


CHANGE_SCHEMA = Schema(Changes, Change, _LAYOUT, channels=1)
