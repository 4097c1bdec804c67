"""The series, frames and labelled arrays of other libraries, each read through a `Frame`.

An object is recognised by the names of its classes, so no library is loaded until one of its objects arrives.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple, cast

if TYPE_CHECKING:
    from streamtv._frames.base import Frame


class _Kind(NamedTuple):
    reader: str | None  # the module of this package that reads it, or None if it has been read
    has_columns: bool


_KINDS = {
    (library, name): _Kind(reader, name in tables)
    for library, reader, series, tables in [
        ("pandas", "from_pandas", ["Series", "Index"], ["DataFrame"]),
        ("polars", "from_narwhals", ["Series"], ["DataFrame", "LazyFrame"]),
        ("pyarrow", "from_narwhals", ["Array", "ChunkedArray"], ["Table", "RecordBatch", "RecordBatchReader"]),
        ("xarray", "from_xarray", ["DataArray"], ["Dataset"]),
        ("streamtv", None, ["Frame"], []),
    ]
    for name in series + tables
}


def _kind_of_class(given: type) -> _Kind | None:
    names = ((str(each.__module__).partition(".")[0], each.__name__) for each in given.__mro__)
    return next((_KINDS[name] for name in names if name in _KINDS), None)


_kind: Callable[[type], _Kind | None] = lru_cache(maxsize=256)(_kind_of_class)


def is_labelled(data: object) -> bool:
    return _kind(type(data)) is not None


def has_columns(data: object) -> bool:
    """Whether `data` is a table, which cannot be a single row."""
    kind = _kind(type(data))
    return kind is not None and kind.has_columns


def opened(data: object) -> Frame | None:
    """The `Frame` of `data`, or None for a list or an array.

    A lazy frame is computed each time that it is opened, so callers pass the `Frame` on in place of `data`.
    """
    if (kind := _kind(type(data))) is None:
        return None
    return cast("Frame", data if kind.reader is None else import_module(f"{__name__}.{kind.reader}").opened(data))


def opened_by_rows(data: object) -> Frame | None:
    """`opened`, for a method that takes a row for each sample."""
    frame = opened(data)
    return frame and frame.by_rows()


def unboxed(item: object) -> object:
    """The value inside a scalar of Arrow or xarray. Anything else is returned as it is."""
    if hasattr(item, "as_py"):
        return item.as_py()
    return item.to_numpy()[()] if getattr(item, "dims", None) == () and hasattr(item, "to_numpy") else item
