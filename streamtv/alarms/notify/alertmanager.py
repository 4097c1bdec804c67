"""Reports as alerts of Prometheus' Alertmanager.

Alertmanager knows an alert by its labels, resolves it at its `endsAt`, and forgets it on a restart. So the outbox keeps
the alerts that fire, and they are sent again and again. A message carries their present state and not its own reports,
so that a late one cannot bring back a fault that is over.
"""

from __future__ import annotations

import time
from datetime import UTC, datetime
from itertools import islice
from typing import Any, NamedTuple

from streamtv._changes import FAULT_KINDS
from streamtv.alarms.notify import wording
from streamtv.alarms.notify.channel import TEST_TEXT, Report
from streamtv.alarms.notify.endpoint import Endpoint
from streamtv.alarms.notify.outbox import MOST_WAITING, Event, Outbox, Pace

# A change has no end of its own, and a sensor that was taken away never recovers.
_CHANGE_SECONDS, _FAULT_SECONDS = 3600, 7 * 86400
# How long an alert outlasts the service.
_LEASE_SECONDS = 3600
_TEST_SECONDS = 300
_ALERTS_A_REQUEST = 1000


class Alertmanager:
    kind = "alertmanager"
    most_reports: int | None = None

    def __init__(self, url: str) -> None:
        self._endpoint = Endpoint(url, "/api/v2/alerts")

    def send(self, message_id: str, contents: list[Report]) -> None:
        for start in range(0, len(contents), _ALERTS_A_REQUEST):
            self._endpoint.post(contents[start : start + _ALERTS_A_REQUEST], f"{message_id}-{start}")

    def send_test(self, message_id: str) -> None:
        labels, now = {"alertname": "StreamtvTest", "service": "streamtv", "id": message_id}, time.time()
        self.send(message_id, [_as_posted(labels, {"summary": TEST_TEXT}, now, now + _TEST_SECONDS)])


class _Alert(NamedTuple):
    report: Report
    is_resolved: bool = False
    until: float | None = None  # None until it has been sent, so that an outage does not use up its time

    def seconds(self) -> float:
        return _FAULT_SECONDS if self.report["kind"] in FAULT_KINDS else _CHANGE_SECONDS


class AlertOutbox(Outbox):
    def __init__(self, pace: Pace) -> None:
        super().__init__(pace)
        self._alerts: dict[str, _Alert] = {}

    def contents(self, message_id: str, now: float) -> list[Report]:
        return [_posted(alert, now) for alert in self._alerts.values() if alert.until is None]

    def reminder(self, now: float) -> list[Report]:
        return [_posted(alert, now) for alert in self._alerts.values() if alert.until and alert.until > now]

    def open_faults(self) -> list[Report]:
        firing = [alert.report for alert in self._alerts.values() if not alert.is_resolved]
        reports = [*firing, *(report for _, report in self._waiting.values())]
        latest = {report["key"]: report for report in reports if report["kind"] in FAULT_KINDS}
        return [report for report in latest.values() if report["kind"] != "recovered"]

    def saved(self) -> dict[str, Any]:
        return super().saved() | {"alerts": [list(alert) for alert in self._alerts.values()]}

    def restore(self, saved: dict[str, Any], events: list[Event]) -> None:
        self._alerts = {_name(alert[0]): _Alert(*alert) for alert in saved["alerts"]}
        super().restore(saved, events)

    def _apply(self, event: Event) -> None:
        super()._apply(event)
        if event["event"] == "message":
            for report in self.messages[event["id"]]:
                self._follow(report)
        elif event["event"] == "end":
            now = event["at"]
            sent = {
                name: each._replace(until=each.until or now + each.seconds()) for name, each in self._alerts.items()
            }
            firing = [(name, each) for name, each in sent.items() if not each.is_resolved and (each.until or 0) > now]
            self._alerts = dict(islice(firing, max(len(firing) - MOST_WAITING, 0), None))

    def _follow(self, report: Report) -> None:
        # A sensor has one fault at a time.
        is_fault = report["kind"] in FAULT_KINDS
        for name in [_name(report | {"kind": kind}) for kind in FAULT_KINDS] if is_fault else [_name(report)]:
            if name in self._alerts:
                self._alerts[name] = _Alert(self._alerts[name].report, is_resolved=True)
        if report["kind"] != "recovered" and report["status"] != "withdrawn":
            self._alerts[_name(report)] = _Alert(report)


def _name(report: Report) -> str:
    """A change goes by its id, since its kind may differ by the time that it is withdrawn."""
    return f"{report['kind'] if report['kind'] in FAULT_KINDS else report['id']} {report['key']}"


def _posted(alert: _Alert, now: float) -> Report:
    report = alert.report
    is_fault = report["kind"] in FAULT_KINDS
    labels = {
        "alertname": "SensorFault" if is_fault else "SensorChange",
        "service": "streamtv",
        "sensor": report["key"],
        "name": report.get("name"),
        "kind": report["kind"],
        "id": None if is_fault else str(report["id"]),
    }
    annotations = {"summary": wording.title([report]), "description": wording.line(report)}
    start = min(datetime.fromisoformat(report["reported_at"]).timestamp(), now)
    end = now if alert.is_resolved else min(alert.until or now + alert.seconds(), now + _LEASE_SECONDS)
    return _as_posted({name: value for name, value in labels.items() if value}, annotations, start, end)


def _as_posted(labels: dict[str, str], annotations: dict[str, str], start: float, end: float) -> Report:
    starts, ends = (datetime.fromtimestamp(each, UTC).isoformat(timespec="milliseconds") for each in (start, end))
    return {"labels": labels, "annotations": annotations, "startsAt": starts, "endsAt": ends}
