"""Rules out most positions for a given number of changes under the squared loss, by branch and bound.

Positions are grouped in cells. Leaving out the samples inside the cells that hold the changes can only lower the loss.
So a cell is ruled out if even then every segmentation through it is worse than one that is known. The rest are halved.
This works best where pruning in the recursion works worst: when drift or steps, and not noise, decide the changes.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._progress import Report
from streamtv.batch.arrays import Channels

Positions = NDArray[np.int64]

_FIRST_CELLS = 128
_MOST_CELLS = 1024
_FEW_POSITIONS = 512
_WIDEST_WEIGHTS = 1e12


class _Losses:
    """Twice the loss of any stretch of observed rows, from running sums. Totals of them are within `error`."""

    def __init__(self, values: Floats, weights: Floats, scales: Floats) -> None:
        missing = np.isnan(values)
        weights, values = np.where(missing, 0, weights[:, None] / weights.max()), np.where(missing, 0, values)
        mean = (weights * values).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
        values = np.where(missing, 0, values - mean) * np.sqrt(scales)
        values /= abs(values).max() or 1
        self._weights, self._sums = (_running(each.T) for each in (weights, weights * values))
        self._squares = _running((weights * values**2).sum(axis=1))
        self.error = 16 * len(values) * np.finfo(float).eps * float(weights.sum())

    def between(self, starts: Positions, stops: Positions) -> Floats:
        """They broadcast. The loss is 0 where a stretch is empty or backwards."""
        losses = self._squares[stops] - self._squares[starts]
        for weights, sums in zip(self._weights, self._sums, strict=True):
            total = weights[stops] - weights[starts]
            losses -= (sums[stops] - sums[starts]) ** 2 / np.where(total > 0, total, np.inf)
        return np.where(starts < stops, losses, 0)


def _running(terms: Floats) -> Floats:
    sums = np.zeros((*terms.shape[:-1], terms.shape[-1] + 1))
    np.cumsum(terms, axis=-1, out=sums[..., 1:])
    return sums


def _bounds(losses: _Losses, firsts: Positions, lasts: Positions, n: int, n_changes: int) -> Floats:
    """For each change and each cell, a loss below that of any segmentation that has the one in the other."""
    inner = losses.between(lasts[:, None], firsts)
    inner[np.tri(len(firsts), k=-1, dtype=bool)] = np.inf
    before, after = [losses.between(np.zeros_like(firsts), firsts)], [losses.between(lasts, np.full_like(lasts, n))]
    for _ in range(n_changes - 1):
        before.append((before[-1][:, None] + inner).min(axis=0))
        after.append((inner + after[-1]).min(axis=1))
    return np.array(before) + after[::-1]


def possible_changes(signal: Channels, scales: Floats, n_changes: int, report: Report) -> Positions | None:
    """Ascending positions that include the changes of every best segmentation, or None if most remain.

    Each is that of an observed row. `scales`, at most 1, multiply the channels' losses. There is no `min_size`.
    """
    rows = np.flatnonzero(signal.observed())
    n, weights = len(rows), np.ones(len(rows)) if signal.weights is None else signal.weights[rows]
    if not 0 < 8 * n_changes <= min(n - 1, _MOST_CELLS) or weights.sum() > _WIDEST_WEIGHTS * weights.min():
        return None
    losses, known = _Losses(signal.values[rows], weights, scales), np.inf
    edges = np.unique(np.linspace(1, n, _FIRST_CELLS + 1).astype(np.int64))
    firsts, lasts = edges[:-1], edges[1:] - 1
    for turn in range(n.bit_length()):
        report(turn / n.bit_length())
        bounds, middles = _bounds(losses, firsts, lasts, n, n_changes), (firsts + lasts) // 2
        # If some coincide there are fewer changes, and more could only lower the loss.
        trial = np.sort(np.append(middles[bounds.argmin(axis=1)], [0, n]))
        known = min(float(losses.between(trial[:-1], trial[1:]).sum()), known)
        kept = bounds.min(axis=0) <= known + losses.error
        firsts, middles, lasts = firsts[kept], middles[kept], lasts[kept]
        count = int((lasts - firsts + 1).sum())
        if count <= _FEW_POSITIONS or len(firsts) > _MOST_CELLS or count == len(firsts):
            break
        wide = firsts < lasts
        firsts, lasts = np.sort(np.append(firsts, middles[wide] + 1)), np.sort(np.append(middles[wide], lasts))
    if not n_changes <= count <= n // 2:
        return None
    cells = [rows[first : last + 1] for first, last in zip(firsts, lasts, strict=True)]
    return np.concatenate(cells, dtype=np.int64)
