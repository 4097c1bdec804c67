"""Every report of the history in order, as `streamtv history` lists them."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence

from streamtv._errors import StateError
from streamtv.alarms.history.database import Database
from streamtv.live.patterns import Pattern, any_matches

_AT_ONCE = 5000


def reports(database: Database, since: float, patterns: Sequence[Pattern]) -> Iterator[list[str]]:
    """In JSON, some at a time. It lets go of the database in between, so a slow reader holds no service up."""
    try:
        with database.reading() as connection:
            query = "SELECT min(number), max(number) FROM reports WHERE reported >= ?"
            first, last = connection.execute(query, [since * 1000]).fetchone() if connection else (0, 0)
        for start in range(first, last + 1, _AT_ONCE) if first else ():
            with database.reading() as connection:
                query = (
                    "SELECT key, report FROM reports WHERE number BETWEEN ? AND ? AND +reported >= ? ORDER BY number"
                )
                values = start, min(start + _AT_ONCE - 1, last), since * 1000
                rows = connection.execute(query, values).fetchall() if connection else []
            yield [report for key, report in rows if not patterns or any_matches(patterns, key)]
    except sqlite3.Error as error:
        raise StateError(f"cannot read {database.path}: {error}") from None
