"""Keyed streams whose times are all of one kind, with samples gathered to go in together."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamtv import _times
from streamtv._inputs import Floats
from streamtv._native.keyed import Ids
from streamtv._native.stream import SampleBlock
from streamtv._records import Columns
from streamtv.streams.keyed_core import KeyedCore

# A value, or one for each channel.
Sample = float | list[float]


class Samples(NamedTuple):
    """What one message holds. The values are known to be acceptable."""

    key: bytes
    values: Sequence[Sample]
    seq: int | None = None
    epoch: str | None = None
    clock: int = _times.UNTIMED
    ticks: list[float] | None = None
    weights: list[float] | None = None


class SampleBuffer:
    def __init__(self, streams: KeyedCore[Columns[object]], clock: int) -> None:
        self.streams, self.clock = streams, clock
        self.no_time = math.nan if clock == _times.FLOAT else _times.NO_TIME
        self.ids: list[int] = []
        self.values: list[Sample] = []
        self.ticks: list[float] = []
        self.weights: dict[int, list[float]] = {}  # by the index of the first; the others are 1

    def take(self) -> tuple[Ids | int, SampleBlock]:
        """What was gathered, which is then forgotten."""
        first, n = self.ids[0], len(self.ids)
        # One key needs no sorting.
        ids = first if self.ids.count(first) == n else np.fromiter(self.ids, np.int64, n)
        flat = self.streams.spec.channels == 1
        values = np.fromiter(self.values, np.float64, n) if flat else np.array(self.values, np.float64)
        weights = self._all_weights() if self.weights else None
        block = SampleBlock(values, weights, self._times(self.ticks))
        self.weights.clear()
        self.ids.clear()
        self.values.clear()
        self.ticks.clear()
        return ids, block

    def _all_weights(self) -> Floats:
        weights = np.ones(len(self.ids))
        for start, given in self.weights.items():
            weights[start : start + len(given)] = given
        return weights

    def all_at(self, values: Floats, tick: float) -> SampleBlock:
        """A block of samples that share a time, which may be `no_time`."""
        times = self._times(np.full(len(values), tick)) if self.clock else None
        return SampleBlock(values, None, times)

    def _times(self, ticks: ArrayLike) -> _times.Timestamps | None:
        if self.clock == _times.UNTIMED:
            return None
        array = np.array(ticks, np.float64 if self.clock == _times.FLOAT else np.int64)
        return _times.Timestamps(self.clock, array.view(np.int64))
