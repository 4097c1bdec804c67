"""Measures `detect_events` against its targets, beside `segment_group` and ruptures. Exits with 1 if it misses one.

STREAMTV_DATA=FOLDER python -m tools.bench.events
"""

from __future__ import annotations

import csv
import os
import sys
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from streamtv import detect, detect_events, segment_group
from tools.bench.harness import Report, race, run_sections
from tools.bench.peers import load

Table = NDArray[np.float64]

SEEDS = range(7000, 7100)
# A report on SKAB is a hit within this many samples of a mark.
MARGIN = 30


def noise(rng: Generator, n: int = 500, p: int = 60, correlation: float = 0) -> Table:
    return np.asarray(
        np.sqrt(1 - correlation) * rng.normal(size=(n, p)) + np.sqrt(correlation) * rng.normal(size=(n, 1))
    )


def stepped(rng: Generator, size: float, count: int, correlation: float = 0) -> tuple[Table, int, set[int]]:
    """A table in which `count` sensors step up or down at one row, with that row and those sensors."""
    table, row, sensors = noise(rng, correlation=correlation), int(rng.integers(125, 375)), rng.permutation(60)[:count]
    table[row:, sensors] += size * rng.choice([-1, 1], count)
    return table, row, set(sensors.tolist())


def named_near(table: Table, row: int, within: int) -> set[object] | None:
    near = [event for event in detect_events(table) if abs(event.position - row) <= within]
    return {change.key for change in near[0].changes} if near else None


def skab_runs(data: Path) -> Iterator[tuple[Table, list[int]]]:
    """The eight sensors of each run, and the changes that its authors marked."""
    for file in sorted(data.glob("skab*/*.csv")):
        with file.open(newline="") as lines:
            numbers = np.array([row[1:] for row in list(csv.reader(lines, delimiter=";"))[1:]], float)
        yield numbers[:, :8], np.flatnonzero(numbers[:, -1]).tolist()


def pooled_f1(runs: Iterable[tuple[Table, list[int]]], find: Callable[[Table], Any]) -> float:
    hits = total = 0
    for table, marks in runs:
        free = sorted(find(table))
        total += len(free) + len(marks)
        for mark in marks:
            if near := [position for position in free if abs(position - mark) <= MARGIN]:
                free.remove(near[0])
                hits += 1
    return 2 * hits / total


def skab(report: Report, repeats: int) -> None:
    report.heading("F1 on the SKAB pump rig")
    if not (runs := list(skab_runs(Path(os.environ.get("STREAMTV_DATA", "no data"))))):
        report.fail("STREAMTV_DATA does not name a folder with skab/")
        return
    ours = pooled_f1(runs, lambda table: detect_events(table).position)
    report.figure("events", ours, f"no options, {len(runs)} runs", at_least=0.55, unit="")
    scaled = [((table - table.mean(axis=0)) / table.std(axis=0), marks) for table, marks in runs]
    report.figure(
        "group", pooled_f1(scaled, lambda y: segment_group(y).start[1:]), "segment_group, standardised", unit=""
    )
    kernel = load("ruptures").KernelCPD

    def score(penalty: float) -> float:
        return pooled_f1(scaled, lambda y: kernel("rbf").fit(y).predict(pen=penalty)[:-1])

    best = max(5, 10, 15, 20, 30, 50, key=score)
    report.figure("ruptures", score(best), f"KernelCPD, standardised, at its best penalty of {best}", unit="")


def made_up(report: Report, repeats: int) -> None:
    report.heading(f"500 samples of 60 sensors, in {len(SEEDS)} tables")
    cases = [stepped(np.random.default_rng(seed), 3, 4) for seed in SEEDS]
    exact = np.mean([named_near(table, row, 5) == sensors for table, row, sensors in cases])
    report.figure("3 in 4", 100 * float(exact), "exactly those sensors named", at_least=90, unit="%")
    cases = [stepped(np.random.default_rng(seed), 0.3, 25) for seed in SEEDS]
    found = np.mean([named_near(table, row, 20) is not None for table, row, _ in cases])
    report.figure("0.3 in 25", 100 * float(found), "found within 20 rows", at_least=90, unit="%")
    for correlation in 0, 0.7:
        counts = [len(detect_events(noise(np.random.default_rng(seed), correlation=correlation))) for seed in SEEDS]
        report.figure(
            "noise", float(np.mean(counts)), f"events a table, correlation {correlation}", at_most=0.1, unit=""
        )


def _machine(n: int, p: int) -> Table:
    table = noise(np.random.default_rng(0), n, p)
    table[n // 3 :, : p // 20] += 3
    table[2 * n // 3 :, p // 2 :] += 0.1
    return table


def _peak_bytes(table: Table) -> int:
    tracemalloc.start()
    detect_events(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def speed(report: Report, repeats: int) -> None:
    report.heading("1,000 sensors of 10,000 samples")
    table, parts = _machine(10_000, 1000), {"sensors": _machine(10_000, 100), "samples": _machine(1000, 1000)}
    jobs = {f"{call.__name__} {n}": partial(call, table, workers=n) for call in (detect, detect_events) for n in (1, 2)}
    best = race(jobs | {name: partial(detect_events, part) for name, part in parts.items()}, min(repeats, 2))
    ours = best["detect_events 1"]
    report.figure("events", ours / best["detect 1"], f"the time of detect: {ours:.1f} s", at_most=1.5)
    for name in "detect", "detect_events":
        report.figure(name, best[f"{name} 1"] / best[f"{name} 2"], "the speed with two workers", at_least=1.7)
    peak = _peak_bytes(table)
    for name, part in parts.items():
        report.figure(name, ours / best[name], "the time for ten times as many", at_most=12)
        report.figure(
            name, peak / _peak_bytes(part), f"the memory for ten times as many: {peak / 2**20:.0f} MiB", at_most=12
        )


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [skab, made_up, speed]))
