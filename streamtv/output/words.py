"""A change in plain words."""

from __future__ import annotations

import math

from streamtv._text import printable

_SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}


def _figures(before: float, after: float) -> tuple[str, str, str]:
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


def what(kind: str, before: float, after: float, per: str) -> str:
    """`per` is what a slope is measured against. One per "second" is given in a longer unit if it is small."""
    if kind == "slope" and per == "second":
        steepest = max(abs(before), abs(after))
        per = next((unit for unit, seconds in _SECONDS_IN.items() if steepest * seconds >= 0.1), "day")
        before, after = before * _SECONDS_IN[per], after * _SECONDS_IN[per]
    (old, new, size), up = _figures(before, after), after > before
    if kind == "step":
        return f"the level {'rose' if up else 'fell'} from {old} to {new} ({size})"
    if kind == "slope":
        return f"the trend turned {'up' if up else 'down'} from {old} to {new} per {per} ({size})"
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
