"""Compressed data and zip archives, unpacked in pieces of bounded size."""

from __future__ import annotations

import re
import sys
import zlib
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import IO, NamedTuple, Protocol

from streamtv._text import printable, quoted
from streamtv.tables.errors import TableError
from streamtv.tables.formats.binary import reading
from streamtv.tables.options import ReadOptions
from streamtv.tables.source import CHUNK_BYTES

# The data says how much memory unpacking takes. This is twice what xz's strongest setting needs, and zstd's own limit.
_MOST_MEMORY = 2**27
_NO_TABLE = re.compile(r"(.*/)?(__MACOSX/.*|\.[^/]*|(readme|licen[cs]e)[^/]*|[^/]*\.(md|pdf|html?|png|jpe?g)|)", re.I)


class _Unpacker(Protocol):
    @property
    def eof(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


class _Gzip:
    """zlib hands back the input that it has not used, where the other libraries keep it."""

    def __init__(self) -> None:
        self._zlib, self.eof, self.unused_data = zlib.decompressobj(31), False, b""

    def decompress(self, data: bytes, max_length: int, /) -> bytes:
        piece = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        return piece


class Packing(NamedTuple):
    name: str
    new: Callable[[], _Unpacker]


_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_BZIP2 = Packing("bzip2", lambda: import_module("bz2").BZ2Decompressor())
_ZSTANDARD = Packing("Zstandard", lambda: import_module(_ZSTD).ZstdDecompressor())
# By their first bytes.
PACKINGS = {
    b"\x1f\x8b": Packing("gzip", _Gzip),
    **{b"BZh%d%s" % (level, start): _BZIP2 for level in range(1, 10) for start in (b"1AY&SY", b"\x17rE8P")},
    b"\xfd7zXZ": Packing("xz", lambda: import_module("lzma").LZMADecompressor(memlimit=_MOST_MEMORY)),
    b"\x28\xb5\x2f\xfd": _ZSTANDARD,
    b"\x50\x2a\x4d\x18": _ZSTANDARD,
}


def unpacked(chunks: Iterator[bytes], packing: Packing) -> Iterator[bytes]:
    """Members may follow one another."""
    unpacker = None
    for data in chunks:
        while unpacker or (data := data.lstrip(b"\0")):
            try:
                unpacker = unpacker or packing.new()
                piece, data = unpacker.decompress(data, CHUNK_BYTES), b""
            except ImportError as error:
                raise TableError(f"this Python cannot unpack {packing.name} data: {error}") from None
            except Exception as error:  # each library has its own
                raise TableError(f"the {packing.name} data is damaged: {printable(str(error))}") from None
            if piece:
                yield piece
            if unpacker.eof:
                data, unpacker = unpacker.unused_data, None
            elif not piece:
                break
    if unpacker:
        raise TableError(f"the {packing.name} data is cut short")


def zip_member(file: IO[bytes], options: ReadOptions) -> Iterator[bytes] | None:
    """The bytes of the archive's one table, or of the one that --sheet names. None if it is an xlsx workbook."""
    with reading("xlsx workbook or zip archive"):
        archive = import_module("zipfile").ZipFile(file)
    names: list[str] = archive.namelist()
    if "[Content_Types].xml" in names:
        return None
    if "mimetype" in names and "content.xml" in names:
        raise TableError("the input is an OpenDocument file; save it as .xlsx or CSV")
    tables = [name for name in names if not _NO_TABLE.fullmatch(name)]
    listed = ", ".join(map(quoted, tables[:30])) or "no table"
    if options.sheet is not None:
        tables = [name for name in names if options.sheet in (name, name.rpartition("/")[2])]
    if len(tables) != 1:
        raise TableError(f"the zip archive holds {listed}; choose one file with --sheet")
    if options.sheet is None and sum(not name.endswith("/") for name in names) > 1:
        options.note(f"of the files in the archive, {quoted(tables[0])} is read")

    def chunks() -> Iterator[bytes]:
        with reading("zip archive"), archive.open(tables[0]) as member:
            yield from iter(lambda: member.read(CHUNK_BYTES), b"")

    return chunks()
