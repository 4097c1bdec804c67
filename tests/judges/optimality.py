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
    return _walk(pulls - slacks, pulls + slacks, penalties, np.append(np.diff(fit), 0.0))


def _walk(least_pulls, most_pulls, penalties, jumps):
    low = high = 0.0
    rows = zip(least_pulls.tolist(), most_pulls.tolist(), penalties.tolist(), jumps.tolist(), strict=True)
    for position, (least_pull, most_pull, penalty, jump) in enumerate(rows):
        low, high = low + least_pull, high + most_pull
        least, most = (math.copysign(penalty, jump),) * 2 if jump else (-penalty, penalty)
        if low > most or high < least:
            return f"after sample {position} the force is in [{low}, {high}], outside [{least}, {most}]"
        low, high = max(low, least), min(high, most)
    return None


def assert_optimal(y, fit, lam, **options):
    problem = violation(y, fit, lam, **options)
    assert problem is None, problem


def _slopes(loss, y, x):
    """The least and the greatest derivative of a sample's loss at `x`, on the scale where changes are measured."""
    name, _, parameter = loss.partition(":")
    if name in ("absolute", "quantile"):
        below, above = (1.0, 1.0) if name == "absolute" else (float(parameter), 1 - float(parameter))
        return np.where(x > y, above, -below), np.where(x < y, -below, above)
    if name == "huber":
        return (np.clip(x - y, -float(parameter), float(parameter)),) * 2
    if loss in ("squared", "poisson", "binomial", "exponential"):
        return (x - y,) * 2
    # At an edge of the domain the fit can go no further, so any force from that side is held.
    with np.errstate(all="ignore"):
        slope = -np.where(y > 0, y / x, 0) + (np.where(y < 1, (1 - y) / (1 - x), 0) if name == "binomial" else 1)
    return np.where(x == 0, -np.inf, slope), np.where((x == 1) & (name == "binomial"), np.inf, slope)


def violation_under(loss, y, fit, lam, *, weights=None, edge_weights=None, lam1=0.0, tolerance=1e-9):
    """`violation` for any convex loss: the force is the running sum of the weighted derivatives."""
    y, fit = np.asarray(y, float), np.asarray(fit, float)
    weights = np.where(np.isnan(y), 0.0, 1.0 if weights is None else np.asarray(weights, float))
    if fit.shape != y.shape or not np.isfinite(fit).all():
        return "the fit is not one finite value a sample"
    least, most = _slopes(loss, np.where(weights > 0, y, fit), fit)
    least = weights * (np.where(weights > 0, least, 0) + lam1 * np.where(fit > 0, 1, -1) - tolerance)
    most = weights * (np.where(weights > 0, most, 0) + lam1 * np.where(fit < 0, -1, 1) + tolerance)
    penalties = np.append(lam * (np.ones(len(y) - 1) if edge_weights is None else np.asarray(edge_weights)), 0.0)
    return _walk(least, most, penalties, np.append(np.diff(fit), 0.0))


def assert_optimal_under(loss, y, fit, lam, **options):
    problem = violation_under(loss, y, fit, lam, **options)
    assert problem is None, problem
