"""A table in any of its forms as the sensors of one machine, whose samples lie on common rows."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv import _frames, _times
from streamtv._detection import Options
from streamtv._errors import InputError, InputTypeError, bad_setting
from streamtv._frames.base import Frame
from streamtv._inputs import Floats, Numbers
from streamtv._native.samples import check_rows
from streamtv._text import quoted
from streamtv._times import Timestamps
from streamtv.batch.arrays import Channels

Rows = NDArray[np.int64]


class Sensor(NamedTuple):
    key: Hashable
    values: Floats  # they have been checked
    stamps: Timestamps | None
    options: Options | None = None  # in place of the machine's


class Machine(NamedTuple):
    """Its rows are those of a wide table. A long table has one for each distinct time, or else for each position."""

    sensors: Sequence[Sensor]
    n_rows: int
    stamps: Timestamps | None  # of the rows
    own_times: bool
    frame: Frame | None = None  # whose index may name the rows

    def rows_of(self, index: int) -> Rows:
        """Of each of a sensor's samples. One without a time is in the row of the one before."""
        _, values, stamps, _ = self.sensors[index]
        if not self.own_times or stamps is None or self.stamps is None:
            return np.arange(len(values))
        known = _has_time(stamps)
        rows = _as_numbers(self.stamps).searchsorted(_as_numbers(stamps)).astype(np.int64) * known
        return rows if known.all() else rows[np.maximum.accumulate(np.arange(len(rows)) * known)]


def _as_numbers(stamps: Timestamps) -> NDArray[np.int64 | np.float64]:
    return stamps.ticks.view(np.float64) if stamps.clock == _times.FLOAT else stamps.ticks


def _has_time(stamps: Timestamps) -> NDArray[np.bool_]:
    return ~np.isnan(_as_numbers(stamps)) if stamps.clock == _times.FLOAT else stamps.ticks != _times.NO_TIME


def in_time_order(sensor: Sensor) -> Sensor:
    """A few late samples, or a clock that was set back, are left to the detector."""
    if sensor.stamps is None or not _has_time(sensor.stamps).all():
        return sensor
    times = _as_numbers(sensor.stamps)
    if 10 * np.count_nonzero(times[1:] < times[:-1]) <= len(times):
        return sensor
    order = times.argsort(kind="stable")
    return sensor._replace(values=sensor.values[order], stamps=sensor.stamps.part(order))


def on_common_rows(sensors: Sequence[Sensor]) -> Machine:
    """Sensors that have times of their own on one clock, or none."""
    sensors = list(map(in_time_order, sensors))
    timed = [sensor.stamps for sensor in sensors if sensor.stamps is not None]
    distinct = (
        np.unique(np.concatenate([_as_numbers(each)[_has_time(each)] for each in timed])) if timed else np.empty(0)
    )
    if len(distinct):
        return Machine(sensors, len(distinct), Timestamps(timed[0].clock, distinct.view(np.int64)), True)
    untimed = [sensor._replace(stamps=None) for sensor in sensors]
    return Machine(untimed, max((len(sensor.values) for sensor in sensors), default=0), None, False)


def machine_of(
    table: Numbers | Mapping[Hashable, Numbers], times: _times.TimesLike | None, keys: str | Iterable[Hashable] | None
) -> Machine:
    if isinstance(table, Mapping) and not _frames.is_labelled(table):
        if keys is not None:
            raise bad_setting("keys", "is for a long table, but a dict names its sensors itself")
        return _of_series(table, times)
    frame, is_guess = _frames.opened_by_rows(table), keys is None
    if frame:
        frame, found = frame.without_keys(keys if isinstance(keys, str) else None)
        keys = found if keys is None or isinstance(keys, str) else keys
    elif isinstance(keys, str):
        raise bad_setting("keys", f"names the column {quoted(keys)}, but the table is no data frame", InputTypeError)
    columns = Channels(frame or table, None)
    check_rows(columns.values)
    stamps, names = columns.times(times), columns.names or range(columns.channels)
    if keys is None:
        sensors = [in_time_order(Sensor(name, columns.values[:, i], stamps)) for i, name in enumerate(names)]
        return Machine(sensors, columns.n, sensors[0].stamps, False, frame if sensors[0].stamps is stamps else None)
    groups = rows_by_key(keys, columns.n)
    if is_guess and not _are_sensors(groups, columns, stamps):
        raise InputError(
            "the table has a column of text that does not seem to name sensors; pass its name as keys= if it does, "
            "convert it if it holds dates, make it the index if it names the rows, or leave it out"
        )
    return on_common_rows(
        [
            Sensor(key if len(names) == 1 else f"{key}/{name}", columns.values[rows, i], stamps and stamps.part(rows))
            for key, rows in groups.items()
            for i, name in enumerate(names)
        ]
    )


def _are_sensors(groups: dict[Hashable, NDArray[np.intp]], columns: Channels, stamps: Timestamps | None) -> bool:
    """Unlike labels they come again, and unlike the states of a machine they do not take turns for long."""
    in_a_row = sum(int(np.count_nonzero(np.diff(rows) == 1)) for rows in groups.values())
    start_over = stamps is None or bool((np.diff(_as_numbers(stamps)) <= 0).any())
    return 2 * len(groups) <= max(columns.n, 2) and (columns.channels == 1 or start_over or 2 * in_a_row < columns.n)


def rows_by_key(keys: Iterable[Hashable], n: int) -> dict[Hashable, NDArray[np.intp]]:
    """In order of first appearance."""
    if frame := _frames.opened(keys):
        given = frame.items("keys").array
    else:
        given = np.fromiter(keys, object) if isinstance(keys, Iterator | list | tuple) else np.asarray(keys)
    if given.ndim != 1:
        raise bad_setting(
            "keys", f"must be a column's name, or the sensor of each row, not {keys!r:.40}", InputTypeError
        )
    if len(given) != n:
        raise InputError(f"there are {len(given)} keys for {n} rows")
    numbers: dict[Hashable, int] = {}
    try:
        codes = np.array([numbers.setdefault(key, len(numbers)) for key in given.tolist()], np.intp)
    except TypeError:
        raise bad_setting("keys", "must be names or numbers, one for each row", InputTypeError) from None
    for key, code in numbers.items():
        if not isinstance(key, str | int | tuple) and (not isinstance(key, float) or key != key):
            raise InputError(f"the sensor's name is {key!r:.40}; give each row a name", int(np.argmax(codes == code)))
    return dict(zip(numbers, np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1]), strict=False))


def _of_series(table: Mapping[Hashable, Numbers], times: _times.TimesLike | None) -> Machine:
    sensors = []
    for key, series in table.items():
        try:
            column = Channels(series, None)
            if column.channels != 1:
                raise InputError(f"it must be one signal, but has {column.channels} columns")
            check_rows(column.values)
            sensors.append(Sensor(key, column.values[:, 0], column.times(times)))
            first, last = (
                _times.UNTIMED if each.stamps is None else each.stamps.clock for each in (sensors[0], sensors[-1])
            )
            if first != last and {first, last} != {_times.DATETIME, _times.DATETIME64}:
                raise InputError(f"its times are not of the same kind as those of {quoted(str(sensors[0].key))}")
        except InputError as error:
            raise type(error)(f"sensor {quoted(str(key))}: {error}") from None
    return on_common_rows(sensors)
