"""Measures the total-variation solver against its targets. Exits with 1 if it misses one.

    python -m tools.bench.tv
    python -m tools.bench.tv --section denoise --workload steps-100 --all-peers

Speeds are ratios within one run, so they carry over between machines better than times do.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

import streamtv
from tools.bench import peers
from tools.bench.harness import Report, machine, race
from tools.bench.workloads import WORKLOADS, Signal, Workload

BLOCK = 4096
DENOISE_TARGETS = dict.fromkeys(WORKLOADS, 1.0) | {"four-steps": 3.0, "steps-1000": 3.0, "steps-100": 2.5}
EXTEND_TARGETS = {"four-steps": 1.5, "steps-1000": 1.5, "steps-100": 1.5}
PUSH_TARGET = 0.7
WORKERS_TARGET = 1.7
# Ten times the samples no longer fit in the cache, so "flat" has to allow something.
GROWTH_LIMIT = 1.5
STATE_LIMIT_KIB = 8


@dataclass(frozen=True)
class Plan:
    """What the command line asked for."""

    chosen: Sequence[str]
    samples: int
    state_samples: int
    repeats: int
    all_peers: bool

    def workloads(self, *usual: str) -> list[Workload]:
        return [WORKLOADS[name] for name in self.chosen or usual]


def agree(fit: Signal, other: Signal) -> bool:
    """Loose enough for the peers' rounding, which grows with the length of the signal."""
    return fit.shape == other.shape and bool(np.allclose(fit, other, rtol=1e-7, atol=1e-6))


def in_blocks(signal: Signal, lam: float) -> list[streamtv.Segments]:
    stream = streamtv.TVStream(lam)
    parts = [stream.extend(signal[start : start + BLOCK]) for start in range(0, len(signal), BLOCK)]
    return [*parts, stream.close()]


def handed_on(signal: Signal, lam: float) -> int:
    """As a live program would, it lets each block's segments go. Keeping millions would time the fresh memory."""
    stream = streamtv.TVStream(lam)
    return sum(len(stream.extend(signal[start : start + BLOCK])) for start in range(0, len(signal), BLOCK))


def dense(parts: Sequence[streamtv.Segments]) -> Signal:
    return np.concatenate([np.repeat(part.value, part.stop - part.start) for part in parts])


def against_peers(
    plan: Plan,
    report: Report,
    targets: dict[str, float],
    timed: Callable[[Signal, float], object],
    fit_of: peers.Solver,
) -> None:
    solvers = peers.tv_solvers()
    for workload in plan.workloads(*WORKLOADS):
        signal, lam = workload.signal(plan.samples), workload.lam(plan.samples)
        rivals = {name: solver for name, solver in solvers.items() if not peers.hopeless(solver, signal, lam)}
        fit = fit_of(signal, lam)
        differing = [name for name, solver in rivals.items() if not agree(fit, solver(signal, lam))]
        if 2 * len(differing) >= len(rivals):
            report.fail(f"{workload.name}: the fit differs from that of {', '.join(differing)}")
            continue

        jobs = {name: partial(solver, signal, lam) for name, solver in {"streamtv": timed, **rivals}.items()}
        ns = {name: best * 1e9 / len(signal) for name, best in race(jobs, plan.repeats).items()}
        ranking = sorted(rivals, key=ns.__getitem__)
        report.figure(
            workload.name,
            ns[ranking[0]] / ns["streamtv"],
            f"{ns['streamtv']:5.1f} ns a sample against {ns[ranking[0]]:5.1f} ({ranking[0]})",
            at_least=targets.get(workload.name),
        )
        if plan.all_peers:
            report.note(", ".join(f"{name} {ns[name]:.1f}" for name in ranking))
        if differing:
            report.note(f"timed, though their fit differs from the majority's: {', '.join(differing)}")
        if len(rivals) < len(solvers):
            report.note(f"too slow to run: {', '.join(name for name in solvers if name not in rivals)}")


def measure_denoise(plan: Plan, report: Report) -> None:
    report.heading("denoise: speed over the fastest peer, one thread")
    against_peers(plan, report, DENOISE_TARGETS, streamtv.denoise, streamtv.denoise)


def measure_extend(plan: Plan, report: Report) -> None:
    report.heading(f"extend in blocks of {BLOCK}, giving segments: speed over the fastest batch peer")
    against_peers(plan, report, EXTEND_TARGETS, in_blocks, lambda signal, lam: dense(in_blocks(signal, lam)))


