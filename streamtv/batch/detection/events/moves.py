"""One sensor's part in the events: its changes, on the table's rows, with how far each stands out in that sensor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv._changes import FAULT_KINDS, KINDS, PROCESS_KINDS, STATUSES
from streamtv._detection import Options
from streamtv._inputs import Floats
from streamtv._native.detector import Explanation
from streamtv._origin import Trace
from streamtv._progress import Report
from streamtv.batch.detection import detect_one
from streamtv.batch.detection.events.residuals import Residuals, about_lines, clipped
from streamtv.batch.detection.events.sensors import Machine, Rows
from streamtv.batch.detection.outline import are_jumps, drifts, wanders

# What a score of 1 stands for, in nats: STV_CHANGE_PRICE.
PRICE = 11
STEP, SLOPE, NOISE, SPIKE = map(KINDS.index, PROCESS_KINDS)
# These three are in multiples of `min_duration`. Sensors may answer one event this far apart,
_LAG = 2
# steps of one direction that follow each other this closely are the stairs of one move,
_STAIRS = 4
# and a move has lasted if it holds for over half of this on each side.
_LASTING = 30
# A step with a lower score stays in the residuals.
_MODEST = 4


class Move(NamedTuple):
    """A change of one sensor, or of many together if `sensor` is -1. Its positions are the table's rows."""

    sensor: int
    position: int
    earliest: int
    latest: int
    evidence: float  # in nats
    lag: float
    kind: int = STEP
    size: float = 0
    # How much of it has lasted, over the most that has in this sensor. It is 0 for drift.
    prominence: float = 0
    in_residuals: bool = False
    record: NDArray[np.void] | None = None  # one change

    @property
    def is_fault(self) -> bool:
        return self.kind > SPIKE


class Judged(NamedTuple):
    moves: list[Move]
    trace: Trace
    explanation: Explanation


