"""The steps that a batch of messages caused, in the form in which the journal holds them (docs/formats.md)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from streamtv import _times
from streamtv._native.keyed import Ids
from streamtv._native.stream import SampleBlock

Step = tuple[object, ...]


class StepLog:
    """Notes nothing until it is `active`. The arrays of the steps follow one another in `data`."""

    def __init__(self) -> None:
        self.active = False
        self._steps: list[Step] = []
        self._data: list[memoryview] = []

    def note(self, *step: object) -> None:
        if self.active:
            self._steps.append(step)

    def note_samples(self, clock: int, numbers: Ids | int, block: SampleBlock) -> None:
        if not self.active:
            return
        only = numbers if isinstance(numbers, int) else None
        self._steps.append(("samples", clock, len(block.values), only, block.weights is not None))
        ticks = None if block.times is None else block.times[1]
        arrays = (numbers, "<i8"), (block.values, "<f8"), (block.weights, "<f8"), (ticks, "<i8")
        self._data += [np.ascontiguousarray(each, kind).data for each, kind in arrays if isinstance(each, np.ndarray)]

    def take(self) -> tuple[list[Step], bytes]:
        taken = self._steps, b"".join(self._data)
        self._steps, self._data = [], []
        return taken


class SampleReader:
    """The way back from `StepLog.note_samples`. Raises ValueError if the data is too short."""

    def __init__(self, data: bytes, channels: int) -> None:
        self._data, self._channels, self._offset = data, channels, 0

    def next(self, clock: int, n: int, only: int | None, weighted: bool) -> tuple[Ids | int, SampleBlock]:
        if n < 1:
            raise ValueError("a step has no samples")
        numbers = self._integers(n) if only is None else only
        values = self._integers(n * self._channels).view(np.float64)
        weights = self._integers(n).view(np.float64) if weighted else None
        times = _times.Timestamps(clock, self._integers(n)) if clock else None
        return numbers, SampleBlock(values if self._channels == 1 else values.reshape(n, -1), weights, times)

    def _integers(self, n: int) -> NDArray[np.int64]:
        array = np.frombuffer(self._data, "<i8", n, self._offset).astype(np.int64)
        self._offset += array.nbytes
        return array
