"""Reports as a message that a person reads."""

from __future__ import annotations

import re
from collections import Counter
from datetime import datetime

from streamtv._changes import FAULT_KINDS
from streamtv._text import printable
from streamtv.alarms.notify.channel import Report

# Chat services take 2,000 characters or more, of which escapes use some.
LONGEST_BODY = 1200
_LONGEST_NAME = 100
_ROOM_FOR_THE_REST = len("\nand 100,000 more sensors")
_MOST_LINES_A_SENSOR = 3
# What may begin a tag, a mention, a link, emphasis, or an encoded word in a mail's header.
_MARKUP = re.compile(r"[<>@\[\]*`~|\\]|(?<![^\W_])[_#]|_(?![^\W_])|:(?=//)|=(?=\?)|&(?=#?\w+;)|^/")
_TO_FULL_WIDTH = 0xFEE0
_STATUSES = {"raised": " (not yet confirmed)", "withdrawn": " (withdrawn: a false alarm)"}


def inert(text: str) -> str:
    """With look-alikes in place of markup. No escape would do, since some services find markup even in plain text."""
    return _MARKUP.sub(lambda mark: chr(ord(mark[0]) + _TO_FULL_WIDTH), printable(text))


def title(reports: list[Report]) -> str:
    sensors = _by_sensor(reports)
    if len(reports) == 1:
        return f"{_name(reports[0])}: {_what(reports[0])}"
    if len(sensors) == 1:
        return f"{_name(reports[0])}: {len(reports):,} reports"
    return f"{len(sensors):,} sensors: {_kinds(reports)}"


def body(reports: list[Report], longest: int = LONGEST_BODY) -> str:
    """As many sensors as fit, and the number of the others."""
    sensors, shown, room = _by_sensor(reports), list[str](), longest - _ROOM_FOR_THE_REST
    for own in sensors:
        text = "\n".join(map(line, own)) if len(own) <= _MOST_LINES_A_SENSOR else _summary(own)
        if shown and len(text) > room:
            break
        shown.append(text[: max(room, _LONGEST_NAME)])
        room -= len(text) + 1
    rest = len(sensors) - len(shown)
    return "\n".join(shown) + f"\nand {rest:,} more sensor{'s' * (rest != 1)}" * bool(rest)


def line(report: Report) -> str:
    return f"{_name(report)}: {_what(report)}, {_when(report)}"


def _summary(own: list[Report]) -> str:
    count = f"{len(own):,} reports ({_kinds(own)}), the first {_when(own[0])}"
    return f"{_name(own[-1])}: {count}. The last: {_what(own[-1])}, {_when(own[-1])}"


def _by_sensor(reports: list[Report]) -> list[list[Report]]:
    sensors: dict[str, list[Report]] = {}
    for report in reports:
        sensors.setdefault(report["key"], []).append(report)
    return list(sensors.values())


def _kinds(reports: list[Report]) -> str:
    kinds = Counter("withdrawn" if report["status"] == "withdrawn" else report["kind"] for report in reports)
    return ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common())


def _name(report: Report) -> str:
    name = inert(report.get("name") or report["key"] or "The sensor")
    # Topics differ at either end.
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME // 2]}…{name[1 - _LONGEST_NAME // 2 :]}"


def _what(report: Report) -> str:
    # A fault is certain as soon as it is raised.
    is_certain = report["kind"] in FAULT_KINDS and report["status"] == "raised"
    return inert(report["text"]) + ("" if is_certain else _STATUSES.get(report["status"], ""))


def _when(report: Report) -> str:
    if isinstance(time := report.get("time"), str):
        return f"at {_local(time)}"
    return f"at time {time}, " * (time is not None) + f"reported at {_local(report['reported_at'])}"


def _local(time: str) -> str:
    """In this machine's zone, unless the sensor named none."""
    try:
        moment = datetime.fromisoformat(time)
        return f"{moment.astimezone() if moment.tzinfo else moment:%Y-%m-%d %H:%M:%S %Z}".strip()
    except (ValueError, OverflowError):
        return inert(time)
