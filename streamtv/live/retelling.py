"""Fits a detector's reports to those that another release has already given for the same samples.

What was told stands. An alarm that the detector finds again goes by the id that it was told under, and is settled only
if it is still open. One that it does not find is withdrawn, and one that only it finds gets an id that is free.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from streamtv._changes import FAULT_KINDS

Report = dict[str, Any]

# Two reports are of one change if their intervals come within this many samples of each other.
_NEAR = 10


@dataclass
class Retelling:
    """What must still be changed in the coming reports of one key."""

    ids: dict[int, int | None]  # what each open alarm was told as, or None if it has been told as settled
    taken: list[int]  # the ids that have been told
    confirmed: list[Report]  # changes that were told, and that the detector has yet to raise

    def saved(self) -> list[object]:
        return [list(self.ids.items()), list(self.taken), list(self.confirmed)]

    @staticmethod
    def restored(saved: list[Any]) -> Retelling:
        ids, taken, confirmed = saved
        return Retelling(dict(ids), [int(each) for each in taken], [dict(each) for each in confirmed])

    def retell(self, reports: list[Report]) -> list[Report]:
        told = []
        for report in reports:
            own = report["id"]
            if report["status"] == "raised":
                told_as = self.ids[own] = None if _take_same(self.confirmed, report) else self.free_id(own)
            else:
                told_as = self.ids.pop(own, own)
            if told_as is not None:
                told.append(report | {"id": told_as})
        return told

    def free_id(self, wanted: int) -> int:
        while wanted in self.taken:
            wanted += 1
        self.taken.append(wanted)
        return wanted

    def ends_with(self, report: Report) -> bool:
        """Whether the detector, whose latest report this is, has left behind all that was told."""
        is_past = all(each["latest"] + _NEAR < report["earliest"] for each in self.confirmed)
        return is_past and not self.ids and report["id"] >= max(self.taken, default=0)


def _take_same(told: list[Report], report: Report) -> Report | None:
    """Removes and returns the report of the same change, if there is one. Only a fault keeps its kind."""
    near = [each for each in told if _gap(each, report) <= _NEAR and _fault(each) == _fault(report)]
    if not near:
        return None
    same = min(near, key=lambda each: (each["kind"] != report["kind"], abs(each["position"] - report["position"])))
    told.remove(same)
    return same


def _fault(report: Report) -> str | None:
    return report["kind"] if report["kind"] in FAULT_KINDS else None


def _gap(one: Report, other: Report) -> int:
    return int(max(one["earliest"] - other["latest"], other["earliest"] - one["latest"]))


def _by_id(reports: list[Report]) -> tuple[dict[int, Report], dict[int, Report]]:
    """The report that raised each alarm, if it is among these, and the last report of each."""
    raised = {report["id"]: report for report in reports if report["status"] == "raised"}
    return raised, {report["id"]: report for report in reports}


def reconcile(told: list[Report], found: list[Report], seen: int) -> tuple[list[Report], Retelling]:
    """The reports to add to those `told` of a key, where the detector has `found` others in the same `seen` samples.

    An alarm that was raised before either list began has the same id in both.
    """
    (told_raised, told_last), (raised, last) = _by_id(told), _by_id(found)
    older = {own: report for own, report in told_last.items() if own not in told_raised}
    unmatched = [told_last[own] for own in told_raised]
    retelling, added = Retelling(dict.fromkeys(older.keys() - last.keys()), list(told_last), []), []
    # Where two alarms are near one that was told, it goes to the one that held.
    for own, report in sorted(last.items(), key=lambda item: item[1]["status"] == "withdrawn"):
        told_as: int | None
        if own not in raised:
            told_as = None if own in older else own
        elif same := _take_same(unmatched, report):
            told_as = same["id"] if same["status"] == "raised" else None
        elif report["status"] == "withdrawn":
            continue
        else:
            told_as = retelling.free_id(own)
            added.append(raised[own] | {"id": told_as})
        if report["status"] == "raised":
            retelling.ids[own] = told_as
        elif told_as is not None:
            added.append(report | {"id": told_as})
    added += [report | {"status": "withdrawn"} for report in unmatched if report["status"] == "raised"]
    retelling.confirmed = [report for report in unmatched if report["status"] == "confirmed"]
    return [report | {"seen": max(seen, report["seen"])} for report in added], retelling


class Retellings:
    """Those of all keys. A key has several if a second upgrade came before the first was over."""

    def __init__(self) -> None:
        self._by_key: dict[str, list[Retelling]] = {}

    def add(self, key: str, retelling: Retelling) -> None:
        self._by_key.setdefault(key, []).append(retelling)

    def forget(self, key: str) -> None:
        self._by_key.pop(key, None)

    def saved(self) -> list[tuple[str, list[object]]]:
        return [(key, each.saved()) for key, retellings in self._by_key.items() for each in retellings]

    def still_open(self, key: str, alarms: list[Report]) -> list[Report]:
        """Those of the detector's open alarms that were not told as settled, under the ids that they were told by."""
        for retelling in self._by_key.get(key, ()):
            renamed = [alarm | {"id": retelling.ids.get(alarm["id"], alarm["id"])} for alarm in alarms]
            alarms = [alarm for alarm in renamed if alarm["id"] is not None]
        return alarms

    def retell(self, key: str, reports: list[Report]) -> list[Report]:
        for retelling in self._by_key.pop(key, ()):
            found, reports = reports, retelling.retell(reports)
            if not (found and retelling.ends_with(found[-1])):
                self.add(key, retelling)
        return reports
