"""The core's results, held as columns. A `Schema` lists their fields, and every output format follows from it.

The dataclass of one result, such as `Segment`, gives each field a `Role`. Users get many results as `Columns`, and
the package reads the `Records` behind those through `records_of`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import Enum, auto
from functools import partial
from itertools import repeat
from operator import add
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from streamtv import _native, _times
from streamtv._errors import InputError

if TYPE_CHECKING:
    import pandas
    from _typeshed import DataclassInstance

Item = TypeVar("Item", covariant=True)
Result = TypeVar("Result", bound="Columns[object]", covariant=True)
Joined = TypeVar("Joined", bound="Columns[object]")
# Integers, or text as objects.
Keys = NDArray[np.int64 | np.object_]
_Array = TypeVar("_Array")

_OBJECTS_AT_ONCE = 1024
_new = object.__new__


class Role(Enum):
    POSITION = auto()  # counts samples, so it moves with the origin of its key
    TIME = auto()  # 64 bits on a clock of `_times`; absent where samples had no times
    PER_CHANNEL = auto()  # a float for each channel
    NUMBER = auto()  # one float
    FLAG = auto()
    KEY = auto()  # the integer that the core routes by; the user's own key is kept beside the records


_FORMATS = {Role.PER_CHANNEL: "f8", Role.NUMBER: "f8", Role.FLAG: "?"}


class Field(NamedTuple):
    name: str
    role: Role
    in_summary: bool = True  # whether the table that `serve` prints has room for it


class Schema(Generic[Result]):
    """One kind of record. `layout` names its fields in the core's order; other fields of `item` are None."""

    def __init__(
        self, container: type[Result], item: type[DataclassInstance], layout: list[str], channels: int
    ) -> None:
        self.container, self.item, self.channels = container, item, channels
        self.item_names = [each.name for each in dataclasses.fields(item)]
        self.fields = {f.name: Field(f.name, **f.metadata) for f in dataclasses.fields(item) if f.name in layout}
        self.positions, self.times = self._names(Role.POSITION), self._names(Role.TIME)
        self.vectors = self._names(Role.PER_CHANNEL) if channels > 1 else []
        members = [(n, _FORMATS.get(self.fields[n].role, "i8"), (channels,) * (n in self.vectors)) for n in layout]
        # Through `descr`, C's padding becomes a field, so that numpy keeps it when it copies or joins records.
        self.dtype: np.dtype[np.void] = np.dtype(np.dtype(members, align=True).descr)
        self.wrap: Callable[..., Result] = partial(container._of, self)
        self.empty = self.wrap(b"")

    def _names(self, role: Role) -> list[str]:
        return [field.name for field in self.fields.values() if field.role is role]

    def written(self, timed: bool) -> list[Field]:
        """The fields that a row of output has after its key."""
        return [f for f in self.fields.values() if f.role is not Role.KEY and (timed or f.role is not Role.TIME)]

    def summary(self) -> list[str]:
        return ["key", *(field.name for field in self.written(timed=True) if field.in_summary)]

    def from_outcome(self, outcome: int) -> Result:
        """The results of a call to the core, or its error."""
        if outcome <= 0:
            _native.check(outcome)
            return self.empty
        data, _, clock = _native.adopt_segments(outcome)
        return self.wrap(data, clock)

    def from_columns(self, n: int, columns: Mapping[str, object]) -> Records[Result]:
        """`n` records, without times or keys. A field that is not given is zero."""
        array = np.zeros(n, self.dtype)
        for name, column in columns.items() if n else ():
            array[name] = column
        return Records(self, array)


