"""Rows that wait, for their fit or for their meaning, in bounded memory."""

from __future__ import annotations

import pickle
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Generic, Protocol, Self, TypeVar

MEMORY_BYTES = 16 * 2**20


class _Sliceable(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Self: ...

    @property
    def nbytes(self) -> int: ...


Part = TypeVar("Part", bound=_Sliceable)


class Backlog(Generic[Part]):
    """A queue of rows. What does not fit in memory goes to temporary files that have no name."""

    def __init__(self, memory_bytes: int = MEMORY_BYTES) -> None:
        self._room = memory_bytes
        self._memory: deque[tuple[Part, int]] = deque()
        # At most two: one is read while the other is written. A single file would grow for as long as
        # the queue is never empty.
        self._files: deque[_Spill[Part]] = deque()
        self._front: Part | None = None
        self._taken = 0

    def append(self, block: Part) -> None:
        if not self._files and (size := block.nbytes) <= self._room:
            self._room -= size
            self._memory.append((block, size))
            return
        if not self._files or self._files[-1].reading:
            self._files.append(_Spill())
        self._files[-1].write(block)

    def take(self, count: int) -> Iterator[Part]:
        """Removes the oldest `count` rows, in parts no larger than they came."""
        while count:
            if self._front is None or self._taken == len(self._front):
                self._front, self._taken = self._pop(), 0
            whole = not self._taken and count >= len(self._front)
            part = self._front if whole else self._front[self._taken : self._taken + count]
            self._taken += len(part)
            count -= len(part)
            yield part

    def close(self) -> None:
        while self._files:
            self._files.pop().close()

    def _pop(self) -> Part:
        if self._memory:
            block, size = self._memory.popleft()
            self._room += size
            return block
        block = self._files[0].read()
        if not self._files[0].count:
            self._files.popleft().close()
        return block


class _Spill(Generic[Part]):
    """Blocks on disk: all are written, then all are read."""

    def __init__(self) -> None:
        self._file: IO[bytes] = tempfile.TemporaryFile(prefix="streamtv-")  # noqa: SIM115
        self.count = 0
        self.reading = False

    def write(self, block: Part) -> None:
        try:
            pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            place = f"cannot keep waiting rows in {tempfile.gettempdir()} (set TMPDIR to another folder)"
            raise OSError(error.errno, f"{place}: {error.strerror}") from None
        self.count += 1

    def read(self) -> Part:
        if not self.reading:
            self._file.seek(0)
            self.reading = True
        self.count -= 1
        block: Part = pickle.load(self._file)
        return block

    def close(self) -> None:
        # A write that failed has been reported, and closing would try it again.
        with suppress(OSError):
            self._file.close()
