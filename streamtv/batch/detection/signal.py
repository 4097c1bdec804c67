"""The changes of one signal, in the user's positions and units."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from streamtv import _times
from streamtv._changes import CHANGE_SCHEMA, KINDS, STATUSES
from streamtv._detection import Options
from streamtv._inputs import Floats
from streamtv._progress import Report
from streamtv.batch.detection.axis import axis_of
from streamtv.batch.detection.findings import findings_of
from streamtv.batch.detection.findings.finding import Finding
from streamtv.batch.detection.view import LARGEST, best_view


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
    if len(values) < 4 or not np.diff(values).any():
        return _records([], len(signal), stamps), fit

    axis = axis_of(stamps, observed)
    view = best_view(values, axis, options, report)
    fit[observed] = view.restored(view.analysis.fit + view.analysis.cycle)

    def as_given(change: Finding) -> Finding:
        sides = np.array([change.before, change.after])
        if change.kind in ("step", "spike"):
            before, after = view.restored(sides).tolist()
        else:
            before, after = (
                sides * view.unit_at(change.position) / (axis.unit if change.kind == "slope" else 1)
            ).tolist()
        if change.kind == "spike" and abs(change.after) > LARGEST / 2:
            after = max(values[change.position :][: options.min_duration].tolist(), key=lambda peak: abs(peak - before))
        return change._replace(
            position=int(observed[change.position]),
            # It may have happened while samples were missing.
            earliest=int(observed[change.earliest - 1]) + 1 if change.earliest > 0 else 0,
            latest=int(observed[change.latest]),
            before=before,
            after=after,
        )

    findings = findings_of(view.analysis, options.sensitivity)
    changes = [each for each in map(as_given, findings) if _is_wanted(each, options)]
    return _records(changes, len(signal), stamps), fit
