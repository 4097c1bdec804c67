"""Cells to numbers: decimal points or commas, thousands separators, and the spellings of missing."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import orjson

from streamtv._inputs import Floats
from streamtv._native import cells as bulk

MISSING = frozenset([
    "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nat", "null", "none", "nil", "missing",
    "", "\\n", "?", ".", "-", "--", "\u2013", "\u2014",
])  # fmt: skip
_PADDING = " \t\r\n\xa0\u202f\u200b\ufeff"
_SPACES = " '\u2019\xa0\u202f\u2009"
_OTHER = {".": ",", ",": "."}


def _to_json(decimal: str) -> bytes:
    """Line feeds become commas, and whatever is no part of a number becomes a byte that JSON refuses."""
    kept = {byte: byte for byte in b"0123456789+-eE "} | {ord(decimal): ord("."), ord("\n"): ord(",")}
    return bytes(kept.get(byte, ord("!")) for byte in range(256))


def _pattern(decimal: str) -> re.Pattern[str]:
    point, groups = re.escape(decimal), re.escape(_OTHER[decimal] + _SPACES)
    whole = rf"(?:[1-9]\d{{0,2}}([{groups}])\d{{3}}(?:\1\d{{3}})*|\d+)"
    return re.compile(rf"[-+]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {decimal: _pattern(decimal) for decimal in _OTHER}
_TO_JSON = {decimal: _to_json(decimal) for decimal in _OTHER}
_TO_PLAIN = {decimal: str.maketrans(decimal, ".", _OTHER[decimal] + _SPACES) for decimal in _OTHER}


def trimmed(cell: str) -> str:
    return cell.strip(_PADDING)


def is_missing(cell: str) -> bool:
    return trimmed(cell).lower() in MISSING


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The number in a cell, NaN if it is missing, and None if it holds anything else."""
    cell = trimmed(cell).replace("\u2212", "-")
    if _PATTERNS[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PLAIN[decimal]))
    if (word := cell.lower()) in MISSING:
        return math.nan
    return float(word) if word in ("inf", "+inf", "-inf", "infinity", "-infinity") else None


def is_number(cell: str) -> bool:
    """In either style."""
    return not is_missing(cell) and any(parse_number(cell, decimal) is not None for decimal in _OTHER)


def find_decimal(cells: Iterable[str], points_are_decimal: bool) -> tuple[str | None, str | None]:
    """The decimal mark that the cells show, if any; and failing that, a cell that depends on it, if any.

    "1,234" can be read both ways. So can "1.234", but only where decimal commas are the custom.
    """
    doubtful, pointed = None, False
    for cell in cells:
        if "," in cell or "." in cell:
            readings = [decimal for decimal in _OTHER if parse_number(cell, decimal) is not None]
            if len(readings) == 1:
                return readings[0], None
            if readings and not is_missing(cell):
                pointed |= "." in cell
                doubtful = doubtful or (None if points_are_decimal and "." in cell else trimmed(cell))
    return ("." if pointed and not doubtful else None), doubtful


def plain_numbers(lines: bytes, decimal: str) -> list[float] | None:
    """Cells that each end in a line feed, if all are numbers as JSON writes them. Its parsers are the quickest."""
    with suppress(orjson.JSONDecodeError):
        numbers: list[float] = orjson.loads(b"".join((b"[", memoryview(lines.translate(_TO_JSON[decimal]))[:-1], b"]")))
        return numbers or None
    return None


def in_bulk(lines: bytes, n: int, decimal: str) -> Floats | None:
    """`n` cells that each end in a line feed, if all are plain numbers. orjson takes those that the core declines."""
    numbers = bulk.numbers(lines, n, decimal)
    if numbers is None and (plain := plain_numbers(lines, decimal)):
        # Three times as quick as numpy at unboxing.
        struct.pack_into(f"{len(plain)}d", (numbers := np.empty(len(plain))).data, 0, *plain)
    return numbers


def may_be_rounded(value: object) -> bool:
    """Whether orjson may have made this value of an integer beyond 64 bits, which Python's own module keeps whole."""
    return type(value) is float and abs(value) >= 2.0**63


def parse_numbers(cells: list[str], decimal: str) -> tuple[Floats, list[int]]:
    """The numbers, with NaN for cells that hold none, and the indices of those cells."""
    text = "".join(cells)
    # Python reads 1_2 as twelve, and the digits of every script.
    if decimal == "." and "_" not in text and text.isascii():
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in cells], np.float64), []
    numbers = [parse_number(cell, decimal) for cell in cells]
    return np.array(numbers, np.float64), [index for index, number in enumerate(numbers) if number is None]
