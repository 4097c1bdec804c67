"""Measures L0 segmentation against its targets. Exits with 1 if it misses one.

python -m tools.bench.l0
python -m tools.bench.l0 --section speed
"""

import math
import os
import sys
import time
import warnings
from functools import partial
from importlib import import_module
from itertools import product
from pathlib import Path

import numpy as np

import streamtv
from tools.bench import scores
from tools.bench.harness import Report, race, run_sections
from tools.bench.workloads import steps

N = 10**6


def _ns(seconds: float, n: int = N) -> str:
    return f"{seconds / n * 1e9:.0f} ns a sample"


def speed(report: Report, repeats: int) -> None:
    report.heading("segment at lam = ln n: speed over skchange's FPOP, with the same changes")
    lam = math.log(N)
    # Its cost has no factor 1/2.
    peer = import_module("skchange.detectors").FPOP(penalty=2 * lam)
    for length in (100, 1000, 250_000):
        y = steps(np.random.default_rng(0), N, length)
        peer.fit(y[:, None])
        if not np.array_equal(peer.predict(y[:, None]), streamtv.segment(y, lam).changes):
            report.fail(f"the changes differ on steps every {length}")
        best = race({"ours": partial(streamtv.segment, y, lam), "peer": partial(peer.predict, y[:, None])}, repeats)
        detail = f"{_ns(best['ours'])} against {_ns(best['peer'])}"
        report.figure(f"steps-{length}", best["peer"] / best["ours"], detail, at_least=2)


def count(report: Report, repeats: int) -> None:
    report.heading("segment(n_changes=5) on 10^5 samples: time over that of segment(lam = ln n)")
    n = 10**5
    for name, length, at_most in (("5 jumps", math.ceil(n / 6), 5), ("no jumps", n, None)):
        y = steps(np.random.default_rng(0), n, length)
        jobs = {
            "count": partial(streamtv.segment, y, n_changes=5),
            "lam": partial(streamtv.segment, y, math.log(n)),
        }
        best = race(jobs, repeats)
        report.figure(name, best["count"] / best["lam"], _ns(best["count"], n), at_most=at_most)


def ramp(report: Report, repeats: int) -> None:
    report.heading("a noiseless ramp: time over that of steps every 1000")
    warnings.simplefilter("ignore", streamtv.InexactWarning)
    lam = math.log(N)
    noisy = steps(np.random.default_rng(0), N, 1000)
    for name, y in (("0 to 1", np.linspace(0, 1, N)), ("0 to 1000", np.linspace(0, 1000, N))):
        jobs = {"ramp": partial(streamtv.segment, y, lam), "steps": partial(streamtv.segment, noisy, lam)}
        best = race(jobs, min(repeats, 2))
        detail = f"{_ns(best['ramp'])}, {'exact' if jobs['ramp']().exact.all() else 'marked inexact'}"
        report.figure(name, best["ramp"] / best["steps"], detail, at_most=100)


def state(report: Report, repeats: int) -> None:
    report.heading("the largest state over 10^8 samples in blocks of 10^4, and its growth over the first 10^6")
    for name, length in (("flat", None), ("steps-1000", 1000)):
        rng, stream, sizes = np.random.default_rng(0), streamtv.L0Stream(20.0), []
        for _ in range(10**4):
            stream.extend(steps(rng, 10**4, length) if length else rng.standard_normal(10**4))
            sizes.append(stream.nbytes)
        report.figure(name, max(sizes) / max(sizes[:100]), f"{max(sizes):,} bytes", at_most=2)


