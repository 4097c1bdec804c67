"""The core's results, held as columns. A `Schema` lists their fields, and every output format follows from it.

The dataclass of one result, such as `Segment`, gives each field a `Role`. Users get many results as `Columns`, and
the package reads the `Records` behind those through `records_of`.
"""

from __future__ import annotations

import dataclasses
import operator
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from enum import Enum, auto
from itertools import repeat
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from streamtv import _native, _origin, _times
from streamtv._errors import InputError
from streamtv._origin import Origin

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow
    from _typeshed import DataclassInstance

    from streamtv._views import View

Item = TypeVar("Item", covariant=True)
Result = TypeVar("Result", bound="Columns[object]", covariant=True)
Joined = TypeVar("Joined", bound="Columns[object]")
# Integers, or text as objects.
Keys = NDArray[np.int64 | np.object_]
# Text, as objects.
Labels = NDArray[np.object_]
_Data = bytes | memoryview | NDArray[np.void]
_Index = slice | NDArray[np.integer | np.bool_] | list[int]
_Array = TypeVar("_Array")

_OBJECTS_AT_ONCE = 1024
_SLOTS = "_data", "_clock", "_keys", "_schema"
_new = object.__new__


class Role(Enum):
    POSITION = auto()  # counts samples, so it moves with the origin of its key
    TIME = auto()  # 64 bits on a clock of `_times`; absent where samples had no times
    PER_CHANNEL = auto()  # a float for each channel
    NUMBER = auto()  # one float
    FLAG = auto()
    WORD = auto()  # one of the field's `words`, held as its index
    KEY = auto()  # the integer that the core routes by; the user's own key is kept beside the records


_FORMATS = {Role.PER_CHANNEL: "f8", Role.NUMBER: "f8", Role.FLAG: "?", Role.WORD: "u1"}


