"""Changes, times and numbers as a person reads them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtv._changes import FAULT_KINDS
from streamtv._text import printable
from streamtv._times import NO_TIME
from streamtv.output import cells

_SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}


def figures(before: float, after: float) -> tuple[str, str, str]:
    """Both, and their difference with its sign, to the third digit of that difference."""
    size = after - before
    if not (size and math.isfinite(size)):
        return f"{before:.6g}", f"{after:.6g}", f"{size:+.3g}"
    exponent, largest = math.floor(math.log10(abs(size))), max(abs(before), abs(after))
    if exponent > -7 and largest < 1e15:
        form = f".{max(2 - exponent, 0)}f"
        return f"{before:z{form}}", f"{after:z{form}}", f"{size:+{form}}"
    form = f".{min(3 + max(math.floor(math.log10(largest)) - exponent, 0), 17)}g"
    return f"{before:{form}}", f"{after:{form}}", f"{size:+.3g}"


def size_of(kind: str, before: float, after: float, reading: str = "level") -> float:
    """With its sign. An angle goes the short way round."""
    is_turn = reading == "angle" and kind in ("step", "spike")
    return 180 - (180 - (after - before)) % 360 if is_turn else after - before


def _in_longer_unit(before: float, after: float, per: str, power: int) -> tuple[float, float, str]:
    """What is small per second is given per minute, hour or day."""
    if per != "second":
        return before, after, per
    largest = max(abs(before), abs(after))
    per = next((unit for unit, seconds in _SECONDS_IN.items() if largest * seconds**power >= 0.1), "day")
    return before * _SECONDS_IN[per] ** power, after * _SECONDS_IN[per] ** power, per


def _span(length: float, per: str) -> str:
    if per == "second" and abs(length) < 1e15:
        return duration(round(length * 1e9))
    return f"{length:.4g} {'samples' if per == 'sample' else 'seconds' if per == 'second' else 'units of time'}"


def _fault(kind: str, before: float, after: float, per: str, unit: str) -> str:
    if kind == "silent":
        usual = f"; the usual gap is {_span(before, per)}" * (before > 0 and per != "sample")
        return f"no reading came for {_span(after, per)}{usual}"
    value = rounded(after) + unit
    if kind == "recovered":
        return f"good readings are back ({value})"
    return f"the reading froze at {value}" if kind == "frozen" else f"the reading {value} is not valid"


def what(kind: str, before: float, after: float, per: str, reading: str = "level", unit: str | None = None) -> str:
    """`per` is what slopes, rates and silences are measured in: "second", "sample" or "unit of time"."""
    unit = f" {printable(unit)}" if unit else ""
    if kind in FAULT_KINDS:
        return _fault(kind, before, after, per, unit)
    power, turn = (kind == "slope") + (reading == "counter"), size_of(kind, before, after, reading)
    if power:
        before, after, per = _in_longer_unit(before, after, per, power)
    (old, new, size), up = figures(before, after), turn > 0
    if reading == "angle" and not power and kind != "noise":
        old, new, size = figures(before, before + turn)[0], figures(after, after - turn)[0], figures(0, turn)[2]
    new += unit + f" per {per}" * power
    if kind == "step" and reading == "angle":
        return f"the angle turned from {old} to {new} ({size})"
    if kind == "step":
        return f"the {'rate' if power else 'level'} {'rose' if up else 'fell'} from {old} to {new} ({size})"
    if kind == "slope":
        subject = "the trend of the rate" if power == 2 else "the trend"
        return f"{subject} turned {'up' if up else 'down'} from {old} to {new} ({size})"
    if kind == "noise":
        ratio = f"{after / before:.3g} times as much" if min(before, after) > 1e-6 * max(before, after) else size
        return f"the scatter {'grew' if up else 'shrank'} from {old} to {new} ({ratio})"
    return f"a brief {'jump' if up else 'dip'} from {old} to {new} ({size})"


def slope_unit(time: object) -> str:
    """What the slope of a change is measured against, given its time as JSON has it."""
    return "sample" if time is None else "second" if isinstance(time, str) else "unit of time"


def when(position: int, time: str | None) -> str:
    """`time` is an ISO date or a number, as the other formats spell it."""
    if not time:
        return f"sample {position}"
    if "T" not in time:
        return f"time {printable(time)}"
    return printable(time).replace("T", " ").replace("Z", " UTC")


def rounded(number: float) -> str:
    # On a large offset the last digits are the signal.
    return f"{number:.7g}" if abs(number) < 1e4 else f"{number:.3f}" if abs(number) < 1e15 else repr(number)


def signed(number: float) -> str:
    return f"{number:+.4g}" if abs(number) < 1e3 or abs(number) >= 1e15 else f"{number:+.0f}"


def moments(times: NDArray[Any], utc: bool, offsets: NDArray[np.int32] | None) -> list[str]:
    return [cell.replace("T", " ") for cell in cells.times(times, "-", utc, "", offsets)]


def durations(first: NDArray[Any], last: NDArray[Any]) -> list[str]:
    """Between dates, in their two largest units. Times that are plain numbers have no unit."""
    if first.dtype.kind == "f":
        return cells.floats(last - first, "-", lambda span: f"{span:.6g}")
    pairs = zip(first.view(np.int64).tolist(), last.view(np.int64).tolist(), strict=True)
    spell = duration if first.dtype.kind == "M" else str
    return ["-" if NO_TIME in pair else spell(pair[1] - pair[0]) for pair in pairs]


def duration(nanoseconds: int) -> str:
    if abs(nanoseconds) < 60 * 10**9:
        return f"{nanoseconds / 1e9:.4g} s"
    minutes, seconds = divmod(round(abs(nanoseconds) / 10**9), 60)
    hours, minutes = divmod(minutes, 60)
    counts = zip((*divmod(hours, 24), minutes, seconds), ("d", "h", "min", "s"), strict=True)
    return "-" * (nanoseconds < 0) + " ".join([f"{count} {unit}" for count, unit in counts if count][:2])
