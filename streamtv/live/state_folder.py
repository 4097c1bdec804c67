"""The state folder of `streamtv serve`: one checkpoint, replaced atomically, and a lock."""

from __future__ import annotations

import fcntl
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from streamtv._errors import StateError, StreamTVError
from streamtv.streams import envelope

_KIND = "service"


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
        self._checkpoint = self.path / "checkpoint"
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path / "lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise StreamTVError(f"cannot use the state folder {self.path}: {error.strerror}") from None
        lock(self._lock, f"the state folder {self.path}")

    def read(self) -> tuple[dict[str, Any], bytes] | None:
        try:
            header, state = envelope.unseal(self._checkpoint.read_bytes())
        except FileNotFoundError:
            return None
        except StateError as error:
            raise StateError(f"{self._checkpoint}: {error}; restore it from a copy, or start in a new folder") from None
        if header.get("kind") != _KIND:
            raise StateError(f"{self._checkpoint} is not a checkpoint of streamtv serve")
        return header, state

    def write(self, header: dict[str, object], state: bytes) -> None:
        """If this fails, or the process dies within it, the last checkpoint stands."""
        draft = self.path / "checkpoint.new"
        try:
            with draft.open("wb") as file:
                file.write(envelope.seal({"kind": _KIND, **header}, state))
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                draft.unlink()
            raise
        draft.replace(self._checkpoint)
        sync_folder(self.path)

    def close(self) -> None:
        os.close(self._lock)
