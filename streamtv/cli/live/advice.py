"""Says once in the log of `serve` that its sensors call for a flag which was not given."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from streamtv._native.keyed import Ids
from streamtv._native.stream import Notes
from streamtv.cli.sensor_advice import looks_like, unreported_faults
from streamtv.live.buffers import SampleBuffer
from streamtv.live.feeds import Feeds

_log = logging.getLogger("streamtv")

# Of the loop's time, since a look takes in every key.
_SHARE = 0.005
_MOST_NAMED = 3


class Advisor:
    def __init__(self, feeds: Feeds, has_file: bool) -> None:
        self._feeds, self._has_file = feeds, has_file
        self._said: set[str] = set()
        self._look_at, self._samples = 0.0, 0

    def turn(self) -> None:
        if (now := time.monotonic()) < self._look_at or self._feeds.counts.samples == self._samples:
            return
        began, self._samples = time.thread_time(), self._feeds.counts.samples
        for buffer in self._feeds.buffers.values():
            self._advise(buffer, buffer.streams.notes())
        self._look_at = now + (time.thread_time() - began) / _SHARE

    def _advise(self, buffer: SampleBuffer, notes: Notes) -> None:
        self._say("faults", unreported_faults(notes, self._feeds.rules.reported))
        for reading, count in (("counter", "n_counters"), ("angle", "n_angles")):
            if getattr(notes, count) and reading not in self._said:
                numbers = islice(_noted(buffer, buffer.streams.ids(), count), _MOST_NAMED)
                keys: list[str | None] = [self._feeds.by_number[number].name for number in numbers]
                self._say(reading, looks_like(reading, keys, self._has_file))

    def _say(self, subject: str, advice: str | None) -> None:
        if advice and subject not in self._said:
            self._said.add(subject)
            _log.warning("%s", advice)


def _noted(buffer: SampleBuffer, numbers: Ids, count: str) -> Iterator[int]:
    """Those whose notes have that count. The core gives only sums, so they are found by halving."""
    if not getattr(buffer.streams.notes(numbers), count):
        return
    if len(numbers) == 1:
        yield numbers.item()
    else:
        for half in np.array_split(numbers, 2):
            yield from _noted(buffer, half, count)
