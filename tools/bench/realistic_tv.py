"""Measures total variation one step away from the ideal case. Exits with 1 if it misses a target.

    python -m tools.bench.realistic_tv
    python -m tools.bench.realistic_tv --section missing weights

Times are the processor's, so that other work on the machine disturbs them less.
"""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

import streamtv
from streamtv.streams.segment_stream import Stream
from tools.bench import peers
from tools.bench.harness import Report, race, run_sections
from tools.bench.tv import agree, dense
from tools.bench.workloads import WORKLOADS, Signal

N = 10**6
BLOCK = 4096
STEPS = ("four-steps", "steps-1000", "steps-100")

Job = Callable[[], object]


def signals(*names: str, n: int = N) -> Iterator[tuple[str, Signal, float]]:
    for name in names:
        yield name, WORKLOADS[name].signal(n), WORKLOADS[name].lam(n)


def around_one(n: int) -> Signal:
    return np.random.default_rng(1).uniform(0.5, 1.5, n)


def nanoseconds(jobs: Mapping[str, Job], repeats: int, n: int = N) -> dict[str, float]:
    return {name: best * 1e9 / n for name, best in race(jobs, repeats, time.process_time).items()}


def cost(report: Report, repeats: int, label: str, job: Job, plain: Job, at_most: float, n: int = N) -> None:
    own, other = nanoseconds({"job": job, "plain": plain}, repeats, n).values()
    report.figure(label, own / other, f"{own:6.1f} ns a sample against {other:6.1f}", at_most=at_most)


def in_blocks(y: Signal, size: int, lam: float, **options: object) -> Iterator[streamtv.Segments]:
    stream = streamtv.TVStream(lam, **options)  # type: ignore[arg-type]
    for start in range(0, len(y), size):
        yield stream.extend(y[start : start + size])
    yield stream.close()


def handed_on(y: Signal, size: int, lam: float, **options: object) -> None:
    """As a live program would, it lets each block's segments go."""
    stream = streamtv.TVStream(lam, **options)  # type: ignore[arg-type]
    for start in range(0, len(y), size):
        stream.extend(y[start : start + size])
    stream.close()


def missing(report: Report, repeats: int) -> None:
    report.heading("denoise with 1% NaN: time over that without")
    for name, y, lam in signals(*STEPS):
        gaps = np.where(np.random.default_rng(1).random(N) < 0.01, np.nan, y)
        cost(report, repeats, name, partial(streamtv.denoise, gaps, lam), partial(streamtv.denoise, y, lam), 2)


def weights(report: Report, repeats: int) -> None:
    report.heading("denoise with sample weights from U(0.5, 1.5): time over that without")
    for name, y, lam in signals(*STEPS):
        plain = partial(streamtv.denoise, y, lam)
        cost(report, repeats, name, partial(plain, weights=around_one(N)), plain, 3)


def edge_weights(report: Report, repeats: int) -> None:
    report.heading("denoise with edge weights from U(0.5, 1.5): speed over prox_tv.tv1w_1d")
    edges = around_one(N - 1)
    for name, y, lam in signals(*STEPS):
        ours = partial(streamtv.denoise, y, lam, edge_weights=edges)
        theirs = partial(peers.load("prox_tv").tv1w_1d, y, lam * edges)
        if not agree(ours(), theirs()):
            report.fail(f"{name}: the fit differs from the peer's")
        own, other = nanoseconds({"ours": ours, "theirs": theirs}, repeats).values()
        report.figure(name, other / own, f"{own:6.1f} ns a sample against {other:6.1f}", at_least=2)


def max_delay(report: Report, repeats: int) -> None:
    for delay in (100, 1000):
        report.heading(f"extend in blocks of {BLOCK} with max_delay={delay}: time over that without")
        for name, y, lam in signals(*STEPS):
            plain = partial(handed_on, y, BLOCK, lam)
            cost(report, repeats, name, partial(plain, max_delay=delay), plain, 2)


def against_batch(report: Report, repeats: int, size: int, names: tuple[str, ...], at_least: float) -> None:
    report.heading(f"extend in blocks of {size}: speed over the fastest batch peer")
    solvers = peers.tv_solvers()
    for name, y, lam in signals(*names):
        rivals = {peer: partial(run, y, lam) for peer, run in solvers.items() if not peers.hopeless(run, y, lam)}
        if not agree(dense(list(in_blocks(y, size, lam))), solvers["tvd_2017"](y, lam)):
            report.fail(f"{name}: the fit differs from that of tvd_2017")
        times = nanoseconds({"ours": partial(handed_on, y, size, lam), **rivals}, repeats)
        fastest = min(rivals, key=times.__getitem__)
        own, other = times["ours"], times[fastest]
        detail = f"{own:6.1f} ns a sample against {other:6.1f} ({fastest})"
        report.figure(name, other / own, detail, at_least=at_least)


def small_blocks(report: Report, repeats: int) -> None:
    against_batch(report, repeats, 64, STEPS, 1)


def long_tails(report: Report, repeats: int) -> None:
    against_batch(report, repeats, BLOCK, ("noise-flat", "clean-sine"), 0.8)


def robust_delay(report: Report, repeats: int) -> None:
    n = N // 10
    ((_, y, _),) = signals("steps-1000", n=n)
    for loss in ("absolute", "huber:1.0"):
        report.heading(f"{loss} loss on steps every 1000 with max_delay=100: time over that without")
        for lam in (100, 1000, 10_000):
            plain = partial(handed_on, y, BLOCK, lam, loss=loss)
            cost(report, repeats, f"lam={lam}", partial(plain, max_delay=100), plain, 3, n)


def fed(make: Callable[[], Stream], samples: list[float], provisional: str | None = None) -> None:
    deque(make().feed(samples, provisional), maxlen=0)


def changes(report: Report, repeats: int) -> None:
    n = N // 10
    report.heading('feed(provisional="change") of single samples, steps every 1000: time over plain feed')
    ((_, y, lam),) = signals("steps-1000", n=n)
    for make in (partial(streamtv.TVStream, lam), partial(streamtv.L0Stream, 14.0)):
        plain = partial(fed, make, y.tolist())
        cost(report, repeats, make.func.__name__, partial(plain, "change"), plain, 2, n)
    report.heading("the same during a warm-up: time a sample with warmup=16000 over that with 2000")
    for kind in (streamtv.TVStream, streamtv.L0Stream):
        jobs = {str(k): partial(fed, partial(kind, warmup=k), y[:k].tolist(), "change") for k in (16_000, 2000)}
        long, short = (ns / int(k) for k, ns in nanoseconds(jobs, repeats, 1).items())
        report.figure(kind.__name__, long / short, f"{long:6.0f} ns a sample against {short:6.0f}", at_most=1.5)


if __name__ == "__main__":
    SECTIONS = (missing, weights, edge_weights, max_delay, small_blocks, long_tails, robust_delay, changes)
    sys.exit(run_sections(__doc__, SECTIONS))