def measure_push(plan: Plan, report: Report) -> None:
    report.heading("push from a Python loop: rate over river's ADWIN.update")

    def loop(make: Callable[[], Callable[[float], object]], samples: list[float]) -> None:
        call = make()
        for sample in samples:
            call(sample)

    def new_push(lam: float) -> Callable[[float], object]:
        return streamtv.TVStream(lam).push

    new_update = peers.adwin()
    for workload in plan.workloads("four-steps", "steps-1000", "steps-100"):
        signal = workload.signal(max(plan.samples // 5, 1))
        samples, lam = signal.tolist(), workload.lam(len(signal))
        stream = streamtv.TVStream(lam)
        parts = [part for part in map(stream.push, samples) if part]
        if not agree(dense([*parts, stream.close()]), peers.tv_solvers()["tvd_2017"](signal, lam)):
            report.fail(f"{workload.name}: the fit differs from that of tvd_2017")
            continue
        jobs = {
            "push": partial(loop, partial(new_push, lam), samples),
            "adwin": partial(loop, new_update, samples),
        }
        push, adwin = (best * 1e9 / len(samples) for best in race(jobs, plan.repeats).values())
        report.figure(workload.name, adwin / push, f"{push:5.0f} ns a call against {adwin:5.0f}", at_least=PUSH_TARGET)


def measure_workers(plan: Plan, report: Report) -> None:
    count, length = 200, max(plan.samples // 20, 1)
    report.heading(f"denoise on {count} rows of {length:,}: speed of workers=2 over one thread")
    for workload in plan.workloads("steps-1000", "steps-100"):
        rows = np.stack([workload.signal(length, seed) for seed in range(count)])
        jobs = {str(n): partial(streamtv.denoise, rows, workload.lam(length), workers=n) for n in (1, 2)}
        if not np.array_equal(jobs["1"](), jobs["2"]()):
            report.fail(f"{workload.name}: two threads give another fit than one")
            continue
        best = race(jobs, plan.repeats)
        one, two = (best[name] * 1e9 / rows.size for name in jobs)
        report.figure(workload.name, one / two, f"{two:5.1f} ns a sample against {one:5.1f}", at_least=WORKERS_TARGET)


def measure_growth(plan: Plan, report: Report) -> None:
    sizes = plan.samples, 10 * plan.samples
    for call, solve in (("denoise", streamtv.denoise), ("extend", handed_on)):
        report.heading(f"{call}: time a sample at {sizes[1]:,} over that at {sizes[0]:,}")
        for workload in plan.workloads(*WORKLOADS):
            jobs = {str(n): partial(solve, workload.signal(n), workload.lam(n)) for n in sizes}
            best = race(jobs, plan.repeats)
            short, long = (best[str(n)] * 1e9 / n for n in sizes)
            detail = f"{long:5.1f} ns a sample against {short:5.1f}"
            report.figure(workload.name, long / short, detail, at_most=GROWTH_LIMIT)


def measure_state(plan: Plan, report: Report) -> None:
    report.heading(f"state after {plan.state_samples:,} samples")
    block = 100_000
    for workload in plan.workloads("noise-flat", "steps-1000"):
        stream, peak = streamtv.TVStream(workload.lam(plan.state_samples)), 0
        # Every block is new noise: a repeated one would make the sums periodic and the hulls small.
        for seed, start in enumerate(range(0, plan.state_samples, block)):
            stream.extend(workload.signal(min(block, plan.state_samples - start), seed))
            peak = max(peak, stream.nbytes)
        detail = f"at most {peak:,} bytes on the way; {len(stream.to_bytes()):,} saved"
        report.figure(workload.name, stream.nbytes / 1024, detail, at_most=STATE_LIMIT_KIB, unit=" KiB")


SECTIONS = {
    "denoise": measure_denoise,
    "extend": measure_extend,
    "push": measure_push,
    "workers": measure_workers,
    "growth": measure_growth,
    "state": measure_state,
}


def count(text: str) -> int:
    """A whole number above 0, which may be written as 1e6."""
    number = int(float(text))
    if number < 1:
        raise ValueError(text)
    return number


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m tools.bench.tv",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--section", action="extend", nargs="+", choices=SECTIONS, help="default: all")
    parser.add_argument("--workload", action="extend", nargs="+", choices=WORKLOADS, help="default: each section's own")
    parser.add_argument("--samples", type=count, default=10**6, help="length of a workload (1e6)")
    parser.add_argument("--state-samples", type=count, default=10**9, help="length for `state` (1e9)")
    parser.add_argument("--repeats", type=count, default=5, help="runs to take the best of (5)")
    parser.add_argument("--all-peers", action="store_true", help="print every peer's time")
    args = parser.parse_args()

    plan = Plan(args.workload or (), args.samples, args.state_samples, args.repeats, args.all_peers)
    report = Report()
    print(machine())
    for section in args.section or SECTIONS:
        SECTIONS[section](plan, report)
    return 1 if report.failures else 0


if __name__ == "__main__":
    sys.exit(main())
