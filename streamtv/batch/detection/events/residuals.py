"""What the detector left unexplained in each sensor, as white noise of unit size on a common grid.

A modest step is left in, since it may be part of an event whose position only many sensors together can tell.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv.batch.detection.events.sensors import Machine, Rows

Singles = NDArray[np.float32]

# Outliers are cut off this many standard deviations from the fit.
_FARTHEST = 3.5
# A line is taken out only if it gains this many nats. A lesser one may be how a small step looks.
_TREND_EVIDENCE = 14
_MOST_MEMORY = 0.9
_BLOCKS, _LONGEST_BLOCK, _MOST_DRIFT = 16, 256, 3
# The grid has at most this many cells for each sample of the mean sensor, so that its memory is linear in theirs.
_MOST_CELLS = 4


class Residuals:
    """`grid` has a row for each sensor. A cell has the sum over some neighbouring rows of the table."""

    def __init__(self, machine: Machine) -> None:
        counts = [
            int(np.count_nonzero(~np.isnan(sensor.values)))
            for sensor in machine.sensors[:: len(machine.sensors) // 64 + 1]
        ]
        self.n_rows = machine.n_rows
        self.n_cells = max(
            min(max(counts, default=0), _MOST_CELLS * sum(counts) // max(len(counts), 1), self.n_rows), 1
        )
        self.grid: Singles = np.zeros((len(machine.sensors), self.n_cells), np.float32)
        # What a step of 1 in the grid is in each sensor's own units.
        self.units = np.zeros(len(machine.sensors))

    def cell_of(self, row: int) -> int:
        return row * self.n_cells // max(self.n_rows, 1)

    def first_row_of(self, cell: int) -> int:
        return -(-cell * self.n_rows // self.n_cells)

    def put(self, index: int, rows: Rows, residual: Floats, starts: Rows, unit: float) -> None:
        """Of one sensor's observed samples. Its noise may have another size from each of the `starts` on.

        A sensor that drifts is left out, since it would seem to step anywhere.
        """
        lengths = np.diff(starts, append=len(residual))
        deviations = np.sqrt(np.add.reduceat(residual * residual, starts) / lengths)
        scaled = residual / np.repeat(np.where(deviations > 0, deviations, 1), lengths)
        memory = max(float(scaled[1:] @ scaled[:-1]) / len(scaled), 0)
        # A step also looks like a little memory, and taking that out would only shrink it.
        memory *= memory * memory * len(scaled) > 4
        if memory:
            scaled[1:] -= memory * scaled[:-1]
            scaled[0] = 0
        if memory > _MOST_MEMORY or _drifts(scaled):
            return
        if len(rows) != self.n_cells or self.n_cells != self.n_rows:
            scaled = np.bincount(rows * self.n_cells // self.n_rows, scaled, self.n_cells)
        if (size := np.sqrt(scaled @ scaled / self.n_cells)) > 0:
            self.grid[index] = scaled / size
            self.units[index] = (
                unit * (deviations @ lengths) / len(rows) * size * self.n_cells / len(rows) / (1 - memory)
            )

    def correlation(self, sensors: list[int]) -> float:
        """The mean size of that between the noise of the first and that of each other."""
        moves = np.diff(self.grid[sensors, : 2**12])
        sizes = np.linalg.norm(moves, axis=1) + 1e-9
        return float(np.mean(np.abs(moves[1:] @ moves[0]) / (sizes[1:] * sizes[0])))


def _drifts(whitened: Floats) -> bool:
    """Whether the means of neighbouring blocks mostly differ by far more than those of white noise do."""
    if (width := min(len(whitened) // _BLOCKS, _LONGEST_BLOCK) // 2) < 2:
        return False
    halves = whitened[: len(whitened) // width * width].reshape(-1, width).sum(axis=1)
    blocks = halves[1:] + halves[:-1]
    usual = 0.455 * 4 * width * (whitened @ whitened) / len(whitened)  # the median of a squared normal is 0.455
    return bool(np.median((blocks[2:] - blocks[:-2]) ** 2) > _MOST_DRIFT * usual)


def clipped(misses: Floats) -> Floats:
    """The distances from the fit, without the outliers' excess."""
    for _ in range(2):
        limit = _FARTHEST * np.sqrt(np.pi / 2) * np.abs(misses).mean()
        misses = np.clip(misses, -limit, limit)
    return misses


def about_lines(values: Floats, starts: Rows) -> Floats:
    """Less the mean of each stretch from one start to the next, and less a clear trend that no one step beats."""
    lengths = np.diff(starts, append=len(values))
    values = values - np.repeat(np.add.reduceat(values, starts) / lengths, lengths)
    x = np.arange(len(values)) - np.repeat(starts + (lengths - 1) / 2, lengths)
    along, spread = np.add.reduceat(x * values, starts), lengths * (lengths**2.0 - 1) / 12 + 1e-9
    of_line = along**2 / spread
    trending = of_line * lengths > 2 * _TREND_EVIDENCE * (np.add.reduceat(values**2, starts) - of_line)
    if not trending.any():
        return values
    length = np.repeat(lengths, lengths)
    of_steps = values.cumsum() ** 2 * length / np.maximum(length**2 / 4 - (x + 0.5) ** 2, 1)
    trending &= of_line > np.maximum.reduceat(of_steps, starts)
    return values - x * np.repeat(trending * along / spread, lengths)
