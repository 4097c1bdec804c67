"""A table as blocks of samples."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv.io import header, times
from streamtv.io.columns import Layout, Wanted, choose_columns
from streamtv.io.errors import BadCell, TableError, quoted
from streamtv.io.numbers import parse_numbers
from streamtv.io.rows import Rows, blank_rows, split_rows
from streamtv.io.text import read_lines


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples, and the rows that they came from."""

    rows: Rows
    values: Floats  # (n,), or (n, channels) for several columns
    weights: Floats | None
    times: NDArray[Any] | None
    keys: list[str] | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> Block:
        weights, times = (None if array is None else array[part] for array in (self.weights, self.times))
        return Block(self.rows[part], self.values[part], weights, times, self.keys and self.keys[part])


class Table:
    """Iterates once over blocks. At a fault it yields the samples before it, then raises TableError."""

    def __init__(self, layout: Layout, first: Rows | None, rest: Iterator[Rows]) -> None:
        self.layout = layout
        self.clock = self._first_clock(first)
        self._rows = chain([first] if first else [], rest)

    def __iter__(self) -> Iterator[Block]:
        for rows in self._rows:
            fault = None
            # Each column reports its own first fault, so it may take a pass for each to find the earliest.
            while isinstance(outcome := self._parse(rows), tuple):
                index, fault = outcome
                rows = rows[:index]
            if outcome:
                yield outcome
            if fault:
                raise fault

    def refusal(self, rows: Rows, index: int, column: int, reason: str) -> TableError:
        return TableError(f"line {rows.lines[index]}, {self.layout.label(column)}: {reason}")

    def _first_clock(self, first: Rows | None) -> times.Clock | None:
        column = self.layout.time
        if column is None:
            return None
        if first is None:
            return times.Clock.NUMBER
        cell = first.columns[column][0]
        clock = times.clock_of(cell)
        if clock is None:
            fault = f"{quoted(cell)} is not a time" if cell.strip() else "the first row has no time"
            raise self.refusal(first, 0, column, f"{fault}; {times.ADVICE}")
        return clock

    def _parse(self, rows: Rows) -> Block | tuple[int, TableError]:
        layout = self.layout
        parsers: dict[int | None, Callable[[list[str]], NDArray[Any]]] = dict.fromkeys(layout.values, parse_numbers)
        if layout.weight is not None:
            parsers[layout.weight] = parse_numbers
        if self.clock:
            parsers[layout.time] = partial(times.parse_times, clock=self.clock)
        arrays: dict[int | None, NDArray[Any]] = {}
        for column, cells in enumerate(rows.columns):
            if column in parsers:
                try:
                    arrays[column] = parsers[column](cells)
                except BadCell as bad:
                    return bad.index, self.refusal(rows, bad.index, column, bad.reason)
        channels, weights = [arrays[column] for column in layout.values], arrays.get(layout.weight)
        values = channels[0] if len(channels) == 1 else np.column_stack(channels)
        if weights is not None:
            weights[np.isnan(weights) & np.isnan(channels).all(axis=0)] = 0.0
        keys = None if layout.key is None else [cell.strip() for cell in rows.columns[layout.key]]
        return Block(rows, values, weights, arrays.get(layout.time), keys)


def read_table(chunks: Iterable[bytes], wanted: Wanted) -> Table | None:
    """Reads as far as the first row of samples. None if there is no row at all."""
    blocks = split_rows(read_lines(chunks))
    top, blocks = _peek(_without_empty_rows_above(blocks))
    if top is None:
        return None
    names = top.row(0)
    below: Iterator[Rows] = chain([top[1:]], blocks)
    second = None
    if header.needs_second_row(names):
        second, below = _peek(below)
        below = chain([second] if second else [], below)
    has_header = header.is_header(names, second.row(0) if second else None)
    if has_header:
        rows: Iterator[Rows] = below
    else:
        rows = chain(blank_rows(1, int(top.lines[0])) if len(names) == 1 else [], [top[:1]], below)

    first, rows = _peek(rows)
    layout = choose_columns(names if has_header else None, first.row(0) if first else [""] * len(names), wanted)
    if layout.time is not None:
        # Spreadsheets pad with rows of commas. Without a time or a value, such a row is no sample.
        first, rows = _peek(map(_without_empty_rows, chain([first] if first else [], rows)))
    return Table(layout, first, rows)


def _peek(blocks: Iterator[Rows]) -> tuple[Rows | None, Iterator[Rows]]:
    """The first block that has rows, and those after it."""
    return next(filter(None, blocks), None), blocks


def _without_empty_rows_above(blocks: Iterator[Rows]) -> Iterator[Rows]:
    for rows in blocks:
        filled = (i for i in range(len(rows)) if len(rows.columns) == 1 or any(rows.row(i)))
        if (start := next(filled, None)) is not None:
            yield rows[start:]
            yield from blocks


def _without_empty_rows(rows: Rows) -> Rows:
    if any(all(column) for column in rows.columns):
        return rows
    return rows.take([i for i, cells in enumerate(zip(*rows.columns, strict=True)) if any(cells)])
