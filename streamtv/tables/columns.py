"""Which columns hold the values, the times, the weights and the keys."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from streamtv._numbers import is_missing, is_number, parse_number, trimmed
from streamtv._text import quoted
from streamtv.tables import dates, header
from streamtv.tables.errors import TableError
from streamtv.tables.options import ReadOptions
from streamtv.tables.times import epoch_unit, is_date

_TIME_NAME = re.compile(
    r"(t|ts|time|time ?stamp|date|date[ /]?time|epoch|unix ?time|seconds|elapsed( time)?|year)"
    r"( ?[(\[]?(s|sec|seconds|ms|us|ns|min|h|utc)[)\]]?)?"
)
_INDEX_NAME = re.compile(r"|#|unnamed: ?0|index|idx|i|n|no\.?|nr\.?|id|row|record|sample|column ?1")
_MOST_LISTED = 30

Sample = list[list[str]]


@dataclass(frozen=True, slots=True)
class Layout:
    """A distinct name for every column, and the index of each one in use."""

    names: list[str]
    values: tuple[int, ...]
    time: int | None
    time_of_day: int | None  # where the date and the time are two columns
    weight: int | None
    key: int | None
    has_header: bool
    passed_over: bool  # there are other columns that might have been meant

    @property
    def value_names(self) -> list[str]:
        return [self.names[column] for column in self.values]

    def label(self, column: int) -> str:
        return f"column {quoted(self.names[column]) if self.has_header else column + 1}"


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with _2, _3 and so on after any that came before."""
    taken: dict[str, int] = {}
    for name in names:
        free = name
        while free in taken:
            taken[name] += 1
            free = f"{name}_{taken[name]}"
        taken[free] = 1
    return list(taken)


def _plain(name: str) -> str:
    return " ".join(re.split(r"[\s_-]+", unicodedata.normalize("NFKC", name).casefold())).strip()


def first_filled(cells: list[str]) -> str:
    return next((cell for cell in cells if not is_missing(cell)), "")


def choose_columns(given_names: list[str] | None, sample: Sample, options: ReadOptions) -> Layout:
    """Decides from the first cells of each column that have come, so that a feed is never kept waiting."""
    names = [trimmed(name) for name in given_names] if given_names else [""] * len(sample)
    untimed = options.time == "none" and "none" not in names
    values = [column for name in options.values if (column := _find(names, name, "--column")) is not None]
    weight, key = _find(names, options.weight, "--weight-column"), _find(names, options.key, "--key-column")
    time = None if untimed else _find(names, options.time, "--time-column")
    given = [column for column in (*values, weight, time, key) if column is not None]
    if len(set(given)) < len(given):
        raise TableError("--column, --time-column, --weight-column and --key-column must name different columns")

    free = [column for column in range(len(names)) if column not in given]
    filled = [c for c in free if names[c] or any(map(trimmed, sample[c]))] or free
    others = len(filled) + len(values) > 1
    indices = [c for c in filled if others and _is_index(names[c], c, sample[c], given_names is not None)]
    timelike = [c for c in filled if others and c not in indices and _is_timelike(names[c], sample[c])]
    if not given_names and not timelike and others and _rises(sample[0]) and 0 in filled and 0 not in indices:
        timelike = [0] if not values or epoch_unit(sample[0][0]) else []
    time, time_of_day = (None, None) if untimed else _choose_time(names, sample, time, timelike)
    rest = [c for c in filled if c not in timelike and c not in indices and c != time_of_day]
    if options.every_value and not values:
        values = _numeric(sample, rest)
    passed_over = not values and len(rest) > 1
    values = values or [_plain_value(names, sample, rest)]

    in_use = {values[0] if len(values) == 1 else -1: "value", time: "time", weight: "weight", key: "key"}
    roles = {} if given_names else in_use
    names = distinct(name or roles.get(c, f"column_{c + 1}") for c, name in enumerate(names))
    return Layout(names, tuple(values), time, time_of_day, weight, key, given_names is not None, passed_over)


