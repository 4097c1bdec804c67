"""A second jump in the last few samples of a signal.

The model joins moves that are under `min_duration` apart, and passes over a spike beside a step. At the end that would
blame a new regression on the commit that made the one before.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from streamtv._changes import KINDS, STATUSES
from streamtv._detection import Options
from streamtv._native.detector import Whole
from streamtv._times import Timestamps

# In standard errors: STV_SPIKE_HEIGHT.
_LEAST_JUMP = 6.5
_NOISE_SAMPLES = 50


def with_last_jump(
    records: NDArray[np.void], whole: Whole, stamps: Timestamps | None, options: Options
) -> NDArray[np.void]:
    """The records, with a last step that is only a few samples old split where its samples clearly jump again."""
    if not len(records) or KINDS[records["kind"][-1]] != "step" or options.reading != "level":
        return records
    step = records[-1]
    if len(whole.judged) - step["position"] > 2 * options.min_duration:
        return records
    observed = np.flatnonzero(~np.isnan(whole.judged))
    first = int(observed.searchsorted(step["position"]))
    earlier, tail = whole.judged[observed[max(first - _NOISE_SAMPLES, 0) : first]], whole.judged[observed[first:]]
    if len(earlier) < 3 or len(tail) < 2:
        return records
    # The noise may have grown with the level.
    growth = min(max(abs(float(tail[0])) / (abs(float(step["before"])) + 1e-150), 1), 3)
    deviation = max(float(np.mean(np.abs(np.diff(earlier)))), 1e-9 * abs(tail[0] - step["before"]), 1e-300) * growth
    counts, moves = np.arange(1, len(tail)), np.diff(tail)
    split = int(counts[np.abs(moves).argmax()])
    before, after = float(np.median(tail[:split])), float(np.median(tail[split:]))
    size, least = after - before, _LEAST_JUMP * deviation * np.sqrt(1 / split + 1 / (len(tail) - split))
    # The samples on each side must be level, or this is one edge.
    is_jump = abs(size) >= max(least, 4 * np.ptp(tail[:split]), 4 * np.ptp(tail[split:]))
    wanted = options.direction in ("both", "up" if size > 0 else "down")
    if not (is_jump and wanted and abs(size) >= max(options.min_change, options.min_share * abs(before))):
        return records
    if len(tail) - split >= options.min_duration:
        return records
    position, records = int(observed[first + split]), np.concatenate([records, records[-1:]])
    records["after"][-2], records["latest"][-2] = before, min(step["latest"], position - 1)
    fields = dict.fromkeys(("position", "earliest", "latest"), position) | {"id": max(position, step["id"] + 1)}
    for name, value in {**fields, "before": before, "after": after, "status": STATUSES.index("raised")}.items():
        records[name][-1] = value
    records["score"][-1] = min(abs(size) / least, 1e3) ** 2
    records["time"][-1] = 0 if stamps is None else stamps.ticks[position]
    return records
