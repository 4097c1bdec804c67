"""Measures `detect` and `Detector` against their targets, beside other detectors. Exits with 1 if it misses one.

python -m tools.bench.detect
python -m tools.bench.detect --section made_up speed

The sections on public data need STREAMTV_DATA.
"""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas
from numpy.typing import NDArray

import streamtv
from tools.bench import feeds, scores
from tools.bench.feeds import Floats
from tools.bench.harness import Report, race, run_sections
from tools.bench.workloads import steps

Times = NDArray[np.datetime64] | None
Method = Callable[[Floats, Times], streamtv.Changes]

# None of these was used to shape the detectors.
SEEDS = range(1000, 1020)


def whole(y: Floats, times: Times = None) -> streamtv.Changes:
    return streamtv.detect(y, times)


def alarms(y: Floats, times: Times = None) -> streamtv.Changes:
    detector = streamtv.Detector()
    return detector.extend(y, times) + detector.close()


def live(y: Floats, times: Times = None) -> streamtv.Changes:
    found = alarms(y, times)
    return found[np.flatnonzero(found.status == "confirmed")]


OURS: dict[str, Method] = {"detect": whole, "Detector": live}


def _moves(method: Method, y: Floats, times: Times = None) -> list[int]:
    return [change.position for change in method(y, times) if change.kind in ("step", "slope")]


def _adwin(y: Floats) -> list[int]:
    """It gives no position, so the start of its window after an alarm stands for one."""
    adwin, found = import_module("river.drift").ADWIN(), []
    for position, value in enumerate(y.tolist()):
        adwin.update(value)
        if adwin.drift_detected:
            found.append(position + 1 - int(adwin.width))
    return found


def _asv(y: Floats) -> list[int]:
    return [step[0] for step in import_module("asv.step_detect").detect_steps(y.tolist())[1:]]


def made_up(report: Report, repeats: int) -> None:
    report.heading(f"{len(SEEDS)} feeds of each kind: F1, and false changes a feed without steps")
    f1s: dict[str, list[float]] = {name: [] for name in OURS}
    false: dict[str, list[float]] = {name: [] for name in OURS}
    for kind in feeds.KINDS | feeds.MIXTURES:
        cases, quiet = ([feeds.feed(kind, seed, n) for seed in SEEDS] for n in (5, 0))
        for name, method in OURS.items():
            f1s[name].append(float(np.mean([feeds.f1(true, _moves(method, y)) for y, true in cases])))
            false[name].append(float(np.mean([len(_moves(method, y)) for y, _ in quiet])))
        report.note(f"{kind:<14}" + "".join(f"  {name} {f1s[name][-1]:.3f} {false[name][-1]:.2f}" for name in OURS))
    for name, target in zip(OURS, (0.97, 0.95), strict=True):
        own = f1s[name][: len(feeds.KINDS)]
        report.figure(name, float(np.mean(own)), f"mean F1: {np.mean(own):.3f}", at_least=target, unit="")
        report.figure(name, min(own), "the worst kind", at_least=0.8, unit="")
        report.figure(name, max(false[name][: len(own)]), "false changes, in the worst kind", at_most=0.5, unit="")


def peers(report: Report, repeats: int) -> None:
    report.heading("Others at their defaults, on the first 3 of those feeds of each kind: mean F1")
    cases = [feeds.feed(kind, seed) for kind in feeds.KINDS for seed in SEEDS[:3]]
    others: dict[str, Callable[[Floats], Sequence[int]]] = {
        "segment": lambda y: streamtv.segment(y).changes.tolist(),
        "ADWIN": _adwin,
        "asv": _asv,
    }
    with warnings.catch_warnings(action="ignore", category=streamtv.InexactWarning):
        for name, find in others.items():
            report.figure(name, float(np.mean([feeds.f1(true, find(y)) for y, true in cases])), "", unit="")


def _data(report: Report, name: str) -> Path | None:
    if "STREAMTV_DATA" not in os.environ:
        report.note("skipped: STREAMTV_DATA is not set")
        return None
    return Path(os.environ["STREAMTV_DATA"], name)


def turing(report: Report, repeats: int) -> None:
    report.heading("detect on the Turing series")
    if folder := _data(report, "tcpd"):
        found = [
            (marks, [change.position for change in whole(y) if change.kind != "spike"], len(y))
            for _, y, marks in scores.series(folder)
        ]
        cover, f1 = np.mean([(scores.cover(*each), scores.f1(*each[:2])) for each in found], axis=0)
        report.figure("cover", cover, f"{cover:.3f} on {len(found)} series", at_least=0.72, unit="")
        report.figure("F1", f1, f"{f1:.3f}", at_least=0.82, unit="")


