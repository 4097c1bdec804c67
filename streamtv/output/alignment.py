"""Cells in columns for a reader: text to the left, and numbers with their decimal points below one another."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

# One long cell should not push every other row off the screen.
_MOST_WIDTH = 40


class Heading(NamedTuple):
    name: str
    numeric: bool
    room: int = 0  # for text, or for the digits on each side of the point, where later rows cannot be measured first


def width_of(text: str) -> int:
    """On a terminal, where East Asian letters take two places and accents none."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF") for char in text)


def padded(text: str, width: int) -> str:
    return text + " " * (width - width_of(text))


def _point(cell: str) -> int:
    return place if (place := cell.find(".")) >= 0 else len(cell)


class Alignment:
    """Rows line up if all were measured before the first is laid out. Otherwise a column widens when it has to."""

    def __init__(self, headings: Sequence[Heading], roomy: bool) -> None:
        self._headings = headings
        self._left = [heading.room * roomy for heading in headings]
        self._right = [heading.room * roomy * heading.numeric for heading in headings]

    def measure(self, columns: Sequence[list[str]]) -> None:
        for index, (heading, cells) in enumerate(zip(self._headings, columns, strict=True)):
            left = max(map(_point if heading.numeric else width_of, cells))
            right = max(len(cell) - _point(cell) for cell in cells) if heading.numeric else 0
            self._left[index] = max(self._left[index], min(left, _MOST_WIDTH))
            self._right[index] = max(self._right[index], min(right, _MOST_WIDTH))

    def _widths(self) -> list[int]:
        sides = zip(self._headings, self._left, self._right, strict=True)
        return [max(width_of(heading.name), left + right) for heading, left, right in sides]

    def heading(self, indent: str) -> str:
        cells = [
            " " * (width - width_of(name)) + name if numeric else padded(name, width)
            for (name, numeric, _), width in zip(self._headings, self._widths(), strict=True)
        ]
        return indent + "  ".join(cells).rstrip() + "\n"

    def lines(self, columns: Sequence[list[str]], indent: str) -> str:
        laid = [
            [(" " * (width - right - _point(cell)) + cell).ljust(width) for cell in cells]
            if heading.numeric
            else [padded(cell, width) for cell in cells]
            for heading, width, right, cells in zip(self._headings, self._widths(), self._right, columns, strict=True)
        ]
        return "".join(indent + "  ".join(row).rstrip() + "\n" for row in zip(*laid, strict=True))
