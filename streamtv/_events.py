"""`Event`, and `Events`, which holds many as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from streamtv import _times
from streamtv._changes import Changes
from streamtv._inputs import Floats
from streamtv._records import Column, Columns, Role, Schema

if TYPE_CHECKING:
    import os

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from streamtv._views import View

_MOST_SHOWN = 8


@dataclass(frozen=True, slots=True, eq=True)
class Event:
    """A moment at which a machine changed, from `detect_events`. It cannot be changed.

    Attributes
    ----------
    position : int
        The first row after the event, counted from 0. For a long table it counts the distinct times, or without times
        each sensor's samples.
    earliest, latest : int
        The rows between which it lies, both included.
    score : float
        The evidence of all its sensors, divided by the evidence required to report it, so 1 or more.
    changes : Changes
        What each sensor that took part did, the strongest first. Their `key` names the sensor.
    time : number, date, duration or None
        The time of the row at `position`, or None if the table had no times.

    Examples
    --------
    >>> import numpy as np
    >>> import streamtv
    >>> table = np.random.default_rng(0).normal(size=(400, 6))
    >>> table[250:, [1, 4]] += [8, -4]
    >>> event = streamtv.detect_events(table)[0]
    >>> event.position, event.changes.key.tolist(), event.changes.kind.tolist()
    (250, [1, 4], ['step', 'step'])
    """

    position: int = field(metadata={"role": Role.POSITION})
    earliest: int = field(metadata={"role": Role.POSITION})
    latest: int = field(metadata={"role": Role.POSITION})
    score: float = field(metadata={"role": Role.NUMBER})
    changes: Changes = field(hash=False)
    time: Any = field(default=None, metadata={"role": Role.TIME})

    def __repr__(self) -> str:
        time, keys = "" if self.time is None else f", time={self.time!r}", _sensors(self.changes)
        shown = ", ".join([*map(repr, keys[:_MOST_SHOWN]), *["..."] * (len(keys) > _MOST_SHOWN)])
        interval = f"earliest={self.earliest}, latest={self.latest}"
        return f"Event(position={self.position}, {interval}, score={self.score!r}, changes=<of {shown}>{time})"


def _sensors(changes: Changes) -> list[object]:
    return [] if changes.key is None else list(changes.key.tolist())


class Events(Columns[Event]):
    """A sequence of `Event`, which `detect_events` returns.

    Loop over it or index it to get single events. It can also be sliced, filtered by a boolean mask, compared, and
    joined with `+`. Each field of `Event` is a read-only array here. As a table it has a row for each event, with the
    list of its `sensors`.

    Attributes
    ----------
    position, earliest, latest : numpy.ndarray of int
        The first row after each event, and the rows between which it lies.
    score : numpy.ndarray of float
        The strength of the evidence.
    changes : numpy.ndarray of Changes
        What the sensors did in each.
    time : numpy.ndarray or None
        The time of each event, or None without times. Dates with a time zone are given in UTC.

    Examples
    --------
    >>> import numpy as np
    >>> import streamtv
    >>> table = np.random.default_rng(0).normal(size=(400, 6))
    >>> table[250:, [1, 4]] += [8, -4]
    >>> streamtv.detect_events(table).position
    array([250])
    """

    __slots__ = ()
    _noun = "event"

    position = Column[NDArray[np.int64]]()
    earliest = Column[NDArray[np.int64]]()
    latest = Column[NDArray[np.int64]]()
    score = Column[Floats]()
    changes = Column[NDArray[np.object_]]()
    time = Column[NDArray[Any] | None]("None without times. Dates with a time zone are given in UTC.")

    @classmethod
    def _schema_for(cls, state: Mapping[str, object]) -> Schema[Events]:
        return EVENT_SCHEMA

    # Each event's changes stand beside its record, where other results have their keys.
    def _column(self, name: str) -> NDArray[np.generic] | None:
        if name != "changes":
            return super()._column(name)
        return np.empty(0, object) if self._keys is None else self._keys

    def _objects(self, first: int, count: int) -> Iterator[Event]:
        array = self._array()[first : first + count]
        numbers = (array[name].tolist() for name in ("position", "earliest", "latest", "score"))
        times = _times.scalars(array["time"], self._clock)
        return map(Event, *numbers, self.changes[first : first + count], times)

    def _view(self, named: bool) -> View:
        view = super()._view(named)
        sensors = np.fromiter(map(_sensors, self.changes), object, len(self))
        return view._replace(fields={**view.fields, "sensors": sensors})

    def plot(self, *, ax: Axes | Iterable[Axes] | None = None, file: str | os.PathLike[str] | None = None) -> Figure:
        """Draws a panel for each sensor that took part, with the events across them. It needs the extra `plot`.

        Parameters
        ----------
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
        >>> import numpy as np
        >>> import streamtv
        >>> table = np.random.default_rng(0).normal(size=(400, 6))
        >>> table[250:, [1, 4]] += [8, -4]
        >>> figure = streamtv.detect_events(table).plot(file="events.png")
        """
        # By name, since pictures are a higher layer that is loaded only when one is drawn.
        return cast("Figure", import_module("streamtv._plot.events").plot_events(self, ax, file))


EVENT_SCHEMA = Schema(Events, Event, ["position", "earliest", "latest", "time", "score"], channels=1)
