"""Blocks of samples, as a table gives them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._times import NO_TIME, Timestamps, as_times
from streamtv.tables.columns import Layout
from streamtv.tables.rows import CellRows, Rows
from streamtv.tables.times import Offsets, TimeArray

_ARRAYS = ("values", "weights", "times", "offsets")


@dataclass(frozen=True, slots=True)
class ParsedRows:
    """Consecutive samples, and the rows that they came from."""

    rows: Rows
    values: Floats  # (n,), or (n, channels) for several columns
    weights: Floats | None
    times: TimeArray | None
    keys: list[str] | None = None
    offsets: Offsets | None = None  # if the times were given in a zone: local time minus `times`, in seconds

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> ParsedRows:
        return self._mapped(lambda array: array[part], self.rows[part], self.keys and self.keys[part])

    def only(self, indices: list[int]) -> ParsedRows:
        """The cells are let go."""
        rows = CellRows(np.asarray(self.rows.lines)[indices], [])
        return self._mapped(lambda array: array[indices], rows, self.keys and [self.keys[at] for at in indices])

    def reversed(self) -> ParsedRows:
        return self._mapped(lambda array: array[::-1].copy(), self.rows.reversed(), self.keys and self.keys[::-1])

    def _mapped(self, change: Callable[[Any], Any], rows: Rows, keys: list[str] | None, **given: Any) -> ParsedRows:
        arrays = {name: getattr(self, name) for name in _ARRAYS if name not in given}
        given |= {name: None if array is None else change(array) for name, array in arrays.items()}
        return ParsedRows(rows, keys=keys, **given)

    def as_signals(self, layout: Layout) -> ParsedRows:
        """Samples as a fit takes them: these, unless each column is a signal of its own."""
        return self.one_value_each(layout.value_names) if layout.each else self

    def one_value_each(self, names: list[str]) -> ParsedRows:
        """Each column as a signal of its own, with a sample for each cell, row by row. The cells are let go."""
        width = len(names)
        keys = names * len(self) if self.keys is None else [signal_name(k, name) for k in self.keys for name in names]
        rows = CellRows(np.repeat(self.rows.lines, width), [])
        return self._mapped(lambda array: np.repeat(array, width), rows, keys, values=self.values.ravel())

    @property
    def stamps(self) -> Timestamps | None:
        """The times with their offsets, in a form that `times=` takes."""
        return None if self.times is None else as_times(self.times, len(self)).in_zones(self.offsets)

    @property
    def observed(self) -> NDArray[np.bool_]:
        """The samples that count in a fit: those with a value in some channel, and with weight."""
        present = ~np.isnan(self.values.reshape(len(self), -1)).all(axis=1)
        return np.asarray(present if self.weights is None else present & (self.weights > 0))

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.values.nbytes + 24 * len(self) * bool(self.values.size)


def signal_name(key: str | None, column: str) -> str:
    """Of a column that is fitted on its own."""
    return column if key is None else f"{key}/{column}"


def joined(blocks: list[ParsedRows]) -> ParsedRows:
    """The samples of one or more blocks as one, which has their line numbers but not their cells."""
    parts = {name: [array for block in blocks if (array := getattr(block, name)) is not None] for name in _ARRAYS}
    if any(part.dtype.kind == "f" for part in parts["times"]):
        parts["times"] = [np.where(t == NO_TIME, np.nan, t) if t.dtype.kind == "i" else t for t in parts["times"]]
    arrays: dict[str, Any] = {name: np.concatenate(each) if each else None for name, each in parts.items()}
    rows = CellRows(np.concatenate([block.rows.lines for block in blocks]), [])
    return ParsedRows(rows, keys=[key for block in blocks for key in block.keys or ()] or None, **arrays)
