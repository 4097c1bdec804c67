"""The series and frames of polars and Arrow, through Narwhals."""

from __future__ import annotations

import datetime as dt
import re
import sys
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from streamtv._errors import InputError
from streamtv._frames import base
from streamtv._frames.base import Convert, Floats, Frame, Items

# From what Narwhals holds back to the class that the user gave.
_Restore = Callable[[Any], object]
# The column that holds the row labels of a table from pandas, or of a Parquet file that pandas wrote.
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


def opened(data: Any) -> Frame:
    # Narwhals reads only Arrow's chunked classes.
    arrow = sys.modules.get("pyarrow")
    if arrow and isinstance(data, arrow.Array):
        return _Series(nw.from_native(arrow.chunked_array([data]), series_only=True), lambda own: own.combine_chunks())
    if arrow and isinstance(data, arrow.RecordBatchReader):
        data = data.read_all()
    if arrow and isinstance(data, arrow.Table | arrow.RecordBatch):
        return _arrow_table(data, arrow)
    held = nw.from_native(data, allow_series=True)
    if isinstance(held, nw.LazyFrame):
        return _Table(held.collect(), lambda own: own.lazy())
    return _Series(held, _unchanged) if isinstance(held, nw.Series) else _Table(held, _unchanged)


def _arrow_table(data: Any, arrow: Any) -> Frame:
    names = data.schema.names
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"several columns are named {base.shown(repeated)}; give each a name of its own")
    if isinstance(data, arrow.Table):
        return _Table(nw.from_native(data, eager_only=True), _unchanged)

    def as_batch(table: Any) -> object:
        return arrow.RecordBatch.from_arrays([column.combine_chunks() for column in table.columns], schema=table.schema)

    return _Table(nw.from_native(arrow.Table.from_batches([data]), eager_only=True), as_batch)


def _unchanged(native: object) -> object:
    return native


def _numeric(column: nw.Series[Any]) -> Floats | None:
    """A column of any type of number as a numpy array, with NaN for null. None for other columns."""
    dtype = column.dtype
    if dtype == nw.Boolean or dtype == nw.Decimal or dtype == nw.Int128 or dtype == nw.UInt128:
        return column.cast(nw.Float64).to_numpy()
    return column.to_numpy() if dtype.is_numeric() else None


def _objects(column: nw.Series[Any]) -> NDArray[np.object_]:
    return np.fromiter(column.to_list(), object, len(column))


def _is_dates(column: nw.Series[Any]) -> bool:
    if column.dtype == nw.Unknown:  # as Arrow's date64 is
        return any(isinstance(item, dt.date) for item in column.drop_nulls().head(1).to_list())
    return column.dtype == nw.Datetime or column.dtype == nw.Date


def _local_dates(column: nw.Series[Any]) -> NDArray[np.datetime64] | None:
    try:
        return column.dt.replace_time_zone(None).to_numpy()
    except ValueError:  # Arrow lets a column name a zone that it cannot look up, and its dates are still good in UTC.
        return None


def _numbers(column: nw.Series[Any], argument: str, convert: Convert) -> Floats:
    if (array := _numeric(column)) is not None:
        return convert(array, argument)
    return base.column_numbers(_objects(column), column.name, argument, convert)


def _filled(model: nw.Series[Any], values: Floats) -> nw.Series[Any]:
    """A column like `model`. These libraries mark a missing value by null, and take NaN for a number."""
    if values.ndim > 1:
        return nw.new_series(model.name, values.tolist(), backend=model.implementation)
    column = nw.new_series(model.name, np.ascontiguousarray(values), backend=model.implementation)
    return column.fill_nan(None) if np.isnan(values).any() else column


class _Series(Frame):
    def __init__(self, column: nw.Series[Any], restore: _Restore = _unchanged) -> None:
        self._column, self._restore = column, restore
        self.names = (column.name,) if column.name else None

    def numbers(self, argument: str, convert: Convert) -> Floats:
        column = self._column
        # A series of lists is an array of two dimensions.
        if column.dtype == nw.Array or column.dtype == nw.List or not (column.name or column.dtype.is_numeric()):
            return convert(array if (array := _numeric(column)) is not None else column.to_list(), argument)
        return _numbers(column, argument, convert)

    def times(self) -> None:
        return None

    def items(self, argument: str) -> Items:
        column, dtype = self._column, self._column.dtype
        if isinstance(dtype, nw.Datetime) and dtype.time_zone:
            utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
            return Items(utc, True, None if dtype.time_zone == "UTC" else lambda: _local_dates(column))
        if dtype == nw.Datetime or dtype == nw.Date or dtype == nw.Duration:
            return Items(column.to_numpy())
        if dtype != nw.Boolean and (array := _numeric(column)) is not None:
            return Items(array)
        return Items(_objects(column))

    def like(self, array: Floats) -> object:
        return self._restore(_filled(self._column, array).to_native())

    def snapshot(self) -> object:
        return self._restore(self._column[:].to_native())


class _Table(Frame):
    def __init__(self, table: nw.DataFrame[Any], restore: _Restore) -> None:
        self._table, self._restore = table, restore
        self._columns = [table.get_column(name) for name in table.columns]
        dates = [i for i, each in enumerate(self._columns) if _is_dates(each)]
        timed = base.time_columns(dates, [i for i, each in enumerate(self._columns) if each.dtype == nw.Duration])
        self._timed = [self._columns[i] for i in timed]
        self._kept = [c for i, c in enumerate(self._columns) if i not in timed and not _PANDAS_INDEX.fullmatch(c.name)]
        self.names = tuple(column.name for column in self._kept)

    def numbers(self, argument: str, convert: Convert) -> Floats:
        base.check_has_numbers(argument, [column.name for column in self._timed], len(self._kept))
        arrays = [_numbers(column, argument, convert) for column in self._kept]
        return base.side_by_side(arrays, (len(self._table),))

    def times(self) -> object | None:
        if len(self._timed) > 1:
            raise base.several_times([f"column {base.shown(column.name)}" for column in self._timed])
        return _Series(self._timed[0]) if self._timed else None

    def without_keys(self, name: str | None) -> tuple[Frame, Iterable[Hashable] | None]:
        names = self._table.columns
        texts = [names.index(c.name) for c in self._kept if c.dtype in (nw.String, nw.Categorical, nw.Enum)]
        if (column := base.key_column(names, texts, name)) is None:
            return self, None
        return _Table(self._table.drop([names[i] for i in {column, *texts}]), self._restore), self._columns[
            column
        ].to_list()

    def items(self, argument: str) -> Items:
        base.check_one_column(argument, len(self._columns))
        return _Series(self._columns[0]).items(argument)

    def like(self, array: Floats) -> object:
        fitted = {column.name: _filled(column, values) for column, values in zip(self._kept, array.T, strict=True)}
        # Given Narwhals' own series, polars would import them through Arrow, where older releases fail on dates.
        columns = {column.name: fitted.get(column.name, column).to_native() for column in self._columns}
        return self._restore(nw.from_dict(columns, backend=self._table.implementation).to_native())

    def snapshot(self) -> object:
        return self._restore(self._table.clone().to_native())
