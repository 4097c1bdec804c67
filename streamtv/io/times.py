"""Cells to times: numbers, or ISO 8601 dates with or without an offset."""

from __future__ import annotations

import enum
import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtv._times import NO_TIME
from streamtv.io.errors import BadCell, quoted
from streamtv.io.numbers import parse_number

# numpy alone is too lenient: it takes "2024" and "today" for dates.
_ISO = re.compile(
    r"(?P<local>\d{4}-\d\d-\d\d(?P<clock>[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?)?)"
    r"(?(clock)(?P<zone> ?(Z|UTC|(?P<sign>[+-])(?P<hours>[01]\d|2[0-3])(:?(?P<minutes>[0-5]\d))?))?)",
    re.ASCII,
)
_DIGITS_TO_ZERO = str.maketrans("123456789", "0" * 9)
_MISSING = frozenset({"", "nan", "nat"})
# Beyond these years nanoseconds overflow, and numpy wraps around without a word.
_FIRST_YEAR, _LAST_YEAR = "1678", "2261"

ADVICE = "write times like 2024-03-01T12:30:00 or as numbers, or pass --time-column none"


class Clock(enum.Enum):
    """What a column of times holds throughout."""

    NUMBER = "a number"
    LOCAL = "a date without an offset"
    UTC = "a date with an offset"


def clock_of(cell: str) -> Clock | None:
    """None if the cell is missing or is no time."""
    cell = cell.strip()
    if match := _ISO.fullmatch(cell):
        return Clock.UTC if match["zone"] else Clock.LOCAL
    number = parse_number(cell)
    return Clock.NUMBER if number is not None and np.isfinite(number) else None


def parse_times(cells: list[str], clock: Clock) -> NDArray[Any]:
    """int64, float64 or datetime64[ns]. Dates with an offset come back in UTC."""
    return _numbers(cells) if clock is Clock.NUMBER else _dates(cells, clock)


def _is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def _refusal(cells: list[str], index: int, clock: Clock) -> BadCell:
    found = clock_of(cells[index])
    reason = f"is {found.value}, but the first time is {clock.value}" if found else f"is not a time; {ADVICE}"
    return BadCell(index, f"{quoted(cells[index])} {reason}")


def _numbers(cells: list[str]) -> NDArray[Any]:
    if "_" not in "".join(cells):
        # Integers come first, since a float would round nanoseconds since 1970.
        with suppress(ValueError, OverflowError):
            return np.fromiter(map(int, cells), np.int64, len(cells))
        with suppress(ValueError, OverflowError):
            return np.array([NO_TIME if _is_missing(cell) else int(cell) for cell in cells], np.int64)
        with suppress(ValueError):
            floats = np.fromiter(map(float, cells), np.float64, len(cells))
            if np.isfinite(floats).all():
                return floats
    for index, cell in enumerate(cells):
        if not _is_missing(cell) and clock_of(cell) is not Clock.NUMBER:
            raise _refusal(cells, index, Clock.NUMBER)
    return np.array([np.nan if _is_missing(cell) else float(cell) for cell in cells], np.float64)


def _dates(cells: list[str], clock: Clock) -> NDArray[np.datetime64]:
    with suppress(ValueError):
        if (dates := _uniform_dates(cells, clock)) is not None:
            return dates
    return np.array([_date(cells, index, clock) for index in range(len(cells))], "datetime64[ns]")


def _uniform_dates(cells: list[str], clock: Clock) -> NDArray[np.datetime64] | None:
    """The whole block in one go, if one cell of each shape is in order and all share their offset."""
    if not cells or min(cells)[:4] < _FIRST_YEAR or max(cells)[:4] > _LAST_YEAR:
        return None
    first = _ISO.fullmatch(cells[0])
    if first is None or bool(first["zone"]) != (clock is Clock.UTC):
        return None
    if zone := first["zone"]:
        if not all(cell.endswith(zone) for cell in cells):
            return None
        cells = [cell[: -len(zone)] for cell in cells]
    shapes = set(",".join(cells).translate(_DIGITS_TO_ZERO).split(","))
    for shape in shapes:
        match = _ISO.fullmatch(shape)
        if match is None or match["zone"] or (zone and not match["clock"]):
            return None
    dates: NDArray[Any] = np.array(cells, "datetime64[ns]") - _offset(first)
    return dates


def _date(cells: list[str], index: int, clock: Clock) -> np.datetime64:
    cell = cells[index].strip()
    match = _ISO.fullmatch(cell)
    if match is None and _is_missing(cell):
        return np.datetime64("NaT", "ns")
    if match is None or bool(match["zone"]) != (clock is Clock.UTC):
        raise _refusal(cells, index, clock)
    if not _FIRST_YEAR <= cell[:4] <= _LAST_YEAR:
        years = f"the years {_FIRST_YEAR} to {_LAST_YEAR}"
        raise BadCell(index, f"{quoted(cell)} is outside {years}; give times as numbers instead")
    try:
        date: np.datetime64 = np.datetime64(match["local"], "ns") - _offset(match)
    except ValueError:
        raise BadCell(index, f"{quoted(cell)} is not on the calendar or the clock") from None
    return date


def _offset(match: re.Match[str]) -> np.timedelta64:
    minutes = 60 * int(match["hours"] or 0) + int(match["minutes"] or 0)
    return np.timedelta64(-minutes if match["sign"] == "-" else minutes, "m")
