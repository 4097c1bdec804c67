"""A line of any length in bounded memory, that looks the same at the width of a picture."""

from __future__ import annotations

import numpy as np

from streamtv._inputs import Floats

COLUMNS = 2048
_POINTS_IN_A_COLUMN = 8


def envelope(x: Floats, y: Floats, columns: int = COLUMNS) -> tuple[Floats, Floats]:
    """For each of a few thousand columns its first, least, greatest and last value, so no spike is lost."""
    if len(x) <= _POINTS_IN_A_COLUMN * columns:
        return x, y
    # Columns on a grid of powers of two lie within those of the next, wider one.
    width = 2.0 ** np.ceil(np.log2(max(x[-1] - x[0], 1) / columns))
    starts = np.unique(np.searchsorted(x, np.arange(x[0] // width, x[-1] // width + 1) * width))
    lasts = np.append(starts[1:], len(x)) - 1
    low, high = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
    first, last = (np.where(np.isnan(y[ends]), low, y[ends]) for ends in (starts, lasts))
    middle = (x[starts] + x[lasts]) / 2
    xs, ys = [x[starts], middle, middle, x[lasts]], [first, low, high, last]
    return np.column_stack(xs).ravel(), np.column_stack(ys).ravel()


class DecimatedLine:
    def __init__(self, columns: int = COLUMNS) -> None:
        self._columns, self._most_points = columns, _POINTS_IN_A_COLUMN * columns
        self._parts: list[tuple[Floats, Floats]] = [(np.empty(0), np.empty(0))]
        self._count = 0

    def add(self, x: Floats, y: Floats) -> None:
        """`x` ascends, and goes on from the last."""
        self._parts.append(part := envelope(x, np.array(y) if len(y) <= self._most_points else y, self._columns))
        self._count += len(part[0]) + 16
        if self._count > 4 * self._most_points:
            self.points()

    def points(self) -> tuple[Floats, Floats]:
        x, y = (np.concatenate(column) for column in zip(*self._parts, strict=True))
        self._parts = [envelope(x, y, self._columns)]
        self._count = len(self._parts[0][0])
        return self._parts[0]
