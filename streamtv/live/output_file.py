"""The `--output` file of `streamtv serve`, which a checkpoint can name a point in and return to."""

from __future__ import annotations

import os
import stat
import zlib
from pathlib import Path
from typing import TypedDict

from streamtv._errors import StateError, StreamTVError
from streamtv.live.feeds import Results
from streamtv.live.messages import json_lines
from streamtv.live.state_folder import lock, sync_folder

# A point is known by its offset, and by a checksum of this many bytes before it.
_CHECKED_BYTES = 4096
_COPIED_AT_ONCE = 2**20


class Point(TypedDict):
    size: int
    crc: int
    name: str


class OutputFile:
    def __init__(self, path: str) -> None:
        self.path = Path(path)
        try:
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
        except OSError as error:
            raise StreamTVError(f"cannot write {path}: {error.strerror}") from None
        self.is_file = stat.S_ISREG(os.fstat(self._descriptor).st_mode)
        if self.is_file:
            lock(self._descriptor, path)

    def _size(self) -> int:
        return os.fstat(self._descriptor).st_size

    def _checksum(self, offset: int) -> int:
        start = max(0, offset - _CHECKED_BYTES)
        return zlib.crc32(os.pread(self._descriptor, offset - start, start))

    def point(self) -> Point:
        size = self._size()
        return {"size": size, "crc": self._checksum(size), "name": self.path.name}

    def return_to(self, point: Point, spare: Path) -> int:
        """Moves what was written after the point to `spare`, and returns its size."""
        size, offset = self._size(), int(point["size"])
        # With nothing before the point to compare, the name has to tell a stranger's file from ours.
        if size == 0 or (offset == 0 and point["name"] != self.path.name):
            return 0
        if size < offset or self._checksum(offset) != point["crc"]:
            raise StateError(f"{self.path} is not the output that the state folder knows; give that one, or a new file")
        if size > offset:
            with spare.open("wb") as copy:
                for start in range(offset, size, _COPIED_AT_ONCE):
                    copy.write(os.pread(self._descriptor, _COPIED_AT_ONCE, start))
            os.ftruncate(self._descriptor, offset)
        return size - offset

    def finish_line(self) -> None:
        """So that a line cut short by someone's crash does not spoil our first."""
        if self.is_file and (size := self._size()) and os.pread(self._descriptor, 1, size - 1) != b"\n":
            self._write(b"\n")

    def write_final(self, results: Results) -> None:
        """All but provisional segments. A report of a change is never replaced, whatever its status."""
        self._write(json_lines([row for rows in results.values() for row in rows if row.get("final", True)]))

    def _write(self, data: bytes) -> None:
        view = memoryview(data)
        try:
            while view:
                view = view[os.write(self._descriptor, view) :]
        except OSError as error:
            raise StreamTVError(f"cannot write {self.path}: {error.strerror}") from None

    def sync(self) -> None:
        os.fsync(self._descriptor)
        sync_folder(self.path.resolve().parent)

    def close(self) -> None:
        os.close(self._descriptor)
