"""Keyed streams whose times are all of one kind, with samples gathered to go in together."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from streamtv import _times
from streamtv._inputs import Floats
from streamtv._segments import Segments
from streamtv.streams.core import SampleBlock
from streamtv.streams.keyed_core import KeyedCore


class Lane:
    def __init__(self, streams: KeyedCore[Segments], clock: int) -> None:
        self.streams, self.clock = streams, clock
        self.no_time = math.nan if clock == _times.FLOAT else _times.NO_TIME
        self.ids: list[int] = []
        self.values: list[Any] = []
        self.ticks: list[Any] = []
        self.weights: dict[int, list[float]] = {}  # by the index of the first; the others are 1

    def flush(self) -> Segments:
        """Adds what was gathered."""
        ids, values = np.array(self.ids, np.int64), np.array(self.values, np.float64)
        # One key needs no sorting.
        same = self.ids.count(self.ids[0]) == len(ids)
        block = SampleBlock(values, self._all_weights() if self.weights else None, self._times(self.ticks))
        segments = self.streams.add(self.ids[0] if same else ids, block)
        self.weights.clear()
        self.ids.clear()
        self.values.clear()
        self.ticks.clear()
        return segments

    def _all_weights(self) -> Floats:
        weights = np.ones(len(self.ids))
        for start, given in self.weights.items():
            weights[start : start + len(given)] = given
        return weights

    def extend(self, number: int, values: Floats) -> Segments:
        """Adds a block without times at once. Nothing may be waiting."""
        times = self._times(np.full(len(values), self.no_time)) if self.clock else None
        return self.streams.add(number, SampleBlock(values, None, times))

    def skip(self, number: int, n: int) -> Segments:
        return self.streams.skip(number, n)

    def _times(self, ticks: Any) -> _times.Timestamps | None:
        if self.clock == _times.UNTIMED:
            return None
        array = np.array(ticks, np.float64 if self.clock == _times.FLOAT else np.int64)
        return _times.Timestamps(self.clock, array.view(np.int64))
