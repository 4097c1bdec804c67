"""Looks for cliffs: runs every solver and detector on many shapes of signal. Exits with 1 if it flags any.

A case is flagged if its time or memory grows over 15 times from one size to ten times that, if either is 20 times
that of noisy steps, if it runs out of time, or if it fails. Each runs in a process of its own, so this needs Linux.

python -m tools.bench.sweep
python -m tools.bench.sweep --section l0 tv --sizes 1000 10000 100000 --shapes ramp walk --limit 10
"""

import argparse
import math
import multiprocessing
import resource
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

import streamtv
from tools.bench.harness import Report, machine
from tools.bench.workloads import Signal, noise, steps

MOST_GROWTH = 15
MOST_OVER_STEPS = 20
# Smaller figures are mostly overhead and chance, so ratios are taken to these instead.
LEAST_SECONDS = 0.005
LEAST_MIB = 4.0
BASE = "steps"

Solver = Callable[[Signal], object]

SHAPES: dict[str, Callable[[np.random.Generator, int], Signal]] = {
    BASE: lambda rng, n: steps(rng, n, 200),
    "constant": lambda rng, n: np.ones(n),
    "noise": noise,
    "ramp": lambda rng, n: np.linspace(0, 1, n),
    "noisy-ramp": lambda rng, n: np.linspace(0, 10, n) + noise(rng, n),
    "walk": lambda rng, n: noise(rng, n).cumsum(),
    "cycle": lambda rng, n: 3 * np.sin(np.arange(n) / 8) + noise(rng, n),
    "clean-curve": lambda rng, n: np.sin(np.linspace(0, 10, n)),
    "sawtooth": lambda rng, n: (np.arange(n) % 100).astype(float),
    "alternating": lambda rng, n: (np.arange(n) % 2).astype(float),
    "rare-events": lambda rng, n: (rng.random(n) < 0.002).astype(float),
    "dense-steps": lambda rng, n: steps(rng, n, 5),
    "rounded": lambda rng, n: np.round(steps(rng, n, 200) / 4),
    "heavy-tails": lambda rng, n: rng.standard_cauchy(n),
    "counter": lambda rng, n: rng.poisson(0.5, n).cumsum().astype(float),
}


