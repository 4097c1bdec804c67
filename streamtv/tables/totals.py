"""Rows of totals, which a report has below its samples."""

from __future__ import annotations

import re

import numpy as np

from streamtv._inputs import Floats
from streamtv._numbers import trimmed

_LABEL = re.compile(
    r"((grand|sub|overall|daily|monthly)[- ]?)?(totals?|sum|average|avg|mean|median|min(imum)?|max(imum)?|count"
    r"|std\.? ?dev|stdev|standard deviation|summary|summe|gesamt\w*|mittelwert|durchschnitt|totale|totaal|somme|suma"
    r"|moyenne|promedio|media|\u03a3)\b[^\d]*(\(\d+[^()]*\):?)?|.+ total",
    re.IGNORECASE,
)


def is_label(cell: str) -> bool:
    return _LABEL.fullmatch(trimmed(cell)) is not None


class RunningTotals:
    """Of each column's samples so far, to know a total that has no label by its numbers."""

    def __init__(self) -> None:
        self._sums: Floats | float = 0.0
        self._counts: Floats | float = 0.0

    def add(self, values: Floats) -> None:
        sums, counts = values.sum(axis=0), float(len(values))
        if np.isnan(sums).any():
            sums, counts = np.nansum(values, axis=0), counts - np.isnan(values).sum(axis=0)
        self._sums, self._counts = self._sums + sums, self._counts + counts

    def match(self, row: Floats) -> bool:
        """Whether each of its numbers is its column's sum or mean, as nearly as rounded figures can be."""
        row, sums, counts = np.broadcast_arrays(np.atleast_1d(row), self._sums, self._counts)
        filled = ~np.isnan(row)
        row, sums, counts = row[filled], sums[filled], counts[filled]
        if not len(row) or counts.min() < 3 or not sums.any():
            return False
        places = np.array([len(np.format_float_positional(number).partition(".")[2]) for number in row])
        rounding = 0.51 * 10.0**-places + 1e-9 * abs(row)
        is_sum = abs(row - sums) <= np.maximum(1e-3 * abs(sums), np.minimum(rounding, 0.01 * abs(sums)))
        is_mean = abs(row - sums / counts) <= rounding
        # Any sample lies near the mean, so one counts only with more digits in common than chance would give.
        close = len(row) > 1 or places.max() > 1 or np.allclose(row, sums / counts, rtol=1e-9, atol=0)
        return bool((is_sum | is_mean).all() and (is_sum.any() or close))
