"""Rows that wait, for their fit or for their meaning, in bounded memory."""

from __future__ import annotations

import errno
import pickle
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import IO, TYPE_CHECKING, Generic, Protocol, Self, TypeVar

if TYPE_CHECKING:
    import sqlite3

MEMORY_BYTES = 16 * 2**20


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


class _Sliceable(_Sized, Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Self: ...


Part = TypeVar("Part", bound=_Sliceable)
Item = TypeVar("Item", bound=_Sized)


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
            raise _no_room(error.errno, error.strerror) from None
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


def _no_room(number: int | None, cause: object) -> OSError:
    return OSError(
        number, f"cannot keep waiting rows in {tempfile.gettempdir()} (set TMPDIR to another folder): {cause}"
    )


class Shelves(Generic[Item]):
    """A queue of items for each key. What does not fit in memory goes to a temporary database."""

    def __init__(self, memory_bytes: int = MEMORY_BYTES) -> None:
        self._room = memory_bytes
        # A key's items in memory are all older than those on disk.
        self._memory: dict[str, deque[tuple[Item, int]]] = {}
        self._on_disk: dict[str, int] = {}
        self._database: sqlite3.Connection | None = None

    def append(self, key: str, item: Item) -> None:
        if not self._on_disk.get(key) and (size := item.nbytes) <= self._room:
            self._room -= size
            self._memory.setdefault(key, deque()).append((item, size))
            return
        # Spelled in ASCII, since a key may hold what is no Unicode.
        self._run("INSERT INTO items VALUES (?, ?)", ascii(key), pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
        self._on_disk[key] = self._on_disk.get(key, 0) + 1

    def pop(self, key: str, last: bool = False) -> Item | None:
        """Removes the key's oldest item, or its `last`."""
        held = self._memory.get(key)
        if held and not (last and self._on_disk.get(key)):
            item, size = held.pop() if last else held.popleft()
            self._room += size
            return item
        if not self._on_disk.get(key):
            return None
        query = f"SELECT rowid, item FROM items WHERE key = ? ORDER BY rowid {'DESC' * last} LIMIT 1"
        number, data = self._run(query, ascii(key)).fetchone()
        self._run("DELETE FROM items WHERE rowid = ?", number)
        self._on_disk[key] -= 1
        loaded: Item = pickle.loads(data)
        return loaded

    def drain(self, key: str, last_first: bool = False) -> Iterator[Item]:
        while (item := self.pop(key, last_first)) is not None:
            yield item

    def close(self) -> None:
        if self._database:
            self._database.close()

    def _run(self, statement: str, *values: object) -> sqlite3.Cursor:
        library = import_module("sqlite3")
        try:
            if self._database is None:
                # SQLite keeps a database without a name in a temporary file.
                self._database = library.connect("")
                self._database.executescript(
                    "PRAGMA journal_mode = OFF; CREATE TABLE items (key, item); CREATE INDEX by_key ON items (key)"
                )
            return self._database.execute(statement, values)
        except library.OperationalError as error:
            raise _no_room(errno.EIO, error) from None
