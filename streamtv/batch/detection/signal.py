"""The changes of one signal, in the user's positions and units."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from streamtv import _times
from streamtv._changes import CHANGE_SCHEMA, KINDS, STATUSES
from streamtv._detection import Options
from streamtv._inputs import Floats
from streamtv._native.whole import running_median
from streamtv._progress import Report
from streamtv.batch.detection.analysis import analysed
from streamtv.batch.detection.axis import axis_of
from streamtv.batch.detection.findings import findings_of
from streamtv.batch.detection.findings.finding import Finding

# In usual moves. Within this, no sum of squares overflows.
_LARGEST = 1e50


def _is_wanted(change: Finding, options: Options) -> bool:
    size = change.after - change.before
    least = max(options.min_change, options.min_share * abs(change.before)) * (change.kind in ("step", "spike"))
    towards = "up" if size > 0 else "down"
    return change.kind in options.kinds and options.direction in ("both", towards) and abs(size) >= least * (1 - 1e-9)


def _records(changes: list[Finding], n: int, stamps: _times.Timestamps | None) -> NDArray[np.void]:
    columns: dict[str, object] = {name: [getattr(each, name) for each in changes] for name in Finding._fields}
    positions, order = np.array(columns["position"], np.int64), np.arange(len(changes))
    columns |= {
        "kind": [KINDS.index(each.kind) for each in changes],
        "status": STATUSES.index("confirmed"),
        "id": np.maximum.accumulate(positions - order) + order,
        "seen": n,
        "time": 0 if stamps is None else stamps.ticks[positions],
    }
    return CHANGE_SCHEMA.from_columns(len(changes), columns).array


def changes_of(
    signal: Floats, stamps: _times.Timestamps | None, options: Options, report: Report
) -> tuple[NDArray[np.void], Floats]:
    """The records of the changes, and the fit."""
    observed = np.flatnonzero(~np.isnan(signal))
    values, fit = signal[observed], signal.copy()
    moves = np.abs(np.diff(values))
    if len(values) < 4 or not moves.any():
        return _records([], len(signal), stamps), fit

    # Everything is worked out in usual moves from the median, so that units and offset do not matter.
    centre = float(np.median(values))
    values = values - centre
    unit = float(np.quantile(moves[moves > 0], 0.4))
    if np.abs(values).max() > _LARGEST * unit:
        unit = max(unit, np.abs(running_median(values, 4)).max() / _LARGEST)
    axis = axis_of(stamps, observed)
    analysis = analysed(np.clip(values, -_LARGEST * unit, _LARGEST * unit) / unit, axis, options, report)
    fit[observed] = centre + unit * (analysis.fit + analysis.cycle)

    def as_given(change: Finding) -> Finding:
        factor = unit / axis.unit if change.kind == "slope" else unit
        offset = centre if change.kind in ("step", "spike") else 0
        after = offset + factor * change.after
        if change.kind == "spike" and abs(change.after) > _LARGEST / 2:
            after = centre + max(values[change.position :][: options.min_duration].tolist(), key=abs)
        return change._replace(
            position=int(observed[change.position]),
            # It may have happened while samples were missing.
            earliest=int(observed[change.earliest - 1]) + 1 if change.earliest > 0 else 0,
            latest=int(observed[change.latest]),
            before=offset + factor * change.before,
            after=after,
        )

    changes = [each for each in map(as_given, findings_of(analysis, options.sensitivity)) if _is_wanted(each, options)]
    return _records(changes, len(signal), stamps), fit
