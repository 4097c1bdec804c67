"""The sensors that are in a fault now, each with the report that began it."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import orjson

from streamtv._changes import FAULT_KINDS

Report = dict[str, Any]


def _lasting(kinds: Collection[str]) -> list[str]:
    """Of the `kinds` that are reported. Without `recovered` no fault would ever end, so none is kept."""
    return [kind for kind in FAULT_KINDS if kind in kinds and kind != "recovered" and "recovered" in kinds]


class Faults:
    def __init__(self) -> None:
        self.by_key: dict[str, Report] = {}
        # It is replaced when its keys change, so any thread may read it.
        self.counts: dict[str, int] = {}

    def count_only(self, kinds: Collection[str]) -> None:
        self.counts = {kind: self.counts.get(kind, 0) for kind in _lasting(kinds)}

    def keep_only(self, key: str, kinds: Collection[str]) -> None:
        """Ends the key's fault if its end would no longer be reported."""
        if key in self.by_key and self.by_key[key]["kind"] not in _lasting(kinds):
            self.end(key)

    def take(self, report: Report) -> None:
        if report["kind"] in FAULT_KINDS and report["status"] == "confirmed":
            self.end(report["key"])
            if report["kind"] in self.counts:
                # Through JSON, so that its time is the same before and after a checkpoint.
                self.by_key[report["key"]] = orjson.loads(orjson.dumps(report, option=orjson.OPT_UTC_Z))
                self.counts[report["kind"]] += 1

    def end(self, key: str) -> None:
        if report := self.by_key.pop(key, None):
            self.counts[report["kind"]] -= 1
