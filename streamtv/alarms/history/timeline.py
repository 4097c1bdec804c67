"""What the page asks of the history: changes by time, kind and name, with those that came together grouped.

A query gives its rows as one JSON text, since fetching each would take turns with the service's loop.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import orjson

from streamtv.alarms.history.excerpts import unpacked
from streamtv.live.feed_streams import Row

# Of the changes that one answer covers. A larger group goes on in the next.
MOST_CHANGES = 5000
# If the sensors that a search finds have fewer changes than this, it is quicker to sort those than to pass the others.
_FEW_CHANGES = 80_000
# Two sensors can tell of one event this many of their samples apart, within these limits.
_SAMPLES_APART, _LEAST_APART_MS, _MOST_APART_MS = 2, 2000, 300_000


class Filter(NamedTuple):
    since: int | None = None  # in milliseconds since 1970; both ends are included
    until: int | None = None
    before: tuple[int, int] | None = None  # where an earlier answer ended
    kind: str | None = None
    search: str = ""
    key: str | None = None
    withdrawn: bool = False


class _Found(NamedTuple):
    happened: int
    change: int
    score: float
    spacing: int


def _rows(connection: sqlite3.Connection, columns: str, query: str, values: Sequence[object] = ()) -> list[Any]:
    (text,) = connection.execute(f"SELECT json_group_array(json_array({columns})) FROM ({query})", values).fetchone()
    return list(orjson.loads(text))


def _sensors(connection: sqlite3.Connection, wanted: Filter) -> str | None:
    """The numbers of those that are wanted, as a JSON array. None if all are."""
    tests = [("instr(search, ?)", word) for word in dict.fromkeys(wanted.search.casefold().split())]
    tests += [("key = ?", wanted.key)] if wanted.key is not None else []
    if not tests:
        return None
    query = f"""SELECT json_group_array(sensor), count(*) = (SELECT count(*) FROM sensors)
        FROM sensors WHERE {" AND ".join(test for test, _ in tests)}"""
    numbers, is_all = connection.execute(query, [value for _, value in tests]).fetchone()
    return None if is_all else str(numbers)


def query(connection: sqlite3.Connection, wanted: Filter) -> tuple[str, list[object]]:
    """It names its index, since SQLite cannot know how many changes a search will find."""
    index, tests = "by_kind" if wanted.kind else "by_time", ["status != 'withdrawn'"] * (not wanted.withdrawn)
    values: list[object] = []
    if sensors := _sensors(connection, wanted):
        count = "SELECT count(*) FROM (SELECT 1 FROM json_each(?) CROSS JOIN changes ON sensor = value LIMIT ?)"
        if connection.execute(count, [sensors, _FEW_CHANGES]).fetchone()[0] < _FEW_CHANGES:
            index = "by_sensor"
        tests.insert(0, "sensor IN (SELECT value FROM json_each(?))")
        values.append(sensors)
    until = min(end for end in (wanted.until, *(wanted.before or ())[:1], 2**62) if end is not None)
    for test, value in (("kind = ?", wanted.kind), ("happened >= ?", wanted.since), ("happened <= ?", until)):
        if value is not None:
            tests.append(test)
            values.append(value)
    if wanted.before:
        tests.append("(happened < ? OR change < ?)")
        values += wanted.before
    where, order = " AND ".join(tests), "happened DESC, change DESC"
    # Each index has all the columns that this needs, so only the rows that it finds are read.
    found = f"SELECT change FROM changes INDEXED BY {index} WHERE {where} ORDER BY {order} LIMIT {MOST_CHANGES + 1}"
    return f"SELECT * FROM changes WHERE change IN ({found})", values


def _together(found: list[_Found]) -> Iterator[list[_Found]]:
    """Each is measured from the newest of its group, so that a busy plant does not make one endless group."""
    group: list[_Found] = []
    for each in found:
        if group:
            apart = _SAMPLES_APART * max(each.spacing, group[0].spacing)
            if group[0].happened - each.happened > min(max(apart, _LEAST_APART_MS), _MOST_APART_MS):
                yield group
                group = []
        group.append(each)
    if group:
        yield group


def groups(connection: sqlite3.Connection | None, wanted: Filter, limit: int, listed: int) -> Row:
    """Up to `limit` groups, newest first, each with its `listed` strongest changes."""
    if connection is None:
        return {"groups": [], "next": None}
    rows = _rows(connection, "happened, change, ifnull(score, 0), ifnull(spacing, 0)", *query(connection, wanted))
    found = sorted(map(_Found._make, rows), reverse=True)
    chosen = list(_together(found[:MOST_CHANGES]))
    if len(found) > MOST_CHANGES and len(chosen) > 1:
        chosen.pop()  # it may be incomplete
    del chosen[limit:]
    strongest = [sorted(group, key=lambda each: -each.score)[:listed] for group in chosen]
    reports = _reports(connection, [each.change for group in strongest for each in group])
    has_more = bool(chosen) and chosen[-1][-1] != found[-1]
    return {
        "groups": [
            {
                "first": group[-1].happened / 1000,
                "last": group[0].happened / 1000,
                "count": len(group),
                "changes": [reports[each.change] for each in shown],
            }
            for group, shown in zip(chosen, strongest, strict=True)
        ],
        "next": f"{chosen[-1][-1].happened}-{chosen[-1][-1].change}" if has_more else None,
    }


def _reports(connection: sqlite3.Connection, changes: list[int]) -> dict[int, Row]:
    """The latest report of each, with the change's `number` and the moment at which the timeline has it."""
    query = """SELECT change, changes.happened AS happened, report FROM changes JOIN reports ON number = latest
        WHERE change IN (SELECT value FROM json_each(?))"""
    rows = _rows(connection, "change, happened, json(report)", query, [orjson.dumps(changes).decode()])
    return {change: {**report, "number": change, "happened_at": at / 1000} for change, at, report in rows}


def change(connection: sqlite3.Connection | None, number: int) -> Row | None:
    """With the samples around it, if those were kept."""
    if connection is None or not (report := _reports(connection, [number]).get(number)):
        return None
    query = "SELECT start, reading, clock, readings, times FROM samples WHERE change = ?"
    stored = connection.execute(query, [number]).fetchone()
    return {"change": report, "samples": stored and unpacked(*stored)}


def last_confirmed(connection: sqlite3.Connection | None) -> list[Row]:
    """The last confirmed report of each sensor that has one among the latest changes, oldest first."""
    latest = f"SELECT * FROM changes WHERE status = 'confirmed' ORDER BY change DESC LIMIT {4 * MOST_CHANGES}"
    query = f"SELECT number, report FROM reports WHERE number IN (SELECT max(latest) FROM ({latest}) GROUP BY sensor)"
    return [report for _, report in sorted(_rows(connection, "number, json(report)", query))] if connection else []
