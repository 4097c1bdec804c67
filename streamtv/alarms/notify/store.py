"""An outbox on disk, as JSON Lines: first the outbox as it once was, and then its events since."""

from __future__ import annotations

import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import orjson

from streamtv._errors import StateError
from streamtv.alarms.notify.outbox import Event, Outbox, Pace
from streamtv.live.state.folder import sync_folder

_log = logging.getLogger("streamtv")

_KIND, _VERSION = "outbox", 1
# The file is written anew when the events outweigh the first line by this much.
_SLACK_BYTES = 2**18


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._room = 0  # for events. There is none after a start or a failure, when the last line may be torn.
        self._is_synced = True

    def load(self, outbox: Outbox) -> None:
        way_out = "remove it to go on without the notifications that wait in it"
        try:
            first, *lines = self.path.read_bytes().split(b"\n")
            saved = orjson.loads(first)
            if saved["version"] > _VERSION:
                raise StateError(f"{self.path} is from a later release of streamtv; use that, or {way_out}")
            outbox.restore(saved, self._events(lines[:-1]))
        except FileNotFoundError:
            return
        except StateError:
            raise
        except OSError as error:
            raise StateError(f"cannot read {self.path}: {error.strerror}") from None
        except (ValueError, LookupError, TypeError):
            raise StateError(f"{self.path} is damaged; {way_out}") from None

    def rename(self, name: str) -> None:
        old, self.path = self.path, self.path.with_stem(name)
        # The next write is then a whole one, which syncs the folder and makes up for a failure here.
        self._room = 0
        with suppress(OSError):
            old.replace(self.path)

    def backlog(self) -> int:
        """How many reports wait in it, as far as it can be read."""
        outbox = Outbox(Pace(0, 0))
        with suppress(StateError):
            self.load(outbox)
        return len(outbox)

    def _events(self, lines: list[bytes]) -> list[Event]:
        events = []
        for number, line in enumerate(lines, 2):
            try:
                events.append(orjson.loads(line))
            except orjson.JSONDecodeError:
                _log.warning("%s is torn at line %d, so some notifications may come twice", self.path, number)
                break
        return events

    @property
    def is_full(self) -> bool:
        """Whether the next write must be `replace`."""
        return self._room <= 0

    def replace(self, saved: dict[str, Any]) -> None:
        self._room = 0
        line = orjson.dumps({"kind": _KIND, "version": _VERSION, **saved}) + b"\n"
        self.path.parent.mkdir(exist_ok=True)
        draft = self.path.with_suffix(".new")
        with draft.open("wb") as file:
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path)
        sync_folder(self.path.parent)
        sync_folder(self.path.parent.parent)
        self._room, self._is_synced = len(line) + _SLACK_BYTES, True

    def append(self, events: list[Event], sync: bool) -> None:
        if not events and (self._is_synced or not sync):
            return
        room, self._room = self._room, 0
        lines = b"".join(orjson.dumps(event) + b"\n" for event in events)
        # It is not created here, since events without the first line mean nothing.
        with open(os.open(self.path, os.O_WRONLY | os.O_APPEND), "wb") as file:
            file.write(lines)
            file.flush()
            if sync:
                os.fsync(file.fileno())
        self._room, self._is_synced = room - len(lines), sync
