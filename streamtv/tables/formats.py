"""Which kind of file the bytes are. Its content tells, not its name, so that pipes work too."""

from __future__ import annotations

import tempfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO

from streamtv.tables import binary, jsonl
from streamtv.tables.delimited import read_delimited
from streamtv.tables.errors import TableError
from streamtv.tables.options import ReadOptions
from streamtv.tables.rows import Sheet
from streamtv.tables.text import MAX_LINE_BYTES, peek_bytes, read_lines

_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_BINARY = {b"\x93NUMPY": binary.read_npy, b"PAR1\x15": binary.read_parquet, _ZIP: binary.read_xlsx}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook; save it as .xlsx or CSV",
    b"BZh9": "bzip2 data; unpack it, or pipe it in",
    b"\xfd7zXZ": "xz data; unpack it, or pipe it in",
    b"\x28\xb5\x2f\xfd": "Zstandard data; unpack it, or pipe it in",
}


def _unpacked(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """In pieces of bounded size, however well they were packed. Members may follow one another."""
    unpacker, begun = zlib.decompressobj(31), False
    try:
        for data in chunks:
            while data or (begun and not unpacker.eof):
                begun, piece = True, unpacker.decompress(data, MAX_LINE_BYTES)
                data = unpacker.unconsumed_tail
                if unpacker.eof:
                    data, unpacker, begun = unpacker.unused_data.lstrip(b"\0"), zlib.decompressobj(31), False
                if piece:
                    yield piece
                elif not data:
                    break
    except zlib.error as error:
        raise TableError(f"the gzip data is damaged: {error}") from None
    if begun:
        raise TableError("the gzip data is cut short")


def open_sheet(chunks: Iterable[bytes], options: ReadOptions, whole: IO[bytes] | None = None) -> Sheet | None:
    """None if there is nothing in it. `whole` is the same bytes as a file that can seek, if there is one."""
    start, chunks = peek_bytes(iter(chunks), [_GZIP, *_BINARY, *_UNREAD])
    if start.startswith(_GZIP):
        start, chunks = peek_bytes(_unpacked(chunks), list(_BINARY))
        whole = None
    if options.sheet is not None and not start.startswith(_ZIP):
        raise TableError("--sheet goes with an xlsx workbook, which the input is not")
    for mark, what in _UNREAD.items():
        if start.startswith(mark):
            raise TableError(f"the input is {what}")
    for mark, read in _BINARY.items():
        if start.startswith(mark):
            if whole is None:
                whole = tempfile.TemporaryFile(prefix="streamtv-")  # noqa: SIM115
                whole.writelines(chunks)
            whole.seek(0)
            return read(whole, options)
    blocks = read_lines(chunks, options)
    first = next((block for block in blocks if block.text.strip()), None)
    if first is None:
        return None
    return (jsonl.read_json_lines if jsonl.looks_like(first.text) else read_delimited)(chain([first], blocks), options)
