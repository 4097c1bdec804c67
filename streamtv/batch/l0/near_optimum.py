"""The best segmentation with a number of changes that no penalty gives, for one channel under the squared loss.

Under any penalty, the best of a given count costs some *excess* over the optimum, which is small if their counts are
close. A pass from each end tells, for every position, the least excess of any segmentation with a change there. So once
a segmentation with the wanted count is known, only positions within its excess can improve on it, and they are few.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from streamtv._inputs import Floats
from streamtv._segments import Segments
from streamtv.batch.arrays import Channels
from streamtv.batch.l0.branch_and_bound import Positions

_FIRST_EXCESS = 1 / 64  # of the penalty
_GROWTH = 4
_ROUNDING = 1e-9  # of the optimum's cost


def loss_of(signal: Channels, found: Segments) -> float:
    squares = (signal.values[:, 0] - np.repeat(found.value, found.stop - found.start)) ** 2
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.nansum(squares if signal.weights is None else squares * signal.weights)) / 2


def best_with_count(
    signal: Channels,
    lam: float,
    n_changes: int,
    optima: tuple[Floats, Floats],
    solve: Callable[[Positions], Segments],
) -> Segments | None:
    """None if too many positions remain, or if `solve` gives up.

    `optima` has the least cost under `lam` of the first 1, 2, ... observed samples, and then that of the last ones.
    `solve` gives the best segmentation with `n_changes` among some positions.
    """
    heads, tails = optima
    least, rows = float(heads[-1]), np.flatnonzero(signal.observed())[1:]
    excesses = heads[:-1] + lam + tails[-2::-1] - least
    margin = _ROUNDING * (least + lam * n_changes)
    allowed, tried, excess, found = max(_FIRST_EXCESS * lam, margin), 0, np.inf, None
    while 0 < allowed < np.inf and len(possible := rows[excesses <= allowed + margin]) <= len(rows) // 2:
        if len(possible) > tried and len(possible) >= n_changes:
            if not (found := solve(possible)):
                break
            tried, excess = len(possible), loss_of(signal, found) + lam * n_changes - least
        if excess <= allowed:
            return found
        allowed = min(excess, _GROWTH * allowed)
    return None
