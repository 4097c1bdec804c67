"""Measures L0 one step away from its fastest case. Exits with 1 if it misses a target.

python -m tools.bench.realistic_l0
python -m tools.bench.realistic_l0 --section options keys
"""

import math
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from itertools import product

import numpy as np

from streamtv import InexactWarning, KeyedStreams, L0Stream, TVStream, segment
from tools.bench.harness import Report, race, run_sections
from tools.bench.workloads import Signal, noise, steps

N = 300_000
LAM = 14.0
LENGTHS = (1000, 100)

Job = Callable[[], object]


def _compare(report: Report, label: str, jobs: tuple[Job, Job], n: int, repeats: int, at_most: float) -> None:
    ours, base = race({"ours": jobs[0], "base": jobs[1]}, repeats).values()
    report.figure(label, ours / base, f"{ours / n * 1e9:.0f} ns a sample against {base / n * 1e9:.0f}", at_most=at_most)


def _stream(y: Signal, max_delay: int | None = None) -> None:
    stream = L0Stream(LAM, max_delay=max_delay)
    for start in range(0, len(y), 4096):
        stream.extend(y[start : start + 4096])


def options(report: Report, repeats: int) -> None:
    for length in LENGTHS:
        report.heading(f"steps every {length}: time over that of plain L0; max_delay is on blocks of 4,096")
        rng = np.random.default_rng(0)
        y = steps(rng, N, length)
        plain = partial(segment, y, LAM)
        cases: dict[str, tuple[Job, Job]] = {
            "weights": (partial(plain, weights=rng.uniform(0.5, 2, N)), plain),
            "1% missing": (partial(segment, np.where(rng.random(N) < 0.01, np.nan, y), LAM), plain),
            "min_size=20": (partial(plain, min_size=20), plain),
            "max_delay=20": (partial(_stream, y, 20), partial(_stream, y)),
            "max_delay=500": (partial(_stream, y, 500), partial(_stream, y)),
        }
        for label, jobs in cases.items():
            _compare(report, label, jobs, N, repeats, 2)


def channels(report: Report, repeats: int) -> None:
    n = 12_000
    report.heading('channels x steps every: speed over ruptures\' KernelCPD("linear"), with the same changes')
    for count, length in product((8, 64), (3000, 1200, 900, 400, 100)):
        rng = np.random.default_rng(0)
        y, lam = np.column_stack([steps(rng, n, length) for _ in range(count)]), count + 2 * math.log(n)
        # Its cost has no factor 1/2.
        peer = partial(import_module("ruptures").KernelCPD("linear", min_size=1).fit_predict, y, pen=2 * lam)
        found = segment(y, lam)
        if peer() != found.stop.tolist() or not found.exact.all():
            report.fail(f"the changes differ or are inexact with {count} channels and steps every {length}")
        ours, theirs = race({"ours": partial(segment, y, lam), "peer": peer}, repeats).values()
        detail = f"{ours / n * 1e9:.0f} ns a sample against {theirs / n * 1e9:.0f}"
        report.figure(f"{count} x {length}", theirs / ours, detail, at_least=2)


def counts(report: Report, repeats: int) -> None:
    n = 100_000
    report.heading("segment(n_changes=) on 10^5 samples: time over that of a penalised fit, at the slowest count")
    wanted = (100, 200, 300, 500, 900)
    for label, length in (("steps-1000", 1000), ("steps-100", 100), ("noise", n)):
        y = steps(np.random.default_rng(0), n, length)
        jobs = {str(count): partial(segment, y, n_changes=count) for count in wanted}
        best = race({"": partial(segment, y, math.log(n)), **jobs}, min(repeats, 2))
        fits = {count: best[count] / best[""] for count in jobs}
        detail = ", ".join(f"{ratio:.0f} for {count}" for count, ratio in fits.items())
        report.figure(label, max(fits.values()), detail, at_most=200)


def keys(report: Report, repeats: int) -> None:
    count, n = 10_000, 10**6
    report.heading("10,000 keys in random order, 100 samples each, by size of block: time over that of keyed TV")
    rng = np.random.default_rng(0)
    owners = rng.integers(count, size=n)
    y = rng.normal(0, 2, count)[owners] + noise(rng, n)

    def run(template: L0Stream | TVStream, size: int) -> None:
        streams = KeyedStreams(template)
        for start in range(0, n, size):
            streams.extend(owners[start : start + size], y[start : start + size])

    for size in (10**4, 10**5, 10**6):
        jobs = partial(run, L0Stream(LAM), size), partial(run, TVStream(30.0), size)
        _compare(report, f"{size:,}", jobs, n, min(repeats, 3), 2.5)


def _counts(y: Signal) -> Signal:
    """About 100 a sample, with the noise of a Poisson distribution."""
    return np.round((y / 2 + 10) ** 2)


def _in_parts(y: Signal, loss: str, parts: int = 1) -> None:
    for part in np.split(y, parts):
        segment(part, LAM, loss=loss)


def losses(report: Report, repeats: int) -> None:
    report.heading("steps every 1000: time over that of the squared loss")
    y = steps(np.random.default_rng(0), N, 1000)
    for loss, samples in (("poisson", _counts(y)), ("biweight:3", y)):
        _compare(report, loss, (partial(_in_parts, samples, loss), partial(_in_parts, y, "squared")), N, repeats, 8)
    report.heading("pure noise: time for 10^6 samples over that for their ten tenths")
    y = noise(np.random.default_rng(0), 10**6)
    for loss, samples in (("poisson", _counts(y)), ("biweight:3", y)):
        fit = partial(_in_parts, samples, loss)
        _compare(report, loss, (fit, partial(fit, 10)), len(y), min(repeats, 2), 1.25)


def cliffs(report: Report, repeats: int) -> None:
    report.heading("signals that keep many candidates: processor time for ten times the samples")

    def ramp(n: int) -> Job:
        return partial(segment, np.linspace(0, 1, n), math.log(n))

    def walk(n: int) -> Job:
        return partial(segment, noise(np.random.default_rng(0), n).cumsum(), loss="biweight")

    def rare(n: int) -> Job:
        return partial(segment, (np.random.default_rng(0).random(n) < 0.002).astype(float), model="line")

    cases = ("ramp", ramp, 20_000), ("biweight walk", walk, 5000), ("line, rare 1s", rare, 5000)
    for label, job, n in cases:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InexactWarning)
            short, long = race({"short": job(n), "long": job(10 * n)}, min(repeats, 2), time.process_time).values()
        report.figure(label, long / short, f"{short:.2f} s at {n:,} and {long:.2f} s at {10 * n:,}", at_most=15)


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [options, channels, counts, keys, losses, cliffs]))
