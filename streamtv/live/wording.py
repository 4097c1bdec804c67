"""The sentence that goes with each report, since a reader of reports does not know the detector's settings."""

from __future__ import annotations

import math
from typing import Any

from streamtv import _times
from streamtv.output import words

_UNITS = {_times.UNTIMED: "sample", _times.INTEGER: "unit of time", _times.FLOAT: "unit of time"}


def sentence(report: dict[str, Any], clock: int, reading: str, unit: str | None) -> str:
    """`clock` is that of the report's key. Silence is timed by the service, and so in seconds on any clock."""
    kind, before, after = report["kind"], report["before"], report["after"]
    per = "second" if kind == "silent" else _UNITS.get(clock, "second")
    before, after = math.nan if before is None else before, math.nan if after is None else after
    return words.what(kind, before, after, per, reading, unit)
