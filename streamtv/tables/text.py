"""Chunks of bytes to blocks of whole lines: the encoding, the line ends and the limit on length."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from streamtv.tables.errors import TableError
from streamtv.tables.options import ReadOptions
from streamtv.tables.source import LARGEST_CHUNK_BYTES

MAX_LINE_BYTES = 2**17

# The longer marks first, since UTF-32's begins with UTF-16's.
_WIDE = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Lines(NamedTuple):
    """Lines that each end in a line feed, and the number of the first."""

    first: int
    text: str


def peek_bytes(chunks: Iterator[bytes], marks: list[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to tell whether it has one of the marks, and all the chunks again."""
    start = b""
    while any(mark.startswith(start) and mark != start for mark in marks) and (chunk := next(chunks, None)) is not None:
        start += chunk
    return start, chain([start], chunks)


def as_utf8(chunks: Iterator[bytes], given: str | None) -> Iterator[bytes]:
    start, chunks = peek_bytes(chunks, list(_WIDE))
    encoding = next((name for mark, name in _WIDE.items() if start.startswith(mark)), given)
    if encoding is None and len(start) > 3 and (b"\0\0" in (start[0:4:2], start[1:4:2])) and b"\0\0" not in start[:4]:
        encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
    if encoding is None:
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        raise TableError(f"the input is not {encoding} text throughout ({error}); --encoding names another") from None


def read_lines(chunks: Iterator[bytes], options: ReadOptions) -> Iterator[Lines]:
    """Of chunks that have been through `as_utf8`."""
    number, unfinished = 1, b""
    for chunk in _with_line_feeds(_in_pieces(chunks)):
        data = unfinished + chunk
        end = _end_of_lines(data)
        unfinished = data[end:]
        if end:
            yield from _decode(number, data[:end], options)
            number += int(np.count_nonzero(np.frombuffer(data, np.uint8, end) == 10))
        if len(unfinished) > MAX_LINE_BYTES:
            raise TableError(
                f"line {number} is longer than {MAX_LINE_BYTES} bytes; put each sample on a line of its own"
            )
    if unfinished:
        yield from _decode(number, unfinished + b"\n", options)


def _end_of_lines(data: bytes) -> int:
    """Where the first line begins that is unfinished or too long."""
    end = 0
    while further := data.rfind(b"\n", end, end + MAX_LINE_BYTES + 1) + 1:
        end = further
    return end


def _in_pieces(chunks: Iterable[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        for start in range(0, len(chunk), LARGEST_CHUNK_BYTES):
            yield chunk[start : start + LARGEST_CHUNK_BYTES]


def _with_line_feeds(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Turns CR, CR LF and CR CR LF (a CR LF written in Windows' text mode) into LF.

    A CR ends its line at once, since on a live feed the next byte may be long in coming. It is then
    put before the next chunk, to find out what it was part of, and its line feed is not repeated.
    """
    carried = b""
    for chunk in chunks:
        data = carried + chunk
        if b"\r" not in data:
            yield data
            continue
        plain = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        start = 1 if carried else 0
        carried = b"\r\r" if data.endswith(b"\r\r") else b"\r" if data.endswith(b"\r") else b""
        yield plain[start : -1 if len(carried) == 2 else None]


def _decode(number: int, data: bytes, options: ReadOptions) -> Iterator[Lines]:
    while number == 1 and data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    # NUL is valid UTF-8, but marks binary data, or a file cut short by a power failure.
    if (fault := data.find(b"\0")) >= 0 and not options.skip_errors:
        if good := data[: data.rfind(b"\n", 0, fault) + 1]:
            yield from _decode(number, good, options)
        number += good.count(b"\n")
        raise TableError(f"line {number} has a zero byte, so it is not text; for UTF-16, pass --encoding")
    try:
        text = data.decode()
    except UnicodeDecodeError:
        # Digits and separators are the same in every code page, so only names and keys depend on this guess.
        options.note("the input is not UTF-8 and is read as Windows-1252; if names look wrong, pass --encoding")
        text = "\n".join(map(_line_in_any_encoding, data.split(b"\n")))
    yield Lines(number, text.replace("\0", "\ufffd"))


def _line_in_any_encoding(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")
