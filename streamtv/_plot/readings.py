"""The samples of a feed as the detector reads them: rates, angles without a seam, and no error codes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtv import _times
from streamtv._detection import Options
from streamtv._inputs import Floats
from streamtv.batch.detection.readings import as_read

_CONTEXT = 128


class Reader:
    """Converts one signal piece by piece. Each piece is read after the last good samples, which give it its context."""

    def __init__(self, options: Options) -> None:
        self._options = options._replace(silence=math.inf)
        self._n, self._last = 0, math.nan
        self._values: Floats = np.empty(0)
        self._times: NDArray[Any] | None = None

    def read(self, values: Floats, times: NDArray[Any] | None) -> Floats:
        # The context leaves samples out, so a rate per sample needs their positions.
        times = np.arange(self._n, self._n + len(values)) if times is None else times
        self._n += len(values)
        n_context, values = len(self._values), np.concatenate([self._values, values])
        times = times if self._times is None else np.concatenate([self._times, times])
        read = as_read(values, _times.as_times(times, len(times)), self._options)
        if self._options.reading == "angle" and n_context and not np.isnan(read[n_context - 1]):
            read = read + 360 * round((self._last - read[n_context - 1]) / 360)
        if len(good := np.flatnonzero(~np.isnan(read))[-_CONTEXT:]):
            self._values, self._times, self._last = values[good], times[good], read[good[-1]]
        return read[n_context:]
