"""`Change`, and `Changes`, which holds many as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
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
KINDS = ("step", "slope", "noise", "spike")
STATUSES = ("raised", "confirmed", "withdrawn")

# `stv_change`.
_LAYOUT = ["position", "earliest", "latest", "time", "key", "id", "seen", "before", "after", "score", "kind", "status"]


@dataclass(frozen=True, slots=True)
class Change:
    """One report of a change in a signal.

    Attributes
    ----------
    kind : str
        "step", "slope", "noise" or "spike". A step that also alters the slope or the noise is a step.
    position : int
        The first sample after the change, counted from 0.
    earliest, latest : int
        The positions between which it lies, both included, with 95% confidence.
    before, after : float
        The level, the slope or the standard deviation on each side, in the signal's units. For a spike, the level
        and the peak. A slope is per sample, or with times per second or per unit of the times.
    score : float
        The evidence over the evidence required, so 1 or more.
    status : str
        A `Detector` reports each change twice: first "raised", and then "confirmed" or "withdrawn".
    id : int
        The same in both reports, even if the position or the kind was revised. Later changes have higher ids.
    seen : int
        How many samples had arrived when this report was made.
    time
        The time of the sample at `position`, or None if the samples had no times.
    key
        Its sensor or column, or None.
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

    def __repr__(self) -> str:
        return short_repr(self)


class Changes(Columns[Change]):
    """A sequence of `Change`, held as read-only arrays: `.kind`, `.position`, `.before` and so on.

    It can be indexed, sliced, filtered by a mask such as `changes.kind == "step"`, compared, and joined with `+`.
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
        """Draws the samples, the fit, and each change with its interval, in a panel for each key.

        A change that is still raised is dashed, and one that was withdrawn is left out.

        Parameters
        ----------
        y : array_like, optional
            The samples, with a column for each key. The results of `detect` carry their own, and so do their slices.
        times : array_like, optional
            The time of each sample.
        ax : Axes or sequence of Axes, optional
            Where to draw, with one for each panel.
        file : str or path, optional
            Where to save the picture.

        Returns
        -------
        matplotlib.figure.Figure
        """
        # By name, since pictures are a higher layer that is loaded only when one is drawn.
        return cast("Figure", import_module("streamtv._plot.changes").plot_changes(self, y, times, ax, file))


CHANGE_SCHEMA = Schema(Changes, Change, _LAYOUT, channels=1)
