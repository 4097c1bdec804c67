"""What the detector made of a signal, beside its changes. All of it goes to standard error."""

from __future__ import annotations

from dataclasses import replace

from streamtv._changes import CHANGE_SCHEMA
from streamtv._native.detector import Explanation
from streamtv._records import Records
from streamtv.cli.detect.signals import Signals
from streamtv.cli.messages import say
from streamtv.output import cells, words
from streamtv.tables.times import Clock

# In the order of the shapes in csrc/detect/tuning.h.
_SHAPES = (
    "white",
    "white, on a level that drifts slowly",
    "white, on a level that drifts quickly",
    "a random walk",
    *["correlated"] * 2,
    "correlated for long, with some white",
    "a smooth curve",
)
_MOST_MISSES = 5
UNDER_CYCLE = "the signal has a cycle, so a step goes from the usual to the actual value at one point of that cycle"


def say_passed(n: int) -> None:
    if n:
        say(f"{n:,} spike{'s' * (n != 1)} passed as noise, since over 2% of the samples nearby lie as far out")


def explain(key: str | None, told: Explanation, signals: Signals, clock: int) -> None:
    name = "" if key is None else f"{signals.title(key)}: "
    for line in _lines(told, key, signals, clock) if any(told.shapes) else ["no samples"]:
        say(name + line)


def _lines(told: Explanation, key: str | None, signals: Signals, clock: int) -> list[str]:
    n, counts = sum(told.shapes), dict.fromkeys(_SHAPES, 0)
    for shape, count in zip(_SHAPES, told.shapes, strict=True):
        counts[shape] += count
    shapes = sorted((shape for shape in counts if counts[shape] >= n / 20), key=lambda shape: -counts[shape])
    lines = [
        "noise: " + "; ".join(f"{shape} ({counts[shape] / n:.0%} of the samples)" for shape in shapes),
        f"at the end: a standard deviation of {told.deviation:.3g}, and {told.outlier_rate:.1%} outliers"
        + f"; readings are rounded to {told.rounding:.3g}" * (told.rounding > 0),
        f"cycle: {_period(told, signals)} ({told.n_cyclic / n:.0%} of the samples)" if told.n_cyclic else "cycle: none",
    ]
    misses = Records(CHANGE_SCHEMA, told.misses[:_MOST_MISSES], clock).wrap()
    times = [""] * len(misses)
    if misses and misses.time is not None:
        offsets = signals.offsets.at(misses.time, [] if key is None else [key] * len(misses))
        times = cells.times(misses.time, "", signals.clock is Clock.UTC, "", offsets)
    for miss, time in zip(misses, times, strict=True):
        what = signals.what(replace(miss, key=key))
        lines.append(f"not reported, with a score of {miss.score:.2f}: at {words.when(miss.position, time)} {what}")
    return lines + ["no other change came near to being reported"] * (not misses)


def _period(told: Explanation, signals: Signals) -> str:
    if not told.by_time:
        return f"{told.period:.5g} samples"
    if signals.clock is Clock.NUMBER:
        return f"{told.period:.5g} units of time"
    return words.duration(round(told.period * 1e9))