class Field(NamedTuple):
    name: str
    role: Role
    in_summary: bool = True  # whether the table that `serve` prints has room for it
    words: tuple[str, ...] = ()

    def of(self, array: NDArray[np.void]) -> NDArray[np.generic]:
        """This field of some records, with its words spelt out. Times need their clock as well."""
        return np.array(self.words, object)[array[self.name]] if self.words else array[self.name]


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
        self._timed = [field for field in self.fields.values() if field.role is not Role.KEY]
        self._untimed = [field for field in self._timed if field.role is not Role.TIME]
        members = [(n, _FORMATS.get(self.fields[n].role, "i8"), (channels,) * (n in self.vectors)) for n in layout]
        # Through `descr`, C's padding becomes a field, so that numpy keeps it when it copies or joins records.
        self.dtype: np.dtype[np.void] = np.dtype(np.dtype(members, align=True).descr)
        self.wrap: Callable[..., Result] = container._maker(self)  # noqa: SLF001
        self.empty = self.wrap(b"")
        # With these, C makes a result as `wrap` would.
        self.slots = tuple((getattr(container, name), getattr(self.empty, name)) for name in _SLOTS)
        # The core's bytes can be unpacked as they are if no field has several channels, or words to look up.
        self.is_flat = not self.vectors and not self._names(Role.WORD)
        self._row = struct.Struct("".join(np.dtype(member[1]).char for member in members) + "0q")
        shown = [field.name for field in self._untimed]
        self._arguments = operator.itemgetter(*(layout.index(n) if n in shown else -1 for n in self.item_names))

    def unpacked(self, records: bytes) -> list[object]:
        """The items of flat records without times or keys. For a few, this is far quicker than numpy."""
        item, arguments = cast("Callable[..., object]", self.item), self._arguments
        return [item(*arguments((*row, None))) for row in self._row.iter_unpack(records)]

    def _names(self, role: Role) -> list[str]:
        return [field.name for field in self.fields.values() if field.role is role]

    def written(self, timed: bool) -> list[Field]:
        """The fields that a row of output has after its key."""
        return self._timed if timed else self._untimed

    def summary(self) -> list[str]:
        return ["key", *(field.name for field in self.written(timed=True) if field.in_summary)]

    def from_outcome(self, outcome: int) -> Result:
        """The results of a call to the core, or its error."""
        if outcome <= 0:
            _native.check(outcome)
            return self.empty
        return self.wrap(*_native.adopt_records(outcome))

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
        self.array.setflags(write=False)
        if self.keys is not None:
            self.keys.setflags(write=False)
        return self.schema.wrap(self.array, self.clock, self.keys)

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

    __slots__ = (*_SLOTS, "_origin", "_labels")
    _noun: ClassVar[str]
    _schema: Schema[Columns[Item]]
    # Bytes from the core become an array only when they are read, which keeps `push` cheap.
    _data: _Data
    _clock: int
    _keys: Keys | None
    # Left unset on what a stream gives for plain numbers, which keeps `push` cheap. Read it with `origin_of`.
    _origin: Origin
    # Likewise unset, unless the rows of the samples had labels. Read it with `labels_of`.
    _labels: Labels | None

    def __init__(self) -> None:
        self._schema, self._data, self._clock, self._keys = self._schema_for({}), b"", _times.UNTIMED, None

    @classmethod
    def _schema_for(cls, state: Mapping[str, object]) -> Schema[Columns[Item]]:
        """The schema of a pickle's `state`."""
        raise NotImplementedError

    @staticmethod
    def _maker(schema: Schema[Joined]) -> Callable[..., Joined]:
        """The function that wraps read-only records. It skips `__init__`, which would make an empty result first."""
        container = schema.container

        def wrap(data: _Data, clock: int = _times.UNTIMED, keys: Keys | None = None) -> Joined:
            self = _new(container)
            self._schema = schema
            self._data, self._clock, self._keys = data, clock, keys
            return self

        return wrap

    def _array(self) -> NDArray[np.void]:
        if not isinstance(self._data, np.ndarray):
            self._data = np.frombuffer(self._data, self._schema.dtype)
        return self._data

    def _records(self) -> Records[Self]:
        return Records(cast("Schema[Self]", self._schema), self._array(), self._clock, self._keys)

    def _column(self, name: str) -> NDArray[np.generic] | None:
        """A field as users see it, or None if it is not in use."""
        if name in self._schema.times:
            return _times.column(self._array()[name], self._clock)
        if name == "label":
            return labels_of(self)
        field = self._schema.fields.get(name)
        return self._keys if name == "key" else None if field is None else field.of(self._array())

    def _view(self, named: bool) -> View:
        from streamtv._views import View  # here, to keep `import streamtv` quick

        fields = {name: data for name in (*self._schema.fields, "label") if (data := self._column(name)) is not None}
        return View(fields, self._clock, self._schema.times, origin_of(self).names if named else None)

    def to_pandas(self, *, names: bool = False) -> pandas.DataFrame:
        """Gives the results as a pandas table. It needs pandas.

        Parameters
        ----------
        names : bool, default False
            Whether the columns of several channels take the channels' names, as in `value_flow`, or their numbers, as
            in `value_0`. One channel is always `value`. Channels that have no names, or repeated ones, are always
            numbered.

        Returns
        -------
        pandas.DataFrame
            A row for each segment or change, and a column for each field that is in use.

        Examples
        --------
        >>> import streamtv
        >>> streamtv.segment([1, 1, 5, 5], lam=1).to_pandas()
           start  stop  value  mean  final  exact
        0      0     2    1.0   1.0   True   True
        1      2     4    5.0   5.0   True   True
        """
        return self._view(names).to_pandas()

    def to_polars(self, *, names: bool = True) -> polars.DataFrame:
        """Gives the results as a polars table. It needs polars.

        Parameters
        ----------
        names : bool, default True
            Whether the columns of several channels take the channels' names, as in `value_flow`, or their numbers, as
            in `value_0`. One channel is always `value`. Channels that have no names, or repeated ones, are always
            numbered.

        Returns
        -------
        polars.DataFrame
            A row for each segment or change, and a column for each field that is in use.

        Examples
        --------
        >>> import streamtv
        >>> streamtv.segment([1, 1, 5, 5], lam=1).to_polars()["value"].to_list()
        [1.0, 5.0]
        """
        return cast("polars.DataFrame", self._view(names).to_polars())

    def to_arrow(self, *, names: bool = True) -> pyarrow.Table:
        """Gives the results as an Arrow table. It needs pyarrow.

        Parameters
        ----------
        names : bool, default True
            Whether the columns of several channels take the channels' names, as in `value_flow`, or their numbers, as
            in `value_0`. One channel is always `value`. Channels that have no names, or repeated ones, are always
            numbered.

        Returns
        -------
        pyarrow.Table
            A row for each segment or change, and a column for each field that is in use.

        Examples
        --------
        >>> import streamtv
        >>> streamtv.segment([1, 1, 5, 5], lam=1).to_arrow()["value"].to_pylist()
        [1.0, 5.0]
        """
        return self._view(names).to_arrow()

    def _repr_html_(self) -> str:
        return self._view(named=True).to_html(self._noun, origin_of(self).lam)

    def __len__(self) -> int:
        return len(self._array())

    def __bool__(self) -> bool:
        return len(self._data) > 0

    def __iter__(self) -> Iterator[Item]:
        if type(self._data) is bytes and self._schema.is_flat and self._clock == _times.UNTIMED and self._keys is None:
            return iter(cast("list[Item]", self._schema.unpacked(self._data)))
        if not self:
            return iter(())
        if (n := len(self)) <= _OBJECTS_AT_ONCE:
            return self._objects(0, n)
        return (s for i in range(0, n, _OBJECTS_AT_ONCE) for s in self._objects(i, _OBJECTS_AT_ONCE))

    def _objects(self, first: int, count: int) -> Iterator[Item]:
        schema, array = self._schema, self._array()[first : first + count]
        columns: dict[str, Iterable[object]] = dict.fromkeys(schema.item_names, repeat(None))
        for field in schema.written(timed=self._clock != _times.UNTIMED):
            name, timed = field.name, field.role is Role.TIME
            columns[name] = _times.scalars(array[name], self._clock) if timed else field.of(array).tolist()
        for name in schema.vectors:
            columns[name] = map(tuple, cast("list[list[float]]", columns[name]))
        if self._keys is not None:
            columns["key"] = self._keys[first : first + count].tolist()
        if (labels := labels_of(self)) is not None:
            columns["label"] = labels[first : first + count].tolist()
        return cast("Iterator[Item]", map(schema.item, *columns.values()))

    @overload
    def __getitem__(self, index: int | np.integer) -> Item: ...
    @overload
    def __getitem__(self, index: _Index) -> Self: ...
    def __getitem__(self, index: int | np.integer | _Index) -> Item | Self:
        if isinstance(index, int | np.integer):
            if not -len(self) <= index < len(self):
                raise IndexError(f"there is no {self._noun} {index} among {len(self)}")
            return next(self._objects(int(index) % len(self), 1))
        if not isinstance(index, slice) and np.ndim(index) != 1:
            raise TypeError(f"{self._noun}s are chosen by number, slice or mask, not by {index!r:.40}")
        schema, array, clock, keys = self._records()
        chosen = Records(schema, array[index], clock, None if keys is None else keys[index]).wrap()
        labels = labels_of(self)
        return with_labels(with_origin(chosen, origin_of(self)), None if labels is None else labels[index])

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
        state = {**columns, "key": self._keys, "clock": self._clock, "channels": schema.channels}
        if (labels := labels_of(self)) is not None:
            state["label"] = labels
        # Without the samples, which may be far larger than the results.
        names, lam, _ = origin_of(self)
        return schema.container, (), state if names is None and lam is None else {**state, "origin": (names, lam)}

    def __setstate__(self, state: dict[str, object]) -> None:
        self._schema = self._schema_for(state)
        self._clock, self._keys = cast(int, state["clock"]), cast("Keys | None", state["key"])
        columns = {field.name: state[field.name] for field in self._schema.written(timed=True)}
        self._data = self._schema.from_columns(len(cast(Sized, state[self._schema.positions[0]])), columns).array
        self._data.flags.writeable = False
        self._labels = cast("Labels | None", state.get("label"))
        self._origin = Origin._make((*cast("tuple[object, object]", state.get("origin", (None, None))), ()))

    def __copy__(self) -> Self:
        return _remade(self, origin_of(self), labels_of(self))

    def __deepcopy__(self, memo: object) -> Self:
        # Nothing that it holds can be changed.
        return self.__copy__()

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
        return self if columns is None else columns._column(self._name)  # type: ignore[return-value]  # noqa: SLF001


