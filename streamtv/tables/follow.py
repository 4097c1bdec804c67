"""A file that is still being written, through rotation."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from io import FileIO

from streamtv.tables.source import CHUNK_BYTES, open_source
from streamtv.tables.waiting import Waiting

_POLL_SECONDS = 0.05
_BYTES_COMPARED = 64


def _replaced(path: str, file: FileIO) -> bool:
    """A writer may go on with the old file for a while, so the new one counts once it has something in it."""
    with suppress(OSError):
        now = os.stat(path)
        return now.st_size > 0 and not os.path.samestat(now, os.fstat(file.fileno()))
    return False


def _until_rotated(path: str, file: FileIO, waiting: Waiting) -> Iterator[bytes]:
    offset, last_bytes = 0, b""
    # A file that was emptied may have grown past our place again, so its size alone would not tell.
    while os.pread(file.fileno(), len(last_bytes), offset - len(last_bytes)) == last_bytes:
        waiting.interrupt.check()
        replaced = _replaced(path, file)
        if chunk := os.pread(file.fileno(), CHUNK_BYTES, offset):
            offset, last_bytes = offset + len(chunk), (last_bytes + chunk[-_BYTES_COMPARED:])[-_BYTES_COMPARED:]
            yield chunk
        elif replaced:
            return
        else:
            with waiting.counted():
                time.sleep(_POLL_SECONDS)


def through_rotations(path: str, waiting: Waiting) -> Iterator[Iterator[bytes]]:
    """The bytes of each file that has the name in turn, for ever. Each ends when it is replaced or emptied."""
    while True:
        with open_source(path) as file:
            yield _until_rotated(path, file, waiting)
