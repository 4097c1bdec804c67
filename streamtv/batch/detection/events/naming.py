"""The sensors that took part in an event: those with a move in it, and those whose residuals step there."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from streamtv._changes import CHANGE_SCHEMA, KINDS, STATUSES
from streamtv._detection import Options
from streamtv.batch.detection.events.moves import PRICE, STEP, Judged, Move
from streamtv.batch.detection.events.residuals import Residuals, Singles
from streamtv.batch.detection.events.sensors import Machine

# Of a sensor being named that took no part: the chance in a clear event, and the share in a faint one.
_CHANCE_OF_BYSTANDER, _SHARE_OF_BYSTANDERS = 0.01, 0.05


def sensors_in(
    group: list[Move],
    machine: Machine,
    judged: list[Judged],
    residuals: Residuals,
    options: Options,
    place: tuple[int, int, int],
    span: tuple[int, int, int],
) -> dict[int, NDArray[np.void]]:
    """What each did, as far as the options want it. `span` is from the event before, through this one, to the next."""
    own = {move.sensor: move for move in sorted(group, key=lambda move: move.evidence) if move.sensor >= 0}
    parts = {
        sensor: move.record
        for sensor, move in own.items()
        if move.record is not None
        and (move.is_fault or _is_wanted(move.record, move.size, machine.sensors[sensor].options or options))
    }
    if group[0].is_fault:
        return parts
    n_own, small = len(parts), _small_steps(residuals, span, list(own), any(move.sensor < 0 for move in group))
    for sensor, size, errors in small:
        record = _small_step(machine, sensor, judged[sensor], place, span, size, errors)
        if record is not None and _is_wanted(record, size, machine.sensors[sensor].options or options):
            parts[sensor] = record
    # If the options leave only a few of those, they may be the bystanders.
    return parts if n_own or 4 * len(parts) >= len(own) + len(small) else {}


def _steps(grid: Singles, middle: int, before: int, after: int) -> Singles:
    return np.asarray(grid[:, middle : middle + after].mean(axis=1) - grid[:, middle - before : middle].mean(axis=1))


def _small_steps(
    residuals: Residuals, span: tuple[int, int, int], named: list[int], is_faint: bool
) -> list[tuple[int, float, float]]:
    """Each further sensor that stepped at the middle of the span, with the size in its units and in standard errors."""
    start, middle, stop = map(residuals.cell_of, span)
    if not start < middle < stop:
        return []
    sizes = _steps(residuals.grid, middle, middle - start, stop - middle)
    sizes[named] = 0
    errors = np.abs(sizes) * math.sqrt((middle - start) * (stop - middle) / (stop - start))
    order, p, limit = np.argsort(-errors, kind="stable"), len(sizes), NormalDist().inv_cdf
    if is_faint:
        # The procedure of Benjamini and Hochberg. The strongest is named in any case.
        ranks = range(min(int(np.count_nonzero(errors > 1)), p), 0, -1)
        count = next((k for k in ranks if errors[order[k - 1]] > -limit(_SHARE_OF_BYSTANDERS * k / p / 2)), not named)
    else:
        # Here most sensors took no part, so their steps show how large drift makes one. Nor does drift show close by.
        errors /= max(float(np.median(errors)) / 0.675, 1)
        errors *= (
            _steps(residuals.grid, middle, (middle - start + 3) // 4, (stop - middle + 3) // 4) * sizes > sizes**2 / 2
        )
        order = np.argsort(-errors, kind="stable")
        count = int(np.count_nonzero(errors > -limit(_CHANCE_OF_BYSTANDER / p / 2)))
    return [(i, float(sizes[i] * residuals.units[i]), float(errors[i])) for i in order[:count].tolist()]


def _small_step(
    machine: Machine,
    sensor: int,
    judged: Judged,
    place: tuple[int, int, int],
    span: tuple[int, int, int],
    size: float,
    errors: float,
) -> NDArray[np.void] | None:
    """As a change of that sensor. Its fit, which has no step, lies between the two levels."""
    _, values, stamps, _ = machine.sensors[sensor]
    own = np.maximum.accumulate(machine.rows_of(sensor)).searchsorted(place) if machine.own_times else np.array(place)
    fit = np.empty(0) if judged.trace.fit is None else judged.trace.fit
    if not len(later := np.flatnonzero(~np.isnan(fit[own[0] :]))):
        return None
    position = int(own[0] + later[0])
    before = fit[position] - size * (span[2] - span[1]) / (span[2] - span[0])
    sides = np.array([before, before + size])
    columns = {
        "kind": STEP,
        "status": STATUSES.index("confirmed"),
        "position": position,
        "earliest": own[1],
        "latest": min(max(own[2], position), len(values) - 1),
        "time": 0 if stamps is None else stamps.ticks[position],
        "id": position,
        "seen": len(values),
        "score": errors**2 / 2 / PRICE,
    }
    columns["before"], columns["after"] = sides % 360 if judged.trace.reading == "angle" else sides
    return CHANGE_SCHEMA.from_columns(1, columns).array


def _is_wanted(record: NDArray[np.void], size: float, options: Options) -> bool:
    kind, base = KINDS[record["kind"][0]], 360 if options.reading == "angle" else abs(record["before"][0])
    large = kind != "step" or abs(size) >= max(options.min_change, options.min_share * base)
    return kind in options.kinds and large and size != 0 and options.direction in ("both", "up" if size > 0 else "down")
