"""The fused lasso under any convex loss: Lian's Algorithm 4.

A copy of the fit carries the loss and lam1, the differences carry lam, and the fit itself only ties the two
together, by a tridiagonal solve. The step follows the larger of the two residuals.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from streamtv._errors import ConvergenceWarning, InputError, warn
from streamtv._inputs import Floats
from streamtv._native.tv import solve_tridiagonal
from streamtv._progress import Report
from streamtv.losses import Convergence, Custom

_CHECK_EVERY = 10
# Convergence is proven for a fixed step, so it changes only so many times.
_MOST_ADAPTATIONS = 60
_IMBALANCE = 5
_MOST_DOUBLINGS = 200
_SECTIONS = 40
_GOLDEN = (3 - 5**0.5) / 2


def _prox_from_value(
    value: Callable[[Floats, Floats], ArrayLike], y: Floats, v: Floats, t: Floats, near: Floats, width: Floats
) -> Floats:
    """By golden sections for all samples at once, in a bracket that grows around `near`, where the loss is finite."""

    def cost(x: Floats) -> Floats:
        total = np.asarray(value(y, x)) + (x - v) ** 2 / (2 * t)
        return np.where(np.isnan(total), np.inf, total)

    best, least = near, cost(near)
    for _ in range(_MOST_DOUBLINGS):
        low, high = best - width, best + width
        below, above = cost(low), cost(high)
        if not (moves := np.minimum(below, above) < least).any():
            break
        best, least = (
            np.where(moves, np.where(below < above, low, high), best),
            np.minimum(np.minimum(below, above), least),
        )
        width = np.where(moves, 2 * width, width)
    for _ in range(_SECTIONS):
        right = high - best > best - low
        probe = best + _GOLDEN * (np.where(right, high, low) - best)
        better = (there := cost(probe)) < least
        edge = np.where(better, best, probe)
        low, high = np.where(right == better, edge, low), np.where(right == better, high, edge)
        best, least = np.where(better, probe, best), np.minimum(there, least)
    return best


def _diff_transposed(differences: Floats) -> Floats:
    """The transpose of taking differences."""
    return -np.diff(differences, prepend=0, append=0)


def _norm(*parts: Floats) -> float:
    return float(np.sqrt(sum(part @ part for part in parts)))


def _solve(
    y: Floats, weights: Floats, lams: Floats, lam1: float, loss: Custom, report: Report
) -> tuple[Floats, Convergence]:
    scale = float(np.ptp(y) or abs(y[0]) or 1.0)
    fit, copy, jumps = y.copy(), y.copy(), np.diff(y)
    # The multipliers, divided by the step.
    on_copy, on_jumps = np.zeros_like(fit), np.zeros_like(jumps)
    step, adaptations, width = float(weights.mean()) / scale, 0, np.full_like(y, scale)
    done = 0.0

    def prox(v: Floats, t: Floats) -> Floats:
        if loss.prox is None and loss.value is not None:
            return _prox_from_value(loss.value, y, v, t, copy, width)
        x = np.asarray(loss.prox and loss.prox(y, v, t), dtype=np.float64)
        if x.shape != y.shape or not np.isfinite(x).all():
            raise InputError("prox must return a finite number for each sample")
        return x

    for iteration in range(1, loss.max_iterations + 1):
        report(done := max(done, (iteration - 1) / loss.max_iterations))
        v, t, earlier = fit - on_copy, weights / step, copy
        # In one dimension, adding lam1 |x| shifts the argument towards 0 on whichever side the answer lies.
        copy = np.maximum(prox(v - lam1 * t, t), 0) + np.minimum(prox(v + lam1 * t, t), 0) if lam1 else prox(v, t)
        width = 4 * abs(copy - earlier) + 1e-6 * scale
        loose = np.diff(fit) - on_jumps
        jumps = np.sign(loose) * np.maximum(abs(loose) - lams / step, 0)
        before, fit = fit, copy + on_copy + _diff_transposed(jumps + on_jumps)
        solve_tridiagonal(fit)
        apart, unequal = copy - fit, jumps - np.diff(fit)
        on_copy += apart
        on_jumps += unequal
        if iteration % _CHECK_EVERY and iteration < loss.max_iterations:
            continue
        size = scale * len(y) ** 0.5
        primal = _norm(apart, unequal) / size
        dual = _norm(fit - before, np.diff(fit - before)) / max(_norm(on_copy, on_jumps), 1e-3 * size)
        if max(primal, dual) <= loss.tolerance:
            break
        if 0 < loss.tolerance < max(primal, dual) < 1:
            # The residual falls about geometrically.
            done = max(done, math.log(max(primal, dual)) / math.log(loss.tolerance))
        if adaptations < _MOST_ADAPTATIONS and max(primal, dual) > _IMBALANCE * min(primal, dual):
            factor = 2.0 if primal > dual else 0.5
            step, on_copy, on_jumps, adaptations = step * factor, on_copy / factor, on_jumps / factor, adaptations + 1
    # The copy is in the loss's domain, and the differences say exactly where the fit is flat.
    groups = np.concatenate([[0], np.cumsum(jumps != 0)])
    levels = np.bincount(groups, copy) / np.bincount(groups)
    return levels[groups], Convergence(max(primal, dual) <= loss.tolerance, iteration, primal, dual)


def denoise_custom(y: Floats, weights: Floats, lams: Floats, lam1: float, loss: Custom, report: Report) -> Floats:
    """One signal, with the penalty of each edge in `lams`."""
    kept = np.flatnonzero(~np.isnan(y) & (weights > 0))
    if not len(kept):
        return np.full_like(y, np.nan)
    # A jump across missing samples takes the last of the cheapest edges.
    edges = kept[1:] - 1
    for gap in np.flatnonzero(np.diff(kept) > 1):
        edges[gap] -= lams[kept[gap] : kept[gap + 1]][::-1].argmin()
    with np.errstate(all="ignore"):
        if loss.prox is None and loss.value and not (finite := np.isfinite(loss.value(y[kept], y[kept]))).all():
            raise InputError("the loss is not finite at x = y; give its prox instead", int(kept[np.argmin(finite)]))
        fit, result = _solve(y[kept], weights[kept], lams[edges], lam1, loss, report)
    if loss.report is not None:
        loss.report(result)
    if not result.converged:
        residual = max(result.primal_residual, result.dual_residual)
        message = (
            f"no convergence in {result.iterations} iterations: the residual is {residual:.1e}; "
            "raise max_iterations, or check that the loss is convex"
        )
        warn(message, ConvergenceWarning)
    return np.repeat(fit, np.diff(edges + 1, prepend=0, append=len(y)))
