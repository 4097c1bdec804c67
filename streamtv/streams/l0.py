"""Streaming change detection."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamtv import _inputs, _l0, _penalty
from streamtv._errors import InputError
from streamtv._inputs import Floats
from streamtv._native import lib
from streamtv._segments import Segments
from streamtv.streams.base import KINDS, Stream, common_settings


class L0Stream(Stream):
    """The exact best segmentation of a signal that is still arriving (Johnson's DpSegPen, 2013).

    It minimises `sum w (y - x)^2 / 2 + lam * (number of changes)`. With `lam="auto"` the penalty is
    chosen from the first `warmup` samples, none of which is lost. Several `channels` share their
    changes; `lam` may then be one for each. No segment has fewer than `min_size` samples.

    NaN is a missing sample, unless `missing="raise"`. `max_delay` commits a provisional boundary once it
    is that many samples old, and `max_candidates` bounds time and memory. What either decides has
    `exact=False`.

    >>> stream = L0Stream(lam=1.0)
    >>> stream.extend([0.0, 0.0, 10.0, 10.0])
    Segments([Segment(start=0, stop=2, value=0.0, mean=0.0, final=True, exact=True)])
    """

    _kind = "l0"

    def __init__(
        self,
        lam: float | str | Sequence[float] = "auto",
        *,
        min_size: int = 1,
        loss: Any = "squared",
        channels: int = 1,
        missing: str = "skip",
        max_delay: int | None = None,
        max_candidates: int | None = _l0.DEFAULT_MAX_CANDIDATES,
        warmup: int = _penalty.DEFAULT_WARMUP,
    ) -> None:
        settings = _l0.checked(lam, channels, min_size, loss, max_candidates)
        settings |= common_settings(settings, "l0", missing, max_delay, warmup)
        native = _l0.Native(settings)
        super().__init__(lib.stv_l0_stream(native.struct), settings)

    def _push_any(self, x: Any, weight: Any, time: Any) -> Segments:
        if self._channels == 1:
            return super()._push_any(x, weight, time)
        row = _inputs.as_floats(x, "the sample")
        if row.shape != (self._channels,):
            raise InputError(f"a sample has one value for each of {self._channels} channels, not shape {row.shape}")
        weights = [_inputs.as_number(weight, "the weight")]
        return self._extend(self._block(row[None], weights, None if time is None else [time]))

    def _shaped(self, values: Floats) -> Floats:
        channels = self._channels
        if values.shape == (0,):
            values = values.reshape(0, channels)
        if values.ndim == 2 and values.shape[1] != channels:
            hint = f"this stream has {channels}; see L0Stream(channels=)"
            raise InputError(f"values has shape {values.shape}, so {values.shape[1]} channels, but {hint}")
        if channels == 1:
            return super()._shaped(values)
        if values.ndim != 2:
            raise InputError(f"values must have shape (n, {channels}), not {values.shape}; use push for one sample")
        return values

    def _is_block(self, item: Any) -> bool:
        return super()._is_block(item) and (self._channels == 1 or np.ndim(item) != 1)


KINDS[L0Stream._kind] = L0Stream
