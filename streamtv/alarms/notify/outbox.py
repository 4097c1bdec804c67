"""What waits for one receiver, and which reports go into which message. It does no I/O, and is told the time.

A report waits, then becomes part of a message, and that message ends, delivered or not. Each of these three steps is
an *event*. A saved outbox and the events since give the same outbox again, and so the same messages with the same ids.
"""

from __future__ import annotations

import hashlib
import math
from collections import OrderedDict, deque
from dataclasses import dataclass
from itertools import islice
from typing import Any

from streamtv.alarms.notify.channel import Report

Event = dict[str, Any]

MOST_WAITING = 50_000


@dataclass(frozen=True)
class Pace:
    group: float
    repeat: float
    most_reports: int | None = None


def identity(report: Report) -> str:
    return f"{report['reported_at']} {report['status']} {report['id']} {report['key']}"


class Outbox:
    def __init__(self, pace: Pace) -> None:
        self.messages: dict[str, list[Report]] = {}  # by id, the oldest first
        self.events: list[Event] = []  # for whoever stores them to take away
        self.due = math.inf  # when the next message can be made
        self._pace = pace
        self._waiting: OrderedDict[str, tuple[float, Report]] = OrderedDict()  # by identity, with when each came
        self._told: dict[str, float] = {}  # when each sensor was last in a message
        # What the journal may bring again: the reports since the last checkpoint that surely stands began.
        self._taken = deque([set[str](), set[str](), set[str]()], maxlen=3)

    def __len__(self) -> int:
        return len(self._waiting) + sum(map(len, self.messages.values()))

    def add(self, report: Report, now: float) -> int:
        """Returns how many reports were dropped to make room."""
        own, before = identity(report), len(self._waiting)
        if any(own in each for each in self._taken):
            self._taken[-1].add(own)
            return 0
        self._record({"event": "report", "at": now, "report": report})
        return before + 1 - len(self._waiting)

    def make_message(self, now: float) -> str | None:
        """Of all the reports that `repeat` does not hold back, once any of them is due. Returns its id."""
        if now < self.due:
            return None
        free = (own for own, (_, report) in self._waiting.items() if self._is_crowded() or self._free_at(report) <= now)
        if not (chosen := list(islice(free, self._pace.most_reports))):
            self._find_due()
            return None
        message_id = hashlib.sha256("\n".join(chosen).encode()).hexdigest()[:16]
        self._record({"event": "message", "at": now, "id": message_id, "reports": chosen})
        self._find_due()
        return message_id

    def end(self, message_id: str, now: float) -> None:
        self._record({"event": "end", "at": now, "id": message_id})

    def contents(self, message_id: str, now: float) -> list[Report]:
        """What the channel is to send."""
        return self.messages[message_id]

    def reminder(self, now: float) -> list[Report]:
        """What the receiver would forget unless it is sent again now and then."""
        return []

    def open_faults(self) -> list[Report]:
        """The faults that the receiver will go on showing until it hears of their end."""
        return []

    def note_checkpoint(self) -> None:
        self._taken.append(set())

    def set_pace(self, pace: Pace) -> None:
        self._pace = pace
        self._find_due()

    def rewind(self, now: float) -> None:
        """After the clock was set back, nothing should wait for it to catch up."""
        self._waiting = OrderedDict((own, (min(at, now), report)) for own, (at, report) in self._waiting.items())
        self._told = {key: min(at, now) for key, at in self._told.items()}
        self._find_due()

    def saved(self) -> dict[str, Any]:
        """Later calls do not change it."""
        return {
            "waiting": list(self._waiting.values()),
            "messages": dict(self.messages),
            "told": dict(self._told),
            "taken": list(set[str]().union(*self._taken)),
        }

    def restore(self, saved: dict[str, Any], events: list[Event]) -> None:
        self._waiting = OrderedDict((identity(report), (float(at), report)) for at, report in saved["waiting"])
        self.messages, self._told = dict(saved["messages"]), dict(saved["told"])
        for event in events:
            self._apply(event)
        # Those that the journal does not bring again at this start, it never will.
        self._taken[0].update(saved["taken"], self._taken[-1])
        self._taken[-1].clear()
        self._find_due()

    def _record(self, event: Event) -> None:
        self._apply(event)
        self.events.append(event)

    def _apply(self, event: Event) -> None:
        at = event["at"]
        if event["event"] == "report":
            own = identity(report := event["report"])
            self._taken[-1].add(own)
            self._waiting[own] = at, report
            if len(self._waiting) > MOST_WAITING:
                self._waiting.popitem(last=False)
            self.due = min(self.due, self._due_at(at, report))
        elif event["event"] == "message":
            reports = self.messages[event["id"]] = [self._waiting.pop(own)[1] for own in event["reports"]]
            self._told = {key: told for key, told in self._told.items() if told + self._pace.repeat > at}
            self._told.update((report["key"], at) for report in reports)
        else:
            del self.messages[event["id"]]

    def _is_crowded(self) -> bool:
        """Then nothing is held back, since an early message is better than a dropped one."""
        return len(self._waiting) >= MOST_WAITING // 2

    def _free_at(self, report: Report) -> float:
        return self._told.get(report["key"], -math.inf) + self._pace.repeat

    def _due_at(self, came: float, report: Report) -> float:
        return -math.inf if self._is_crowded() else max(came + self._pace.group, self._free_at(report))

    def _find_due(self) -> None:
        self.due = min((self._due_at(*each) for each in self._waiting.values()), default=math.inf)
