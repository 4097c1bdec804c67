"""A table as blocks of samples."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from typing import IO, Self

import numpy as np
from numpy.typing import NDArray

from streamtv._errors import InputError, subject_of
from streamtv._inputs import LARGEST, Floats
from streamtv._numbers import find_decimal, in_bulk, is_missing, parse_numbers, trimmed
from streamtv._text import quoted
from streamtv._times import NO_TIME
from streamtv.tables import dates, header, times
from streamtv.tables.backlog import Backlog
from streamtv.tables.columns import choose_columns, first_filled
from streamtv.tables.errors import TableError
from streamtv.tables.formats import open_sheet
from streamtv.tables.keys import KeyColumn
from streamtv.tables.options import ReadOptions
from streamtv.tables.rows import UNSAVED, CellRows, Rows, Sheet
from streamtv.tables.times import TimeArray

_UNSAVED_REASON = "the formula has no saved value; open the workbook in a spreadsheet program and save it"

# The row, the column and the reason.
BadCell = tuple[int, int, str]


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

    @property
    def observed(self) -> NDArray[np.bool_]:
        """The samples that count in a fit: those with a value in some channel, and with weight."""
        present = ~np.isnan(self.values.reshape(len(self), -1)).all(axis=1)
        return np.asarray(present if self.weights is None else present & (self.weights > 0))

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.values.nbytes + 24 * len(self)


class Table:
    """Iterates once over blocks. At a fault it yields the samples before it, then raises TableError."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        first = next(sheet.blocks, None)
        sample = first[: header.HEAD].columns if first else [[] for _ in sheet.names or [""]]
        self.layout = choose_columns(sheet.names, sample, options)
        self._sheet, self._options, self._keys = sheet, options, KeyColumn()
        self._blocks = chain([first] if first else [], sheet.blocks)
        self._decimal = sheet.decimal or options.decimal
        self._times = None if self.layout.time is None else self._time_column(first, self.layout.time)
        self.clock = self._times.clock if self._times else None
        self._numeric = [column for column in (*self.layout.values, self.layout.weight) if column is not None]

    def _time_column(self, first: Rows | None, column: int) -> times.TimeColumn:
        cells = self._time_cells(first[: header.HEAD], column) if first else ["0"]
        if self._options.skip_errors:
            cells = [cell for cell in cells if header.kind_of(cell) == header.TYPED] or cells
        cell = first_filled(cells)
        found = times.TimeColumn(cell, self.layout.names[column], self._options.time_format)
        if first and found.clock is None:
            fault = f"{quoted(cell)} is not a time" if cell else "the first row has no time"
            raise self.refusal(first, cells.index(cell) if cell else 0, column, f"{fault}; {times.ADVICE}")
        return found

    def _time_cells(self, rows: Rows, column: int) -> list[str]:
        if self.layout.time_of_day is None:
            return rows.column(column)
        pairs = zip(rows.column(column), rows.column(self.layout.time_of_day), strict=True)
        return ["" if is_missing(day) else f"{day.removesuffix(' 00:00:00')} {time}" for day, time in pairs]

    def refusal(self, rows: Rows, index: int, column: int, reason: str) -> TableError:
        if rows[index : index + 1].column(column) == [UNSAVED]:
            reason = _UNSAVED_REASON
        return TableError(f"{self._sheet.place} {rows.lines[index]}, {self.layout.label(column)}: {reason}")

    def sample_refusal(self, rows: Rows, index: int, error: InputError) -> TableError:
        """A stream's refusal of the sample in row `index`, placed in the column that is at fault."""
        argument, channel, _ = subject_of(error)
        column = self.layout.weight if argument == "weights" else self.layout.key if argument == "keys" else None
        return self.refusal(rows, index, self.layout.values[channel] if column is None else column, error.reason)

    def __iter__(self) -> Iterator[ParsedRows]:
        for rows in self._unambiguous_rows():
            faults: list[BadCell] = []
            block = self._parse(rows, faults)
            index, column, reason = min(faults, default=(len(rows), 0, ""))
            if faults and self._options.skip_errors:
                self._options.skip(str(self.refusal(rows, index, column, reason)), "cells")
            elif faults:
                yield from [block[:index]] if index else []
                raise self.refusal(rows, index, column, f"{reason}; pass --on-error skip to treat it as missing")
            yield block

    def _unambiguous_rows(self) -> Iterator[Rows]:
        """Holds rows that can be read in two ways back, until a later one shows which is meant."""
        doubt, count = None, 0
        with closing(Backlog[Rows]()) as held:
            for rows in self._blocks:
                doubt = self._ambiguity(rows, doubt)
                if doubt is None:
                    yield from held.take(count)
                    count = 0
                    yield rows
                    continue
                held.append(rows)
                count += len(rows)
                self._options.waiting(str(doubt[1]))
        if doubt:
            raise doubt[1]

    def _ambiguity(self, rows: Rows, earlier: tuple[bool, TableError] | None) -> tuple[bool, TableError] | None:
        """Learns from the rows. What is still in doubt, if anything: whether it is dates, and the message."""
        number, date = self._ambiguous_number(rows), self._ambiguous_date(rows)
        if earlier and not (self._times and self._times.order if earlier[0] else self._decimal):
            return earlier
        return (True, date) if date else (False, number) if number else None

    def _ambiguous_number(self, rows: Rows) -> TableError | None:
        doubt = None
        used = [*self._numeric, *([self.layout.time or 0] if self._times and self._times.numeric else [])]
        # The other columns are asked only if those in use leave a doubt.
        for position, column in enumerate(chain(used, (c for c in range(rows.width) if c not in used))):
            if self._decimal or (position >= len(used) and not doubt):
                return None
            if (text := rows.text(column)) is None or b"," in text or b"." in text:
                cells = rows.column(column)
                points = self._sheet.points_are_decimal and not doubt
                self._decimal, cell = find_decimal(cells, points)
                if cell and not doubt:
                    reason = (
                        f"{quoted(cell)} may have a decimal or a thousands separator, and no other number shows which"
                    )
                    index = list(map(trimmed, cells)).index(cell)
                    doubt = self.refusal(rows, index, column, f"{reason}; pass --decimal point or --decimal comma")
        return None if self._decimal else doubt

    def _ambiguous_date(self, rows: Rows) -> TableError | None:
        column = self.layout.time
        if column is None or self._times is None or self._times.order or not self._times.needs_order:
            return None
        cells = self._time_cells(rows, column)
        self._times.order, cell = dates.find_order(cells)
        if cell is None:
            return None
        reason = f"{quoted(cell)} may have the day or the month first, and no other date shows which"
        index = list(map(trimmed, cells)).index(cell)
        return self.refusal(rows, index, column, f"{reason}; pass --time-format dmy or --time-format mdy")

    def _numbers(self, rows: Rows, column: int, faults: list[BadCell]) -> Floats:
        decimal, numbers = self._decimal or ".", rows.numbers(column)
        if numbers is None and (text := rows.text(column)):
            numbers = in_bulk(text, len(rows), decimal)
        if numbers is None:
            cells = rows.column(column)
            numbers, bad = parse_numbers(cells, decimal)
            style = " with a decimal comma, like the others" if decimal == "," else ""
            faults += [(index, column, f"{quoted(cells[index])} is not a number{style}") for index in bad[:1]]
        if (wild := abs(numbers) > LARGEST).any():
            index = int(wild.argmax())
            size = "infinite" if np.isinf(numbers[index]) else "beyond 1e150"
            faults.append((index, column, f"{numbers[index]} is {size}"))
            numbers[wild] = np.nan
        return numbers

    def _parse_times(self, rows: Rows, column: int, kind: times.TimeColumn, faults: list[BadCell]) -> TimeArray:
        decimal, text = self._decimal or ".", rows.text(column) if self.layout.time_of_day is None else None
        if text and (plain := kind.parse_plain(text, len(rows), decimal)) is not None:
            return plain
        found, bad = kind.parse(self._time_cells(rows, column), decimal)
        faults += [(index, column, reason) for index, reason in bad[:1]]
        return found

    def _parse(self, rows: Rows, faults: list[BadCell]) -> ParsedRows:
        layout = self.layout
        channels = [self._numbers(rows, column, faults) for column in layout.values]
        weights = None if layout.weight is None else self._numbers(rows, layout.weight, faults)
        if weights is not None:
            absent, unneeded = np.isnan(weights), np.isnan(channels).all(axis=0)
            if self._options.skip_errors and (lacking := absent & ~unneeded).any() and not faults:
                faults.append((int(lacking.argmax()), layout.weight or 0, "the weight is missing"))
            weights[absent & (unneeded | self._options.skip_errors)] = 0.0
        stamps = None
        if layout.time is not None and self._times:
            stamps = self._parse_times(rows, layout.time, self._times, faults)
        keys = None if layout.key is None else self._keys.read(rows.column(layout.key))
        if keys and UNSAVED in keys:
            faults.append((keys.index(UNSAVED), layout.key or 0, _UNSAVED_REASON))
            keys = ["" if key == UNSAVED else key for key in keys]
        return ParsedRows(rows, channels[0] if len(channels) == 1 else np.column_stack(channels), weights, stamps, keys)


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


def read_table(chunks: Iterable[bytes], options: ReadOptions, whole: IO[bytes] | None = None) -> Table | None:
    """Reads as far as the first row of samples. None if there is no row at all."""
    sheet = open_sheet(chunks, options, whole)
    return None if sheet is None else Table(sheet, options)
