"""Measures the other losses and isotonic regression against their targets. Exits with 1 if it misses one.

python -m tools.bench.losses
"""

import sys
from functools import partial
from importlib import import_module

import numpy as np

from streamtv import denoise, isotonic
from tools.bench.harness import Report, race, run_sections, seconds
from tools.bench.workloads import funnel_weights, steps

N = 10**6


def _compare(report: Report, label: str, ours: object, base: object, repeats: int, at_most: float | None) -> None:
    assert callable(ours) and callable(base)
    best = race({"ours": ours, "base": base}, repeats)
    detail = f"{best['ours'] / N * 1e9:.0f} ns a sample against {best['base'] / N * 1e9:.0f}"
    report.figure(label, best["ours"] / best["base"], detail, at_most=at_most)


def families(report: Report, repeats: int) -> None:
    report.heading("weighted denoise: time over that of the squared loss on the same samples")
    rng = np.random.default_rng(0)
    means, trials = np.repeat(rng.uniform(0.1, 0.9, N // 1000), 1000), rng.integers(5, 20, N).astype(float)
    for name, other, y in (
        ("poisson", "identity", rng.poisson(means * trials) / trials),
        ("binomial", "identity", rng.binomial(trials.astype(int), means) / trials),
        ("exponential", "log", rng.gamma(trials, means / trials)),
    ):
        fit = partial(denoise, y, 30, weights=trials)
        _compare(report, name, partial(fit, loss=name), fit, repeats, 2)
        _compare(report, f"  {other}", partial(fit, loss=f"{name}:{other}"), fit, repeats, None)


def robust(report: Report, repeats: int) -> None:
    report.heading("denoise on steps every 1000, lam = 30: time over that of the squared loss's funnel")
    y = steps(np.random.default_rng(0), N, 1000)
    funnel = partial(denoise, y, 30, weights=funnel_weights(N))
    for loss in ("absolute", "quantile:0.9", "huber:1"):
        _compare(report, loss, partial(denoise, y, 30, loss=loss), funnel, repeats, 10 if loss == "absolute" else None)
    report.heading("absolute loss on 10^5 samples: speed over cvxpy with Clarabel")
    cp, y = import_module("cvxpy"), y[: 10**5]
    x = cp.Variable(len(y))
    problem = cp.Problem(cp.Minimize(cp.norm1(y - x) + 30 * cp.norm1(cp.diff(x))))
    theirs = seconds(partial(problem.solve, solver="CLARABEL"))
    ours, fit = race({"": partial(denoise, y, 30, loss="absolute")}, repeats)[""], denoise(y, 30, loss="absolute")
    if not np.isclose(abs(y - fit).sum() + 30 * abs(np.diff(fit)).sum(), problem.value, rtol=1e-6):
        report.fail("the objectives differ")
    report.figure("absolute", theirs / ours, f"{ours * 1e3:.0f} ms against {theirs:.1f} s", at_least=200)


def monotone(report: Report, repeats: int) -> None:
    report.heading("isotonic: time over SciPy's")
    peer, rng = import_module("scipy.optimize").isotonic_regression, np.random.default_rng(0)
    noise, trend, weights = rng.standard_normal(N), np.linspace(0, 10, N), rng.uniform(0.5, 2, N)
    for name, y, w in (
        ("noisy trend", trend + noise, None),
        ("weighted", trend + noise, weights),
        ("sorted", trend, None),
        ("reversed", -trend, None),
    ):
        if not np.allclose(isotonic(y, weights=w), peer(y, weights=w).x):
            report.fail(f"the fits differ on {name}")
        _compare(report, name, partial(isotonic, y, weights=w), partial(peer, y, weights=w), repeats, 1)


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [families, robust, monotone]))
