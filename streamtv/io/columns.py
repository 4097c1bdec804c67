"""Which columns hold the values, the times and the weights."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from streamtv.io.errors import TableError, quoted
from streamtv.io.times import Clock, clock_of

_TIME_NAME = re.compile(
    r"(t|ts|time|time[ _]?stamp|date|date[ _/]?time|epoch|unix[ _]?time|seconds)"
    r"([ _]*[(\[]?(s|sec|seconds|ms|us|ns|min|h|utc)[)\]]?)?"
)
_MOST_LISTED = 30


@dataclass(frozen=True, slots=True)
class Wanted:
    """Columns as the user gave them, by name or by number from 1. None leaves the choice open."""

    values: tuple[str, ...] = ()
    time: str | None = None
    weight: str | None = None
    key: str | None = None


@dataclass(frozen=True, slots=True)
class Layout:
    """A distinct name for every column, and the index of each one in use."""

    names: list[str]
    values: tuple[int, ...]
    time: int | None
    weight: int | None
    key: int | None
    has_header: bool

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


def choose_columns(header: list[str] | None, sample: list[str], wanted: Wanted) -> Layout:
    """Decides from the header and the first row of samples alone, so that a feed is never kept waiting."""
    names = [name.strip() for name in header] if header else [""] * len(sample)
    untimed = wanted.time == "none" and "none" not in names
    values = [column for name in wanted.values if (column := _find(names, name, "--column")) is not None]
    weight = _find(names, wanted.weight, "--weight-column")
    key = _find(names, wanted.key, "--key-column")
    time = None if untimed else _find(names, wanted.time, "--time-column")
    given = [column for column in (*values, weight, time, key) if column is not None]
    if len(set(given)) < len(given):
        raise TableError("--column, --time-column, --weight-column and --key-column must name different columns")

    free = [column for column in range(len(names)) if column not in given]
    timelike = [column for column in free if len(names) > 1 and _is_timelike(names[column], sample[column])]
    if time is None and not untimed and timelike:
        if len(timelike) > 1:
            raise TableError(
                f"several columns may hold the times: {_listing(names, timelike)}; "
                "choose one with --time-column, or pass --time-column none"
            )
        time = timelike[0]
    if not values:
        # pandas and R leave their index unnamed, and a comma at the end of each line adds an empty column.
        unnamed = [c for c in free if header and not names[c] and (c == 0 or not sample[c].strip())]
        values = [_plain_value(names, [c for c in free if c not in timelike and c not in unnamed])]

    roles = (
        {} if header else {values[0] if len(values) == 1 else -1: "value", time: "time", weight: "weight", key: "key"}
    )
    names = distinct(name or roles.get(c, f"column_{c + 1}") for c, name in enumerate(names))
    return Layout(names, tuple(values), time, weight, key, header is not None)


def _is_timelike(name: str, cell: str) -> bool:
    # A capital T alone is a temperature.
    named = name != "T" and _TIME_NAME.fullmatch(name.lower()) is not None
    return named or clock_of(cell) in (Clock.LOCAL, Clock.UTC)


def _plain_value(names: list[str], candidates: list[int]) -> int:
    if len(candidates) > 1:
        candidates = [column for column in candidates if names[column].lower() == "value"]
    if len(candidates) != 1:
        raise TableError(
            f"choose the column of values with --column, or several that share their changes; {_inventory(names)}"
        )
    return candidates[0]


def _find(names: list[str], wanted: str | None, flag: str) -> int | None:
    if wanted is None:
        return None
    key = wanted.strip()
    named = [column for column, name in enumerate(names) if name and name == key]
    named = named or [column for column, name in enumerate(names) if name and name.lower() == key.lower()]
    if len(named) > 1:
        numbers = " and ".join(str(column + 1) for column in named)
        raise TableError(f"{flag}: columns {numbers} are each named {quoted(key)}; give the number instead")
    if named:
        return named[0]
    if re.fullmatch(r"[0-9]{1,9}", key) and 1 <= int(key) <= len(names):
        return int(key) - 1
    raise TableError(f"{flag}: there is no column {quoted(wanted)}; {_inventory(names)}")


def _inventory(names: list[str]) -> str:
    if any(names):
        return f"the columns are {_listing(names, list(range(len(names))))}"
    if len(names) == 1:
        return "there is no header, and the only column is 1"
    return f"there is no header, so the columns are 1 to {len(names)}"


def _listing(names: list[str], columns: list[int]) -> str:
    shown = ", ".join(quoted(names[c]) if names[c] else str(c + 1) for c in columns[:_MOST_LISTED])
    return shown + (f" and {len(columns) - _MOST_LISTED} more" if len(columns) > _MOST_LISTED else "")
