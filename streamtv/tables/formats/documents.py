"""A whole JSON document: telling it from JSON Lines, and reading it as one table."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Iterator
from itertools import chain, count, islice

from streamtv._text import quoted
from streamtv.tables.errors import TableError
from streamtv.tables.formats import jsonl
from streamtv.tables.formats.json_series import Series, find_series
from streamtv.tables.options import ReadOptions
from streamtv.tables.rows import Sheet, from_records, spelled
from streamtv.tables.text import MAX_LINE_BYTES

MAX_DOCUMENT_BYTES = 64 * 2**20
_CELLS_AT_ONCE = 2**16
_FIRST_LINE = re.compile(rb"([^\r\n]*)[\r\n]")
# What may stand above a document: a byte-order mark, blank lines and comments.
_ABOVE = re.compile(rb"^(\xef\xbb\xbf)*(\s|(#|//)[^\r\n]*)*+")
_SPACE = re.compile(r"(\s|(#|//)[^\r\n]*)*+")


def recognise(chunks: Iterator[bytes], options: ReadOptions) -> tuple[bool, Iterator[bytes]]:
    """Whether the text is a document, and all its chunks again. A line that is plainly a record is not held up."""
    seen = b""

    def text() -> bytes:
        return b"" if codecs.BOM_UTF8.startswith(seen) else _ABOVE.sub(b"", seen, count=1)

    def read_on() -> bool:
        nonlocal seen
        chunk = next(chunks, None) if len(seen) <= MAX_LINE_BYTES else None
        seen += chunk or b""
        return chunk is not None

    def decide() -> bool:
        while not text() and read_on():
            pass
        if text()[:1] not in (b"[", b"{"):
            return False
        while not _FIRST_LINE.match(text()) and read_on():
            pass
        line = (text().splitlines()[0]).decode(errors="replace").strip()
        if not jsonl.looks_like(line):
            return False
        try:
            if not _holds_samples(json.loads(line), options):
                return False
        except (ValueError, RecursionError):
            unfinished = line[-1] in "[{," or re.match(r"\[\s*[\[{]", line) is not None
            if unfinished:
                options.waiting("a JSON document is read once it has ended")
            return unfinished or (len(seen) > MAX_LINE_BYTES and not _FIRST_LINE.match(text()))
        while len(text().strip().splitlines()) == 1 and read_on():
            pass
        # Lines that each hold a list of records are pages of one table.
        return len(text().strip().splitlines()) == 1 or re.match(r"\[\s*\{", line) is not None

    return decide(), chain([seen], chunks)


def _holds_samples(content: object, options: ReadOptions) -> bool:
    """Rather than being one sample."""
    if isinstance(content, dict):
        fields = jsonl.fields_of(content)
        # The answer to a query that found nothing.
        if [] in fields.values() and all(each == [] or str(each).isalpha() for each in fields.values()):
            return True
        named = any(not isinstance(fields.get(name, []), list) for name in options.values or ("value",))
        return not named and any(
            len(series.rows) > 1 or series.labels for series in find_series(content, ReadOptions())
        )
    if not isinstance(content, list):
        return False
    if any(isinstance(each, list | dict) for each in content):
        return True
    texts = [each for each in content if isinstance(each, str) and not re.fullmatch(r"[-+.\deE]+|NaN", each)]
    return len(content) > 2 and not texts and not options.values


def _parsed(chunks: Iterator[bytes], options: ReadOptions) -> object:
    """Values that follow one another, as jq writes them, count as a list."""
    data = bytearray()
    for chunk in chunks:
        data += chunk
        if len(data) > MAX_DOCUMENT_BYTES:
            limit = f"a JSON document is read whole, and may have at most {MAX_DOCUMENT_BYTES >> 20} MiB"
            raise TableError(f"{limit}; JSON Lines, with a record on each line, may be of any length")
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        options.note("the input is not UTF-8 and is read as Windows-1252; if names look wrong, pass --encoding")
        text = data.decode("cp1252", "replace")
    values, at, decoder = [], 0, json.JSONDecoder()
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        try:
            value, at = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            cause = "it is cut short" if error.pos >= len(text.rstrip()) else error.msg.removesuffix(" at").lower()
            raise TableError(f"line {error.lineno}, character {error.colno} is not JSON: {cause}") from None
        except ValueError:
            raise TableError("the JSON document has a number with thousands of digits") from None
        values.append(value)
    return values[0] if len(values) == 1 else values


def _series_names(found: list[Series]) -> list[str]:
    """From the labels that tell the series apart. Series with the same labels are parts of one."""
    names = dict.fromkeys(name for series in found for name in series.labels)
    telling = [name for name in names if len({series.labels.get(name) for series in found}) > 1]
    return ["/".join(series.labels[name] for name in telling if name in series.labels) for series in found]


def read_document(chunks: Iterator[bytes], options: ReadOptions) -> Sheet | None:
    try:
        content = _parsed(chunks, options)
        found = find_series(content, options)
    except RecursionError:
        raise TableError("the JSON document is nested too deeply") from None
    if not found:
        if not content:
            return None
        error = content.get("error") if isinstance(content, dict) else None
        raise TableError("the JSON document holds no list of samples" + f"; it says {quoted(str(error))}" * bool(error))
    keys = _series_names(found)
    names = list(dict.fromkeys(name for series in found for name in series.names))
    keyed = len(set(keys)) > 1

    def rows() -> Iterator[list[str]]:
        for key, series in zip(keys, found, strict=True):
            for row in series.rows:
                fields = row if isinstance(row, dict) else dict(zip(series.names, row, strict=False))
                yield [key] * keyed + [spelled(fields.get(name)) for name in names]

    numbered, step = zip(count(1), rows()), max(1, _CELLS_AT_ONCE // len(names))
    blocks = chain.from_iterable(map(from_records, iter(lambda: list(islice(numbered, step)), [])))
    named = keyed or names != jsonl.numbered(len(names))
    header = ["series"] * keyed + names if named else None
    return Sheet(header, blocks, "record", ".", keys=(0,) * keyed, finite=True)