def _table(y: Signal) -> Signal:
    return np.column_stack([y, y[::-1], -y, np.roll(y, len(y) // 3)])


def _image(y: Signal) -> Signal:
    side = math.isqrt(len(y))
    return y[: side * side].reshape(side, side)


def _ring(y: Signal) -> object:
    nodes = np.arange(len(y))
    return streamtv.denoise_graph(y, np.column_stack([nodes, np.roll(nodes, 1)]), 5)


def _stream(kind: Callable[..., Any], **options: object) -> Solver:
    def run(y: Signal) -> None:
        stream = kind(**options)
        for start in range(0, len(y), 1024):
            stream.extend(y[start : start + 1024])
        stream.close()

    return run


SECTIONS: dict[str, dict[str, Solver]] = {
    "l0": {
        "segment": streamtv.segment,
        "segment lam=10": partial(streamtv.segment, lam=10),
        "segment min_size=20": partial(streamtv.segment, min_size=20),
        "segment n_changes=5": partial(streamtv.segment, n_changes=5),
        "segment biweight": partial(streamtv.segment, loss="biweight"),
        "segment poisson": lambda y: streamtv.segment(abs(y), loss="poisson"),
        "segment 4 channels": lambda y: streamtv.segment(_table(y)),
        "L0Stream": _stream(streamtv.L0Stream),
        "L0Stream max_delay=100": _stream(streamtv.L0Stream, max_delay=100),
    },
    "models": {f"segment {model}": partial(streamtv.segment, model=model) for model in ("line", "spread")},
    "tv": {
        "denoise": streamtv.denoise,
        "denoise weights": lambda y: streamtv.denoise(y, 5, weights=1 + np.arange(len(y)) % 3),
        "denoise absolute": partial(streamtv.denoise, loss="absolute"),
        "denoise huber": partial(streamtv.denoise, loss="huber"),
        "TVStream": _stream(streamtv.TVStream),
        "TVStream max_delay=100": _stream(streamtv.TVStream, max_delay=100),
        "isotonic": streamtv.isotonic,
        "unimodal": streamtv.unimodal,
    },
    "graphs": {
        "solution_path": streamtv.solution_path,
        "denoise_graph": _ring,
        "denoise_image": lambda y: streamtv.denoise_image(_image(y), 1),
    },
    "group": {
        "segment_group": lambda y: streamtv.segment_group(_table(y)),
        "group_lars": lambda y: streamtv.group_lars(_table(y), 10),
        "denoise_group": lambda y: streamtv.denoise_group(_table(y), 5),
    },
    "detect": {
        "detect": streamtv.detect,
        "Detector": _stream(streamtv.Detector),
        "detect_events": lambda y: streamtv.detect_events(_table(y)),
    },
}


class Cost(NamedTuple):
    seconds: float
    mib: float


def _peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _run(solver: Solver, y: Signal, limit: float, results: Connection) -> None:
    warnings.simplefilter("ignore")
    signal.setitimer(signal.ITIMER_PROF, limit)  # Unhandled, it ends the process, even inside the core.
    memory, start = _peak_mib(), time.process_time()
    try:
        solver(y)
    except Exception as error:
        results.send(f"raised {error!r}")
    else:
        results.send(Cost(max(time.process_time() - start, LEAST_SECONDS), max(_peak_mib() - memory, LEAST_MIB)))


def measure(solver: Solver, y: Signal, limit: float) -> Cost | str:
    """The processor time and the rise in peak memory of one call, or why there are none."""
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=_run, args=(solver, y, limit, writer))
    child.start()
    writer.close()
    child.join()
    with reader:
        if child.exitcode:
            return f"took over {limit:g} s" if child.exitcode == -signal.SIGPROF else f"died with {child.exitcode}"
        result: Cost | str = reader.recv()
    return result


def _excesses(cost: Cost, other: Cost | None, most: float, name: str) -> Iterator[str]:
    if other is None:
        return
    for unit, ours, theirs in zip(("s", "MiB"), cost, other, strict=True):
        if ours > most * theirs:
            yield f"{ours:.3g} {unit}, {ours / theirs:.0f} times that of {name}"


def flags(solver: Solver, shapes: Sequence[str], sizes: Sequence[int], limit: float) -> Iterator[str]:
    solver(SHAPES[BASE](np.random.default_rng(0), 200))  # So that no case pays for imports.
    costs: dict[tuple[str, int], Cost] = {}
    for shape in dict.fromkeys([BASE, *shapes]):
        for n in sorted(sizes):
            cost = measure(solver, SHAPES[shape](np.random.default_rng(0), n), limit)
            if isinstance(cost, str):
                yield f"{shape} at {n:,}: {cost}"
                break
            costs[shape, n] = cost
            for excess in (
                *_excesses(cost, costs.get((shape, n // 10)), MOST_GROWTH, "a tenth of the samples"),
                *_excesses(cost, costs.get((BASE, n)), MOST_OVER_STEPS, "noisy steps"),
            ):
                yield f"{shape} at {n:,}: {excess}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--section", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    parser.add_argument("--sizes", nargs="+", type=int, default=[500, 5000, 50_000], help="a decade apart")
    parser.add_argument("--limit", type=float, default=3, help="seconds of processor time for each case (3)")
    args, report = parser.parse_args(), Report()
    print(machine(), flush=True)
    for section in args.section:
        for name, solver in SECTIONS[section].items():
            report.heading(name)
            for flag in flags(solver, args.shapes, args.sizes, args.limit):
                report.fail(flag)
    return 1 if report.failures else 0


if __name__ == "__main__":
    sys.exit(main())
