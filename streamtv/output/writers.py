"""Columns to lines of a table, of JSON or of CSV."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from json.encoder import encode_basestring_ascii as json_string
from typing import Any, ClassVar, NamedTuple, Protocol

from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._numbers import parse_number
from streamtv._text import printable
from streamtv.output import cells, words

_CSV_SPECIAL = re.compile(r'[",\r\n]')
# What a spreadsheet would run, after the NUL that stands for the start of a cell, and what a terminal would obey.
_FORMULA = re.compile(r"\0\s*[-+=@]")
_CONTROL = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f]")


def _is_signed_number(text: str) -> bool:
    return parse_number(text) is not None or parse_number(text, ",") is not None


class TimeCells(NamedTuple):
    array: NDArray[Any]
    utc: bool


Column = NDArray[Any] | TimeCells | list[str]


class TextOutput(Protocol):
    def write(self, text: str, /) -> object: ...


class Writer(ABC):
    """Writes records that have the fields `names`, a batch of columns at a time."""

    #: Whether the format tells numbers from text.
    typed: ClassVar[bool] = False
    _missing: ClassVar[str]
    _quote: ClassVar[str] = ""

    def __init__(self, output: TextOutput, names: Sequence[str]) -> None:
        self._output = output
        self._names = self._texts(list(names))

    def write(self, columns: Sequence[Column]) -> None:
        spelled = [self._cells(column) for column in columns]
        if spelled[0]:
            self._output.write("\n".join(self._lines(spelled)) + "\n")

    def _cells(self, column: Column) -> list[str]:
        if isinstance(column, list):
            return self._texts(column)
        if isinstance(column, TimeCells):
            return cells.times(column.array, self._missing, column.utc, self._quote)
        if column.ndim > 1:
            return [f"[{', '.join(row)}]" for row in zip(*map(self._floats, column.T), strict=True)]
        if column.dtype.kind == "b":
            return ["true" if flag else "false" for flag in column.tolist()]
        return cells.integers(column) if column.dtype.kind == "i" else self._floats(column)

    def _floats(self, column: Floats) -> list[str]:
        return cells.floats(column, self._missing, repr)

    @abstractmethod
    def _texts(self, texts: list[str]) -> list[str]: ...

    @abstractmethod
    def _lines(self, columns: list[list[str]]) -> list[str]: ...


class JsonLinesWriter(Writer):
    typed = True
    _missing = "null"
    _quote = '"'

    def __init__(self, output: TextOutput, names: Sequence[str]) -> None:
        super().__init__(output, names)
        self._template = "{" + ", ".join(name.replace("%", "%%") + ": %s" for name in self._names) + "}"

    def _texts(self, texts: list[str]) -> list[str]:
        return list(map(json_string, texts))

    def _lines(self, columns: list[list[str]]) -> list[str]:
        return list(map(self._template.__mod__, zip(*columns, strict=True)))


class CsvWriter(Writer):
    _missing = ""

    def __init__(self, output: TextOutput, names: Sequence[str]) -> None:
        super().__init__(output, names)
        output.write(",".join(self._names) + "\n")

    def _texts(self, texts: list[str]) -> list[str]:
        if _FORMULA.search("\0" + "\0".join(texts)):
            texts = [
                "'" + text if _FORMULA.match("\0" + text) and not _is_signed_number(text) else text for text in texts
            ]
        if _CONTROL.search(joined := "".join(texts)):
            texts = [_CONTROL.sub(lambda match: printable(match[0]), text) for text in texts]
        if not _CSV_SPECIAL.search(joined):
            return texts
        return ['"' + text.replace('"', '""') + '"' if _CSV_SPECIAL.search(text) else text for text in texts]

    def _lines(self, columns: list[list[str]]) -> list[str]:
        return list(map(",".join, zip(*columns, strict=True)))


class TableWriter(Writer):
    """Aligned for reading. Later rows are not known yet, so a column widens when it has to."""

    _missing = "-"
    _LEAST_WIDTH = 7
    # One long cell should not push every later row off the screen.
    _MOST_WIDTH = 40

    def __init__(self, output: TextOutput, names: Sequence[str]) -> None:
        super().__init__(output, names)
        self._widths = [max(len(name), self._LEAST_WIDTH) for name in self._names]
        self._heading = [tuple(self._names)]

    def _floats(self, column: Floats) -> list[str]:
        return cells.floats(column, self._missing, words.rounded)

    def _texts(self, texts: list[str]) -> list[str]:
        return texts if "".join(texts).isprintable() else list(map(printable, texts))

    def _lines(self, columns: list[list[str]]) -> list[str]:
        needed = (min(max(map(len, column)), self._MOST_WIDTH) for column in columns)
        self._widths = list(map(max, self._widths, needed))
        template = "  ".join(f"%{width}s" for width in self._widths)
        heading, self._heading = self._heading, []
        return list(map(template.__mod__, [*heading, *zip(*columns, strict=True)]))


WRITERS: dict[str, type[Writer]] = {"table": TableWriter, "jsonl": JsonLinesWriter, "csv": CsvWriter}
