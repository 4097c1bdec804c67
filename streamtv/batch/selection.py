"""Choosing lam along a path."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._progress import Report
from streamtv.batch.noise import deviation
from streamtv.batch.tracing import Trace

_CANDIDATES = 40


def noise_level(trace: Trace) -> float:
    """The standard deviation of a sample of weight 1, from the differences of neighbours."""
    pairs = trace.neighbours()
    differences = np.diff(trace.nodes.values[pairs])[:, 0] / np.sqrt((1 / trace.nodes.weights[pairs]).sum(axis=1))
    return deviation(differences)


def is_rounded(trace: Trace) -> bool:
    ties = np.diff(trace.nodes.values[trace.neighbours()]) == 0
    return bool(ties.size / 4 < ties.sum() < ties.size)


def by_sure(steps: NDArray[np.void], sigma: float) -> float:
    """Stein's unbiased risk estimate is the squared residual plus `2 sigma^2` for each segment, less a constant.

    Between breakpoints it only grows, so the least is at one of them.
    """
    if sigma == 0:
        return 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        growth = np.diff((steps["lam"] / sigma) ** 2) * np.maximum(steps["growth"][:-1], 0)
        return float(steps["lam"][np.nanargmin(np.append(0, np.cumsum(growth)) + 2 * steps["n_groups"])])


def _deviance(loss: str, y: Floats, fit: Floats) -> Floats:
    """Up to a factor, and terms without the fit."""
    if loss == "squared":
        return (y - fit) ** 2
    fit = np.maximum(fit, 1e-300)
    if loss == "binomial":
        return -y * np.log(fit) - (1 - y) * np.log(np.maximum(1 - fit, 1e-300))
    return fit - y * np.log(fit) if loss == "poisson" else y / fit + np.log(fit)


def by_cross_validation(trace: Trace, breakpoints: Floats, folds: int, report: Report) -> float:
    """Each fold in turn is made missing and predicted, at penalties that span the path."""
    if not len(breakpoints):
        return 0.0
    lams = np.geomspace(np.quantile(breakpoints, 0.1), breakpoints[-1], _CANDIDATES)
    observed, scores = np.flatnonzero(trace.nodes.weights), np.zeros(len(lams))
    # Shuffled, because every fifth pixel can be a whole column; with a fixed seed, so that the choice repeats.
    np.random.default_rng(0).shuffle(observed)
    for fold in range(folds):
        held, weights = observed[fold::folds], trace.nodes.weights.copy()
        weights[held] = 0
        for i, lam in enumerate(lams):
            errors = _deviance(trace.nodes.loss.spelled, trace.nodes.values[held], trace.predict(weights, lam)[held])
            scores[i] += np.nansum(trace.nodes.weights[held] * errors)
            report((fold + (i + 1) / len(lams)) / folds)
    return float(lams[scores.argmin()])
