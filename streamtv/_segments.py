"""`Segment`, and `Segments`, which holds many as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from streamtv import _native, _times
from streamtv._errors import InputError
from streamtv._inputs import Floats

_OBJECTS_AT_ONCE = 1024
_STORED = ("start", "stop", "value", "mean", "final", "exact", "start_time", "end_time")
_new = object.__new__


@dataclass(frozen=True, slots=True)
class Segment:
    """The samples at positions `start` to `stop - 1`, which share the fitted `value`.

    `mean` is their weighted mean, without TV's shrinkage. With several channels both are tuples.
    A `final` segment never changes. `exact` is
    False if a limit decided it or one that it rests on. `start_time` and `end_time` are the times of
    its first and last sample, where samples had times.
    """

    start: int
    stop: int
    value: Any
    mean: Any
    final: bool = True
    exact: bool = True
    start_time: Any = None
    end_time: Any = None
    key: Any = None

    def __repr__(self) -> str:
        shown = ["start", "stop", "value", "mean", "final", "exact"]
        shown += [name for name in ("start_time", "end_time", "key") if getattr(self, name) is not None]
        return f"Segment({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"


@cache
def record_type(channels: int) -> np.dtype[np.void]:
    """The layout of `stv_segment` and the levels after it."""
    integers = [(name, "i8") for name in ("start", "stop", "start_time", "end_time", "key")]
    levels = [(name, "f8", (channels,) if channels > 1 else ()) for name in ("value", "mean")]
    return np.dtype([*integers, ("exact", "?"), ("final", "?"), ("spare", "V6"), *levels])


class Segments(Sequence[Segment]):
    """A sequence of `Segment`, held as read-only arrays: `.start`, `.stop`, `.value` and so on.

    It can be indexed, sliced, filtered by a mask, compared, and joined with `+`.
    """

    # Records from the core become an array only when they are read, which keeps `push` cheap.
    __slots__ = ("_channels", "_clock", "_data", "_keys")

    def __init__(self) -> None:
        self._data: Any = b""
        self._channels = 1
        self._clock = _times.UNTIMED
        self._keys: NDArray[Any] | None = None

    @staticmethod
    def _of(data: Any, channels: int = 1, clock: int = _times.UNTIMED) -> Segments:
        """From read-only records: bytes, or an array of `record_type`."""
        segments = _new(Segments)
        segments._data, segments._channels, segments._clock = data, channels, clock
        segments._keys = None
        return segments

    def _with(self, records: NDArray[np.void], clock: int, keys: NDArray[Any] | None = None) -> Segments:
        records.flags.writeable = False
        segments = Segments._of(records, self._channels, clock)
        if keys is not None:
            keys.flags.writeable = False
            segments._keys = keys
        return segments

    @property
    def _records(self) -> NDArray[np.void]:
        if type(self._data) is not np.ndarray:
            self._data = np.frombuffer(self._data, record_type(self._channels))
        return self._data

    @property
    def start(self) -> NDArray[np.int64]:
        return self._records["start"]

    @property
    def stop(self) -> NDArray[np.int64]:
        return self._records["stop"]

    @property
    def value(self) -> Floats:
        return self._records["value"]

    @property
    def mean(self) -> Floats:
        return self._records["mean"]

    @property
    def final(self) -> NDArray[np.bool_]:
        return self._records["final"]

    @property
    def exact(self) -> NDArray[np.bool_]:
        return self._records["exact"]

    @property
    def start_time(self) -> NDArray[Any] | None:
        """None without times. Dates with a time zone are given in UTC."""
        return _times.column(self._records["start_time"], self._clock)

    @property
    def end_time(self) -> NDArray[Any] | None:
        return _times.column(self._records["end_time"], self._clock)

    @property
    def key(self) -> NDArray[Any] | None:
        """None unless they come from keyed streams. Text keys are an array of objects."""
        return self._keys

    @property
    def changes(self) -> NDArray[np.int64]:
        """Every start but 0."""
        start = self.start
        return np.compress(start != 0, start)

    def to_dense(self) -> Floats:
        """The fitted value of every sample that the segments cover, in their order."""
        return np.repeat(self.value, self.stop - self.start, axis=0)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each segment and a column for each field in use."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas: pip install pandas") from error
        names = ("start", "stop", "value", "mean", "final", "exact", "start_time", "end_time", "key")
        columns: dict[str, Any] = {}
        for name in names:
            data = getattr(self, name)
            if data is not None and data.ndim > 1:
                columns |= {f"{name}_{channel}": column for channel, column in enumerate(data.T)}
            elif data is not None:
                columns[name] = data
        frame = pandas.DataFrame(columns)
        if self._clock == _times.UTC:
            for name in ("start_time", "end_time"):
                frame[name] = frame[name].dt.tz_localize("UTC")
        return frame

    def __len__(self) -> int:
        return len(self._records)

    def __bool__(self) -> bool:
        return len(self._data) > 0

    def __iter__(self) -> Iterator[Segment]:
        if not self:
            return iter(())
        return (s for i in range(0, len(self), _OBJECTS_AT_ONCE) for s in self._objects(i, _OBJECTS_AT_ONCE))

    def _objects(self, first: int, count: int) -> Iterator[Segment]:
        records = self._records[first : first + count]
        columns: list[Any] = [records[name].tolist() for name in ("start", "stop", "value", "mean", "final", "exact")]
        if self._channels > 1:
            columns[2:4] = (map(tuple, levels) for levels in columns[2:4])
        if self._clock != _times.UNTIMED:
            columns += [_times.scalars(records[name], self._clock) for name in ("start_time", "end_time")]
        elif self._keys is not None:
            columns += [repeat(None), repeat(None)]
        if self._keys is not None:
            columns.append(self._keys[first : first + count].tolist())
        return map(Segment, *columns)

    @overload
    def __getitem__(self, index: int) -> Segment: ...
    @overload
    def __getitem__(self, index: slice | NDArray[Any] | list[int]) -> Segments: ...
    def __getitem__(self, index: Any) -> Segment | Segments:
        if isinstance(index, int | np.integer):
            if not -len(self) <= index < len(self):
                raise IndexError(f"there is no segment {index} among {len(self)}")
            return next(self._objects(int(index) % len(self), 1))
        if not isinstance(index, slice) and np.ndim(index) != 1:
            raise TypeError(f"segments are chosen by number, slice or mask, not by {index!r:.40}")
        return self._with(self._records[index], self._clock, None if self._keys is None else self._keys[index])

    def __add__(self, other: Segments) -> Segments:
        if not isinstance(other, Segments):
            return NotImplemented
        return concatenate([self, other])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Segments | list | tuple):
            return NotImplemented
        return len(self) == len(other) and all(map(_same, self, other))

    def __reduce__(self) -> tuple[Any, ...]:
        # By name, so that a pickle does not depend on the layout of the records.
        columns = {name: self._records[name].copy() for name in _STORED}
        return Segments, (), {**columns, "key": self._keys, "clock": self._clock, "channels": self._channels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._channels, self._clock, self._keys = state["channels"], state["clock"], state["key"]
        self._data = np.zeros(len(state["start"]), record_type(self._channels))
        for name in _STORED:
            self._data[name] = state[name]
        self._data.flags.writeable = False

    def __repr__(self) -> str:
        if len(self) > 8:
            rows = [*map(repr, self[:4]), f"... {len(self) - 6} more ...", *map(repr, self[-2:])]
        else:
            rows = [repr(segment) for segment in self]
        return "Segments([" + ",\n          ".join(rows) + "])"


def _same(segment: Segment, other: object) -> bool:
    """Equality under which NaN and NaT equal themselves."""
    return segment == other or (isinstance(other, Segment) and repr(segment) == repr(other))


NO_SEGMENTS = Segments()


@cache
def no_segments(channels: int) -> Segments:
    """None, with columns of the right shape."""
    return NO_SEGMENTS if channels == 1 else Segments._of(b"", channels)


def from_outcome(outcome: int, channels: int = 1) -> Segments:
    """The segments of a call to the core, or its error."""
    return Segments._of(*_native.adopt_segments(outcome)) if _native.check(outcome) else no_segments(channels)


def from_columns(stop: NDArray[Any], value: Floats, mean: Floats, exact: bool, key: Any = None) -> Segments:
    """Final segments that tile a signal from 0. `value` and `mean` have a column for each channel."""
    records = np.zeros(len(stop), record_type(value.shape[1]))
    records["start"][1:], records["stop"], records["final"], records["exact"] = stop[:-1], stop, True, exact
    records["value"], records["mean"] = (levels.reshape(records["value"].shape) for levels in (value, mean))
    keys = None if key is None else np.full(len(stop), key, object if isinstance(key, str) else None)
    return no_segments(value.shape[1])._with(records, _times.UNTIMED, keys)


def with_times(segments: Segments, times: _times.Times) -> Segments:
    """Segments of a whole signal, given the time of each of its samples."""
    records = segments._records.copy()
    records["start_time"], records["end_time"] = times.ticks[segments.start], times.ticks[segments.stop - 1]
    return segments._with(records, times.clock, segments._keys)


def concatenate(parts: Iterable[Segments]) -> Segments:
    parts = list(parts)
    filled = [part for part in parts if part]
    if len(filled) < 2:
        return (filled or parts or [NO_SEGMENTS])[0]
    clock = filled[0]._clock
    for part in filled:
        if part._channels != filled[0]._channels:
            raise InputError("these segments have different numbers of channels and cannot be joined")
        clock = _times.common_clock(clock, part._clock)
    return filled[0]._with(np.concatenate([_on_clock(part, clock) for part in filled]), clock, _joined_keys(filled))


def _joined_keys(parts: list[Segments]) -> NDArray[Any] | None:
    keys = [part._keys for part in parts if part._keys is not None]
    if 0 < len(keys) < len(parts):
        raise InputError("segments with keys and segments without cannot be joined")
    return np.concatenate(keys) if keys else None


def _on_clock(segments: Segments, clock: int) -> NDArray[np.void]:
    if (segments._clock, clock) != (_times.INTEGER, _times.FLOAT):
        return segments._records
    records = segments._records.copy()
    for name in ("start_time", "end_time"):
        records[name] = np.where(records[name] == _times.NO_TIME, np.nan, records[name]).view(np.int64)
    return records
