"""The lists of samples in a JSON document, wherever they are.

A series is a list of numbers, of rows or of records, or an object of columns. The texts beside it and above it are
its labels, which tell it from the document's other series.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from streamtv._numbers import is_number
from streamtv._text import quoted
from streamtv.tables.formats.jsonl import fields_of, numbered
from streamtv.tables.options import ReadOptions
from streamtv.tables.times import epoch_unit, is_date

_NAME_LISTS = ("columns", "fields", "header", "headers", "column_names")


class Series(NamedTuple):
    labels: dict[str, str]
    names: list[str]
    rows: Sequence[Sequence[object] | dict[str, object]]


def _is_plain(value: object) -> bool:
    return not isinstance(value, list | dict)


def _is_numeric(value: object) -> bool:
    return isinstance(value, int | float) or (isinstance(value, str) and is_number(value))


def _is_time(value: object) -> bool:
    return is_date(str(value)) or epoch_unit(str(value)) is not None


def _is_column(value: object) -> bool:
    return isinstance(value, list) and all(map(_is_plain, value))


def find_series(node: object, options: ReadOptions) -> list[Series]:
    if isinstance(node, list):
        return _in_list(node, options) if node else []
    return _in_object(node, options) if isinstance(node, dict) and node else []


def _in_list(items: list[object], options: ReadOptions) -> list[Series]:
    if _is_column(items):
        return [Series({}, ["value"], [(item,) for item in items])] if any(map(_is_numeric, items)) else []
    rows = [item for item in items if isinstance(item, list)]
    if len(rows) == len(items) and all(map(_is_column, rows)):
        return _from_rows(rows) if any(rows) else []
    if all(isinstance(item, dict) or item is None for item in items):
        records = [fields_of(item or {}) for item in items]
        # A record that has a time is one sample, whatever lists it has besides.
        timed = any(_is_plain(value) and _is_time(value) for value in records[0].values())
        lists = [value for record in records for value in record.values() if isinstance(value, list)]
        tables = any(not _is_column(each) for each in lists)
        if not tables and (timed or not any(_is_numeric(value) for each in lists for value in each)):
            return _from_records(records)
        if timed and (moments := _moments(records, options)):
            return moments
    parts = [find_series(item, options) for item in items]
    found = [series for part in parts for series in part]
    alike = len({tuple(part[0].labels.items()) for part in parts if part}) == 1
    if alike and all(isinstance(item, dict) for item in items) and len(found) > 1 and _overlap(found):
        return [_labelled(series, {"#": str(number)}) for number, part in enumerate(parts, 1) for series in part]
    return found


def _moments(records: list[dict[str, object]], options: ReadOptions) -> list[Series]:
    """Records that each have a time and a list of records without one, such as the readings of several sensors."""
    rows = []
    for record in records:
        own = {name: value for name, value in record.items() if _is_plain(value)}
        inner = [
            row if isinstance(row, dict) else None
            for value in record.values()
            for series in find_series(value, options)
            for row in series.rows
        ]
        if any(row is None or any(map(_is_time, row.values())) for row in inner):
            return []
        # A record with a value of its own is the sample, and its list is an aside.
        rows += [own] if "value" in own else [own | row for row in inner if row]
    return _from_records(rows)


def _overlap(found: list[Series]) -> bool:
    """Unlike the pages of one series, which have no time in common."""
    firsts = [series.rows[0] for series in found]
    times = [next(filter(_is_time, row.values() if isinstance(row, dict) else row), None) for row in firsts]
    return len(set(map(str, times))) < len(times)


def _from_records(records: list[dict[str, object]]) -> list[Series]:
    names = list(dict.fromkeys(name for record in records for name in record))
    return [Series({}, names, records)] if names else []


def _from_rows(rows: list[list[object]]) -> list[Series]:
    first, width = rows[0], max(map(len, rows))
    words = all(isinstance(cell, str) and not is_number(cell) and not is_date(cell) for cell in first)
    if words and len(first) == len(set(first)) == width and len(rows) > 1:
        return [Series({}, list(map(str, first)), rows[1:])]
    if width == len(first) == 2 and any(map(_is_time, first)):
        return [Series({}, ["time", "value"] if _is_time(first[0]) else ["value", "time"], rows)]
    return [Series({}, numbered(width), rows)]


def _labelled(series: Series, labels: dict[str, str]) -> Series:
    return series._replace(labels=labels | series.labels)


def _in_object(node: dict[str, object], options: ReadOptions) -> list[Series]:
    if indexed := _indexed(node):
        return indexed
    labels = {
        name: str(value)
        for name, value in fields_of(node).items()
        if (isinstance(value, str) and not is_date(value)) or (type(value) is int and name.lower().endswith("id"))
    }
    found = _with_named_columns(node) or _side_by_side(node, options) or _in_members(node, options)
    return [_labelled(series, labels) for series in found]


def _indexed(node: dict[str, object]) -> list[Series]:
    """Objects whose keys are times or row numbers, as pandas writes them: of values, of records, or one a column."""

    def index_name(keys: dict[str, object]) -> str | None:
        if len(keys) > 1 and all(key.isdecimal() or is_date(key) for key in keys):
            return "time" if _is_time(next(iter(keys))) else "index"
        return None

    values = list(node.values())
    objects = [value for value in values if isinstance(value, dict)]
    if (name := index_name(node)) and all(map(_is_plain, values)):
        return [Series({}, [name, "value"], list(node.items()))]
    if len(objects) < len(values) or not all(_is_plain(cell) for each in objects for cell in each.values()):
        return []
    inner = index_name(objects[0])
    if name and (name == "time" or not inner):
        return _from_records([{name: key, **record} for key, record in zip(node, objects, strict=True)])
    if inner and all(each.keys() == objects[0].keys() for each in objects):
        return [Series({}, [inner, *node], [(key, *(each[key] for each in objects)) for key in objects[0]])]
    return []


def _with_named_columns(node: dict[str, object]) -> list[Series]:
    """Rows, with the names of their columns in a list beside them."""
    for listed in (node.get(name) for name in _NAME_LISTS):
        if not isinstance(listed, list) or not listed:
            continue
        names = [str(each.get("name", each.get("text")) if isinstance(each, dict) else each) for each in listed]
        for rows in node.values():
            if isinstance(rows, list) and rows and all(_is_column(row) and len(row) == len(names) for row in rows):
                index = node.get("index")
                if isinstance(index, list) and len(index) == len(rows) and _is_time(index[0]) and "time" not in names:
                    return [Series({}, ["time", *names], [(at, *row) for at, row in zip(index, rows, strict=True)])]
                return [Series({}, names, rows)]
    return []


def _side_by_side(node: dict[str, object], options: ReadOptions) -> list[Series]:
    """Lists of one length are the columns of a table, if nothing in the object is longer."""
    lists = {name: value for name, value in node.items() if isinstance(value, list) and _is_column(value)}
    longest = max(map(len, lists.values()), default=0)
    columns = {name: column for name, column in lists.items() if len(column) == longest}
    if not any(_is_numeric(cell) for column in columns.values() for cell in column):
        return []
    others = [series for name in node if name not in lists for series in find_series(node[name], ReadOptions())]
    # A time and a value by themselves are one sample.
    if longest == 2 and len(columns) == 1 and _is_time((pair := next(iter(columns.values())))[0]):
        return [] if others or _is_time(pair[1]) else _from_rows([pair])
    uneven = [name for name in lists if name not in columns and any(map(_is_numeric, lists[name]))]
    timed = any(_is_time(column[0]) for column in columns.values())
    if (uneven and not timed) or any(len(series.rows) >= longest for series in others):
        return []
    _note_left_out(uneven, options)
    return [Series({}, list(columns), list(zip(*columns.values(), strict=True)))]


def _in_members(node: dict[str, object], options: ReadOptions) -> list[Series]:
    """Members that are like the one with the most samples are a series each, labelled by their names."""
    members = {name: found for name, value in node.items() if (found := find_series(value, options))}
    if len(members) < 2:
        return next(iter(members.values()), [])
    largest = max(members, key=lambda name: sum(len(series.rows) for series in members[name]))
    alike = [name for name, found in members.items() if set(found[0].names) == set(members[largest][0].names)]
    _note_left_out([name for name in members if name not in alike], options)
    depth = max(len(series.labels) for name in alike for series in members[name])
    return [
        _labelled(series, {f"#{depth}": name} if len(alike) > 1 else {}) for name in alike for series in members[name]
    ]


def _note_left_out(names: list[str], options: ReadOptions) -> None:
    if names:
        options.note(f"the JSON document's longest table is read; left out: {', '.join(map(quoted, names[:10]))}")
