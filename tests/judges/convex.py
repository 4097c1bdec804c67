"""Each loss written out once more, and its fused lasso given to a conic solver."""

import cvxpy as cp
import numpy as np
from scipy.special import xlog1py, xlogy


def _robust(name, parameter, r, library):
    if name == "absolute":
        return library.abs(r)
    if name == "quantile":
        return library.maximum(parameter * r, (parameter - 1) * r)
    if name == "huber" and library is cp:
        return cp.huber(r, parameter) / 2
    return (
        np.where(abs(r) <= parameter, r**2 / 2, parameter * (abs(r) - parameter / 2)) if name == "huber" else r**2 / 2
    )


def _split(loss):
    name, _, parameter = loss.partition(":")
    return name, float(parameter) if name in ("quantile", "huber") else parameter


def _prepared(y, weights, edges):
    weights = np.where(np.isnan(y), 0, np.ones(len(y)) if weights is None else weights)
    return np.nan_to_num(y), weights, np.ones(len(y) - 1) if edges is None else np.asarray(edges)


def _log_terms(weights, of):
    """Where a weight is 0 its logarithm is left out, or the solver would keep clear of the domain's edge."""
    used = np.flatnonzero(weights)
    return weights[used] @ cp.log(of[used]) if len(used) else 0


def least_objective(y, lam, loss, weights=None, edges=None, lam1=0.0):
    (name, parameter), (y, w, e), b = _split(loss), _prepared(y, weights, edges), cp.Variable(len(y))
    families = {
        "poisson": lambda: (w @ cp.exp(b) - (w * y) @ b, []),
        "poisson:identity": lambda: (w @ b - _log_terms(w * y, b), [b >= 0]),
        "binomial": lambda: (w @ cp.logistic(b) - (w * y) @ b, []),
        "binomial:identity": lambda: (-_log_terms(w * y, b) - _log_terms(w * (1 - y), 1 - b), [b >= 0, b <= 1]),
        "exponential": lambda: ((w * y) @ b - _log_terms(w, b), []),
        "exponential:log": lambda: ((w * y) @ cp.exp(b) - w @ b, []),
    }
    fit, constraints = families[loss]() if loss in families else (w @ _robust(name, parameter, y - b, cp), [])
    penalty = lam * e @ cp.abs(cp.diff(b)) if len(y) > 1 else 0
    return cp.Problem(cp.Minimize(fit + penalty + lam1 * w @ cp.abs(b)), constraints).solve(solver="CLARABEL")


def objective(y, x, lam, loss, weights=None, edges=None, lam1=0.0):
    """`x` is on the scale of the mean."""
    (name, parameter), (y, w, e) = _split(loss), _prepared(y, weights, edges)
    with np.errstate(all="ignore"):
        if name == "poisson":
            terms, b = x - xlogy(y, x), x if parameter else np.log(x)
        elif name == "binomial":
            terms, b = -xlogy(y, x) - xlog1py(1 - y, -x), x if parameter else np.log(x / (1 - x))
        elif name == "exponential":
            terms, b = y / x + np.log(x), np.log(x) if parameter else 1 / x
        else:
            terms, b = _robust(name, parameter, y - x, np), x
        jumps = np.where((x[1:] == x[:-1]) | (lam * e == 0), 0, abs(np.diff(b)))
    return w[w > 0] @ terms[w > 0] + lam * e @ jumps + lam1 * w @ abs(x)


def assert_least(y, x, lam, loss, tolerance=1e-6, **options):
    found, least = objective(y, x, lam, loss, **options), least_objective(y, lam, loss, **options)
    # The solver stops a little above the minimum.
    assert -1e-4 <= (found - least) / (1 + abs(least)) <= tolerance, (found, least)
