"""Reports as a message that a person reads."""

from __future__ import annotations

import re
from collections import Counter
from datetime import datetime, timedelta

from streamtv._changes import FAULT_KINDS
from streamtv._text import printable
from streamtv.alarms.notify.channel import Report

# Chat services take 2,000 characters or more, of which escapes use some.
LONGEST_BODY = 1200
_LONGEST_NAME = 100
_ROOM_FOR_THE_REST = len("\nand 100,000 more sensors")
_MOST_LINES_A_SENSOR = 3
_LONG_BEFORE = timedelta(minutes=15)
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
    count = f", {len(reports):,} reports" * (len(reports) > len(sensors))
    return f"{len(sensors):,} sensors{count}: {_kinds(reports)}"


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
    return f"{_name_and_key(report)}: {_what(report)}, {_when(report)}"


def _summary(own: list[Report]) -> str:
    count = f"{len(own):,} reports ({_kinds(own)}), the first {_when(own[0])}"
    last = f"The last: {_what(own[-1])}, {_when(own[-1])}"
    if (strongest := _strongest_change(own)) and strongest is not own[-1]:
        # It comes first, since a short message loses its end.
        return f"{line(strongest)}. That is the strongest change in {count}. {last}"
    return f"{_name_and_key(own[-1])}: {count}. {last}"


def _strongest_change(own: list[Report]) -> Report | None:
    """Of the process, not of the sensor. One that lasts outranks any spike, and of equals the latest wins."""
    withdrawn = {report["id"] for report in own if report["status"] == "withdrawn"}
    changes = [
        report for report in reversed(own) if report["kind"] not in FAULT_KINDS and report["id"] not in withdrawn
    ]
    return max(changes, key=lambda report: (report["kind"] != "spike", report.get("score") or 0), default=None)


def _by_sensor(reports: list[Report]) -> list[list[Report]]:
    sensors: dict[str, list[Report]] = {}
    for report in reports:
        sensors.setdefault(report["key"], []).append(report)
    return list(sensors.values())


def _kinds(reports: list[Report]) -> str:
    kinds = Counter("withdrawn" if report["status"] == "withdrawn" else report["kind"] for report in reports)
    return ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common())


def _name(report: Report) -> str:
    return _shortened(inert(report.get("name") or report["key"] or "The sensor"))


def _name_and_key(report: Report) -> str:
    """One block may give its name to many sensors."""
    has_both = report["key"] and report.get("name") not in (None, report["key"])
    return f"{_name(report)} ({_shortened(inert(report['key']))})" if has_both else _name(report)


def _shortened(name: str) -> str:
    # Topics differ at either end.
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME // 2]}…{name[1 - _LONGEST_NAME // 2 :]}"


def _what(report: Report) -> str:
    # A fault is certain as soon as it is raised.
    is_certain = report["kind"] in FAULT_KINDS and report["status"] == "raised"
    return inert(report["text"]) + ("" if is_certain else _STATUSES.get(report["status"], ""))


def _when(report: Report) -> str:
    if isinstance(time := report.get("time"), str):
        if report["kind"] == "slope" and _is_long_before(time, report["reported_at"]):
            return f"since {_local(time)}, reported at {_local(report['reported_at'])}"
        return f"at {_local(time)}"
    return f"at time {time}, " * (time is not None) + f"reported at {_local(report['reported_at'])}"


def _is_long_before(time: str, reported_at: str) -> bool:
    try:
        return datetime.fromisoformat(reported_at) - datetime.fromisoformat(time).astimezone() > _LONG_BEFORE
    except (ValueError, OverflowError):
        return False


def _local(time: str) -> str:
    """In this machine's zone, unless the sensor named none."""
    try:
        moment = datetime.fromisoformat(time)
        return f"{moment.astimezone() if moment.tzinfo else moment:%Y-%m-%d %H:%M:%S %Z}".strip()
    except (ValueError, OverflowError):
        return inert(time)
