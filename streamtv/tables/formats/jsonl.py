"""JSON Lines: an object or an array on each line."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from itertools import chain, islice

import orjson

from streamtv._numbers import may_be_rounded
from streamtv.tables import header
from streamtv.tables.errors import TableError
from streamtv.tables.formats.dialect import is_comment
from streamtv.tables.options import ReadOptions
from streamtv.tables.rows import NumberedRow, Sheet, from_records, spelled
from streamtv.tables.text import Lines

Record = tuple[int, dict[str, object]]


def looks_like(text: str) -> bool:
    """A title may be in brackets too."""
    start = next((line.lstrip() for line in text.split("\n") if line.strip() and not is_comment(line)), "")
    return (
        start[:1] == "{"
        or (start[:1] == "[" and start[1:].lstrip()[:1] in ("", *'{["-0123456789]'))
        or bool(re.match(r"\[\s*(null|true|false|NaN)\s*[,\]]", start))
    )


def numbered(width: int) -> list[str]:
    """What the fields of an array are called."""
    return [str(i) for i in range(1, width + 1)]


def fields_of(content: object, prefix: str = "") -> dict[str, object]:
    """Fields of objects within objects are named like outer.inner."""
    if not isinstance(content, dict):
        return {str(i): value for i, value in enumerate(content if isinstance(content, list) else [content], start=1)}
    fields: dict[str, object] = {}
    for name, value in content.items():
        fields |= fields_of(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return fields


def _parsed(line: str) -> dict[str, object]:
    try:
        fields = fields_of(orjson.loads(line))
    except orjson.JSONDecodeError:
        # Python's own module writes NaN.
        return fields_of(json.loads(line))
    return fields_of(json.loads(line)) if any(map(may_be_rounded, fields.values())) else fields


def _records(block: Lines, options: ReadOptions) -> Iterator[Record]:
    for number, line in enumerate(block.text[:-1].split("\n"), block.first):
        if not line.strip() or is_comment(line):
            continue
        try:
            yield number, _parsed(line)
        except (ValueError, RecursionError):
            if not options.skip_errors:
                advice = "put one whole record on each line, or pass --on-error skip to treat it as missing"
                raise TableError(f"line {number} is not JSON; {advice}") from None
            options.skip(f"line {number} is not JSON", "lines")
            yield number, {}


def _rows(block: Lines, names: list[str], options: ReadOptions) -> Iterator[NumberedRow]:
    for number, fields in _records(block, options):
        if fields and fields.keys().isdisjoint(names):
            raise TableError(f"line {number} has none of the fields of the first lines")
        yield number, [spelled(fields.get(name)) for name in names]


def read_json_lines(blocks: Iterator[Lines], options: ReadOptions) -> Sheet:
    """The fields are those of the first records. A later record may lack some, which are then missing."""
    first = next(blocks)
    names: dict[str, object] = {}
    try:
        for _, fields in islice(_records(first, options), header.HEAD):
            names |= fields
    except TableError:
        if not names:
            raise
    listed = list(names) or ["value"]
    named = listed != numbered(len(listed))
    rows = chain.from_iterable(from_records(_rows(block, listed, options)) for block in chain([first], blocks))
    return Sheet(listed if named else None, rows, decimal=".")
