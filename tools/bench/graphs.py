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


def _objective(image: Signal, fit: Signal, lam: float) -> float:
    return float(np.sum((image - fit) ** 2) / 2 + lam * sum(abs(np.diff(fit, axis=axis)).sum() for axis in (0, 1)))


def _against_peer(report: Report, repeats: int, name: str, image: Signal, lam: float) -> None:
    peer, fits = load("prox_tv").tv1_2d, dict[str, Signal]()
    jobs = {
        "ours": lambda: fits.update(ours=denoise_image(image, lam)),
        "peer": lambda: fits.update(peer=peer(image, lam)),
    }
    best = race(jobs, repeats)
    # On a slope along one axis, the peer can be exact too.
    if _objective(image, fits["ours"], lam) > _objective(image, fits["peer"], lam) * (1 + 1e-12):
        report.fail(f"the peer's objective is lower on {name}")
    error = abs(fits["ours"] - fits["peer"]).max()
    detail = f"{best['ours']:.2f} s against {best['peer']:.2f}, whose answer is {error:.0e} off"
    report.figure(name, best["ours"] / best["peer"], detail, at_most=1)


def images(report: Report, repeats: int) -> None:
    report.heading("denoise_image at 512 x 512, lam = 0.3: time over prox_tv.tv1_2d's")
    rng = np.random.default_rng(0)
    large = rng.normal(0, 0.2, (512, 512))
    large[100:300, 50:300] += 1
    large[300:500, 250:500] += 2
    for name, image in (
        ("rectangles", rectangles(rng, 512)),
        ("two large", large),
        ("busy", rng.normal(0, 1, (512, 512))),
        ("flat", rng.normal(0, 0.2, (512, 512))),
    ):
        _against_peer(report, repeats, name, image, 0.3)


def large_regions(report: Report, repeats: int) -> None:
    report.heading("denoise_image of slopes under N(0, 1) noise, 512 x 512, lam = 30: time over prox_tv.tv1_2d's")
    rng, (down, across) = np.random.default_rng(0), np.mgrid[:512, :512] / 512
    for name, slope in (("diagonal", 10 * (down + across)), ("steep", 50 * (down + across)), ("across", 5 * across)):
        _against_peer(report, min(repeats, 3), name, slope + rng.normal(size=slope.shape), 30)
    report.heading("the same on N(0, 0.2^2) noise alone, lam = 0.3, where the time depends on the draw")
    for seed in range(1, 6):
        noise = np.random.default_rng(seed).normal(0, 0.2, (512, 512))
        _against_peer(report, min(repeats, 3), f"seed {seed}", noise, 0.3)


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
    sys.exit(run_sections(__doc__, [paths, approximation, images, large_regions, forests]))