def short_repr(item: DataclassInstance) -> str:
    """One result, without the optional fields that it does not use."""
    shown = [f.name for f in dataclasses.fields(item) if f.default is not None or getattr(item, f.name) is not None]
    return f"{type(item).__name__}({', '.join(f'{name}={getattr(item, name)!r}' for name in shown)})"


def records_of(columns: Joined) -> Records[Joined]:
    return columns._records()  # noqa: SLF001


def origin_of(columns: Columns[object]) -> Origin:
    return getattr(columns, "_origin", _origin.UNKNOWN)


def with_origin(columns: Joined, origin: Origin) -> Joined:
    """The same results, as an object of their own that remembers `origin`."""
    if origin is origin_of(columns):
        return columns
    return _remade(columns, origin, labels_of(columns))


def labels_of(columns: Columns[object]) -> Labels | None:
    return getattr(columns, "_labels", None)


def with_labels(columns: Joined, labels: Labels | None) -> Joined:
    """The same results with a label each. None leaves them as they are."""
    if labels is None:
        return columns
    labels.setflags(write=False)
    return _remade(columns, origin_of(columns), labels)


def _remade(columns: Joined, origin: Origin, labels: Labels | None) -> Joined:
    made = cast(Joined, columns._schema.wrap(columns._data, columns._clock, columns._keys))  # noqa: SLF001
    made._origin, made._labels = origin, labels  # noqa: SLF001
    return made


