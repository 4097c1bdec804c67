"""Measures what a checkpoint costs a service with 100,000 keys that are warming up. Exits with 1 if it misses a target.

    python -m tools.bench.checkpoints

It needs about 2 GB of memory and 3 GB of disk. The service's loop runs in a process of its own, on a source in memory
that sends single samples to all keys in turn without a break. So every batch has keys that must be saved out of turn.
"""

import multiprocessing
import re
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

import streamtv
from streamtv._native.stream import SampleBlock
from streamtv.live.feeds import Feeds
from streamtv.live.intake import IntakeOptions
from streamtv.live.service import Service
from streamtv.live.state.checkpoints import Checkpoints
from streamtv.live.state.folder import StateFolder
from streamtv.live.transports import Batch
from tools.bench.harness import Report, run_sections

KEYS = 100_000
# Just short of the end of a warm-up, when a key is at its largest.
SAMPLES = 470
TEMPLATES: dict[str, Callable[[], streamtv.L0Stream | streamtv.TVStream | streamtv.Detector]] = {
    "l0": streamtv.L0Stream,
    "tv": lambda: streamtv.TVStream("auto"),
    "detect": streamtv.Detector,
}


class Flood:
    """A source that notes when it is read."""

    address, lag = "memory", 1.0

    def __init__(self) -> None:
        self.read_at: list[float] = []
        values = np.random.default_rng(1).standard_normal(KEYS).tolist()
        self._messages = [(b"s%d" % (KEYS - 1 - key), b"%.3f" % value) for key, value in enumerate(values)]

    def receive(self, wait: bool) -> Batch:
        start = len(self.read_at) * 1000 % KEYS
        self.read_at.append(time.perf_counter())
        return Batch(self._messages[start : start + 1000])

    async def until_readable(self) -> None: ...

    def close(self) -> None: ...


class Cost(NamedTuple):
    resting: int
    peak: int
    size: int
    whole: float  # the seconds of a checkpoint with nothing else to do
    longest_pause: float


def _memory(field: str) -> int:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024


def _measure(method: str) -> Cost:
    feeds, source, rng = Feeds(TEMPLATES[method](), lambda kind, text: None), Flood(), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as path, closing(StateFolder(path)) as folder:
        for key in range(KEYS):
            feeds.add_number(b"s%d" % key, 0.0)
        feeds.drain()
        for first in range(0, KEYS, 500):
            numbers = np.repeat(np.arange(first, first + 500), SAMPLES)
            feeds.extend(0, numbers, SampleBlock(rng.standard_normal(len(numbers)), None, None))
        feeds.drain()
        resting = _memory("VmRSS")
        with closing(Checkpoints(folder, feeds, None, seconds=0.001)) as checkpoints:
            began = time.perf_counter()
            checkpoints.restore()
            whole, size, before = time.perf_counter() - began, folder.checkpoint.stat().st_size, checkpoints.saved_at
            for _ in Service(source, IntakeOptions(), feeds, checkpoints=checkpoints).run():
                # The keys would come to the end of their warm-up, which is a pause of another kind.
                if checkpoints.saved_at > before or (len(source.read_at) > 2000 and not checkpoints.is_busy):
                    break
    return Cost(resting, _memory("VmHWM"), size, whole, float(np.diff(source.read_at).max()))


def checkpoints(report: Report, repeats: int) -> None:
    for method in TEMPLATES:
        report.heading(f"{method}: {KEYS:,} keys with {SAMPLES} samples each")
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            cost = pool.submit(_measure, method).result()
        detail = f"{cost.peak / 2**20:.0f} MiB against {cost.resting / 2**20:.0f} at rest"
        report.figure("peak memory", cost.peak / cost.resting, detail, at_most=1.5)
        detail = (
            f"{cost.longest_pause * 1e3:.0f} ms; a whole one of {cost.size / 2**20:.0f} MiB takes {cost.whole:.1f} s"
        )
        report.figure("longest pause", 100 * cost.longest_pause / cost.whole, detail, at_most=10, unit="%")


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [checkpoints]))
