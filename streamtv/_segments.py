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
    """A run of consecutive samples that share one fitted value. It cannot be changed.

    Attributes
    ----------
    start, stop : int
        The segment covers the samples `y[start:stop]`. Positions count from 0, and may exceed 2**32.
    value : float or tuple of float
        The fitted value, or with several channels one for each. Under the model "line" it is the line's height at the
        middle of the segment, `(start + stop - 1) / 2`.
    mean : float or tuple of float
        The weighted mean of the samples. It differs from `value` under total variation, which pulls neighbouring values
        together, and under robust losses.
    final : bool
        True if later samples can no longer change the segment. False if it is provisional.
    exact : bool
        False if a limit such as `max_delay` decided this segment, or an earlier one that it depends on. It may then
        differ from the best fit.
    start_time, end_time : number, date, duration or None
        The times of its first and its last sample, or None if the samples had no times.
    key : str, int or None
        The sensor that it belongs to, if the samples had keys.
    slope : float or None
        Under the model "line", how much the line rises from one sample to the next.
    spread : float or None
        Under the model "spread", the standard deviation of the samples.

    Examples
    --------
    >>> import streamtv
    >>> last = streamtv.segment([1.0, 1.0, 5.0, 5.0, 5.0], lam=1)[-1]
    >>> last.start, last.stop, last.value
    (2, 5, 5.0)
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
    """A sequence of `Segment`, which `segment` and the streams return.

    Loop over it or index it to get single segments. It can also be sliced, filtered by a boolean mask, compared, and
    joined with `+`. Each field of `Segment` is a read-only array here, so a million segments need no Python objects.

    Attributes
    ----------
    start, stop : numpy.ndarray of int
        Each segment covers the samples `y[start:stop]`.
    value, mean : numpy.ndarray of float
        The fitted value and the weighted mean of each segment. With several channels the shape is
        `(segments, channels)`.
    final, exact : numpy.ndarray of bool
        Whether each segment can no longer change, and whether it is known to be part of the best fit.
    start_time, end_time : numpy.ndarray or None
        The times of each segment's first and last sample, or None without times. Dates with a time zone are given in
        UTC.
    key : numpy.ndarray or None
        The sensor of each segment, or None without keys. Text keys are an array of objects.
    slope, spread : numpy.ndarray or None
        The added field of the model "line" or "spread". Under other models it is None.

    Examples
    --------
    >>> import streamtv
    >>> found = streamtv.segment([1.0, 1.0, 5.0, 5.0, 5.0, 2.0], lam=1)
    >>> len(found), found.value
    (3, array([1., 5., 2.]))
    >>> found[found.value > 3]
    Segments([Segment(start=2, stop=5, value=5.0, mean=5.0, final=True, exact=True)])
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
        """The positions at which the signal changes.

        Returns
        -------
        numpy.ndarray of int
            The first sample after each change: every `start` but 0.

        Examples
        --------
        >>> import streamtv
        >>> streamtv.segment([1, 1, 5, 5, 5, 2], lam=1).changes
        array([2, 5])
        """
        start = self.start
        return np.compress(start != 0, start)

    @property
    def names(self) -> tuple[Hashable, ...] | None:
        """The names of the channels.

        Returns
        -------
        tuple or None
            A name for each channel if the samples came from a data frame or a named series, and otherwise None.

        Examples
        --------
        >>> import pandas as pd
        >>> import streamtv
        >>> streamtv.segment(pd.DataFrame({"flow": [1, 1, 5], "heat": [3, 3, 9]}), lam=1).names
        ('flow', 'heat')
        """
        return origin_of(self).names

    @property
    def lam(self) -> Any:  # A number or a tuple, by the channels. A union would make `lam / 2` an error.
        """The penalty that `segment` was given, or that it chose.

        Returns
        -------
        float, tuple of float or None
            The penalty, in a form that can be passed as `lam` again. It is None with `n_changes`, from `segment_group`,
            and from a stream, which has a `lam` of its own.

        Examples
        --------
        >>> import streamtv
        >>> y = [1.0, 1.1, 0.9, 5.0, 5.1, 4.9]
        >>> found = streamtv.segment(y)
        >>> streamtv.segment(y, found.lam) == found
        True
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
        """Draws the samples and these segments, in a panel for each channel. It needs the extra `plot`.

        Parameters
        ----------
        y : array_like, optional
            The samples. The results of `segment` and `segment_group` remember theirs, and so do their slices. Segments
            from a stream or a pickle do not.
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
        >>> figure = streamtv.segment([0.0, 0.2, 0.1, 5.0, 5.1, 4.9], lam=1).plot(file="segments.png")
        """
        # By name, since pictures are a higher layer that is loaded only when one is drawn.
        return cast("Figure", import_module("streamtv._plot.arrays").plot_segments(self, y, times, ax, file))

    def to_dense(self) -> Floats:
        """Gives the fitted value of every sample that the segments cover.

        Returns
        -------
        numpy.ndarray
            The values in the order of the segments, of shape `(n,)` or `(n, channels)`. Under the model "line" they lie
            on the lines.

        Examples
        --------
        >>> import streamtv
        >>> streamtv.segment([1, 2, 8, 9], lam=1).to_dense()
        array([1.5, 1.5, 8.5, 8.5])
        """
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
