"""What changed in a whole signal. docs/detector.md explains the model, which is in the core."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from streamtv import _detection, _times
from streamtv._changes import CHANGE_SCHEMA, Changes
from streamtv._errors import bad_setting
from streamtv._inputs import Floats, Numbers
from streamtv._native.detector import Explanation, Whole, detect_whole
from streamtv._native.samples import check_rows
from streamtv._origin import Origin, Trace
from streamtv._progress import Progress, Report, reporting
from streamtv._records import Keys, Records, with_labels, with_origin
from streamtv.batch.arrays import Channels
from streamtv.batch.detection.ending import with_last_jump
from streamtv.batch.detection.outline import with_outline
from streamtv.batch.detection.readings import with_repeats
from streamtv.batch.parallel import run_chunks, worker_count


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
    reading: str = "level",
    valid: _detection.Range = None,
    invalid: _detection.Codes = "auto",
    faults: bool = False,
    silence: _detection.Period = "auto",
    workers: int = 1,
    progress: Progress = False,
) -> Changes:
    """Finds what changed in a recorded signal, when, and by how much.

    It reports steps, changes of slope, changes of noise, and spikes. It allows for trends, drift, cycles, and noise
    that is correlated or varies, and usually needs no options. For a live signal, use `Detector`.

    Parameters
    ----------
    y : array_like
        One signal, or a table with a signal in each column, each of which is judged alone. It may be a series or a data
        frame. NaN is a missing sample.
    times : array_like, optional
        A number, date or duration for each sample. By default a series or data frame gives its time index or date
        column. If the times increase, slopes are measured against them.
    sensitivity : float, default 1
        Higher values report more changes. Halving it doubles the evidence that a change needs.
    min_change : float or str, default 0
        The smallest step or spike worth reporting: a number in the signal's units, or a share of the level such as
        "5%". It does not apply to changes of slope or noise.
    min_duration : int, default 5
        How many samples a new level must last to be a step. A shorter excursion is a spike.
    direction : {"both", "up", "down"}, default "both"
        Which way a change must go to be reported.
    kinds : str or list of str, optional
        Which of "step", "slope", "noise" and "spike" to report. By default all are. It may also name kinds of fault,
        in place of `faults`.
    period : "auto", None, float, str or timedelta, default "auto"
        The length of a regular cycle, whose swings are not to be reported: a number of samples, or a duration such as
        "24h". A duration needs times, and takes numeric ones as seconds. "auto" looks for cycles, and None allows for
        none.
    held : bool, default False
        Whether each reading holds until the next one, as with sensors that report only when their value changes. It
        needs times.
    reading : {"level", "counter", "angle"}, default "level"
        What the samples are. A "counter" is a running total: its rate is judged and reported, and a reset or rollover
        is no change. An "angle" is in degrees, so 359 is next to 0.
    valid : (float, float), optional
        The lowest and the highest possible reading, either of which may be None. A sample outside is invalid, and
        counts as missing.
    invalid : "auto", None, float or list of float, default "auto"
        Error codes, which count as missing. "auto" takes a well-known code such as -9999, but only where it lies far
        outside the signal. A list may include "auto".
    faults : bool, default False
        Whether to report failures of the sensor too, with the kinds "frozen", "invalid", "silent" and "recovered". See
        docs/faults.md.
    silence : "auto", None, float, str or timedelta, default "auto"
        How long without a sample is a fault: a duration such as "10m", or seconds. That needs times, and takes numeric
        ones as seconds. "auto" is well beyond the sensor's ordinary gaps, and None is never.
    workers : int, default 1
        How many threads share the columns of a table, or -1 for one on each processor. The result is the same.
    progress : bool or callable, default False
        True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
        raises.

    Returns
    -------
    Changes
        The changes in order of position, with the status "confirmed". An excursion that is still going on at the last
        sample is a step with the status "raised". For a table, `key` has the name or the index of each one's column.
        A pandas index of text gives each its `label`.

    Examples
    --------
    >>> import numpy as np
    >>> import streamtv
    >>> y = np.repeat([20, 26], 200) + np.random.default_rng(0).normal(size=400)
    >>> for change in streamtv.detect(y):
    ...     print(change.kind, change.position, round(change.before), round(change.after))
    step 200 20 26
    """
    options = _detection.checked(
        sensitivity, min_change, min_duration, direction, kinds, period, held, reading, valid, invalid, faults, silence
    )
    return explained(y, times, options, progress, workers=worker_count(workers))[0]


def explained(
    y: Numbers,
    times: _times.TimesLike | None,
    options: _detection.Options,
    progress: Progress,
    near_misses: bool = False,
    end: int | None = None,
    workers: int = 1,
) -> tuple[Changes, list[Explanation]]:
    """`detect`, with what it made of each signal. `end` is the tick until which samples could have come."""
    table = Channels(y, None)
    check_rows(table.values)
    stamps = table.times(times)
    require_times(stamps, options)
    keys = key_array(table.names or range(table.channels)) if table.is_table else None
    names = [None] if keys is None else keys.tolist()
    found: dict[int, tuple[NDArray[np.void], Trace, Explanation]] = {}

    def solve(index: int, report: Report) -> None:
        records, trace, whole = detect_one(
            names[index], table.values[:, index], stamps, options, report, near_misses, end
        )
        found[index] = records, trace, whole.explanation

    with reporting(progress) as report:
        run_chunks(solve, len(names), workers, report)
    parts, traces, explanations = zip(*(found[index] for index in range(len(names))), strict=True)
    array = np.concatenate(parts)
    order = np.argsort(array["position"], kind="stable")
    keys = None if keys is None else np.repeat(keys, [len(part) for part in parts])[order]
    clock = _times.UNTIMED if stamps is None else stamps.clock
    changes = with_origin(Records(CHANGE_SCHEMA, array[order], clock, keys).wrap(), Origin(traces=list(traces)))
    return with_labels(changes, table.frame.labels_at(changes.position) if table.frame else None), list(explanations)


def detect_one(
    key: object,
    values: Floats,
    stamps: _times.Timestamps | None,
    options: _detection.Options,
    report: Report,
    near_misses: bool = False,
    end: int | None = None,
) -> tuple[NDArray[np.void], Trace, Whole]:
    """The records of one signal's changes, whose samples have been checked."""
    # No level can last longer than half of a short signal, if there are to be two.
    options = options._replace(min_duration=min(options.min_duration, max(len(values) // 2, 1)))
    values = np.ascontiguousarray(values)
    whole = detect_whole(options, values, stamps, near_misses, report, end)
    trace = Trace(key, with_repeats(whole.judged, values, options), whole.fit, stamps, reading=options.reading)
    return with_last_jump(with_outline(whole, stamps, options), whole, stamps, options), trace, whole


def require_times(stamps: _times.Timestamps | None, options: _detection.Options) -> None:
    if stamps is None and options.needs_times:
        need = (
            "needs times, to tell how long each reading holds" if options.held else "is a duration, so it needs times"
        )
        raise bad_setting(options.needs_times, need)


def key_array(names: Sequence[Hashable]) -> Keys:
    if all(type(name) is int and abs(name) < 2**63 for name in names):
        return np.array(names, np.int64)
    return np.fromiter(names, object, len(names))