def judge(machine: Machine, index: int, options: Options, residuals: Residuals, report: Report) -> Judged:
    """It also fills in the sensor's row of `residuals`."""
    key, values, stamps, _ = machine.sensors[index]
    end = int(machine.stamps.ticks[-1]) if machine.stamps and machine.own_times else None
    # A change that is not wanted must still be taken out, and a frozen sensor must not pass for a change of noise.
    everything = options._replace(kinds=KINDS, direction="both", min_change=0, min_share=0)
    records, trace, whole = detect_one(key, values, stamps, everything, report, end=end)
    counts = np.array([kind in options.reported if kind in FAULT_KINDS else kind != "spike" for kind in KINDS])
    records = records[counts[records["kind"]]]
    rows, observed = machine.rows_of(index), np.flatnonzero(~np.isnan(whole.judged))
    if not len(observed):
        observed = np.arange(min(len(values), 1))
    elif (scale := float(np.ptp(whole.judged[observed]))) and not wanders(whole.explanation):
        y, fit = (each[observed] / scale for each in (whole.judged, whole.fit))
        lasting = records[records["kind"] < SPIKE]
        at = observed.searchsorted(lasting["position"])
        residuals.put(index, rows[observed], *_residual(y, fit, at, lasting, whole.explanation.n_cyclic > 0), scale)
    # The first few samples tell too little of what came before.
    early = observed.searchsorted(records["position"]) < min(_LAG * options.min_duration, len(observed) // 5)
    records = records[~early | (records["kind"] > SPIKE)]
    if not len(records):
        return Judged([], trace, whole.explanation)

    records = _with_stairs_joined(records, observed, options)
    at = np.minimum(observed.searchsorted(records["position"]), len(observed) - 1)
    sizes = _sizes(records, options)
    prominence = _prominence(records, sizes, at, len(observed), _LASTING * options.min_duration)
    prominence *= records["status"] == STATUSES.index("confirmed")
    # A slow drift in rounded readings is a stair now and then.
    prominence *= (records["kind"] != STEP) | (np.abs(sizes) > 1.1 * whole.explanation.rounding)
    if not residuals.units[index] or drifts(whole.explanation):
        prominence *= (records["kind"] == STEP) & are_jumps(whole.judged[observed], at, sizes)
    # A change may have come at any time since the sensor's sample before.
    previous = observed.searchsorted(records["earliest"]) - 1
    earliest = np.where(previous < 0, 0, rows[observed[previous]] + 1)
    positions, latest = rows[records["position"]], rows[np.minimum(records["latest"], len(rows) - 1)]
    lag = _LAG * options.min_duration * (np.ptp(rows[observed]) + 1) / len(observed)
    columns = positions, np.minimum(earliest, positions), np.maximum(latest, positions), PRICE * records["score"]
    stayed = _stays(records) & bool(residuals.units[index] and not whole.explanation.n_cyclic)
    rest = records["kind"], sizes, prominence, stayed
    fields = zip(*(column.tolist() for column in (*columns, np.full(len(at), lag), *rest)), strict=True)
    moves = [Move._make((index, *each, records[i : i + 1])) for i, each in enumerate(fields)]
    return Judged(moves, trace, whole.explanation)


def _stays(records: NDArray[np.void]) -> NDArray[np.bool_]:
    return np.asarray((records["kind"] == STEP) & (records["score"] < _MODEST))


def _residual(y: Floats, fit: Floats, at: Rows, records: NDArray[np.void], cyclic: bool) -> tuple[Floats, Rows]:
    """The residual, and the starts of its stretches. The detector's own fit would take up part of a faint step."""
    starts, misses = np.unique(np.append(0, at[~_stays(records) & (at < len(y))])), clipped(y - fit)
    return misses if cyclic else about_lines(fit + misses, starts), starts


def _sizes(records: NDArray[np.void], options: Options) -> Floats:
    """Those of noise are logarithms of ratios."""
    before, after = records["before"], records["after"]
    sizes = (after - before + 180) % 360 - 180 if options.reading == "angle" else after - before
    least = np.maximum(np.maximum(np.abs(before), np.abs(after)) / 100, 1e-300)
    ratios = np.maximum(after, least) / np.maximum(before, least)
    return np.asarray(np.where(records["kind"] == NOISE, np.log(ratios), sizes))


def _with_stairs_joined(records: NDArray[np.void], observed: Rows, options: Options) -> NDArray[np.void]:
    """Such a move begins at the first of its stairs that is not far smaller than the rest."""
    steps, rises = records["kind"] == STEP, _sizes(records, options) > 0
    near = np.diff(observed.searchsorted(records["position"])) <= _STAIRS * options.min_duration
    firsts = np.flatnonzero(np.append(True, ~(steps[1:] & steps[:-1] & (rises[1:] == rises[:-1]) & near)))
    lasts, sizes = np.append(firsts[1:], len(records)) - 1, np.abs(_sizes(records, options))
    large = np.flatnonzero(~(sizes < np.repeat(np.maximum.reduceat(sizes, firsts), lasts - firsts + 1) / 3))
    joined = records[large[large.searchsorted(firsts)]]
    joined["before"], joined["after"] = records["before"][firsts], records["after"][lasts]
    joined["latest"] = np.maximum(records["latest"][lasts], joined["position"])
    joined["score"] = np.add.reduceat(records["score"], firsts)
    return joined


def _prominence(records: NDArray[np.void], sizes: Floats, at: Rows, n: int, reach: int) -> Floats:
    prominence, reach = np.zeros(len(records)), max(min(reach, n // 5), 1)
    offsets = np.unique(np.arange(25) * reach // 25)
    for kind in STEP, NOISE:
        if len(chosen := np.flatnonzero(records["kind"] == kind)):
            starts, own = at[chosen], sizes[chosen] / (np.abs(sizes[chosen]).max() or 1)
            levels = np.append(0, own.cumsum())
            before, after = (
                np.median(levels[starts.searchsorted(np.clip(starts[:, None] + side, 0, n - 1), "right")], axis=1)
                for side in (-1 - offsets, offsets)
            )
            held = np.minimum((after - levels[:-1]) * np.sign(own), (levels[1:] - before) * np.sign(own))
            lasted = np.clip(held, 0, np.abs(own)) * (2 * starts > reach)
            prominence[chosen] = (lasted > np.abs(own) / 2) * lasted / (lasted.max() or 1)
    return prominence
