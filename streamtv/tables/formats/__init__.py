"""Which kind of file the bytes are. Its content tells, not its name, so that pipes work too."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import IO

from streamtv.tables.errors import TableError
from streamtv.tables.formats import binary, documents, jsonl, packed
from streamtv.tables.formats.delimited import read_delimited
from streamtv.tables.options import ReadOptions
from streamtv.tables.rows import Sheet
from streamtv.tables.text import as_utf8, peek_bytes, read_lines

_ZIP = b"PK\x03\x04"
# By their first bytes, kinds that are not read, and what to do.
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook; save it as .xlsx or CSV",
    b"ARROW1\0": "an Arrow (Feather) file; save it as Parquet or CSV",
    b"\x89HDF\r\n": "an HDF5 or netCDF file; save it as Parquet or CSV",
}
_BINARY = {b"\x93NUMPY": binary.read_npy, b"PAR1\x15": binary.read_parquet, _ZIP: binary.read_xlsx}
# An archive can be made to hold itself.
_MOST_LAYERS = 4


def open_sheet(chunks: Iterable[bytes], options: ReadOptions, whole: IO[bytes] | None = None) -> Sheet | None:
    """None if there is nothing in it. `whole` is the same bytes as a file that can seek, if there is one."""
    for _ in range(_MOST_LAYERS):
        start, chunks = peek_bytes(iter(chunks), [*packed.PACKINGS, *_BINARY, *_REFUSED])
        if packing := next((each for mark, each in packed.PACKINGS.items() if start.startswith(mark)), None):
            chunks, whole = packed.unpacked(chunks, packing), None
            continue
        if options.sheet is not None and not start.startswith(_ZIP):
            raise TableError("--sheet goes with an xlsx workbook or a zip archive, which the input is not")
        if refused := next((each for mark, each in _REFUSED.items() if start.startswith(mark)), None):
            raise TableError(f"the input is {refused}")
        if start.startswith(b"\0ustar", 256):
            raise TableError("the input is a tar archive; unpack it first")
        read = next((each for mark, each in _BINARY.items() if start.startswith(mark)), None)
        if read is None:
            return _open_text(chunks, options)
        if whole is None:
            whole = tempfile.TemporaryFile(prefix="streamtv-")  # noqa: SIM115
            whole.writelines(chunks)
        options = replace(options, finite=True)
        member = packed.zip_member(whole, options) if start.startswith(_ZIP) else None
        if member is None:
            whole.seek(0)
            sheet = read(whole, options)
            return sheet and sheet._replace(finite=True)
        chunks, whole, options = member, None, replace(options, sheet=None)
    raise TableError(f"the input is packed {_MOST_LAYERS} times over; unpack it")


def _open_text(chunks: Iterator[bytes], options: ReadOptions) -> Sheet | None:
    is_document, chunks = documents.recognise(as_utf8(chunks, options.encoding), options)
    if is_document:
        return documents.read_document(chunks, options)
    blocks = read_lines(chunks, options)
    first = next((block for block in blocks if block.text.strip()), None)
    if first is None:
        return None
    sheet = (jsonl.read_json_lines if jsonl.looks_like(first.text) else read_delimited)(chain([first], blocks), options)
    return sheet and sheet._replace(finite=options.finite)
