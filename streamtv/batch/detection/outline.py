"""The outline of a smooth signal that wanders.

To the detector's model such a signal is all noise, but people mark its bends. So where it moves more steadily than a
random walk would, the corners of the few lines that draw its shape are reported as changes of slope.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from streamtv._changes import CHANGE_SCHEMA, KINDS, STATUSES
from streamtv._detection import Options
from streamtv._inputs import Floats
from streamtv._native.detector import Explanation, Whole, outline
from streamtv._times import FLOAT, INTEGER, NO_TIME, Timestamps

# The shapes of noise under which the level wanders: fast drift, a random walk and a smooth curve.
_WANDERING = [2, 3, 7]
_SLOW_DRIFT = 1
_REPLACED = ("step", "slope", "noise")
# Steadiness is measured over this share of the signal's length. One random walk in 60 reaches the least, and hardly any
# the sure one.
_SPANS, _LEAST_STEADINESS, _SURE_STEADINESS = 20, 1.65, 1.9
# A corner must explain this share of the signal's sum of squares, and more the less sure its steadiness is.
_LEAST_SHARE = 0.007
# A longer signal is drawn through this many means.
_MOST_POINTS = 400


def _steadiness(values: Floats) -> float:
    """How many times as far as a random walk the signal moves, in squares. The walk's steps have its own mean size."""
    lag = max(len(values) / _SPANS, 2)
    moves = np.interp(np.arange(len(values) - lag) + lag, np.arange(len(values)), values)
    moves -= values[: len(moves)]
    return float(np.mean(moves**2) / (lag * np.pi / 2 * np.mean(np.abs(np.diff(values))) ** 2 + 1e-300))


def _time_a_sample(stamps: Timestamps | None, start: int, stop: int, usual: float) -> float:
    """Between two positions, in the unit that slopes are given in."""
    if stamps is None or not usual:
        return 1
    first, last = stamps.ticks[[start, stop]].view(np.float64 if stamps.clock == FLOAT else np.int64).tolist()
    time = (last - first) / (stop - start) / (1 if stamps.clock in (INTEGER, FLOAT) else 1e9)
    return time if 0 < time < np.inf and NO_TIME not in (first, last) else usual


def wanders(told: Explanation) -> bool:
    """Whether the level mostly went its own way, and not round a cycle."""
    return 2 * sum(told.shapes[i] for i in _WANDERING) > sum(told.shapes) > 2 * told.n_cyclic


def drifts(told: Explanation) -> bool:
    """The same, or it drifted slowly."""
    return 2 * sum(told.shapes[i] for i in [_SLOW_DRIFT, *_WANDERING]) > sum(told.shapes)


def are_jumps(values: Floats, at: NDArray[np.intp], sizes: Floats) -> NDArray[np.bool_]:
    """Whether the samples themselves jump by half of each step's size."""
    sides = np.clip([at - 2, at + 1], 0, len(values) - 1)
    return np.asarray(np.abs(values[sides[1]] - values[sides[0]]) >= np.abs(sizes) / 2)


def with_outline(whole: Whole, stamps: Timestamps | None, options: Options) -> NDArray[np.void]:
    """The records, with the outline's corners in place of the model's slopes and gradual steps if it applies."""
    records, signal = whole.records, whole.judged
    if not wanders(whole.explanation) or "slope" not in options.kinds or options.held:
        return records
    observed = np.flatnonzero(~np.isnan(signal))
    scale = float(np.ptp(signal[observed]))
    values = (signal[observed] - signal[observed[0]]) / (scale or 1)
    if len(values) < _SPANS:
        return records
    # A step stays if the samples jump by half of it. It is taken out of them, since it is no bend.
    at, sizes = (
        np.clip(observed.searchsorted(records["position"]), 2, len(values) - 2),
        records["after"] - records["before"],
    )
    if options.reading == "angle":
        sizes = (sizes + 180) % 360 - 180
    steps = (records["kind"] == KINDS.index("step")) & are_jumps(signal[observed], at, sizes)
    values -= np.bincount(at[steps], sizes[steps] / scale, len(values)).cumsum()
    if (steadiness := _steadiness(values)) < _LEAST_STEADINESS:
        return records

    starts = np.unique(np.arange(_MOST_POINTS) * len(values) // _MOST_POINTS)
    counts = np.diff(starts, append=len(values))
    x, y = (np.add.reduceat(each, starts) / counts for each in (observed.astype(float), values))
    share = _LEAST_SHARE * max(_SURE_STEADINESS / steadiness, 1) ** 3
    penalty = share * len(y) * float(y.var()) / options.sensitivity
    shortest = min(max(-(-options.min_duration // int(counts.max())), 3), len(y))
    bounds = outline(x, y, shortest, penalty)

    def line(start: int, stop: int) -> tuple[float, float]:
        """Its slope in the user's units, and its sum of squared errors."""
        dx, dy = x[start:stop] - x[start:stop].mean(), y[start:stop] - y[start:stop].mean()
        slope, ends = dx @ dy / (dx @ dx), observed[starts[[start, stop - 1]]].tolist()
        time = _time_a_sample(stamps, ends[0], ends[1], whole.explanation.interval)
        return slope * scale / time, float(np.sum((dy - slope * dx) ** 2))

    def is_curve(start: int, stop: int, of_lines: float) -> bool:
        """A parabola that fits far better than the two lines has no corner."""
        along = (x[start:stop] - x[start]) / (x[stop - 1] - x[start])
        return bool(
            10 * np.sum((y[start:stop] - np.polyval(np.polyfit(along, y[start:stop], 2), along)) ** 2) < of_lines
        )

    corners = []
    for (start, corner), (_, stop) in pairwise(pairwise(bounds)):
        (before, left), (after, right) = line(start, corner), line(corner, stop)
        position, reach = int(observed[starts[corner]]), int(x[stop - 1] - x[start]) // _SPANS + 1
        wanted = options.direction in ("both", "up" if after > before else "down") and np.isfinite(after - before)
        if (
            wanted
            and not is_curve(start, stop, left + right)
            and not (np.abs(records["position"][steps] - position) <= reach).any()
        ):
            score = max((line(start, stop)[1] - left - right) / penalty, 1)
            corners.append(
                (position, max(position - reach, 0), min(position + reach, observed[-1]), before, after, score)
            )
    names = "position", "earliest", "latest", "before", "after", "score"
    columns: dict[str, object] = dict(zip(names, zip(*corners, strict=True), strict=False))
    columns |= {"kind": KINDS.index("slope"), "status": STATUSES.index("confirmed"), "seen": len(signal)}
    columns["time"] = 0 if stamps is None else stamps.ticks[[corner[0] for corner in corners]]
    # New noise at a corner is part of that change.
    apart = [all(not low <= position <= high for _, low, high, *_ in corners) for position in records["position"]]
    noises = (records["kind"] == KINDS.index("noise")) & np.array(apart, bool)
    kept = records[steps | noises | ~np.isin(records["kind"], [KINDS.index(kind) for kind in _REPLACED])]
    joined = np.concatenate([kept, CHANGE_SCHEMA.from_columns(len(corners), columns).array])
    joined = joined[np.argsort(joined["position"], kind="stable")]
    order = np.arange(len(joined))
    joined["id"] = np.maximum.accumulate(joined["position"] - order) + order
    return joined
