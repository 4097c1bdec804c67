"""The checked records of which a checkpoint and the journal are made (docs/formats.md)."""

from __future__ import annotations

import json
import os
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

from streamtv._errors import InputError, StateError

VERSION = 3
# The versions whose files are made of records. Each only adds to the one before.
RECORD_VERSIONS = range(2, VERSION + 1)
FILE_START = b"STREAMTV" + struct.pack("<I", VERSION)

_CHECKSUM = struct.Struct("<I")
_SIZES = struct.Struct("<QIQ")
# Python's own module, since it keeps NaN, long integers and any text.
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Record(NamedTuple):
    number: int
    fields: dict[str, Any]
    data: bytes


def text_of(fields: Mapping[str, object]) -> bytes:
    return _encode(fields).encode()


def write(descriptor: int, number: int, text: bytes, data: bytes) -> int:
    """Returns the size of the record."""
    front = _SIZES.pack(number, len(text), len(data)) + text
    front = _CHECKSUM.pack(zlib.crc32(data, zlib.crc32(front))) + front
    size, done = len(front) + len(data), os.writev(descriptor, [front, data])
    if done < size:
        write_all(descriptor, (front + data)[done:])
    return size


def write_all(descriptor: int, data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(descriptor, view) :]


def version_of(file: BinaryIO) -> int | None:
    """Reads the start of a file. None if that is cut short or not ours."""
    start = file.read(len(FILE_START))
    if len(start) < len(FILE_START) or start[:8] != FILE_START[:8]:
        return None
    version = int.from_bytes(start[8:], "little")
    if version > VERSION:
        raise StateError(
            f"the saved state has format version {version}, which is newer than this release's {VERSION}; "
            "upgrade streamtv to open it"
        )
    return version


def read(file: BinaryIO) -> Iterator[Record]:
    """Ends before the first record that is cut short or damaged, and leaves the file there."""
    size, head_size = os.fstat(file.fileno()).st_size, _CHECKSUM.size + _SIZES.size
    while (start := file.tell()) + head_size <= size:
        (checksum,), sizes = _CHECKSUM.unpack(file.read(_CHECKSUM.size)), file.read(_SIZES.size)
        number, n_text, n_data = _SIZES.unpack(sizes)
        if start + head_size + n_text + n_data > size:
            break
        text, data = file.read(n_text), file.read(n_data)
        if zlib.crc32(data, zlib.crc32(sizes + text)) != checksum:
            break
        with understood():
            record = Record(number, dict(json.loads(text)), data)
        yield record
    file.seek(start)


@contextmanager
def understood() -> Iterator[None]:
    """For content that has the right checksum, but may still make no sense."""
    try:
        yield
    except StateError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError, InputError) as error:
        raise StateError(f"the saved state is damaged: {error}") from error