def _is_index(name: str, column: int, cells: list[str], has_header: bool) -> bool:
    if has_header and not name and column == 0:
        return not is_date(first_filled(cells))
    numbers = [parse_number(cell) for cell in cells]
    counts = any(numbers == list(range(first, first + len(cells))) for first in (0, 1))
    may_count = _INDEX_NAME.fullmatch(_plain(name)) is not None if has_header else column == 0 and len(cells) > 2
    return counts and may_count


def _rises(cells: list[str]) -> bool:
    parsed = (parse_number(cell, "," if "," in cell else ".") for cell in cells)
    numbers = [number for number in parsed if number is not None]
    enough = len(cells) >= 8 or (cells and epoch_unit(cells[0]))
    return bool(enough) and len(numbers) == len(cells) and all(a < b for a, b in pairwise(numbers))


def _is_timelike(name: str, cells: list[str]) -> bool:
    cell = first_filled(cells)
    if is_date(cell) or dates.seconds_of_day(cell) is not None:
        return True
    # A capital T alone is a temperature.
    named = name != "T" and _TIME_NAME.fullmatch(_plain(name)) is not None
    hinted = re.search("time|date|zeit|at$|^$", name.lower()) is not None
    return named or (hinted and epoch_unit(cell) is not None and _rises(cells))


def _choose_time(
    names: list[str], sample: Sample, time: int | None, timelike: list[int]
) -> tuple[int | None, int | None]:
    firsts = [first_filled(cells) for cells in sample]
    days = [c for c in (timelike if time is None else [time]) if dates.is_day_only(firsts[c].removesuffix(" 00:00:00"))]
    of_day = [c for c in timelike if dates.seconds_of_day(firsts[c]) is not None]
    if len(days) == len(of_day) == 1:
        return days[0], of_day[0]
    if time is not None or not timelike:
        return time, None
    chosen = [c for c in timelike if is_date(firsts[c])] or timelike
    if len(chosen) > 1:
        advice = "choose one with --time-column, or pass --time-column none"
        raise TableError(f"several columns may hold the times: {_listing(names, chosen)}; {advice}")
    return chosen[0], None


def _numeric(sample: Sample, columns: list[int]) -> list[int]:
    """A column that is empty so far may yet have numbers."""
    return [
        c for c in columns if any(map(is_number, sample[c])) or header.kind_of(first_filled(sample[c])) != header.WORD
    ]


def _plain_value(names: list[str], sample: Sample, candidates: list[int]) -> int:
    if len(candidates) > 1:
        named = [c for c in candidates if _plain(names[c]) == "value"]
        candidates = named or _numeric(sample, candidates)
    if len(candidates) != 1:
        hint = "; if the commas are decimal ones, pass --delimiter none" if len(names) == 2 and not any(names) else ""
        raise TableError(f"choose the column of values with --column; {_inventory(names)}{hint}")
    return candidates[0]


def _find(names: list[str], given: str | None, flag: str) -> int | None:
    if given is None:
        return None
    key = trimmed(given)
    named = [column for column, name in enumerate(names) if name and name == key]
    named = named or [
        c for c, name in enumerate(names) if name and _plain(name).replace(" ", "") == _plain(key).replace(" ", "")
    ]
    if len(named) > 1:
        numbers = " and ".join(str(column + 1) for column in named)
        raise TableError(f"{flag}: columns {numbers} are each named {quoted(key)}; give the number instead")
    if named:
        return named[0]
    if re.fullmatch(r"[0-9]{1,9}", key) and 1 <= int(key) <= len(names):
        return int(key) - 1
    raise TableError(f"{flag}: there is no column {quoted(given)}; {_inventory(names)}")


def _inventory(names: list[str]) -> str:
    if any(names):
        return f"the columns are {_listing(names, list(range(len(names))))}"
    if len(names) == 1:
        return "there is no header, and the only column is 1"
    return f"there is no header, so the columns are 1 to {len(names)}"


def _listing(names: list[str], columns: list[int]) -> str:
    shown = ", ".join(quoted(names[c]) if names[c] else str(c + 1) for c in columns[:_MOST_LISTED])
    return shown + (f" and {len(columns) - _MOST_LISTED} more" if len(columns) > _MOST_LISTED else "")
