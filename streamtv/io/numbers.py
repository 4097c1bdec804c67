"""Cells to numbers."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from streamtv._inputs import Floats
from streamtv.io.errors import BadCell, quoted


def parse_number(cell: str) -> float | None:
    """The number in a cell, NaN if it is missing, and None if it holds anything else."""
    # Python reads 1_2 as twelve. No table means that.
    if "_" in cell:
        return None
    try:
        return float(cell)
    except ValueError:
        return None if cell.strip() else math.nan


def parse_numbers(cells: list[str]) -> Floats:
    if "_" not in "".join(cells):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    numbers = [parse_number(cell) for cell in cells]
    if None in numbers:
        index = numbers.index(None)
        advice = "write it like 1234.5, or leave it empty if it is missing"
        raise BadCell(index, f"{quoted(cells[index])} is not a number; {advice}")
    return np.array(numbers, np.float64)