class Records(NamedTuple, Generic[Result]):
    """The contents of `Columns`: the core's records, the clock of their times, and the users' keys."""

    schema: Schema[Result]
    array: NDArray[np.void]
    clock: int = _times.UNTIMED
    keys: Keys | None = None

    def wrap(self) -> Result:
        self.array.flags.writeable = False
        if self.keys is not None:
            self.keys.flags.writeable = False
        return self.schema.wrap(self.array, self.clock, self.keys)

    def take(self, index: slice | NDArray[np.integer | np.bool_] | list[int]) -> Records[Result]:
        return Records(self.schema, self.array[index], self.clock, None if self.keys is None else self.keys[index])

    def column(self, name: str) -> NDArray[np.generic] | None:
        """A field as users see it, or None if it is not in use."""
        if name in self.schema.times:
            return _times.column(self.array[name], self.clock)
        return self.keys if name == "key" else self.array[name] if name in self.schema.fields else None

    def values(self, name: str) -> Iterable[object] | None:
        """`column` as Python objects."""
        if (column := self.column(name)) is None:
            return None
        if name in self.schema.times:
            return _times.scalars(self.array[name], self.clock)
        values: list[Iterable[object]] = column.tolist()
        return map(tuple, values) if name in self.schema.vectors else values

    def shifted(self, origins: NDArray[np.int64]) -> Records[Result]:
        """With an origin added to the positions of each record."""
        array = self.array.copy()
        for name in self.schema.positions:
            array[name] += origins
        return self._replace(array=array)

    def on_clock(self, clock: int) -> NDArray[np.void]:
        """The array, with integer times made floats if `clock` is of floats."""
        if (self.clock, clock) != (_times.INTEGER, _times.FLOAT):
            return self.array
        array = self.array.copy()
        for name in self.schema.times:
            array[name] = np.where(array[name] == _times.NO_TIME, np.nan, array[name]).view(np.int64)
        return array


