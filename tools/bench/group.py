"""Measures the group fused lasso against its targets. Exits with 1 if it misses one.

STREAMTV_DATA=FOLDER python -m tools.bench.group
"""

import os
import sys
from functools import partial
from pathlib import Path

import numpy as np

from streamtv import denoise_group, group_lars, segment_group
from tools.bench.harness import Report, race, run_sections
from tools.bench.peers import load
from tools.bench.workloads import Signal, steps


def _error(y: Signal, changes: object) -> float:
    return float(sum(len(part) * part.var(axis=0).sum() for part in np.split(y, np.asarray(changes))))


def _lam_for(y: Signal, count: int) -> float:
    low, high = 0.0, group_lars(y, 1, return_lams=True)[1][0]
    for _ in range(40):
        found = np.diff(denoise_group(y, lam := (low + high) / 2), axis=0).any(axis=1).sum()
        if found == count:
            break
        low, high = (lam, high) if found > count else (low, lam)
    return float(lam)


def bladder(report: Report, repeats: int) -> None:
    if "STREAMTV_DATA" not in os.environ:
        raise SystemExit("set STREAMTV_DATA to the folder that holds cgh/bladder.txt")
    report.heading("100 changes in the bladder tumours, 2143 x 57")
    y = np.loadtxt(Path(os.environ["STREAMTV_DATA"]) / "cgh" / "bladder.txt")[:, 3:].copy()
    ruptures = load("ruptures")

    def peer() -> list[int]:
        return list(ruptures.KernelCPD("linear").fit(y).predict(n_bkps=100)[:-1])

    best = race(
        {
            "peer": peer,
            "pruned": partial(segment_group, y, 100),
            "lars": partial(group_lars, y, 100),
            "exact": partial(denoise_group, y, _lam_for(y, 100)),
        },
        repeats,
    )
    spent = {name: f"{seconds * 1e3:.1f} ms" for name, seconds in best.items()}
    excess = _error(y, segment_group(y, 100).changes) / _error(y, peer()) - 1
    detail = f"speed over KernelCPD: {spent['pruned']} against {spent['peer']}, with {excess:.1%} more squared error"
    report.figure("segment_group", best["peer"] / best["pruned"], detail, at_least=10)
    detail = f"time over LARS: {spent['exact']} against {spent['lars']}"
    report.figure("denoise_group", best["exact"] / best["lars"], detail, at_most=20)


def many_changes(report: Report, repeats: int) -> None:
    report.heading("segment_group: time for 1,000 changes over that for 100")
    rng = np.random.default_rng(0)
    for name, y in (
        ("steps", np.column_stack([steps(rng, 10**4, 10) for _ in range(10)])),
        ("few steps", np.column_stack([steps(rng, 10**4, 1000) for _ in range(100)])),
        ("noise", rng.normal(size=(4000, 2))),
    ):
        best = race({"few": partial(segment_group, y, 100), "many": partial(segment_group, y, 1000)}, repeats)
        detail = f"{len(y)} x {y.shape[1]}: {best['many'] * 1e3:.0f} ms against {best['few'] * 1e3:.1f}"
        report.figure(name, best["many"] / best["few"], detail, at_most=100)


def _times(n: int, p: int, repeats: int) -> dict[str, float]:
    rng = np.random.default_rng(0)
    y = rng.normal(size=(n, p))
    for part in np.array_split(y, 11):
        part += rng.normal(size=p)
    lam = group_lars(y, 10, return_lams=True)[1][-1] / 2
    best = race({"LARS": partial(group_lars, y, 10), "exact": partial(denoise_group, y, lam)}, min(repeats, 2))
    return {name: seconds / y.size * 1e9 for name, seconds in best.items()}


def scaling(report: Report, repeats: int) -> None:
    for label, shapes in (
        ("n", [(10**5, 10), (10**6, 10), (10**7, 10)]),
        ("p", [(1000, 10**3), (1000, 10**4), (1000, 10**5)]),
    ):
        report.heading(f"10 changes as {label} grows: time a value at 10^8 values over that at 10^7, neither in cache")
        times = [_times(n, p, repeats) for n, p in shapes]
        for name in times[0]:
            detail = ", ".join(f"{each[name]:.1f}" for each in times) + " ns a value"
            report.figure(name, times[-1][name] / times[1][name], detail, at_most=1.6)


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [bladder, many_changes, scaling]))
