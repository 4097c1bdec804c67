"""Bytes from a file or a pipe, as soon as there are any."""

from __future__ import annotations

import select
import sys
from collections.abc import Iterator
from io import FileIO

from streamtv._interrupt import Interrupt
from streamtv._text import printable
from streamtv.tables.errors import TableError

CHUNK_BYTES = 2**17


def open_source(path: str) -> FileIO:
    """The file, or standard input for "-". It is unbuffered, so a read never waits to fill a block."""
    try:
        return FileIO(0, closefd=False) if path == "-" else FileIO(path)
    except OSError as error:
        name = "standard input" if path == "-" else printable(path)
        raise TableError(f"cannot read {name}: {error.strerror}") from None


def read_chunks(file: FileIO, interrupt: Interrupt) -> Iterator[bytes]:
    while (chunk := _read(file, interrupt)) != b"":
        if chunk is not None:
            yield chunk
    # Ctrl-C also ends the program that feeds the pipe, and that is not the end of the signal.
    interrupt.check()


def _read(file: FileIO, interrupt: Interrupt) -> bytes | None:
    with interrupt.allowed():
        if sys.platform == "win32":
            return file.read(CHUNK_BYTES)
        # Waiting apart from reading means that an interruption cannot drop bytes already taken.
        select.select([file], [], [])
    return file.read(CHUNK_BYTES)
