"""The plainest blocks of a table's text, read in bulk. None means that the block must be read cell by cell."""

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._native import lib, pointer


def split(text: bytes, delimiter: str, rows: int, width: int) -> NDArray[np.int64] | None:
    """Where each cell's delimiter or line feed is, if every line is full and no cell begins with a space."""
    ends = np.empty((rows, width), np.int64)
    return ends if lib.stv_split_cells(text, len(text), ord(delimiter), rows, width, pointer(ends)) else None


def column_text(text: bytes, ends: NDArray[np.int64], column: int) -> bytes:
    """The cells of one column, each ending in a line feed. `ends` is from `split`."""
    cells, (rows, width) = np.empty(len(text), np.uint8), ends.shape
    if not 0 <= column < width:
        raise IndexError(column)
    return cells[: lib.stv_column_text(text, pointer(ends), rows, width, column, pointer(cells))].tobytes()


def numbers(cells: bytes, n: int, decimal: str) -> Floats | None:
    """Of `n` cells that each end in a line feed, and are empty or numbers of up to 19 digits and of no extreme size."""
    found = np.empty(n)
    return found if lib.stv_parse_numbers(cells, len(cells), n, ord(decimal), pointer(found)) else None


def dates(cells: bytes, n: int, length: int) -> NDArray[np.datetime64] | None:
    """Of `n` cells of one size that are written like the first, whose first `length` bytes are an ISO date."""
    ticks = np.empty(n, np.int64)
    parsed = lib.stv_parse_dates(cells, n, len(cells) // n, length, pointer(ticks))
    return ticks.view("datetime64[ns]") if parsed else None
