"""pandas objects. Narwhals is not used for them, since it refuses repeated labels and knows no index."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from streamtv._frames import base
from streamtv._frames.base import Convert, Floats, Frame, Items


def opened(data: object) -> Frame:
    return _Table(data) if isinstance(data, pd.DataFrame) else _Series(data)


def _is_dates(dtype: np.dtype[np.generic]) -> bool:
    return dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype)


def holds_dates(objects: object) -> bool:
    return pd.api.types.infer_dtype(objects) in ("date", "datetime", "datetime64")


def _index_times(index: pd.Index) -> pd.Index | None:
    return index if _is_dates(index.dtype) or index.dtype.kind == "m" else None


def _index_labels(index: pd.Index, positions: NDArray[np.int64]) -> NDArray[np.object_] | None:
    if pd.api.types.infer_dtype(getattr(index, "categories", index)) != "string":
        return None
    return np.array([str(label) if isinstance(label, str) else "" for label in index[positions]], object)


def _numbers(column: pd.Series, name: Hashable, argument: str, convert: Convert) -> Floats:
    if column.dtype.kind in "biuf" and not isinstance(column.dtype, np.dtype):
        return convert(column.to_numpy(np.float64, na_value=np.nan), argument)
    array = np.asarray(column)
    return convert(array, argument) if name is None else base.column_numbers(array, name, argument, convert)


class _Series(Frame):
    """A Series or an Index."""

    def __init__(self, given: pd.Series) -> None:
        self._given = given
        self.names = None if given.name is None else (given.name,)

    def numbers(self, argument: str, convert: Convert) -> Floats:
        return _numbers(self._given, self._given.name, argument, convert)

    def times(self) -> object | None:
        return _index_times(self._given.index) if isinstance(self._given, pd.Series) else None

    def labels_at(self, positions: NDArray[np.int64]) -> NDArray[np.object_] | None:
        return _index_labels(self._given.index, positions) if isinstance(self._given, pd.Series) else None

    def items(self, argument: str) -> Items:
        if isinstance(self._given, pd.MultiIndex):
            return Items(np.asarray(self._given))
        held = self._given.array
        held = held.to_timestamp() if hasattr(held, "to_timestamp") else held
        if (zone := getattr(held, "tz", None)) is None:
            return Items(np.asarray(held))
        local_dates = None if str(zone) == "UTC" else lambda: np.asarray(held.tz_localize(None))
        return Items(np.asarray(held.tz_convert(None)), True, local_dates)

    def like(self, array: Floats) -> object:
        given = self._given
        return type(given)(array, index=given.index, name=given.name) if isinstance(given, pd.Series) else array

    def snapshot(self) -> object:
        return self._given.copy(deep=False)


class _Table(Frame):
    def __init__(self, given: pd.DataFrame) -> None:
        self._given, dtypes = given, given.dtypes.tolist()
        self._all_plain = all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes)
        dates = [
            i
            for i, dtype in enumerate(dtypes)
            if _is_dates(dtype) or (dtype.kind == "O" and holds_dates(given.iloc[:, i]))
        ]
        durations = [i for i, dtype in enumerate(dtypes) if dtype.kind == "m"]
        self._timed = base.time_columns(dates, durations if _index_times(given.index) is None else ())
        self._kept = [i for i in range(len(dtypes)) if i not in self._timed]
        self._labels = given.columns.tolist()
        self.names = tuple(self._labels[i] for i in self._kept)

    def numbers(self, argument: str, convert: Convert) -> Floats:
        if self._all_plain:
            return convert(self._given.to_numpy(np.float64), argument)
        base.check_has_numbers(argument, [self._labels[i] for i in self._timed], len(self._kept))
        columns = [_numbers(self._given.iloc[:, i], str(self._labels[i]), argument, convert) for i in self._kept]
        return base.side_by_side(columns, (len(self._given),))

    def times(self) -> object | None:
        found = [(f"column {base.shown(self._labels[i])}", self._given.iloc[:, i]) for i in self._timed]
        index = _index_times(self._given.index)
        # `set_index(drop=False)` leaves the same times in both places.
        if index is not None and not any(index.equals(pd.Index(column)) for _, column in found):
            found.insert(0, ("the index", index))
        if len(found) > 1:
            raise base.several_times([place for place, _ in found])
        return found[0][1] if found else None

    def labels_at(self, positions: NDArray[np.int64]) -> NDArray[np.object_] | None:
        return _index_labels(self._given.index, positions)

    def without_keys(self, name: str | None) -> tuple[Frame, Iterable[Hashable] | None]:
        given = self._given
        if isinstance(given.index, pd.MultiIndex):
            return _Table(given.reset_index(allow_duplicates=True)).without_keys(name)
        others = [] if self._all_plain else self._kept
        texts = [i for i in others if pd.api.types.infer_dtype(given.iloc[:, i]) in ("string", "categorical")]
        if (column := base.key_column(self._labels, texts, name)) is None:
            return self, None
        return _Table(given.iloc[:, [i for i in range(given.shape[1]) if i != column and i not in texts]]), given.iloc[
            :, column
        ]

    def items(self, argument: str) -> Items:
        base.check_one_column(argument, len(self._labels))
        return _Series(self._given.iloc[:, 0]).items(argument)

    def like(self, array: Floats) -> object:
        given = self._given
        result = type(given)(array, index=given.index, columns=self._kept)
        for i in self._timed:
            result.insert(i, i, given.iloc[:, i].array.copy())
        result.columns = given.columns
        return result

    def snapshot(self) -> object:
        return self._given.copy(deep=False)