def _share_found(method: Method, y: Floats, times: Times) -> float:
    rng, hits = np.random.default_rng(0), []
    for at in rng.integers(100, len(y) - 100, 40):
        stepped = y + 2 * y.std() * rng.choice([-1, 1]) * (np.arange(len(y)) >= at)
        hits.append(any(abs(position - at) <= feeds.MARGIN for position in _moves(method, stepped, times)))
    return float(np.mean(hits))


def nab(report: Report, repeats: int) -> None:
    report.heading("NAB feeds: lasting changes in 5,000 samples, and the share of 40 added steps that is found")
    if not (folder := _data(report, "nab")):
        return
    for name, method in OURS.items():
        rates, shares = [], []
        for file in sorted(folder.glob("*.csv")):
            table = pandas.read_csv(file, parse_dates=["timestamp"])
            y, times = table["value"].to_numpy(float), table["timestamp"].to_numpy()
            spikes = method(y, times).kind == "spike"
            rates.append((~spikes).sum() * 5000 / len(y))
            shares.append(_share_found(method, y, times))
            report.note(f"{name:<9}{file.stem:<36}{rates[-1]:5.1f} {shares[-1]:5.2f}  {spikes.sum()} spikes")
        report.figure(name, max(rates), "the most changes", at_most=30, unit="")
        report.figure(name, float(np.median(rates)), "the median", at_most=6, unit="")
        report.figure(name, min(shares), f"the least share found; mean {np.mean(shares):.2f}", at_least=0.9, unit="")


def _stepped(size: float) -> list[tuple[Floats, int]]:
    rng = np.random.default_rng(0)
    return [(rng.normal(size=1500) + size * (np.arange(1500) >= at), int(at)) for at in rng.integers(500, 1100, 200)]


def promptness(report: Report, repeats: int) -> None:
    report.heading("One step in white noise, after 500 to 1,100 samples, 200 times")
    for size, target in ((1, 60), (3, 12), (1000, 6)):
        waits = [min((c.seen - at for c in alarms(y) if c.seen > at), default=np.inf) for y, at in _stepped(size)]
        report.figure(f"step of {size}", float(np.median(waits)), "median samples to an alarm", at_most=target, unit="")
    for name, method in OURS.items():
        found = [(change, at) for y, at in _stepped(1.5) for change in method(y, None)[:1]]
        held = np.mean([change.earliest <= at <= change.latest for change, at in found])
        width = np.median([change.latest - change.earliest for change, _ in found])
        report.figure(name, float(held), "of intervals for a step of 1.5 hold it", at_least=0.9, unit="")
        report.figure(name, float(width), "their median width", at_most=19, unit="")
    raised = (alarms(np.random.default_rng(0).normal(size=10**7)).status == "raised").sum()
    report.figure("white noise", raised / 10, "alarms in 10^6 samples, over 10^7", at_most=10, unit="")


def _push_all(make: Callable[[], Callable[[float], object]], values: list[float]) -> None:
    push = make()
    for value in values:
        push(value)


def speed(report: Report, repeats: int) -> None:
    report.heading("Detector.extend: time over that of L0Stream.extend, and a sample at 10^7 over one at 10^6")
    rng, n = np.random.default_rng(0), 10**6
    signals = {
        "noise": rng.normal(size=10 * n),
        "steps-1000": steps(rng, 10 * n, 1000),
        "cycle": rng.normal(size=10 * n) + 5 * np.sin(np.arange(10 * n) / 14),
        "constant": np.zeros(10 * n),
    }
    for name, y in signals.items():
        jobs = {
            "ours": partial(alarms, y[:n]),
            "long": partial(alarms, y),
            "l0": lambda y=y: streamtv.L0Stream().extend(y[:n]),
        }
        best = race(jobs, min(repeats, 3))  # type: ignore[arg-type]
        report.figure(name, best["ours"] / best["l0"], f"{best['ours'] / n * 1e9:.0f} ns a sample", at_most=10)
        report.figure(name, best["long"] / 10 / best["ours"], "from 10^6 to 10^7", at_most=1.25)
    report.heading("Detector.push over ADWIN.update; detect on 10^6 samples; the state of one key")
    values, adwin = signals["steps-1000"][: 2 * 10**5].tolist(), import_module("river.drift").ADWIN
    makers = {"ours": lambda: streamtv.Detector().push, "adwin": lambda: adwin().update}
    best = race({name: partial(_push_all, make, values) for name, make in makers.items()}, repeats)
    report.figure("push", best["ours"] / best["adwin"], f"{best['ours'] / len(values) * 1e9:.0f} ns", at_most=3)
    report.figure("detect", race({"": partial(whole, signals["steps-1000"][:n])}, 1)[""], "", unit=" s")
    for period, most in (("auto", 16), (None, 4)):
        report.figure(f"period={period}", streamtv.Detector(period=period).nbytes / 1024, "", at_most=most, unit=" KiB")


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [made_up, peers, turing, nab, promptness, speed]))
