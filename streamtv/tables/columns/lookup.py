"""Columns as a flag names them, and as a message lists them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from streamtv._numbers import trimmed
from streamtv._text import quoted
from streamtv.tables.columns import names as naming
from streamtv.tables.errors import TableError

_MOST_LISTED, _MOST_NOTED = 30, 10


def find_column(names: list[str], given: str | None, flag: str) -> int | None:
    if given is None:
        return None
    key = trimmed(given)
    named = [column for column, name in enumerate(names) if name and name == key]
    named = named or [
        c
        for c, name in enumerate(names)
        if name and naming.plain(name).replace(" ", "") == naming.plain(key).replace(" ", "")
    ]
    if len(named) > 1:
        numbers = " and ".join(str(column + 1) for column in named)
        raise TableError(f"{flag}: columns {numbers} are each named {quoted(key)}; give the number instead")
    if named:
        return named[0]
    if re.fullmatch(r"[0-9]{1,9}", key) and 1 <= int(key) <= len(names):
        return int(key) - 1
    raise TableError(f"{flag}: there is no column {quoted(given)}; {inventory(names)}")


def inventory(names: list[str]) -> str:
    if any(names):
        return f"the columns are {listing(names, list(range(len(names))))}"
    if len(names) == 1:
        return "there is no header, and the only column is 1"
    return f"there is no header, so the columns are 1 to {len(names)}"


def columns_named(names: list[str], columns: Sequence[int]) -> str:
    return f"column{'s' * (len(columns) > 1)} {listing(names, columns, _MOST_NOTED)}"


def listing(names: list[str], columns: Sequence[int], most: int = _MOST_LISTED) -> str:
    shown = ", ".join(quoted(names[c]) if names[c] else str(c + 1) for c in columns[:most])
    return shown + (f" and {len(columns) - most} more" if len(columns) > most else "")
