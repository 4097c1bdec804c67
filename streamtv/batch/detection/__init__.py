"""What changed in a whole signal. docs/detector-method.md explains the method, and `analysis` puts it together."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from streamtv import _detection, _times
from streamtv._changes import CHANGE_SCHEMA, Changes
from streamtv._errors import bad_setting
from streamtv._inputs import Numbers
from streamtv._native.samples import check_rows
from streamtv._origin import Origin, Trace
from streamtv._progress import Progress, part_of, reporting
from streamtv._records import Keys, Records, with_origin
from streamtv.batch.arrays import Channels
from streamtv.batch.detection.signal import changes_of


def detect(
    y: Numbers,
    times: _times.TimesLike | None = None,
    *,
    sensitivity: float = 1,
    min_change: float | str = 0,
    min_duration: int = _detection.DEFAULT_MIN_DURATION,
    direction: str = "both",
    kinds: str | Iterable[str] | None = None,
    period: _detection.Period = "auto",
    held: bool = False,
    progress: Progress = False,
) -> Changes:
    """Finds what changed in a signal, when, and by how much.

    It allows for spikes, trends, drift, cycles, and noise that is correlated or varies. For a live signal, use
    `Detector`.

    Parameters
    ----------
    y : array_like
        One signal, or a table with a signal in each column. NaN is a missing sample.
    times : array_like, optional
        A number, date or duration for each sample. By default, the time index or the date column of a frame.
        Where they increase, lines are fitted against them.
    sensitivity : float
        Higher reports more. Halving it doubles the evidence required.
    min_change : float or str
        The least step or spike worth reporting, in the signal's units, or as a share of the level such as "5%".
    min_duration : int
        An excursion of fewer samples is a spike, not two steps.
    direction : {"both", "up", "down"}
        Which changes to report.
    kinds : str or list of str, optional
        Which of "step", "slope", "noise" and "spike" to report. By default all.
    period : "auto", None, float, str or timedelta
        A cycle to allow for, in samples or as a duration such as "24h". A duration needs times, and takes numeric
        ones as seconds. "auto" looks for cycles, and None does not.
    held : bool
        Whether each reading holds until the next, as with sensors that report only on change. It needs times.
    progress : bool or callable
        True for a bar, or a function that is given the share done.

    Returns
    -------
    Changes
        All confirmed, in order of position. For a table, `.key` has the name or the index of each one's column.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=400)
    >>> [change] = detect(noise + np.repeat([20, 26], 200))
    >>> change.kind, change.position, round(change.before), round(change.after)
    ('step', 200, 20, 26)
    """
    options = _detection.checked(sensitivity, min_change, min_duration, direction, kinds, period, held)
    table = Channels(y, None)
    check_rows(table.values)
    stamps = table.times(times)
    if stamps is None and options.needs_times:
        need = (
            "needs times, to tell how long each reading holds" if options.held else "is a duration, so it needs times"
        )
        raise bad_setting("held" if options.held else "period", need)

    keys = _keys(table) if table.is_table else None
    names = [None] if keys is None else keys.tolist()
    parts, traces = [], []
    with reporting(progress) as report:
        for channel, key in enumerate(names):
            signal = table.values[:, channel].copy()
            records, fit = changes_of(signal, stamps, options, part_of(report, channel, table.channels))
            parts.append(records)
            traces.append(Trace(key, signal, fit, stamps))
    array = np.concatenate(parts)
    order = np.argsort(array["position"], kind="stable")
    keys = None if keys is None else np.repeat(keys, [len(part) for part in parts])[order]
    clock = _times.UNTIMED if stamps is None else stamps.clock
    return with_origin(Records(CHANGE_SCHEMA, array[order], clock, keys).wrap(), Origin(traces=traces))


def _keys(table: Channels) -> Keys:
    names = list(table.names or range(table.channels))
    if all(type(name) is int and abs(name) < 2**63 for name in names):
        return np.array(names, np.int64)
    return np.fromiter(names, object, len(names))
