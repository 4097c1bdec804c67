"""Failed sensors: how soon a frozen one is reported, and that sound ones are not.

python -m tools.bench.sensors
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import streamtv
from streamtv._detection import options_of
from streamtv._native.detector import judged_values
from streamtv._times import as_times
from streamtv.streams.base import template_spec
from tools.bench import feeds, hard_feeds
from tools.bench.harness import Report, race, run_sections

Floats = NDArray[np.float64]
Make = Callable[[Generator], Floats]

DAY, N = 86400.0, 3000
K = np.arange(N)
SEEDS = range(5000, 5200)


def _correlated(rng: Generator, memory: float) -> Floats:
    return np.convolve(rng.normal(size=N + 99), memory ** np.arange(100), "valid")


def _stairs(rng: Generator, levels: Floats | NDArray[np.int64], mean_length: float) -> Floats:
    return np.repeat(levels, rng.geometric(1 / mean_length, len(levels)))[:N].astype(float)


def _running(rng: Generator) -> Floats:
    return _stairs(rng, (np.arange(N) + 1) % 2, 200)


def _coasting(rng: Generator) -> Floats:
    speed = np.convolve(_running(rng), np.ones(12) / 12)[:N].round(6)
    return (0.37 + speed * (40 + rng.normal(size=N))).round(2)


def _sun(rng: Generator) -> Floats:
    return np.maximum(-np.cos(2 * np.pi * K / 288), 0) * 3000 * (1 + 0.03 * rng.normal(size=N))


# Sensors with visible noise.
NOISY: dict[str, Make] = {
    "white": lambda rng: rng.normal(size=N),
    "rounded": lambda rng: rng.normal(20, 0.2, N).round(1),
    "one rounding step": lambda rng: rng.normal(500, 1.2, N).round(),
    "correlated": lambda rng: (60 + _correlated(rng, 0.9)).round(2),
    "walk": lambda rng: (100 + rng.normal(size=N).cumsum() / 10).round(2),
    "trend": lambda rng: 7 + K / 20 + rng.normal(size=N),
    "cycle": lambda rng: (15 + 5 * np.sin(K / 15) + rng.normal(0, 0.2, N)).round(2),
    "heavy tails": lambda rng: 30 + rng.standard_t(3, N),
}

# Signals that stand still while the sensor is sound.
STILL: dict[str, Make] = {
    "set point": lambda rng: _stairs(rng, rng.integers(30, 50, N) / 2, 100),
    "busy set point": lambda rng: _stairs(rng, rng.normal(20, 5, N), 8),
    "ramps and holds": lambda rng: np.convolve(
        _stairs(rng, rng.normal(50, 20, N), 150), np.ones(40) / 40, "valid"
    ).round(1),
    "coarse rounding": lambda rng: (
        20 + rng.normal(size=N).cumsum() / 50 + rng.normal(0, rng.uniform(0.05, 0.6), N)
    ).round(),
    "converted rounding": lambda rng: ((300 + 3 * np.sin(K / 90) + rng.normal(0, 0.25, N)).round() / 16).round(2),
    "filtered rounding": lambda rng: np.convolve(
        (32 + np.sin(K / 200) + rng.normal(0, 0.2, N)).round(), [0.996, 0.004], "valid"
    ),
    "two states": lambda rng: _stairs(rng, np.arange(N) % 2, rng.uniform(1.5, 100)),
    "machine at rest": lambda rng: np.where(_running(rng), rng.normal(40, 1, N), 2.17),
    "machine coasting": _coasting,
    "solar": lambda rng: _sun(rng).round(),
    "solar on standby": lambda rng: np.roll(_sun(rng).round(1) - 4.37, 150),
    "saturated": lambda rng: np.minimum(92 + 2 * _correlated(rng, 0.98), 100).round(1),
    "rare counts": lambda rng: rng.poisson(_stairs(rng, rng.choice([0.02, 0.5, 6], N), 300)).astype(float),
}


def _poisson(rng: Generator, mean_gap: float) -> Floats:
    return rng.exponential(mean_gap, int(30 * DAY / mean_gap)).cumsum()


def _by_day(times: Floats, rng: Generator, days: int = 7) -> Floats:
    day = (times // DAY).astype(int)
    hour = times % DAY / 3600 + rng.normal(0, 0.3, day.max() + 1)[day]
    return np.asarray(times[(hour > 7) & (hour < 18) & (day % 7 < days)])


# The times of a sound sensor's samples, over a month.
SCHEDULES: dict[str, Make] = {
    "exponential gaps": lambda rng: _poisson(rng, 120),
    "rare exponential gaps": lambda rng: _poisson(rng, 3 * 3600),
    "lossy": lambda rng: np.flatnonzero(rng.random(30 * 288) > 0.3).astype(np.float64) * 300,
    "off every night": lambda rng: _by_day(np.arange(0, 30 * DAY, 300), rng),
    "off at night and at weekends": lambda rng: _by_day(np.arange(0, 30 * DAY, 300), rng, days=5),
    "exponential by day": lambda rng: _by_day(_poisson(rng, 300), rng),
    "off for an hour each night": lambda rng: (times := np.arange(0, 30 * DAY, 60))[times % DAY > 3600],
}


def failing_feed(rng: Generator) -> tuple[Floats, Floats]:
    """Values and times with every kind of fault, which may overlap."""
    n = int(rng.integers(1, 500))
    y, gaps = (100 + rng.normal(0, 10, n) + rng.integers(2) * 30 * np.arange(n) % 360).round(1), np.ones(n)
    for start in rng.integers(0, n, 6):
        y[start : start + rng.integers(1, 50)] = rng.choice([y[start], y[start], np.nan, -9999, 85, 3, 0, 1e6])
        gaps[rng.integers(n)] = rng.choice([100, 0.01])
    return y, gaps.cumsum()


def delay_when_frozen(kind: str, seed: int) -> float:
    """How many equal readings had come when it was reported."""
    rng = np.random.default_rng(seed)
    y, start = NOISY[kind](rng), int(rng.integers(100, 1000))
    found = streamtv.Detector(kinds="frozen", period=None).extend(np.append(y[:start], [y[start]] * 100))
    return float(found.seen[0] - start) if found else np.inf


def n_frozen(y: Floats) -> int:
    return len(streamtv.Detector(kinds="frozen", period=None).extend(y)) // 2


def n_silent_after_a_week(times: Floats) -> int:
    found = streamtv.Detector(kinds="silent", period=None).extend(np.zeros(len(times)), times)
    return sum(1 for change in found if change.time > 7 * DAY) // 2


def frozen(report: Report, _: int) -> None:
    report.heading("Noisy sensors that freeze: the share reported within 30 samples")
    for kind in NOISY:
        delays = np.array([delay_when_frozen(kind, seed) for seed in SEEDS])
        detail = f"{kind}; a median of {np.median(delays):g} samples"
        report.figure("", 100 * float(np.mean(delays <= 30)), detail, at_least=95, unit="%")
    report.heading("Sound sensors: reports of frozen")
    for kind, make in STILL.items():
        report.figure("", sum(n_frozen(make(np.random.default_rng(seed))) for seed in SEEDS), kind, at_most=0, unit="")
    for family in feeds, hard_feeds:
        signals = (family.feed(kind, seed)[0] for kind in family.KINDS for seed in SEEDS[:5])
        report.figure("", sum(map(n_frozen, signals)), family.__name__, at_most=0, unit="")


def silent(report: Report, _: int) -> None:
    report.heading("Sound sensors: reports of silent, after the first week of a month")
    for kind, make in SCHEDULES.items():
        count = sum(n_silent_after_a_week(make(np.random.default_rng(seed))) for seed in SEEDS[:50])
        report.figure("", count, kind, at_most=0, unit="")


def speed(report: Report, repeats: int) -> None:
    report.heading("The time of the stage alone, over that of the rest of the detector")
    rng = np.random.default_rng(0)
    y, times = rng.normal(100, 1, 10**6), rng.uniform(0.9, 1.1, 10**6).cumsum()
    cases = {"plain": (y, "level"), "rounded": (y.round(), "level"), "counter": (y.cumsum(), "counter")}
    for name, (values, reading) in (cases | {"angle": ((y - 100) % 360, "angle")}).items():
        make = partial(streamtv.Detector, reading=reading, faults=True)
        alone = partial(judged_values, options_of(template_spec(make()).settings), values, as_times(times, len(y)))
        best = race({"stage": alone, "all": lambda: make().extend(values, times)}, repeats)  # noqa: B023
        share = 100 * best["stage"] / (best["all"] - best["stage"])
        report.figure(name, share, f"{best['stage'] * 1e3:.0f} of {best['all'] * 1e3:.0f} ns", at_most=10, unit="%")


if __name__ == "__main__":
    raise SystemExit(run_sections(__doc__, [frozen, silent, speed]))
