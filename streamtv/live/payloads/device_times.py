"""The times that devices send: ISO text, or seconds, milliseconds, microseconds or nanoseconds since 1970."""

from __future__ import annotations

import math
from typing import NamedTuple

from streamtv import _times
from streamtv._errors import InputError
from streamtv.live.messages import read_times
from streamtv.live.unix_seconds import RECENT

_NANOSECONDS_IN = (10**9, 10**6, 10**3, 1)


class Time(NamedTuple):
    clock: int
    ticks: list[float] | None  # of one sample


NO_TIME = Time(_times.UNTIMED, None)


def unix_unit(number: float) -> int | None:
    """The nanoseconds in the unit that makes `number` a recent date. No two units can both do so."""
    for unit in _NANOSECONDS_IN:
        if RECENT[0] * 10**9 <= number * unit <= RECENT[1] * 10**9:
            return unit
    return None


def as_ticks(number: float, unit: int) -> int:
    # A float's fraction is good for microseconds at best.
    return math.floor(number) * unit + round(number % 1 * unit / 1000) * 1000


def from_number(number: float) -> Time | None:
    """A number that is no recent date, such as the time since a device started, stays a number."""
    if not abs(number) < 2**63:
        return None
    unit = unix_unit(number)
    return Time(_times.FLOAT, [float(number)]) if unit is None else Time(_times.UTC, [as_ticks(number, unit)])


def from_text(text: str) -> Time | None:
    try:
        return Time(*read_times([text], 1))
    except InputError:
        return None


def as_dates(numbers: list[float]) -> list[float] | None:
    """Milliseconds or finer as dates, if all that are known are recent ones in the unit of the first."""
    unit = unix_unit(next((each for each in numbers if each == each and each != _times.NO_TIME), 0))
    if unit is None or unit == _NANOSECONDS_IN[0]:
        return None
    dates: list[float] = []
    for each in numbers:
        if each != each or each == _times.NO_TIME:
            dates.append(_times.NO_TIME)
        elif unix_unit(each) == unit:
            dates.append(as_ticks(each, unit))
        else:
            return None
    return dates
