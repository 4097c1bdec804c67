"""Which moves belong together, and whether they amount to an event."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv._detection import Options
from streamtv._progress import Report
from streamtv.batch.detection.events.moves import PRICE, STEP, Judged, Move
from streamtv.batch.detection.events.naming import sensors_in
from streamtv.batch.detection.events.residuals import Residuals
from streamtv.batch.detection.events.sensors import Machine

# The nats that an event needs beyond a change in one signal, besides those for the number of sensors.
_MARGIN = 4
# One sensor alone needs this many times the evidence, since its model may be wrong, and this much prominence.
_ALONE, _LEAST_PROMINENCE = 2.5, 0.5
# The number of coincidences as good that the table's other moves would give by chance.
_MOST_BY_CHANCE = 0.1


class Gathered(NamedTuple):
    position: int
    earliest: int
    latest: int
    score: float
    sensors: list[int]
    records: NDArray[np.void]  # what each did


class _Placed(NamedTuple):
    place: tuple[int, int, int]  # the position, the earliest and the latest
    moves: list[Move]
    score: float


def gather(
    machine: Machine, judged: list[Judged], faint: list[Move], residuals: Residuals, options: Options, report: Report
) -> list[Gathered]:
    moves = [move for each in judged for move in each.moves]
    changes = [move for move in moves if not move.is_fault]
    least = (PRICE + _MARGIN + math.log(max(len(judged), 1))) / options.sensitivity
    rate, groups = _chance_rate(changes, machine.n_rows) if changes else 0, _groups(faint + changes)
    kept = [(group, 1.0) for group in _groups([move for move in moves if move.is_fault])]
    for group in groups:
        # Those in the residuals have had their say there.
        own = [move for move in group if move.sensor >= 0 and not move.in_residuals]
        evidence = _evidence(own, residuals)
        if group[0].sensor < 0:
            kept.append((group, max(evidence / least, group[0].evidence / PRICE)))
        elif evidence >= least and (
            sum(move.prominence for move in own if move.evidence >= _ALONE * least) >= _LEAST_PROMINENCE
            or len(groups) * _by_chance(own, rate) < _MOST_BY_CHANCE
        ):
            kept.append((group, evidence / least))

    placed = _merged(sorted((_Placed(_place(group), group, score) for group, score in kept), key=lambda e: e.place))
    ends, events = [0, *(place[0] for place, *_ in placed), machine.n_rows], []
    for index, (place, group, score) in enumerate(placed):
        report(index / len(placed))
        parts = sensors_in(group, machine, judged, residuals, options, place, (ends[index], place[0], ends[index + 2]))
        if sensors := sorted(parts, key=lambda sensor: -parts[sensor]["score"][0]):
            records = np.concatenate([parts[sensor] for sensor in sensors])
            records["score"] = np.maximum(records["score"], 1)
            events.append(Gathered(*place, score, sensors, records))
    return events


def _width(move: Move) -> float:
    return move.latest - move.earliest + 1 + 2 * move.lag


def _groups(moves: list[Move]) -> list[list[Move]]:
    """The most exactly placed move that is left takes, of each other sensor, the nearest that may have come with it."""
    moves = sorted(moves, key=lambda move: move.position)
    positions, sensors = (np.array([getattr(move, name) for move in moves]) for name in ("position", "sensor"))
    firsts = np.array([move.earliest - move.lag for move in moves])
    lasts = np.array([move.latest + move.lag for move in moves])
    reach = max((_width(move) for move in moves), default=0)
    free, groups = np.ones(len(moves), bool), []
    for index in sorted(range(len(moves)), key=lambda i: (moves[i].sensor >= 0, _width(moves[i]), -moves[i].evidence)):
        if not free[index]:
            continue
        anchor = moves[index]
        low, high = positions.searchsorted([anchor.earliest - reach, anchor.latest + reach + 1])
        fits = free[low:high] & (firsts[low:high] <= anchor.latest) & (lasts[low:high] >= anchor.earliest)
        near = low + np.flatnonzero(fits & (sensors[low:high] >= 0))
        members = {anchor.sensor: index}
        for other in near[np.argsort(np.abs(positions[near] - anchor.position), kind="stable")].tolist():
            members.setdefault(moves[other].sensor, other)
        free[list(members.values())] = False
        groups.append([moves[member] for member in members.values()])
    return groups


def _evidence(moves: list[Move], residuals: Residuals) -> float:
    """Sensors that share their noise repeat each other's chance findings, so their evidence counts for less."""
    each = [move.evidence for move in moves]
    if len(each) < 2:
        return sum(each)
    return max(*each, sum(each) / (1 + (len(each) - 1) * residuals.correlation([move.sensor for move in moves[:32]])))


def _chance_rate(moves: list[Move], n_rows: int) -> float:
    """Of moves in a row. If moves mostly come together, then fewer lie a little apart than their number suggests."""
    positions = np.sort([move.position for move in moves])
    lag = float(np.median([move.lag for move in moves]))
    apart = np.sum(
        positions.searchsorted(positions + 3 * lag, "right") - positions.searchsorted(positions + lag, "right")
    )
    return min(len(moves) / n_rows, (int(apart) + 1) / (2 * lag * len(moves)))


def _by_chance(group: list[Move], rate: float) -> float:
    """The chance that as many other moves lie as near to the first, for the number that makes that least."""
    chance = 1.0
    for count, distance in enumerate(sorted(abs(move.position - group[0].position) for move in group[1:]), 1):
        if (mean := rate * (2 * distance + 1)) < count:
            # A bound on the tail of Poisson's law.
            tail = math.exp(count * math.log(mean) - mean - math.lgamma(count + 1)) / (1 - mean / (count + 1))
            chance = min(chance, count * tail)
    return chance


def _place(group: list[Move]) -> tuple[int, int, int]:
    """The position and its interval, as medians in which the more exact moves weigh more."""
    weights = np.array([math.log(2 + move.evidence) / (move.latest - move.earliest + 1) ** 2 for move in group])

    def median(rows: list[int]) -> int:
        order = np.argsort(rows)
        return rows[int(order[weights[order].cumsum().searchsorted(weights.sum() / 2)])]

    return median([m.position for m in group]), median([m.earliest for m in group]), median([m.latest for m in group])


def _undoes(later: list[Move], earlier: list[Move]) -> bool:
    sizes = {move.sensor: move.size for move in earlier if move.kind == STEP}
    return any(move.kind == STEP and move.size * np.sign(sizes.get(move.sensor, 0)) < 0 for move in later)


def _merged(events: list[_Placed]) -> list[_Placed]:
    """Events that lie closer together than their sensors may lag are one, unless the second undoes the first."""
    merged: list[_Placed] = []
    for event in events:
        last, lead = merged[-1] if merged else None, event.moves[0]
        near = last and last.moves[0].is_fault == lead.is_fault and event.place[0] - last.place[0] <= lead.lag
        if last and near and not _undoes(event.moves, last.moves):
            merged[-1] = max(last, event, key=lambda each: each.score)._replace(moves=last.moves + event.moves)
        else:
            merged.append(event)
    return merged
