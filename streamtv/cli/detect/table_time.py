"""What time it is in a table of several sensors, by which one whose rows have stopped is silent."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtv import _times
from streamtv._native.stream import Instant


class TableTime:
    """Follows the times of the rows. One wrong time counts for nothing, however many rows in a run have it."""

    def __init__(self) -> None:
        self._clock = _times.UNTIMED
        self._last: NDArray[Any] = np.empty(0, np.int64)
        self._latest: float | None = None
        # The two greatest distances by which a time has been behind an earlier row's, in rising order.
        self._lags = np.zeros(2)

    def add(self, stamps: _times.Timestamps) -> None:
        self._clock, floats = stamps.clock, stamps.clock == _times.FLOAT
        times = stamps.ticks.view(np.float64) if floats else stamps.ticks
        times = np.concatenate([self._last, times[np.isfinite(times) if floats else times != _times.NO_TIME]])
        self._last = times[-1:].copy()
        moves = times[1:] != times[:-1]
        if not moves.any():
            return
        # A time is believed to have come once two different times in a row have reached it.
        latest = np.maximum.accumulate(np.minimum(times[:-1], times[1:])[moves])
        if self._latest is not None:
            latest = np.maximum(latest, self._latest)
        self._latest = latest[-1].item()
        lags = latest.astype(float) - times[1:][moves]
        self._lags = np.sort(np.append(self._lags, lags[lags > self._lags[0]]))[-2:]

    def reached_by_all(self, seconds_later: float = 0) -> Instant | None:
        """The time up to which every sensor's rows should have come. Only dates can be moved on by `seconds_later`.

        It allows for as much disorder as the table has shown. In one that is sorted by sensor, it stays at the start.
        """
        if self._latest is None:
            return None
        lag = self._lags[0] if self._clock == _times.FLOAT else int(self._lags[0])
        return self._instant(min(self._latest - lag, self._last.item()) + round(seconds_later * 1e9))

    def end(self) -> Instant | None:
        """The same, once no more rows can come."""
        return None if self._latest is None else self._instant(self._latest)

    def _instant(self, time: float) -> Instant:
        if self._clock == _times.FLOAT:
            return Instant.at(float(time))
        return Instant(min(max(int(time), _times.NO_TIME + 1), 2**63 - 1), self._clock)
