"""When a machine changed, and which of its sensors. docs/events.md explains the method.

Each sensor goes through the detector (`moves.py`). What is left of them all is searched for steps that are too small
for any one (`faint.py`). Both kinds of finding are then gathered into events (`gathering.py`).
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping

import numpy as np

from streamtv import _detection, _times
from streamtv._changes import CHANGE_SCHEMA, Changes
from streamtv._errors import bad_setting
from streamtv._events import EVENT_SCHEMA, Events
from streamtv._inputs import Numbers
from streamtv._native.detector import Explanation
from streamtv._origin import Origin
from streamtv._progress import Progress, Report, Stages, reporting
from streamtv._records import Records, with_labels, with_origin
from streamtv.batch.detection import key_array, require_times
from streamtv.batch.detection.events.faint import faint_steps
from streamtv.batch.detection.events.gathering import Gathered, gather
from streamtv.batch.detection.events.moves import Judged, judge
from streamtv.batch.detection.events.residuals import Residuals
from streamtv.batch.detection.events.sensors import Machine, machine_of
from streamtv.batch.parallel import run_chunks, worker_count


def detect_events(
    table: Numbers | Mapping[Hashable, Numbers],
    times: _times.TimesLike | None = None,
    *,
    keys: str | Iterable[Hashable] | None = None,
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
) -> Events:
    """Finds the moments at which a machine changed, and what each of its sensors did then.

    It pools the evidence of `detect` across the sensors, so it also finds a step that is too small for any one of them.
    Their units do not matter, and neither do spikes, drift in one sensor, or noise that they share. See docs/events.md.

    Parameters
    ----------
    table : array_like, data frame or dict
        A wide table has a column for each sensor, with NaN where one has no sample. A long one has a row for each
        reading, and `keys`. A dict has a series for each sensor, each with its own times.
    times : array_like, optional
        A number, date or duration for each row. By default a data frame gives its time index or date column.
    keys : array_like or str, optional
        For a long table, the sensor of each row, or the name of the column that has it. By default that is a frame's
        only column of text.
    sensitivity : float, default 1
        Higher values report more events. Halving it doubles the evidence that one needs.
    min_change : float or str, default 0
        The smallest step for which a sensor takes part: in its units, or a share such as "5%".
    min_duration : int, default 5
        How many samples a new level must last. Changes within twice as many belong to one event.
    direction : {"both", "up", "down"}, default "both"
        Which way a sensor must move to take part.
    kinds : str or list of str, optional
        Which of "step", "slope" and "noise" count. By default all do. Spikes never do.
    period : "auto", None, float, str or timedelta, default "auto"
        The length of a regular cycle, as for `detect`.
    held : bool, default False
        Whether each reading holds until the next one, as for `detect`.
    reading : {"level", "counter", "angle"}, default "level"
        What the samples of every sensor are, as for `detect`.
    valid : (float, float), optional
        The lowest and the highest possible reading, as for `detect`.
    invalid : "auto", None, float or list of float, default "auto"
        Error codes, which count as missing, as for `detect`.
    faults : bool, default False
        Whether failures of the sensors are events too. Those that begin or end together are one.
    silence : "auto", None, float, str or timedelta, default "auto"
        How long without a sample is a fault, as for `detect`.
    workers : int, default 1
        How many threads share the sensors, or -1 for one on each processor. The result is the same.
    progress : bool or callable, default False
        True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
        raises.

    Returns
    -------
    Events
        The events in order.

    Examples
    --------
    >>> import numpy as np
    >>> import streamtv
    >>> table = np.random.default_rng(0).normal(size=(400, 6))
    >>> table[250:, [1, 4]] += [8, -4]
    >>> for event in streamtv.detect_events(table):
    ...     print(event.position, [change.key for change in event.changes])
    250 [1, 4]
    """
    options = _detection.checked(
        sensitivity, min_change, min_duration, direction, kinds, period, held, reading, valid, invalid, faults, silence
    )
    return events_of(machine_of(table, times, keys), options, worker_count(workers), progress)[0]


def events_of(
    machine: Machine, options: _detection.Options, workers: int, progress: Progress
) -> tuple[Events, list[Explanation]]:
    """`detect_events`, with what the detector made of each sensor."""
    if options.reported == ("spike",):
        raise bad_setting("kinds", "must name more than spikes, which make no events")
    for sensor in machine.sensors:
        require_times(sensor.stamps, sensor.options or options)
    residuals, by_index = Residuals(machine), dict[int, Judged]()

    def solve(index: int, report: Report) -> None:
        by_index[index] = judge(machine, index, machine.sensors[index].options or options, residuals, report)

    with reporting(progress) as report:
        stages = Stages(report)
        run_chunks(solve, len(machine.sensors), workers, stages.next(0.95))
        judged = [by_index[index] for index in range(len(by_index))]
        faint = faint_steps(residuals, options, stages.next(0.7))
        found = gather(machine, judged, faint, residuals, options, stages.next(1))
    return _as_events(machine, judged, found), [each.explanation for each in judged]


def _as_events(machine: Machine, judged: list[Judged], found: list[Gathered]) -> Events:
    keys = key_array([sensor.key for sensor in machine.sensors])
    clock = _times.UNTIMED if machine.stamps is None else machine.stamps.clock
    changes = np.empty(len(found), object)
    for index, event in enumerate(found):
        each: Changes = Records(CHANGE_SCHEMA, event.records, clock, keys[event.sensors]).wrap()
        each = with_labels(each, machine.frame.labels_at(each.position) if machine.frame else None)
        changes[index] = with_origin(each, Origin(traces=[judged[i].trace for i in dict.fromkeys(event.sensors)]))
    columns: dict[str, object] = {
        name: [getattr(event, name) for event in found] for name in ("position", "earliest", "latest", "score")
    }
    if machine.stamps is not None:
        columns["time"] = machine.stamps.ticks[[event.position for event in found]]
    events = EVENT_SCHEMA.from_columns(len(found), columns)._replace(clock=clock, keys=changes).wrap()
    return with_origin(events, Origin(traces=[each.trace for each in judged]))
