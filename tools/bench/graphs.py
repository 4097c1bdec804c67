"""Measures paths, graphs and images against their targets. Exits with 1 if it misses one.

python -m tools.bench.graphs
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from streamtv import denoise, denoise_graph, denoise_image, solution_path
from streamtv.batch import edges, graph
from tools.bench.harness import Report, race, run_sections
from tools.bench.peers import load
from tools.bench.workloads import Signal, funnel_weights, rectangles, steps

N = 10**6
LAMS = np.linspace(0, 0.5, 50)


def _image_path(image: Signal, size: int | None = None, max_lam: float | None = None) -> Signal:
    fits: Signal = solution_path(image, "grid", size, max_lam=max_lam).at(LAMS)
    return fits


def paths(report: Report, repeats: int) -> None:
    report.heading("paths: time over one pass of the funnel through 10^6 samples")
    y, image = steps(np.random.default_rng(0), N, 1000), rectangles(np.random.default_rng(0), 100)
    jobs: dict[str, Callable[[], object]] = {
        "chain": partial(solution_path, y),
        "100 x 100": partial(_image_path, image),
    }
    best = race({"funnel": partial(denoise, y, 30, weights=funnel_weights(N)), **jobs}, repeats)
    if abs(solution_path(y).at(30) - denoise(y, 30)).max() > 1e-9:
        report.fail("the chain path differs from denoise")
    if abs(_image_path(image) - [denoise_image(image, lam) for lam in LAMS]).max() > 1e-9:
        report.fail("the image path differs from denoise_image")
    for name, target in zip(jobs, (60, 150), strict=True):
        detail = f"{best[name]:.2f} s against {best['funnel'] * 1e3:.0f} ms"
        report.figure(name, best[name] / best["funnel"], detail, at_most=target)


def approximation(report: Report, repeats: int) -> None:
    for side in (100, 200):
        report.heading(f"{side} x {side} up to lam = 0.5: seconds, and the largest root mean square error, by K")
        image = rectangles(np.random.default_rng(0), side)
        exact, errors = _image_path(image, None, 0.5), []
        for size in (1, 10, 100, 500, 1000, 5000, None):
            job = partial(_image_path, image, size, 0.5)
            errors.append(np.sqrt(np.mean((job() - exact) ** 2, axis=(1, 2))).max())
            report.figure(f"K = {size}", race({"": job}, repeats)[""], f"{errors[-1]:.2g}", unit=" s")
        if errors != sorted(errors, reverse=True):
            report.fail("the error does not fall as K grows")


def _objective(image: Signal, fit: Signal) -> float:
    return float(np.sum((image - fit) ** 2) / 2 + 0.3 * sum(abs(np.diff(fit, axis=axis)).sum() for axis in (0, 1)))


def images(report: Report, repeats: int) -> None:
    report.heading("denoise_image at 512 x 512, lam = 0.3: time over prox_tv.tv1_2d's")
    rng, peer = np.random.default_rng(0), load("prox_tv").tv1_2d
    large = rng.normal(0, 0.2, (512, 512))
    large[100:300, 50:300] += 1
    large[300:500, 250:500] += 2
    for name, image, target in (
        ("rectangles", rectangles(rng, 512), 1),
        ("two large", large, 1),
        ("busy", rng.normal(0, 1, (512, 512)), 1),
        ("flat", rng.normal(0, 0.2, (512, 512)), None),
    ):
        best = race({"ours": partial(denoise_image, image, 0.3), "peer": partial(peer, image, 0.3)}, repeats)
        ours, theirs = denoise_image(image, 0.3), peer(image, 0.3)
        if _objective(image, ours) > _objective(image, theirs):
            report.fail(f"the peer's objective is lower on {name}")
        detail = f"{best['ours']:.2f} s against {best['peer']:.2f}, whose answer is {abs(ours - theirs).max():.0e} off"
        report.figure(name, best["ours"] / best["peer"], detail, at_most=target)


def forests(report: Report, repeats: int) -> None:
    report.heading("trees of 10^6 nodes, lam = 30: speed over minimum cuts alone")
    rng, later = np.random.default_rng(0), np.arange(1, N)
    y = steps(rng, N, 1000)
    for name, parents in (
        ("chain", later - 1),
        ("deep", np.maximum(later - rng.integers(1, 9, N - 1), 0)),
        ("binary", (later - 1) // 2),
    ):
        pairs = np.column_stack([parents, later])
        cuts = partial(graph.solve, y, np.ones(N), edges.checked(pairs, None, y.shape), 30, shortcuts=False)
        best = race({"ours": partial(denoise_graph, y, pairs, 30), "cuts": cuts}, min(repeats, 2))
        report.figure(name, best["cuts"] / best["ours"], f"{best['ours']:.2f} s against {best['cuts']:.2f}", at_least=1)


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [paths, approximation, images, forests]))
