"""`Segment`, and `Segments`, which holds many as arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from importlib import import_module
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from streamtv import _records, _times
from streamtv._inputs import Floats, Numbers
from streamtv._records import Column, Columns, Role, Schema, origin_of, records_of

if TYPE_CHECKING:
    import os

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# `stv_segment`, and the levels after it.
_LAYOUT = ["start", "stop", "start_time", "end_time", "key", "exact", "final", "value", "mean"]
# A model may add one of these.
MODEL_FIELDS = ("slope", "spread")


@dataclass(frozen=True, slots=True)
class Segment:
    """The samples at positions `start` to `stop - 1`, which share the fitted `value`.

    `mean` is their weighted mean, without TV's shrinkage. With several channels both are tuples.
    A `final` segment never changes. `exact` is
    False if a limit decided it or one that it rests on. `start_time` and `end_time` are the times of
    its first and last sample, where samples had times.

    Under `model="line"`, `slope` is the rise for each sample and `value` is the line's height at the middle,
    `(start + stop - 1) / 2`. Under `model="spread"`, `spread` is the samples' standard deviation. Otherwise both
    are None.
    """

    # The open types are those that follow the user's input, where a union would make `segment.value + 1` an error.
    start: int = field(metadata={"role": Role.POSITION})
    stop: int = field(metadata={"role": Role.POSITION})
    value: Any = field(metadata={"role": Role.PER_CHANNEL})
    mean: Any = field(metadata={"role": Role.PER_CHANNEL, "in_summary": False})
    final: bool = field(default=True, metadata={"role": Role.FLAG})
    exact: bool = field(default=True, metadata={"role": Role.FLAG})
    start_time: Any = field(default=None, metadata={"role": Role.TIME})
    end_time: Any = field(default=None, metadata={"role": Role.TIME, "in_summary": False})
    key: Any = field(default=None, metadata={"role": Role.KEY})
    slope: float | None = field(default=None, metadata={"role": Role.NUMBER})
    spread: float | None = field(default=None, metadata={"role": Role.NUMBER})

    def __repr__(self) -> str:
        return _records.short_repr(self)


def _unpickle(segment: Segment, state: list[object]) -> None:
    """A pickle lacks the fields that are newer than it, which are None."""
    for each, value in zip_longest(fields(segment), state):
        object.__setattr__(segment, each.name, value)


# Set here, since early releases of Python 3.11 replace the method of a frozen dataclass with slots.
Segment.__setstate__ = _unpickle  # type: ignore[attr-defined]


class Segments(Columns[Segment]):
    """A sequence of `Segment`, held as read-only arrays: `.start`, `.stop`, `.value` and so on.

    It can be indexed, sliced, filtered by a mask, compared, and joined with `+`.
    """

    __slots__ = ()
    _noun = "segment"

    start = Column[NDArray[np.int64]]()
    stop = Column[NDArray[np.int64]]()
    value = Column[Floats]()
    mean = Column[Floats]()
    final = Column[NDArray[np.bool_]]()
    exact = Column[NDArray[np.bool_]]()
    start_time = Column[NDArray[Any] | None]("None without times. Dates with a time zone are given in UTC.")
    end_time = Column[NDArray[Any] | None]()
    key = Column[NDArray[Any] | None]("None unless they come from keyed streams. Text keys are an array of objects.")
    slope = Column[Floats | None]('None unless the model is "line".')
    spread = Column[Floats | None]('None unless the model is "spread".')

    @classmethod
    def _schema_for(cls, state: Mapping[str, object]) -> Schema[Segments]:
        return segment_schema(cast(int, state.get("channels", 1)), *(name for name in MODEL_FIELDS if name in state))

    @property
    def changes(self) -> NDArray[np.int64]:
        """Every start but 0."""
        start = self.start
        return np.compress(start != 0, start)

    @property
    def names(self) -> tuple[Hashable, ...] | None:
        """The name of each channel, if the samples came from a frame or a named series. Otherwise None."""
        return origin_of(self).names

    @property
    def lam(self) -> Any:  # A number or a tuple, by the channels. A union would make `lam / 2` an error.
        """The penalty that `segment` used or chose, in the form that `lam=` takes.

        It is None if no penalty decided the changes, as with `n_changes`, and for segments from a stream, which has
        a `lam` of its own.
        """
        return origin_of(self).lam

    def plot(
        self,
        y: Numbers | None = None,
        *,
        times: _times.TimesLike | None = None,
        ax: Axes | Iterable[Axes] | None = None,
        file: str | os.PathLike[str] | None = None,
    ) -> Figure:
        """Draws the samples and these segments, in a panel for each channel.

        Parameters
        ----------
        y : array_like, optional
            The samples. The results of `segment` and `segment_group` carry their own, and so do their slices.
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
        return cast("Figure", import_module("streamtv._plot.arrays").plot_segments(self, y, times, ax, file))

    def to_dense(self) -> Floats:
        """The fitted value of every sample that the segments cover, in their order."""
        lengths = self.stop - self.start
        dense = np.repeat(self.value, lengths, axis=0)
        if self.slope is not None:
            middles = np.cumsum(lengths) - (lengths + 1) / 2
            dense += np.repeat(self.slope, lengths) * (np.arange(len(dense)) - np.repeat(middles, lengths))
        return dense


@cache
def segment_schema(channels: int, model_field: str | None = None) -> Schema[Segments]:
    return Schema(Segments, Segment, [*_LAYOUT, model_field] if model_field else _LAYOUT, channels)


def fit_at(segments: Segments, owners: NDArray[np.integer], positions: NDArray[np.integer]) -> Floats:
    """The fitted value at each position, given the index of its segment."""
    fit: Floats = segments.value[owners]
    if segments.slope is not None:
        from_middle = ((positions - segments.start[owners]) + (positions - segments.stop[owners] + 1)) / 2
        fit += segments.slope[owners] * from_middle
    return fit


def no_segments(channels: int) -> Segments:
    """None, with columns of the right shape."""
    return segment_schema(channels).empty


def channels_of(segments: Segments) -> int:
    return records_of(segments).schema.channels


def from_outcome(outcome: int, channels: int = 1) -> Segments:
    """The segments of a call to the core, or its error."""
    return segment_schema(channels).from_outcome(outcome)


def from_columns(stop: NDArray[np.integer], value: Floats, mean: Floats, exact: bool, key: object = None) -> Segments:
    """Final segments that tile a signal from 0. `value` and `mean` have a column for each channel."""
    n, channels = value.shape
    levels = {"value": value, "mean": mean} if channels > 1 else {"value": value.ravel(), "mean": mean.ravel()}
    columns = {"start": np.append(0, stop[:-1]), "stop": stop, "final": True, "exact": exact, **levels}
    keys = None if key is None else np.full(n, key, object if isinstance(key, str) else None)
    return segment_schema(channels).from_columns(n, columns)._replace(keys=keys).wrap()


def with_times(segments: Segments, times: _times.Timestamps) -> Segments:
    """Segments of a whole signal, given the time of each of its samples."""
    records = records_of(segments)
    array = records.array.copy()
    array["start_time"], array["end_time"] = times.ticks[segments.start], times.ticks[segments.stop - 1]
    return records._replace(array=array, clock=times.clock).wrap()


def concatenate(parts: Iterable[Segments]) -> Segments:
    return _records.concatenate(list(parts) or [no_segments(1)])
