"""Bytes from a file or a pipe, as soon as there are any."""

from __future__ import annotations

import select
import sys
from collections.abc import Iterator
from io import FileIO

from streamtv._text import printable
from streamtv.tables.errors import TableError
from streamtv.tables.waiting import LONGEST_SECONDS, Waiting

CHUNK_BYTES = 2**17
# Each chunk costs a fixed time, so they grow to this once the input has turned out to be long.
LARGEST_CHUNK_BYTES = 2**19


def open_source(path: str) -> FileIO:
    """The file, or standard input for "-". It is unbuffered, so a read never waits to fill a block."""
    try:
        return FileIO(0, closefd=False) if path == "-" else FileIO(path)
    except OSError as error:
        name = "standard input" if path == "-" else printable(path)
        raise TableError(f"cannot read {name}: {error.strerror}") from None


def read_chunks(file: FileIO, waiting: Waiting) -> Iterator[bytes]:
    # glibc keeps twice as much free memory as the largest block that it has had back. With less, it would return each
    # chunk's memory to the system and ask for it again. These pages are never touched.
    bytes(16 * LARGEST_CHUNK_BYTES)
    done = 0
    while (chunk := _read(file, waiting, min(max(done // 16, CHUNK_BYTES), LARGEST_CHUNK_BYTES))) != b"":
        if chunk is not None:
            done += len(chunk)
            yield chunk
    # Ctrl-C also ends the program that feeds the pipe, and that is not the end of the signal.
    waiting.interrupt.check()


def _read(file: FileIO, waiting: Waiting, most: int) -> bytes | None:
    """None if nothing has come yet."""
    with waiting.counted():
        if sys.platform == "win32":
            return file.read(most)
        # Waiting apart from reading means that an interruption cannot drop bytes already taken.
        ready = select.select([file], [], [], LONGEST_SECONDS)[0]
    return file.read(most) if ready else None
