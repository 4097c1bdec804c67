"""The latest final segments or settled alarms of every key, as JSON Lines in a bounded amount of memory."""

from __future__ import annotations

from collections import deque

import orjson

from streamtv.live.feed_streams import Row
from streamtv.live.messages import json_lines

_MOST_ROWS = 200
_MOST_FRESH_KEYS = 64


class LatestResults:
    """The keys that have results share `nbytes` equally, but each keeps its latest whatever that takes."""

    def __init__(self, nbytes: int) -> None:
        self._nbytes = self._share = nbytes
        self._lines: dict[str, bytes] = {}
        # Most rows of a busy key are pushed out before anyone asks, so they are written only later.
        self._fresh: dict[str, deque[Row]] = {}

    def add(self, key: str, rows: list[Row]) -> None:
        if key not in self._fresh:
            if len(self._fresh) >= _MOST_FRESH_KEYS:
                self._write(next(iter(self._fresh)))
            self._fresh[key] = deque(maxlen=_MOST_ROWS)
        self._fresh[key].extend(rows)

    def _write(self, key: str) -> None:
        lines = self._lines.get(key, b"") + json_lines(list(self._fresh.pop(key)))
        self._lines[key] = self._trimmed(lines)
        if self._share * len(self._lines) > self._nbytes:
            self._share //= 2
            self._lines = {key: self._trimmed(lines) for key, lines in self._lines.items()}

    def _trimmed(self, lines: bytes) -> bytes:
        # No row is under 80 bytes or, with one channel and a short key, over 320.
        excess = len(lines) - min(self._share, 320 * _MOST_ROWS)
        if excess <= 0:
            return lines
        return lines[min(lines.find(b"\n", excess - 1), lines.rfind(b"\n", 0, -1)) + 1 :]

    def of(self, key: str, most: int = _MOST_ROWS) -> list[Row]:
        """Oldest first."""
        if key in self._fresh:
            self._write(key)
        return [orjson.loads(line) for line in self._lines.get(key, b"").rsplit(b"\n", most + 1)[-most - 1 : -1]]

    def forget(self, key: str) -> None:
        self._lines.pop(key, None)
        self._fresh.pop(key, None)
