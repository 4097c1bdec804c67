"""Chunks of bytes to blocks of whole lines: the encoding, the line ends and the limit on length."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from streamtv.io.errors import TableError

MAX_LINE_BYTES = 2**17

_SIGNATURES = {
    codecs.BOM_UTF32_LE: "UTF-32 text",
    codecs.BOM_UTF32_BE: "UTF-32 text",
    codecs.BOM_UTF16_LE: "UTF-16 text",
    codecs.BOM_UTF16_BE: "UTF-16 text",
    b"\x1f\x8b": "gzip data",
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\x93NUMPY": "a NumPy file",
    b"PAR1": "a Parquet file",
}


class Lines(NamedTuple):
    """Lines that each end in a line feed, and the number of the first."""

    first: int
    text: str


def read_lines(chunks: Iterable[bytes]) -> Iterator[Lines]:
    number, unfinished = 1, b""
    for chunk in _with_line_feeds(_no_longer_than_a_line(chunks)):
        data = unfinished + chunk
        # No chunk is longer than the limit, so only a line that began earlier can pass it.
        if len(data) > MAX_LINE_BYTES and data.find(b"\n", 0, MAX_LINE_BYTES + 1) < 0:
            raise TableError(
                f"line {number} is longer than {MAX_LINE_BYTES} bytes; put each sample on a line of its own"
            )
        end = data.rfind(b"\n") + 1
        unfinished = data[end:]
        if end:
            yield from _decode(number, data[:end])
            number += data.count(b"\n")
    if unfinished:
        yield from _decode(number, unfinished + b"\n")


def _no_longer_than_a_line(chunks: Iterable[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        for start in range(0, len(chunk), MAX_LINE_BYTES):
            yield chunk[start : start + MAX_LINE_BYTES]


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


def _decode(number: int, data: bytes) -> Iterator[Lines]:
    if number == 1:
        data = data.removeprefix(codecs.BOM_UTF8)
    # NUL is valid UTF-8, but marks UTF-16, binary data or a file cut short by a power failure.
    fault = data.find(b"\0")
    try:
        text = (data if fault < 0 else data[:fault]).decode()
    except UnicodeDecodeError as error:
        fault = error.start
    if fault < 0:
        yield Lines(number, text)
        return
    good = data[: data.rfind(b"\n", 0, fault) + 1]
    if good:
        yield Lines(number, good.decode())
    number += good.count(b"\n")
    kind = next((kind for mark, kind in _SIGNATURES.items() if number == 1 and data.startswith(mark)), None)
    what = f"the input is {kind}" if kind else f"line {number} is not UTF-8 text (byte 0x{data[fault]:02x})"
    raise TableError(f"{what}; save it as CSV in UTF-8")
