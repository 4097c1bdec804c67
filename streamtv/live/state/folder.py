"""The state folder of `streamtv serve`: its lock, and the checkpoint in it, which is replaced atomically."""

from __future__ import annotations

import fcntl
import os
import queue
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from streamtv._errors import StateError, StreamTVError
from streamtv.live.state import records
from streamtv.live.state.records import Record
from streamtv.streams import envelope

KIND = "service"
# Bytes on their way to the disk. Past the first, only keys about to change are saved. Past the second, intake waits.
_EASY_BACKLOG, _MOST_BACKLOG = 8 * 2**20, 64 * 2**20


def lock(descriptor: int, what: str) -> None:
    """The system lets go when the process ends, however it ends."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise StreamTVError(f"{what} is in use by another streamtv process; stop it, or choose another") from None


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class StateFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.checkpoint = self.path / "checkpoint"
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path / "lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise StreamTVError(f"cannot use the state folder {self.path}: {error.strerror}") from None
        lock(self._lock, f"the state folder {self.path}")

    def read(self) -> Iterator[Record]:
        """The records of the checkpoint, if there is one. One of version 1 is a single record."""
        try:
            yield from self._records()
        except FileNotFoundError:
            return
        except StateError as error:
            raise StateError(f"{self.checkpoint}: {error}; restore it from a copy, or start in a new folder") from None

    def _records(self) -> Iterator[Record]:
        with self.checkpoint.open("rb") as file:
            if records.version_of(file) not in records.RECORD_VERSIONS:
                yield Record(0, *envelope.unseal(self.checkpoint.read_bytes()))
                return
            for number, record in enumerate(records.read(file)):
                if record.number != number:
                    break
                if record.fields.get("end"):
                    return
                yield record
        raise StateError("the saved state is damaged or cut short: its checksum does not match")

    def close(self) -> None:
        os.close(self._lock)


class Draft:
    """A new checkpoint, which a thread writes. If that fails, or the process dies, the last checkpoint stands.

    The thread calls `before` and `after` around the moment at which it replaces that one.
    """

    def __init__(self, folder: StateFolder, before: Callable[[], None], after: Callable[[], None]) -> None:
        self.error: OSError | None = None
        self.size = 0
        self._folder, self._before, self._after = folder, before, after
        self._queue: queue.SimpleQueue[tuple[bytes, bytes] | bool] = queue.SimpleQueue()
        self._written, self._progress = 0, threading.Condition()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def put(self, fields: Mapping[str, object], data: bytes = b"") -> None:
        self._wait_until_below(_MOST_BACKLOG, None)
        if not self.error:
            text = records.text_of(fields)
            self.size += len(text) + len(data)
            self._queue.put((text, data))

    def has_room(self, patience: float) -> bool:
        return self._wait_until_below(_EASY_BACKLOG, patience)

    def _wait_until_below(self, backlog: int, seconds: float | None) -> bool:
        with self._progress:
            return self._progress.wait_for(lambda: bool(self.error) or self.size - self._written < backlog, seconds)

    def end(self, complete: bool) -> None:
        self.put({"end": True})
        self._queue.put(complete)

    def is_over(self, wait: bool) -> bool:
        self._thread.join(None if wait else 0)
        return not self._thread.is_alive()

    def _run(self) -> None:
        path = self._folder.path / "checkpoint.new"
        try:
            with path.open("wb", buffering=0) as file:
                complete = self._write(file.fileno())
            if complete:
                self._before()
                path.replace(self._folder.checkpoint)
                sync_folder(self._folder.path)
                self._after()
        except OSError as error:
            with self._progress:
                self.error = error
                self._progress.notify()
        with suppress(OSError):
            path.unlink()

    def _write(self, descriptor: int) -> bool:
        records.write_all(descriptor, records.FILE_START)
        number = 0
        while isinstance(item := self._queue.get(), tuple):
            records.write(descriptor, number, *item)
            number += 1
            with self._progress:
                self._written += sum(map(len, item))
                self._progress.notify()
        os.fsync(descriptor)
        return item
