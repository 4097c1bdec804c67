"""The units that a signal is analysed in, and the way back to its own."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from streamtv._detection import Options
from streamtv._inputs import Floats
from streamtv._native.whole import running_median
from streamtv._progress import Report, part_of
from streamtv.batch.detection.analysis import Analysis, analysed, penalty_for
from streamtv.batch.detection.axis import Axis
from streamtv.batch.detection.warp import Warp, warp_for

# In usual moves. Within this, no sum of squares overflows.
LARGEST = 1e50
# A warp is worth having if the fitted level makes the noise vary by this factor.
_LEAST_RATIO = 2.2


class View(NamedTuple):
    """An analysis in usual moves from the median, so that units and offset do not matter."""

    analysis: Analysis
    centre: float
    unit: float
    warp: Warp | None

    def restored(self, levels: Floats) -> Floats:
        levels = self.centre + self.unit * levels
        return self.warp.undone(levels) if self.warp else levels

    def unit_at(self, position: int) -> float:
        """What a unit of the analysis is worth there."""
        level = self.restored(self.analysis.fit[position : position + 1])
        return self.unit * (float(self.warp.unit_at(level)[0]) if self.warp else 1)

    def cost(self, values: Floats) -> float:
        """Of the values in their own units, so that it compares between views."""
        cost = self.analysis.cost() + 2 * len(values) * math.log(self.unit)
        if self.warp:
            cost += 2 * float(np.log(self.warp.unit_at(values)).sum()) + penalty_for(len(values))
        return cost


def _view(values: Floats, warp: Warp | None, axis: Axis, options: Options, report: Report) -> View:
    values = warp.of(values) if warp else values
    moves, centre = np.abs(np.diff(values)), float(np.median(values))
    values = values - centre
    unit = float(np.quantile(moves[moves > 0], 0.4))
    if np.abs(values).max() > LARGEST * unit:
        unit = max(unit, np.abs(running_median(values, 4)).max() / LARGEST)
    analysis = analysed(np.clip(values, -LARGEST * unit, LARGEST * unit) / unit, axis, options, report)
    return View(analysis, centre, unit, warp)


def best_view(values: Floats, axis: Axis, options: Options, report: Report) -> View:
    """The signal as it is, or warped if that is likelier. The values are not all the same."""
    warp = None if options.held else warp_for(values)
    if warp is None:
        return _view(values, None, axis, options, report)
    plain = _view(values, None, axis, options, part_of(report, 0, 2))
    units = warp.unit_at(np.quantile(plain.restored(plain.analysis.fit + plain.analysis.cycle), [0.03, 0.97]))
    if units.max() < _LEAST_RATIO * units.min():
        # The noise is only skewed, and a warp would hide the spikes on its long side.
        return plain
    warped = _view(values, warp, axis, options, part_of(report, 1, 2))
    # An outline is what the eye sees in the signal as it is drawn, and has no likelihood.
    if warped.analysis.is_outline:
        return plain
    return warped if plain.analysis.is_outline or warped.cost(values) < plain.cost(values) else plain
