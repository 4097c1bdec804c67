"""Timing and reporting shared by the benchmarks."""

import argparse
import gc
import math
import os
import platform
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path


def seconds(job: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    """The time of one call, with the garbage collector kept out of it."""
    gc.disable()
    try:
        start = clock()
        job()
        return clock() - start
    finally:
        gc.enable()


def race(
    jobs: Mapping[str, Callable[[], object]], repeats: int, clock: Callable[[], float] = time.perf_counter
) -> dict[str, float]:
    """Each job's best time. The jobs take turns, so a slow spell of the machine falls on all alike."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(repeats):
        for name, job in jobs.items():
            best[name] = min(best[name], seconds(job, clock))
    return best


def machine() -> str:
    """The hardware and interpreter, to quote beside the figures."""
    processor = platform.processor() or platform.machine()
    cpuinfo = Path("/proc/cpuinfo")
    if cpuinfo.exists():
        models = [line for line in cpuinfo.read_text().splitlines() if line.startswith("model name")]
        if models:
            processor = models[0].partition(":")[2].strip()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


class Report:
    """Prints each figure beside its target, and counts what went wrong for the exit status."""

    def __init__(self) -> None:
        self.failures = 0

    def heading(self, text: str) -> None:
        print(f"\n{text}", flush=True)

    def note(self, text: str) -> None:
        print(f"      {text}", flush=True)

    def fail(self, text: str) -> None:
        self.failures += 1
        print(f"  FAILED: {text}", flush=True)

    def figure(
        self,
        label: str,
        value: float,
        detail: str,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        unit: str = "x",
    ) -> None:
        if at_least is not None:
            target, met = f">= {at_least:g}{unit}", value >= at_least
        elif at_most is not None:
            target, met = f"<= {at_most:g}{unit}", value <= at_most
        else:
            target, met = "", True
        self.failures += not met
        verdict = "" if not target else "ok" if met else "MISSED"
        print(f"  {label:<14}{value:7.2f}{unit:<5}{target:<10}{verdict:<8}{detail}", flush=True)


Section = Callable[[Report, int], None]


def run_sections(description: str | None, sections: Sequence[Section], optional: Sequence[Section] = ()) -> int:
    """The command line of a benchmark whose sections take a report and a number of repeats."""
    by_name = {section.__name__: section for section in (*sections, *optional)}
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--section", nargs="+", choices=by_name, default=list(by_name)[: len(sections)])
    parser.add_argument("--repeats", type=int, default=5, help="runs to take the best of (5)")
    args, report = parser.parse_args(), Report()
    print(machine())
    for name in args.section:
        by_name[name](report, args.repeats)
    return 1 if report.failures else 0
