"""Results as the tables of other libraries, and as a table in a notebook."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv import _html, _times

MOST_ROWS = 20
_MOST_CHANNELS = 6


class View(NamedTuple):
    """The fields of some results that are in use, in order. One of several channels has a column for each."""

    fields: Mapping[str, NDArray[Any]]
    clock: int
    time_fields: Sequence[str]
    names: Sequence[Hashable] | None

    def columns(self, most_channels: int | None = None) -> dict[str, NDArray[Any]]:
        labels = [str(name) for name in self.names or ()]
        columns = {}
        for field, data in self.fields.items():
            if data.ndim == 1:
                columns[field] = data
                continue
            # Names that repeat could not tell their columns apart.
            suffixes = labels if len(set(labels)) == data.shape[1] else range(data.shape[1])
            columns |= {f"{field}_{suffix}": data[:, i] for i, suffix in enumerate(suffixes[:most_channels])}
        return columns

    @property
    def zoned(self) -> Sequence[str]:
        return self.time_fields if self.clock == _times.UTC else ()

    def to_pandas(self) -> Any:
        frame = _library("pandas", "to_pandas").DataFrame(self.columns())
        for name in self.zoned:
            frame[name] = frame[name].dt.tz_localize("UTC")
        return frame

    def _typed(self) -> dict[str, Any]:
        """The columns, with objects as text and no gaps between items."""
        return {
            name: _as_text(data) if data.dtype == object else np.ascontiguousarray(data)
            for name, data in self.columns().items()
        }

    def to_polars(self) -> Any:
        polars = _library("polars", "to_polars")
        return polars.DataFrame(self._typed()).with_columns(
            polars.col(n).dt.replace_time_zone("UTC") for n in self.zoned
        )

    def to_arrow(self) -> Any:
        arrow = _library("pyarrow", "to_arrow")
        types = {name: arrow.timestamp("ns", "UTC") for name in self.zoned}
        return arrow.table({name: arrow.array(data, types.get(name)) for name, data in self._typed().items()})

    def to_html(self, noun: str, lam: float | tuple[float, ...] | None) -> str:
        """The first and the last rows, and the first channels."""
        n, half = len(next(iter(self.fields.values()))), MOST_ROWS // 2
        chosen = list(range(n)) if n <= MOST_ROWS else [*range(half), *range(n - half, n)]
        columns = self._replace(fields={name: data[chosen] for name, data in self.fields.items()}).columns(
            _MOST_CHANNELS
        )
        cells = {name: _readable(data, name in self.zoned) for name, data in columns.items()}
        # Times that are numbers, such as seconds since 1970, need all their digits.
        cells |= {name: list(map(str, cells[name])) for name in self.time_fields if name in cells}
        rows: list[Sequence[object]] = list(zip(chosen, *cells.values(), strict=True))
        if n > MOST_ROWS:
            rows.insert(half, [_html.GAP] * (len(cells) + 1))
        channels = max((data.shape[1] for data in self.fields.values() if data.ndim > 1), default=1)
        caption = f"{n} {noun}{'s' * (n != 1)}"
        if channels > _MOST_CHANNELS:
            caption += f", the first {_MOST_CHANNELS} of {channels} channels"
        elif channels == 1 and self.names:
            caption += f" of {self.names[0]}"
        if isinstance(lam, float):
            caption += f", lam={lam:.7g}"
        return _html.table(caption, ["", *cells], rows)


def _as_text(objects: NDArray[Any]) -> NDArray[np.str_] | list[list[str]]:
    if len(objects) and isinstance(objects[0], list):
        return [list(map(str, items)) for items in objects]
    return np.array(["" if item is None else str(item) for item in objects], str)


def _library(name: str, method: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(f"{method} needs {name}: pip install {name}") from error


def _readable(data: NDArray[Any], zoned: bool) -> list[object]:
    if data.dtype.kind == "M":
        texts = np.datetime_as_string(data, "ns").tolist()
        return [t if t == "NaT" else t.replace("T", " ").rstrip("0").rstrip(".") + " UTC" * zoned for t in texts]
    return list(data.astype("timedelta64[us]").tolist() if data.dtype.kind == "m" else data.tolist())
