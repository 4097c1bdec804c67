"""The optimality conditions of the fused lasso.

Let `force` be the running sum of w * (x - y + lam1 * sign(x)), where sign(0) is anything in [-1, 1]. A fit is
optimal exactly when the force can stay within each edge's penalty, equal that penalty with the jump's sign at
every jump, and end at 0. The walk below carries the interval of forces that are still possible.
"""

import math

import numpy as np

ROUNDING = 32 * np.finfo(float).eps


def violation(y, fit, lam, *, weights=None, edge_weights=None, lam1=0.0):
    """Says where `fit` fails to be optimal by more than rounding; None if it is optimal."""
    y, fit = np.asarray(y, float), np.asarray(fit, float)
    if fit.shape != y.shape:
        return f"the fit has shape {fit.shape} and the signal {y.shape}"
    weights = np.where(np.isnan(y), 0.0, 1.0 if weights is None else np.asarray(weights, float))
    if not weights.any():
        return None if np.isnan(fit).all() else "with nothing observed the fit should be NaN"
    if not np.isfinite(fit).all():
        return "the fit is not finite"

    y = np.where(weights > 0, y, fit)
    edges = np.ones(len(y) - 1) if edge_weights is None else np.asarray(edge_weights, float)
    penalties = np.append(lam * edges, 0.0)
    pulls = weights * (fit - y + lam1 * np.sign(fit))
    slacks = weights * lam1 * (fit == 0)
    slacks += ROUNDING * (weights * (abs(fit) + abs(y) + lam1 + lam) + penalties.max())
    jumps = np.append(np.diff(fit), 0.0)

    low = high = 0.0
    rows = zip(pulls.tolist(), slacks.tolist(), penalties.tolist(), jumps.tolist(), strict=True)
    for position, (pull, slack, penalty, jump) in enumerate(rows):
        low, high = low + pull - slack, high + pull + slack
        least, most = (math.copysign(penalty, jump),) * 2 if jump else (-penalty, penalty)
        if low > most or high < least:
            return f"after sample {position} the force is in [{low}, {high}], outside [{least}, {most}]"
        low, high = max(low, least), min(high, most)
    return None


def assert_optimal(y, fit, lam, **options):
    problem = violation(y, fit, lam, **options)
    assert problem is None, problem
