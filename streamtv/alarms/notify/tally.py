"""The counts of each receiver, for the metrics."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass
class Tally:
    number: int
    kind: str
    sent: int = 0  # messages
    failures: int = 0  # attempts
    dropped: int = 0  # reports
    backlog: int = 0  # reports


# Those of this process's service. Any thread may read a copy.
CURRENT: list[Tally] = []
