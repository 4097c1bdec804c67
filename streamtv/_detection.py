"""The options that `detect` and `Detector` share, checked."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamtv import _inputs
from streamtv._changes import KINDS
from streamtv._errors import InputTypeError, bad_setting

Period = float | str | dt.timedelta | np.timedelta64 | None

DEFAULT_MIN_DURATION = 5
DEFAULT_MAX_DELAY = 200
DIRECTIONS = ("both", "up", "down")

_SECONDS_IN = {
    name: seconds
    for names, seconds in {
        "ms": 1e-3,
        "s sec second seconds": 1,
        "m min minute minutes": 60,
        "h hour hours": 3600,
        "d day days": 86400,
        "w week weeks": 604800,
    }.items()
    for name in names.split()
}
_NUMBER_AND_UNIT = re.compile(r"\s*(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)?\s*([a-z]*|%)\s*", re.ASCII)


class Options(NamedTuple):
    sensitivity: float
    min_change: float  # in the signal's units
    min_share: float  # the same as a share of the level before the step; at most one of the two is above 0
    min_duration: int
    direction: str
    kinds: tuple[str, ...]
    finds_period: bool
    period_samples: float  # 0 unless it was given in samples
    period_seconds: float  # 0 unless it was given as a duration
    held: bool

    @property
    def needs_times(self) -> bool:
        return self.held or self.period_seconds > 0

    def as_arguments(self) -> dict[str, object]:
        """What `checked` takes, in a form that JSON can hold."""
        given = f"{self.period_seconds!r}s" if self.period_seconds else self.period_samples or None
        return {
            "sensitivity": self.sensitivity,
            "min_change": f"{self.min_share * 100:.15g}%" if self.min_share else self.min_change,
            "min_duration": self.min_duration,
            "direction": self.direction,
            "kinds": list(self.kinds),
            "period": "auto" if self.finds_period else given,
            "held": self.held,
        }


def checked(
    sensitivity: object,
    min_change: object,
    min_duration: object,
    direction: object,
    kinds: object,
    period: object,
    held: object,
) -> Options:
    if not isinstance(held, bool | np.bool_):
        raise bad_setting("held", f"must be True or False, not {held!r:.40}", InputTypeError)
    sensitivity = _inputs.penalty(sensitivity, "sensitivity")
    if not 1e-6 <= sensitivity <= 1e6:
        raise bad_setting("sensitivity", f"must be between 1e-6 and 1e6, but is {sensitivity:g}; the default is 1")
    finds_period, samples, seconds = _period(period)
    return Options(
        sensitivity,
        *_min_change(min_change),
        _inputs.count(min_duration, "min_duration", most=10**9),
        _inputs.choice(direction, "direction", DIRECTIONS),
        _kinds(kinds),
        finds_period,
        samples,
        seconds,
        bool(held),
    )


def _number_and_unit(text: str) -> tuple[float, str]:
    """NaN if the text is not of that form. A unit alone, as in "day", counts once."""
    match = _NUMBER_AND_UNIT.fullmatch(text.lower())
    if not match or not (match[1] or match[2] in _SECONDS_IN):
        return math.nan, ""
    return float(match[1] or 1), match[2]


def _min_change(given: object) -> tuple[float, float]:
    if not isinstance(given, str):
        return _inputs.penalty(given, "min_change"), 0.0
    number, unit = _number_and_unit(given)
    if not math.isfinite(number) or unit not in ("", "%"):
        raise bad_setting("min_change", f'must be a size such as 0.5, or a share such as "5%", not {given!r:.40}')
    return (0.0, float(f"{number:.15g}") / 100) if unit else (number, 0.0)


def _kinds(given: object) -> tuple[str, ...]:
    if given is None:
        return KINDS
    names = [name.strip() for name in given.split(",")] if isinstance(given, str) else given
    if not isinstance(names, Iterable):
        raise bad_setting("kinds", f"must be a name or a list of names, not {given!r:.40}", InputTypeError)
    chosen = {_inputs.choice(name, "kinds", KINDS) for name in names}
    if not chosen:
        raise bad_setting("kinds", f"must name at least one of {', '.join(KINDS)}")
    return tuple(kind for kind in KINDS if kind in chosen)


def _period(given: object) -> tuple[bool, float, float]:
    """Whether to find one, and otherwise its length in samples or in seconds."""
    if given is None or (isinstance(given, str) and given == "auto"):
        return given is not None, 0.0, 0.0
    if isinstance(given, dt.timedelta | np.timedelta64):
        number, unit = _seconds(given), "s"
    elif isinstance(given, str):
        number, unit = _number_and_unit(given)
    else:
        number, unit = _inputs.penalty(given, "period"), ""
    if unit in _SECONDS_IN and 1e-9 <= (seconds := number * _SECONDS_IN[unit]) < 1e15:
        return False, 0.0, float(seconds)
    if not unit and 2 <= number < 1e15:
        return False, number, 0.0
    forms = '"auto", None, a number of samples from 2 up, or a duration such as "24h"'
    raise bad_setting("period", f"must be {forms}, not {given!r:.40}")


def _seconds(duration: dt.timedelta | np.timedelta64) -> float:
    if isinstance(duration, dt.timedelta):
        return duration.total_seconds()
    # Months and years have no fixed length.
    return (
        math.nan
        if np.datetime_data(duration.dtype)[0] in ("Y", "M", "generic")
        else float(duration / np.timedelta64(1, "s"))
    )
