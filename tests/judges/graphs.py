"""The fused lasso on a graph, given to a conic solver, and its segments counted by SciPy."""

import cvxpy as cp
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def _terms(y, edges, weights, edge_weights):
    y, edges = np.ravel(y), np.reshape(edges, (-1, 2)).astype(int)
    w = np.where(np.isnan(y), 0, 1 if weights is None else np.ravel(weights))
    return np.nan_to_num(y), edges, w, np.ones(len(edges)) if edge_weights is None else np.asarray(edge_weights)


def objective(y, x, edges, lam, weights=None, edge_weights=None, lam1=0.0):
    (y, edges, w, e), x = _terms(y, edges, weights, edge_weights), np.nan_to_num(np.ravel(x))
    return w @ (y - x) ** 2 / 2 + lam * e @ abs(x[edges[:, 0]] - x[edges[:, 1]]) + lam1 * w @ abs(x)


def assert_least(y, x, edges, lam, weights=None, edge_weights=None, lam1=0.0):
    found = objective(y, x, edges, lam, weights, edge_weights, lam1)
    y, edges, w, e = _terms(y, edges, weights, edge_weights)
    b = cp.Variable(len(y))
    jumps = lam * e @ cp.abs(b[edges[:, 0]] - b[edges[:, 1]]) if len(edges) else 0
    least = cp.Problem(cp.Minimize(w @ cp.square(y - b) / 2 + jumps + lam1 * w @ cp.abs(b))).solve(solver="CLARABEL")
    assert -1e-6 <= (found - least) / (1 + abs(least)) <= 1e-8, (found, least)


def count_segments(x, edges, edge_weights=None):
    """Connected sets of exactly equal values."""
    x, edges, _, e = np.ravel(x), *_terms(x, edges, None, edge_weights)[1:]
    level = edges[(x[edges[:, 0]] == x[edges[:, 1]]) & (e > 0)]
    labels = connected_components(coo_array((np.ones(len(level)), level.T), shape=(len(x), len(x))), directed=False)[1]
    return len(set(labels[~np.isnan(x)]))