class Columns(Sequence[Item]):
    """A sequence of results, held as read-only arrays. A subclass declares a `Column` for each field."""

    __slots__ = ("_clock", "_data", "_keys", "_schema")
    _noun: ClassVar[str]
    _schema: Schema[Columns[Item]]
    # Bytes from the core become an array only when they are read, which keeps `push` cheap.
    _data: bytes | memoryview | NDArray[np.void]
    _clock: int
    _keys: Keys | None

    def __init__(self) -> None:
        self._schema, self._data, self._clock, self._keys = self._schema_for({}), b"", _times.UNTIMED, None

    @classmethod
    def _schema_for(cls, state: Mapping[str, object]) -> Schema[Columns[Item]]:
        """The schema of a pickle's `state`."""
        raise NotImplementedError

    @staticmethod
    def _of(
        schema: Schema[Joined],
        data: bytes | memoryview | NDArray[np.void],
        clock: int = _times.UNTIMED,
        keys: Keys | None = None,
    ) -> Joined:
        self = _new(schema.container)
        self._schema = schema
        self._data, self._clock, self._keys = data, clock, keys
        return self

    def _array(self) -> NDArray[np.void]:
        if not isinstance(self._data, np.ndarray):
            self._data = np.frombuffer(self._data, self._schema.dtype)
        return self._data

    def _records(self) -> Records[Self]:
        return Records(cast("Schema[Self]", self._schema), self._array(), self._clock, self._keys)

    def to_pandas(self) -> pandas.DataFrame:
        """A DataFrame with a row for each, and a column for each field in use."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas: pip install pandas") from error
        columns: dict[str, object] = {}
        for name in self._schema.fields:
            data = self._records().column(name)
            if data is not None and data.ndim > 1:
                columns |= {f"{name}_{channel}": column for channel, column in enumerate(data.T)}
            elif data is not None:
                columns[name] = data
        frame = pandas.DataFrame(columns)
        for name in self._schema.times if self._clock == _times.UTC else ():
            frame[name] = frame[name].dt.tz_localize("UTC")
        return frame

    def __len__(self) -> int:
        return len(self._array())

    def __bool__(self) -> bool:
        return len(self._data) > 0

    def __iter__(self) -> Iterator[Item]:
        if not self:
            return iter(())
        return (s for i in range(0, len(self), _OBJECTS_AT_ONCE) for s in self._objects(i, _OBJECTS_AT_ONCE))

    def _objects(self, first: int, count: int) -> Iterator[Item]:
        records = self._records().take(slice(first, first + count))
        columns = [records.values(name) or repeat(None) for name in self._schema.item_names]
        return cast("Iterator[Item]", map(self._schema.item, *columns))

    @overload
    def __getitem__(self, index: int | np.integer) -> Item: ...
    @overload
    def __getitem__(self, index: slice | NDArray[np.integer | np.bool_] | list[int]) -> Self: ...
    def __getitem__(self, index: int | np.integer | slice | NDArray[np.integer | np.bool_] | list[int]) -> Item | Self:
        if isinstance(index, int | np.integer):
            if not -len(self) <= index < len(self):
                raise IndexError(f"there is no {self._noun} {index} among {len(self)}")
            return next(self._objects(int(index) % len(self), 1))
        if not isinstance(index, slice) and np.ndim(index) != 1:
            raise TypeError(f"{self._noun}s are chosen by number, slice or mask, not by {index!r:.40}")
        return self._records().take(index).wrap()

    def __add__(self, other: Self) -> Self:
        return concatenate([self, other]) if isinstance(other, self._schema.container) else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, self._schema.container | list | tuple):
            return NotImplemented
        # By their text too, so that NaN and NaT equal themselves.
        same = (a == b or (isinstance(b, type(a)) and repr(a) == repr(b)) for a, b in zip(self, other, strict=True))
        return len(self) == len(other) and all(same)

    def __reduce__(self) -> tuple[object, ...]:
        # By name, so that a pickle does not depend on the layout of the records.
        schema = self._schema
        columns = {field.name: self._array()[field.name].copy() for field in schema.written(timed=True)}
        return schema.container, (), {**columns, "key": self._keys, "clock": self._clock, "channels": schema.channels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._schema, self._clock, self._keys = self._schema_for(state), state["clock"], state["key"]
        columns = {field.name: state[field.name] for field in self._schema.written(timed=True)}
        self._data = self._schema.from_columns(len(state[self._schema.positions[0]]), columns).array
        self._data.flags.writeable = False

    def __repr__(self) -> str:
        rows = list(map(repr, self if len(self) <= 8 else self[:4]))
        if len(self) > 8:
            rows += [f"... {len(self) - 6} more ...", *map(repr, self[-2:])]
        opening = f"{self._schema.container.__name__}(["
        return opening + (",\n" + " " * len(opening)).join(rows) + "])"


class Column(Generic[_Array]):
    """The attribute of `Columns` that gives the field of the same name."""

    def __init__(self, doc: str | None = None) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, columns: Columns[object] | None, owner: type | None = None) -> _Array:
        return cast("_Array", self if columns is None else records_of(columns).column(self._name))


def records_of(columns: Joined) -> Records[Joined]:
    return columns._records()


def with_keys(columns: Joined, keys: Keys) -> Joined:
    return records_of(columns)._replace(keys=keys).wrap()


def concatenate(parts: Sequence[Joined]) -> Joined:
    """Joins one or more."""
    filled = [part for part in parts if part]
    if len(filled) < 2:
        return (filled or parts)[0]
    every = [records_of(part) for part in filled]
    schema, _, clock, _ = every[0]
    for records in every:
        if records.schema.channels != schema.channels:
            raise InputError("these segments have different numbers of channels and cannot be joined")
        clock = _times.common_clock(clock, records.clock)
    keys = [records.keys for records in every if records.keys is not None]
    if 0 < len(keys) < len(every):
        raise InputError("segments with keys and segments without cannot be joined")
    array = np.concatenate([records.on_clock(clock) for records in every])
    return Records(schema, array, clock, np.concatenate(keys) if keys else None).wrap()


def json_rows(records: Records[Columns[object]], keys: list[str], origins: list[int]) -> list[dict[str, object]]:
    """A dict for each record, with its key first and its origin added to its positions."""
    # In plain Python, since most calls have only a few records.
    rows: list[dict[str, object]] = [{"key": key} for key in keys]
    for name, role, _ in records.schema.written(timed=records.clock != _times.UNTIMED):
        column = records.array[name]
        values = _times.for_json(column, records.clock) if role is Role.TIME else column.tolist()
        for row, value in zip(rows, map(add, values, origins) if role is Role.POSITION else values, strict=True):
            row[name] = value
    return rows