def with_keys(columns: Joined, keys: Keys) -> Joined:
    schema, array, clock, _ = records_of(columns)
    keys.setflags(write=False)
    return with_labels(schema.wrap(array, clock, keys), labels_of(columns))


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
        if records.schema.dtype != schema.dtype:
            raise InputError("these segments come from different models and cannot be joined")
        clock = _times.common_clock(clock, records.clock)
    keys = [records.keys for records in every if records.keys is not None]
    if 0 < len(keys) < len(every):
        raise InputError("segments with keys and segments without cannot be joined")
    array = np.concatenate([records.on_clock(clock) for records in every])
    joined = Records(schema, array, clock, np.concatenate(keys) if keys else None).wrap()
    labels = [labels_of(part) for part in filled]
    if any(own is not None for own in labels):
        each = [np.full(len(part), None) if own is None else own for part, own in zip(filled, labels, strict=True)]
        joined = with_labels(joined, np.concatenate(each))
    return with_origin(joined, _origin.shared([origin_of(part) for part in filled]))


def json_rows(records: Records[Columns[object]], keys: list[str]) -> list[dict[str, object]]:
    """A dict for each record, with its key first."""
    # In plain Python, since most calls have only a few records.
    rows: list[dict[str, object]] = [{"key": key} for key in keys]
    schema, array, clock, _ = records
    for field in schema.written(timed=clock != _times.UNTIMED):
        name = field.name
        values = _times.for_json(array[name], clock) if field.role is Role.TIME else field.of(array).tolist()
        for row, value in zip(rows, values, strict=True):
            row[name] = value
    return rows
