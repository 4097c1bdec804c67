"""Blocks of samples, as a table gives them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._times import NO_TIME
from streamtv.tables.columns import Layout
from streamtv.tables.rows import CellRows, Rows
from streamtv.tables.times import TimeArray


@dataclass(frozen=True, slots=True)
class ParsedRows:
    """Consecutive samples, and the rows that they came from."""

    rows: Rows
    values: Floats  # (n,), or (n, channels) for several columns
    weights: Floats | None
    times: TimeArray | None
    keys: list[str] | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> Self:
        weights = None if self.weights is None else self.weights[part]
        times = None if self.times is None else self.times[part]
        return type(self)(self.rows[part], self.values[part], weights, times, self.keys and self.keys[part])

    def reversed(self) -> Self:
        weights = None if self.weights is None else self.weights[::-1].copy()
        times = None if self.times is None else self.times[::-1].copy()
        return type(self)(self.rows.reversed(), self.values[::-1].copy(), weights, times, self.keys and self.keys[::-1])

    def as_signals(self, layout: Layout) -> ParsedRows:
        """Samples as a fit takes them: these, unless each column is a signal of its own."""
        return self.one_value_each(layout.value_names) if layout.each else self

    def one_value_each(self, names: list[str]) -> ParsedRows:
        """Each column as a signal of its own, with a sample for each cell, row by row. The cells are let go."""
        width = len(names)
        keys = names * len(self) if self.keys is None else [signal_name(k, name) for k in self.keys for name in names]
        weights = None if self.weights is None else np.repeat(self.weights, width)
        times = None if self.times is None else np.repeat(self.times, width)
        return ParsedRows(CellRows(np.repeat(self.rows.lines, width), []), self.values.ravel(), weights, times, keys)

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
    stamps = [block.times for block in blocks if block.times is not None]
    if any(part.dtype.kind == "f" for part in stamps):
        stamps = [np.where(part == NO_TIME, np.nan, part) if part.dtype.kind == "i" else part for part in stamps]
    weights = [block.weights for block in blocks if block.weights is not None]
    return ParsedRows(
        CellRows(np.concatenate([block.rows.lines for block in blocks]), []),
        np.concatenate([block.values for block in blocks]),
        np.concatenate(weights) if weights else None,
        np.concatenate(stamps) if stamps else None,
        [key for block in blocks for key in block.keys or ()] or None,
    )
