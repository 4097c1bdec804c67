"""Lines to rows of cells: commas, quotes and blank lines."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamtv.io.errors import TableError
from streamtv.io.text import MAX_LINE_BYTES, Lines

_BLANKS_AT_ONCE = 2**16
_OTHER_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "vertical bars"}
_QUOTED = re.compile(r'"[^"]*("|$)')


@dataclass(frozen=True, slots=True)
class Rows:
    """Rows of equal width, held as columns, and the line on which each begins."""

    lines: NDArray[np.int64]
    columns: list[list[str]]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, part: slice) -> Rows:
        return Rows(self.lines[part], [column[part] for column in self.columns])

    def row(self, index: int) -> list[str]:
        return [column[index] for column in self.columns]

    def take(self, indices: list[int]) -> Rows:
        return Rows(self.lines[indices], [[column[i] for i in indices] for column in self.columns])


def blank_rows(start: int, stop: int) -> Iterator[Rows]:
    """The lines from `start` to `stop - 1` as empty cells of a single column."""
    for first in range(start, stop, _BLANKS_AT_ONCE):
        lines = np.arange(first, min(stop, first + _BLANKS_AT_ONCE), dtype=np.int64)
        yield Rows(lines, [[""] * len(lines)])


def split_rows(blocks: Iterable[Lines]) -> Iterator[Rows]:
    """The rows of the text, in blocks that are never empty. The first row sets the width.

    A blank line between two rows of a single column is an empty cell. Any other is passed over.
    """
    splitter = _Splitter()
    for block in blocks:
        yield from splitter.split(block)
    splitter.finish()


class _Splitter:
    def __init__(self) -> None:
        self._width = 0
        self._first_line = 0
        self._next_line = 0  # the one after the last row
        self._open_quote: Lines | None = None

    def split(self, block: Lines) -> Iterator[Rows]:
        if held := self._open_quote:
            may_close = '"' in block.text
            block = Lines(held.first, held.text + block.text)
            if not may_close:
                self._hold(block)
                return
            self._open_quote = None
        rows = self._split_plain(block)
        if rows is None:
            yield from self._split_any(block)
            return
        if self._width == 1:
            yield from blank_rows(self._next_line, block.first)
        self._next_line = block.first + len(rows)
        yield rows

    def finish(self) -> None:
        if self._open_quote:
            raise _unclosed(self._open_quote.first)

    def _split_plain(self, block: Lines) -> Rows | None:
        """The whole block in one go, if it has no quotes, no padding and only full rows."""
        text, width = block.text, self._width
        if not width or '"' in text:
            return None
        data = np.frombuffer(b"\n" + text.encode(), np.uint8)
        marks = np.flatnonzero((data == ord(",")) | (data == ord("\n")))
        ends_line = data[marks[1:]] == ord("\n")
        count = int(np.count_nonzero(ends_line))
        if len(ends_line) != count * width or not ends_line[width - 1 :: width].all():
            return None
        initials = data[marks[:-1] + 1]
        if (initials == ord(" ")).any() or (width == 1 and (initials <= ord(" ")).any()):
            return None
        cells = text.replace("\n", ",").split(",")
        lines = np.arange(block.first, block.first + count, dtype=np.int64)
        return Rows(lines, [cells[i:-1:width] for i in range(width)])

    def _split_any(self, block: Lines) -> Iterator[Rows]:
        lines: list[int] = []
        records: list[list[str]] = []
        fault = None
        try:
            for start, stop, cells in self._records(block):
                if self._width == 1 and self._next_line < start:
                    if self._next_line < block.first:
                        yield from blank_rows(self._next_line, block.first)
                    blanks = range(max(self._next_line, block.first), start)
                    lines += blanks
                    records += [[""]] * len(blanks)
                lines.append(start)
                records.append(cells)
                self._next_line = stop
        except TableError as error:
            fault = error
        if records:
            yield Rows(np.array(lines, np.int64), [list(column) for column in zip(*records, strict=True)])
        if fault:
            raise fault

    def _records(self, block: Lines) -> Iterator[tuple[int, int, list[str]]]:
        """The cells of each row, after the range of lines that it takes."""
        lines = [line + "\n" for line in block.text[:-1].split("\n")]
        reader = csv.reader(lines, skipinitialspace=True, strict=True)
        done = 0
        try:
            for cells in reader:
                line, number, done = lines[done], block.first + done, reader.line_num
                if line.isspace():
                    continue
                if not self._width:
                    _require_commas(line, number)
                    self._width, self._first_line, self._next_line = len(cells), number, number
                elif len(cells) != self._width:
                    raise self._ragged(number, len(cells))
                yield number, block.first + done, cells
        except csv.Error as error:
            number = block.first + done
            if "end of data" in str(error):
                self._hold(Lines(number, "".join(lines[done:])))
            elif "field limit" in str(error):
                raise _unclosed(number) from None
            else:
                raise TableError(
                    f'line {number}: text follows a closing quote; write a quote inside a cell as ""'
                ) from None

    def _hold(self, row: Lines) -> None:
        if len(row.text) > MAX_LINE_BYTES:
            raise _unclosed(row.first)
        self._open_quote = row

    def _ragged(self, number: int, width: int) -> TableError:
        advice = "every row needs the same number"
        if width > self._width:
            advice += ", with no title above the header and no commas in numbers"
        return TableError(
            f"line {number} has {width} cell{'s' * (width != 1)}, "
            f"but line {self._first_line} has {self._width}; {advice}"
        )


def _require_commas(line: str, number: int) -> None:
    # Split at its commas, "12:00;1,5" would yield a plausible 5.
    bare = _QUOTED.sub("", line)
    for separator, name in _OTHER_SEPARATORS.items():
        if any(separator in cell.strip() for cell in bare.split(",")):
            raise TableError(
                f"line {number} is separated by {name}; save it with commas between cells and decimal points"
            )


def _unclosed(number: int) -> TableError:
    return TableError(f"line {number}: a quote opens and is not closed")
