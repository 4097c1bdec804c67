"""Each key's recent fit, rebuilt from published segments, as lines for a terminal."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import orjson

from streamtv._text import printable

_BARS = "▁▂▃▄▅▆▇█"
_SEGMENTS_KEPT = 24
_KEYS_KEPT = 10_000
_KEY_WIDTH = 24


class _Segment(NamedTuple):
    start: int
    stop: int
    value: float  # of the first channel
    final: bool
    time: object


def _segment(row: dict[str, Any]) -> _Segment:
    value = row["value"][0] if isinstance(row["value"], list) else row["value"]
    value = math.nan if value is None else float(value)
    return _Segment(int(row["start"]), int(row["stop"]), value, bool(row["final"]), row.get("start_time"))


def plot(segments: Sequence[_Segment], width: int) -> str:
    """Every segment gets a column, and the rest are shared by length, so that no brief one is lost."""
    segments = segments[-width:]
    values = [segment.value for segment in segments if math.isfinite(segment.value)] or [0.0]
    low, span = min(values), max(values) / 2 - min(values) / 2
    lengths = [max(segment.stop - segment.start, 1) for segment in segments]
    line, covered, total = "", 0, sum(lengths)
    for count, (segment, length) in enumerate(zip(segments, lengths, strict=True), start=1):
        covered += length
        height = (segment.value / 2 - low / 2) / span if span else 0.5
        bar = _BARS[min(int(height * len(_BARS)), len(_BARS) - 1)] if math.isfinite(segment.value) else " "
        line += bar * (count + (width - len(segments)) * covered // total - len(line))
    return line


class Board:
    def __init__(self, keys: Collection[str] = ()) -> None:
        self._wanted = keys
        self._fits: OrderedDict[str, list[_Segment]] = OrderedDict()
        self._unread = 0

    def take(self, frames: Sequence[bytes]) -> bool:
        """True if the view has changed."""
        try:
            name, payload = frames
            key, segments = name.decode(), [_segment(row) for row in orjson.loads(payload)]
            start = segments[0].start
        except (ValueError, TypeError, LookupError, OverflowError):
            self._unread += 1
            return True
        if self._wanted and key not in self._wanted:
            return False
        before = [segment for segment in self._fits.pop(key, []) if segment.stop <= start]
        self._fits[key] = (before + segments)[-_SEGMENTS_KEPT:]
        if len(self._fits) > _KEYS_KEPT:
            self._fits.popitem(last=False)
        return True

    def lines(self, address: str, width: int, height: int) -> list[str]:
        """The keys with the latest news that fit, by name."""
        keys = sorted(list(self._fits)[-max(height - 3, 1) :])
        title = f"{address}: {len(self._fits)} keys" + (f", {len(keys)} shown" if len(keys) < len(self._fits) else "")
        title += f", {self._unread} messages that are not segments" if self._unread else ""
        if not keys:
            return [title[:width], "waiting for segments; serve --provisional N sends open ones too"[:width]]
        cells = [("key", "level", "last change", "since"), *map(self._cells, keys)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        rows = [f"{a:{widths[0]}}  {b:>{widths[1]}}  {c:>{widths[2]}}  {d:{widths[3]}}  " for a, b, c, d in cells]
        room = max(width - len(rows[0]) - 1, 8)
        rows[1:] = (row + plot(self._fits[key], room) for row, key in zip(rows[1:], keys, strict=True))
        return [line[:width] for line in (title, *rows)]

    def _cells(self, key: str) -> tuple[str, str, str, str]:
        *earlier, last = self._fits[key]
        change = f"{last.value - earlier[-1].value:+.4g}" if earlier else "-"
        since = f"sample {last.start}" if last.time is None else printable(str(last.time))[:32]
        return printable(key)[:_KEY_WIDTH] or '""', f"{last.value:.6g}{' ' if last.final else '?'}", change, since
