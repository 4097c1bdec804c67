"""The sensors that are in a fault now, each with the report that began it."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import orjson

from streamtv._changes import FAULT_KINDS

Report = dict[str, Any]


class Faults:
    """`kinds` are those that are reported. Without `recovered` no fault would ever end, so none is kept."""

    def __init__(self, kinds: Collection[str]) -> None:
        self.by_key: dict[str, Report] = {}
        lasting = [kind for kind in FAULT_KINDS if kind in kinds and kind != "recovered"]
        # Its keys never change, so any thread may read it.
        self.counts = dict.fromkeys(lasting if "recovered" in kinds else (), 0)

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
