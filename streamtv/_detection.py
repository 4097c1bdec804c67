"""The options that `detect` and `Detector` share, checked."""

from __future__ import annotations

import datetime as dt
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple, cast

import numpy as np

from streamtv import _inputs
from streamtv._changes import FAULT_KINDS, KINDS, PROCESS_KINDS
from streamtv._errors import InputTypeError, bad_setting

Period = float | str | dt.timedelta | np.timedelta64 | None
Range = Iterable[float | None] | str | None
Codes = Iterable[float | str] | float | str | None

DEFAULT_MIN_DURATION = 5
DEFAULT_MAX_DELAY = 200
DIRECTIONS = ("both", "up", "down")
# In the order of `stv_reading_kind`.
READINGS = ("level", "counter", "angle")
# Saved settings leave these out at their defaults, so that they equal those saved before there were such options.
SENSOR_DEFAULTS = {"reading": "level", "valid": None, "invalid": "auto", "faults": False, "silence": "auto"}
_MOST_CODES = 256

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
    reading: str
    valid_low: float
    valid_high: float
    codes: tuple[float, ...]
    knows_codes: bool  # the well-known ones count too
    faults: bool
    silence: float  # in seconds; 0 to learn it, and infinite for none

    @property
    def needs_times(self) -> str | None:
        """The setting that does."""
        needs = {"held": self.held, "period": self.period_seconds > 0, "silence": 0 < self.silence < math.inf}
        return next((name for name in needs if needs[name]), None)

    @property
    def reported(self) -> tuple[str, ...]:
        """`faults` adds its kinds, unless `kinds` chooses among them."""
        return self.kinds + FAULT_KINDS * (self.faults and set(FAULT_KINDS).isdisjoint(self.kinds))

    def as_arguments(self) -> dict[str, object]:
        """What `checked` takes, in a form that JSON can hold."""
        given = f"{self.period_seconds!r}s" if self.period_seconds else self.period_samples or None
        valid = [end if math.isfinite(end) else None for end in (self.valid_low, self.valid_high)]
        sensor = {
            "reading": self.reading,
            "valid": None if valid == [None, None] else valid,
            "invalid": [*["auto"] * self.knows_codes, *self.codes] if self.codes else "auto" * self.knows_codes or None,
            "faults": self.faults,
            "silence": None if self.silence == math.inf else self.silence or "auto",
        }
        return {
            **{name: value for name, value in sensor.items() if value != SENSOR_DEFAULTS[name]},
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
    reading: object = "level",
    valid: object = None,
    invalid: object = "auto",
    faults: object = False,
    silence: object = "auto",
) -> Options:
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
        _switch(held, "held"),
        _inputs.choice(reading, "reading", READINGS),
        *_valid(valid),
        *_invalid(invalid),
        _switch(faults, "faults"),
        _silence(silence),
    )


def options_of(settings: Mapping[str, object]) -> Options:
    """From a `Detector`'s settings, as they are saved."""
    return checked(**{name: value for name, value in settings.items() if name != "max_delay"})


def _switch(given: object, name: str) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise bad_setting(name, f"must be True or False, not {given!r:.40}", InputTypeError)
    return bool(given)


def _real(given: object) -> float:
    """NaN unless it is a number, or the text of one."""
    if isinstance(given, bool | np.bool_ | np.timedelta64) or not isinstance(given, str | numbers.Real | Decimal):
        return math.nan
    try:
        return float(given)
    except (ValueError, OverflowError):
        return math.nan


def _items(given: object, separator: str) -> list[object]:
    if isinstance(given, str):
        return [part.strip() for part in given.split(separator)]
    return list(cast("Iterable[object]", given)) if np.iterable(given) and not isinstance(given, bytes) else [given]


def _valid(given: object) -> tuple[float, float]:
    """An end that is left out is open."""
    ends = [None, None] if given is None else _items(given, ":")
    pairs = zip(ends, (-math.inf, math.inf), strict=False)
    bounds = [limit if end is None or (isinstance(end, str) and not end) else _real(end) for end, limit in pairs]
    if len(ends) != 2 or any(map(math.isnan, bounds)):
        form = "LOW:HIGH, such as -40:125" if isinstance(given, str) else "(low, high), such as (-40, 125)"
        raise bad_setting("valid", f"must be {form}, not {given!r:.40}")
    low, high = bounds
    if not low < high:
        raise bad_setting("valid", f"must have its low end below its high end, but has {low:g} and {high:g}")
    return low, high


def _invalid(given: object) -> tuple[tuple[float, ...], bool]:
    items = [] if given is None else _items(given, ",")
    values = [item for item in items if not (isinstance(item, str) and item == "auto")]
    for item in values:
        if not math.isfinite(_real(item)):
            raise bad_setting("invalid", f'must be "auto", None, or numbers such as 85,-127, but has {item!r:.40}')
    codes = tuple(sorted({_real(item) for item in values}))
    if len(codes) > _MOST_CODES:
        raise bad_setting(
            "invalid", f"has {len(codes)} codes, and the most is {_MOST_CODES}; give a valid range instead"
        )
    return codes, len(values) < len(items)


def _silence(given: object) -> float:
    if given is None or (isinstance(given, str) and given == "auto"):
        return math.inf if given is None else 0.0
    if not 1e-9 <= (seconds := seconds_in(given)) < 1e18:
        forms = '"auto", None, a duration such as "10m", or a number of seconds above 0'
        raise bad_setting("silence", f"must be {forms}, not {given!r:.40}")
    return seconds


def seconds_in(duration: object) -> float:
    """Of a timedelta, text such as "10m", or a number of seconds. NaN for anything else."""
    if isinstance(duration, dt.timedelta | np.timedelta64):
        return _seconds(duration)
    if isinstance(duration, str):
        number, unit = _number_and_unit(duration)
        return number * _SECONDS_IN.get(unit or "s", math.nan)
    return _real(duration)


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
        return PROCESS_KINDS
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
