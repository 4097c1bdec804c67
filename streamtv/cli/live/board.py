"""Each key's recent fit or latest alarm, rebuilt from published results, as lines for a terminal."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import orjson

from streamtv._changes import FAULT_KINDS, KINDS, STATUSES
from streamtv._text import printable
from streamtv.output import words

_BARS = "▁▂▃▄▅▆▇█"
_SEGMENTS_KEPT = 24
_KEYS_KEPT = 10_000
_KEY_WIDTH = 24
_LONGEST_TEXT = 200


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


class _Report(NamedTuple):
    id: int
    status: str
    when: str
    kind: str
    what: str


def _report(row: dict[str, Any]) -> _Report:
    kind, status, time = row["kind"], row["status"], row.get("time")
    if kind not in KINDS or status not in STATUSES:
        raise ValueError("it is no change")
    when = words.when(int(row["position"]), None if time is None else str(time)[:32])
    if isinstance(text := row.get("text"), str):
        what = printable(text[:_LONGEST_TEXT])
    else:
        what = words.what(kind, float(row["before"]), float(row["after"]), words.slope_unit(time))
    return _Report(int(row["id"]), status, when, kind, what)


def _present_fault(reports: list[_Report]) -> _Report | None:
    """A fault lasts until it has recovered. A later alarm also shows that, since only good readings raise one."""
    latest_id = -1
    for report in reversed(reports):
        if report.kind in FAULT_KINDS:
            return report if report.kind != "recovered" and report.id > latest_id else None
        latest_id = max(latest_id, report.id)
    return None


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


def _name(key: str, line_width: int) -> str:
    """A long key loses its middle: the start names the device, and the end the field."""
    name, room = printable(key) or '""', max(_KEY_WIDTH, line_width // 3)
    head = room // 2
    return name if len(name) <= room else f"{name[:head]}…{name[head + 1 - room :]}"


class Board:
    def __init__(self, keys: Collection[str] = ()) -> None:
        self._wanted = keys
        self._fits: OrderedDict[str, list[_Segment]] = OrderedDict()
        self._alarms: OrderedDict[str, list[_Report]] = OrderedDict()
        self._unread = 0

    def take(self, frames: Sequence[bytes]) -> bool:
        """True if the view has changed."""
        try:
            name, payload = frames
            key, rows = name.decode(), orjson.loads(payload)
            reports = list(map(_report, rows)) if "kind" in rows[0] else []
            segments = [] if reports else list(map(_segment, rows))
        except (ValueError, TypeError, LookupError, OverflowError):
            self._unread += 1
            return True
        if self._wanted and key not in self._wanted:
            return False
        # A service that was restarted with another method starts a new view.
        (self._fits if reports else self._alarms).clear()
        if reports:
            latest = {report.id: report for report in self._alarms.pop(key, []) + reports}
            self._alarms[key] = list(latest.values())[-_SEGMENTS_KEPT:]
        else:
            before = [segment for segment in self._fits.pop(key, []) if segment.stop <= segments[0].start]
            self._fits[key] = (before + segments)[-_SEGMENTS_KEPT:]
        if len(known := self._alarms or self._fits) > _KEYS_KEPT:
            known.popitem(last=False)
        return True

    def lines(self, address: str, width: int, height: int) -> list[str]:
        """The keys that fit, by name. Those in a fault get room first, and then those with the latest news."""
        failed = {key for key, reports in self._alarms.items() if _present_fault(reports)}
        known = sorted(self._alarms or self._fits, key=failed.__contains__)
        keys = sorted(known[-max(height - 3, 1) :])
        title = f"{address}: {len(known)} key{'s' * (len(known) != 1)}"
        title += f", {len(failed)} in a fault" if failed else ""
        title += f", {len(keys)} shown" if len(keys) < len(known) else ""
        title += f", {self._unread} messages that are not segments or changes" if self._unread else ""
        if not keys:
            rows = ["waiting for segments or alarms; serve --provisional N sends open segments too"]
            rows.append("with serve --http PORT, watch --http PORT starts from the present state")
        else:
            rows = self._alarm_rows(keys, width) if self._alarms else self._fit_rows(keys, width)
        return [line[:width] for line in (title, *rows)]

    def _alarm_rows(self, keys: list[str], width: int) -> list[str]:
        cells = [("key", "status", "since", "kind", "last change")]
        for key in keys:
            # An open alarm matters most, and a withdrawn one must not hide the real change before it.
            shown = min(reversed(self._alarms[key]), key=lambda report: STATUSES.index(report.status))
            if fault := _present_fault(self._alarms[key]):
                shown = fault._replace(status="FAULT")
            cells.append((_name(key, width), shown.status, shown.when, shown.kind, shown.what))
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]

    def _fit_rows(self, keys: list[str], width: int) -> list[str]:
        cells = [("key", "level", "last change", "since"), *(self._cells(key, width) for key in keys)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        rows = [f"{a:{widths[0]}}  {b:>{widths[1]}}  {c:>{widths[2]}}  {d:{widths[3]}}  " for a, b, c, d in cells]
        room = max(width - len(rows[0]) - 1, 8)
        rows[1:] = (row + plot(self._fits[key], room) for row, key in zip(rows[1:], keys, strict=True))
        return rows

    def _cells(self, key: str, width: int) -> tuple[str, str, str, str]:
        *earlier, last = self._fits[key]
        change = f"{last.value - earlier[-1].value:+.4g}" if earlier else "-"
        since = f"sample {last.start}" if last.time is None else printable(str(last.time))[:32]
        return _name(key, width), f"{last.value:.6g}{' ' if last.final else '?'}", change, since