def models(report: Report, repeats: int) -> None:
    n = 600
    report.heading(f"lines and changes of variance on {n} samples: speed over ruptures' Pelt, with the same changes")
    y, lam = steps(np.random.default_rng(0), n, 100), 2 * math.log(n)
    # It regresses the first column on the others, and its costs have no factor 1/2.
    peers = {"line": ("linear", np.column_stack([y, np.arange(n), np.ones(n)])), "spread": ("normal", y)}
    for model, (cost, columns) in peers.items():
        peer = partial(import_module("ruptures").Pelt(cost, min_size=5, jump=1).fit_predict, columns, 2 * lam)
        ours = partial(streamtv.segment, y, lam, model=model, min_size=5)
        if peer() != ours().stop.tolist():
            report.fail(f"the changes differ under {model}")
        best = race({"ours": ours, "peer": peer}, min(repeats, 2))
        report.figure(model, best["peer"] / best["ours"], f"{_ns(best['ours'], n)} against {_ns(best['peer'], n)}")
    report.heading("the same models on a stream of 10^6 samples at lam = 25, and its largest state")
    for model, (name, length) in product(peers, {"steps-1000": 1000, "flat": N}.items()):
        stream, sizes = streamtv.L0Stream(25.0, model=model), []
        blocks, start = np.split(steps(np.random.default_rng(0), N, length), 100), time.process_time()
        for block in blocks:
            stream.extend(block)
            sizes.append(stream.nbytes)
        report.note(f"{model:8}{name:12}{_ns(time.process_time() - start)}, {max(sizes):,} bytes")
        if not stream.close().exact.all():
            report.fail(f"{model} is inexact on {name}")


def _streamed(blocks: list[np.ndarray], model: str) -> None:
    stream = streamtv.L0Stream(25.0, model=model)
    for block in blocks:
        stream.extend(block)


def model_streams(report: Report, repeats: int) -> None:
    report.heading('a stream of steps at lam = 25, in blocks of 10^4: processor time over that under "mean"')
    n = 200_000
    for length in (100, 1000, 10_000):
        blocks = np.split(steps(np.random.default_rng(0), n, length), n // 10**4)
        jobs = {model: partial(_streamed, blocks, model) for model in ("mean", "line", "spread")}
        best = race(jobs, repeats, time.process_time)
        for model in ("line", "spread"):
            detail = f"{_ns(best[model], n)} against {_ns(best['mean'], n)}"
            report.figure(f"{model}-{length}", best[model] / best["mean"], detail, at_most=40)


def _waits(size: float, seed: int, length: int) -> tuple[float, float]:
    """Samples until a change is provisional within 10% of a segment of its place, and until it is final."""
    y = np.random.default_rng(seed).standard_normal(3 * length)
    y[length : 2 * length] += size
    stream, shown = streamtv.L0Stream(), math.inf
    stream.extend(y[:length])
    for waited, sample in enumerate(y[length:].tolist(), start=1):
        if np.any(abs(stream.push(sample).stop - length) <= length / 10):
            return min(shown, waited), waited
        if shown == math.inf and np.any(abs(stream.provisional().changes - length) <= length / 10):
            shown = waited
    return shown, math.inf


def delay(report: Report, repeats: int) -> None:
    length = 2000
    report.heading(f'samples from a change to its report, with lam="auto"; the next change is {length} later')
    report.note("size      provisional: median   90%      final: median   90%")
    for size in (0.5, 1, 2, 3, 5, 10):
        waits = np.array([_waits(size, seed, length) for seed in range(200)])
        (shown, final), (shown_late, final_late) = np.quantile(waits, [0.5, 0.9], axis=0, method="higher")
        report.note(f"{size:4g} sigma {shown:18.0f} {shown_late:5.0f} {final:18.0f} {final_late:5.0f}")


def marked(report: Report, repeats: int) -> None:
    report.heading("defaults on the Turing Change Point Dataset, against the best published row")
    if "STREAMTV_DATA" not in os.environ:
        report.note("skipped: set STREAMTV_DATA to the folder of public data sets")
        return
    results = []
    for _, y, marks in scores.series(Path(os.environ["STREAMTV_DATA"], "tcpd")):
        changes = streamtv.segment(y).changes.tolist()
        results.append((scores.cover(marks, changes, len(y)), scores.f1(marks, changes)))
    published = np.max(list(scores.PUBLISHED.values()), axis=0)
    for name, score, best in zip(("cover", "F1"), np.mean(results, axis=0), published, strict=True):
        report.figure(name, score, f"{score:.3f} over {len(results)} series", at_least=best, unit="")


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [speed, count, ramp, state, models, model_streams, marked, delay]))
