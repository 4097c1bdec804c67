"""Rules out most positions for a few changes under the squared loss, by branch and bound.

Positions are grouped in cells. Leaving out the samples inside the cells that hold the changes can only lower the loss.
So a cell is ruled out if even then every segmentation through it is worse than one that is known. The rest are halved.
This works best where pruning in the recursion works worst: when drift or steps, and not noise, decide the changes.
"""

from __future__ import annotations

from collections.abc import Callable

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
_SAMPLED_CELLS = 16


class _Losses:
    """Twice the loss of any stretch of observed rows, from running sums. Totals of them are within `error`.

    `price` is `lam` in the same units.
    """

    def __init__(self, values: Floats, weights: Floats, scales: Floats, lam: float) -> None:
        missing, heaviest = np.isnan(values), float(weights.max())
        weights, values = np.where(missing, 0, weights[:, None] / heaviest), np.where(missing, 0, values)
        mean = (weights * values).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
        values = np.where(missing, 0, values - mean) * np.sqrt(scales)
        largest = float(abs(values).max()) or 1.0
        values /= largest
        self.price = 2 * lam / heaviest / largest / largest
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


def _bounds(losses: _Losses, firsts: Positions, lasts: Positions, n: int, n_changes: int) -> tuple[Floats, Positions]:
    """For each cell, a cost below that of any segmentation with a change in it. And the cells of a promising one."""
    inner = losses.between(lasts[:, None], firsts)
    inner[np.tri(len(firsts), k=-1, dtype=bool)] = np.inf
    heads, tails = losses.between(np.zeros_like(firsts), firsts), losses.between(lasts, np.full_like(lasts, n))
    if n_changes < 0:
        return _penalised_bounds(heads, inner, tails, losses.price)
    before, after = [heads], [tails]
    for _ in range(n_changes - 1):
        before.append((before[-1][:, None] + inner).min(axis=0))
        after.append((inner + after[-1]).min(axis=1))
    bounds = np.array(before) + after[::-1]
    return bounds.min(axis=0), bounds.argmin(axis=1)


def _penalised_bounds(heads: Floats, inner: Floats, tails: Floats, price: float) -> tuple[Floats, Positions]:
    before, after, previous = heads.copy(), tails.copy(), np.full(len(heads), -1)
    for cell in range(1, len(heads)):
        costs = before[:cell] + inner[:cell, cell] + price
        if costs[best := costs.argmin()] < before[cell]:
            before[cell], previous[cell] = costs[best], best
        back = len(heads) - 1 - cell
        after[back] = min((inner[back, back + 1 :] + after[back + 1 :]).min() + price, after[back])
    path = [int((before + tails).argmin())]
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    return before + price + after, np.array(path)


def _noise_outweighs_penalty(signal: Channels, rows: Positions, weights: Floats, lams: Floats) -> bool:
    """Whether leaving out even a narrow cell usually saves more than a change costs. Then no bound rules it out."""
    # With channels the rounds that have many cells cost more than a pass, so wider cells must already be ruled out.
    width = len(rows) // (2 * (_MOST_CELLS if signal.channels == 1 else _FIRST_CELLS))
    if width < 2:
        return False
    cells = np.linspace(0, len(rows) - width, _SAMPLED_CELLS).astype(np.int64)[:, None] + np.arange(width)
    sample = _Losses(signal.values[rows[cells.ravel()]], weights[cells.ravel()], lams.min() / lams, float(lams.min()))
    starts = width * np.arange(_SAMPLED_CELLS)
    return bool(np.median(sample.between(starts, starts + width)) > sample.price)


def possible_changes(
    signal: Channels, lams: Floats, n_changes: int, report: Report, spend: Callable[[int], bool]
) -> Positions | None:
    """Ascending positions that include the changes of every best segmentation, or None if most remain.

    Each is that of an observed row. `lams` has a penalty for each channel, or one for all. With `n_changes` negative
    they decide the count. There is no `min_size`. Each round asks `spend` for its steps of work, and the search ends
    with the positions that remain if it is refused.
    """
    rows = np.flatnonzero(signal.observed())
    n, weights = len(rows), np.ones(len(rows)) if signal.weights is None else signal.weights[rows]
    if not 0 < 8 * abs(n_changes) <= min(n - 1, _MOST_CELLS) or weights.sum() > _WIDEST_WEIGHTS * weights.min():
        return None
    if n_changes < 0 and _noise_outweighs_penalty(signal, rows, weights, lams):
        return None
    losses, known = _Losses(signal.values[rows], weights, lams.min() / lams, float(lams.min())), np.inf
    price = losses.price if n_changes < 0 else 0.0
    if not price < losses.error / np.finfo(float).eps / n:
        return None  # Far above the whole loss, and it would swamp the margin for rounding.
    edges = np.unique(np.linspace(1, n, _FIRST_CELLS + 1).astype(np.int64))
    firsts, lasts, count = edges[:-1], edges[1:] - 1, n
    for turn in range(n.bit_length()):
        report(turn / n.bit_length())
        if not spend(len(firsts) ** 2 * signal.channels):
            break
        (bounds, promising), middles = _bounds(losses, firsts, lasts, n, n_changes), (firsts + lasts) // 2
        # If some coincide there are fewer changes, and more could only lower the loss.
        trial = np.sort(np.append(middles[promising], [0, n]))
        known = min(float(losses.between(trial[:-1], trial[1:]).sum()) + price * len(promising), known)
        kept = bounds <= known + losses.error
        firsts, middles, lasts = firsts[kept], middles[kept], lasts[kept]
        count = int((lasts - firsts + 1).sum())
        if count <= _FEW_POSITIONS or len(firsts) > _MOST_CELLS or count == len(firsts):
            break
        wide = firsts < lasts
        firsts, lasts = np.sort(np.append(firsts, middles[wide] + 1)), np.sort(np.append(middles[wide], lasts))
    if not abs(n_changes) <= count <= n // 2:
        return None
    cells = [rows[first : last + 1] for first, last in zip(firsts, lasts, strict=True)]
    return np.concatenate(cells, dtype=np.int64)
