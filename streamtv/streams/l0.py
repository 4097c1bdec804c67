"""Streaming change detection."""

from __future__ import annotations

from collections.abc import Sequence

from streamtv import _l0, _loss, _penalty
from streamtv._native.l0 import new_stream
from streamtv._segments import segment_schema
from streamtv.streams.base import Stream
from streamtv.streams.spec import StreamSpec, common_settings


class L0Stream(Stream, kind="l0"):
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

    def __init__(
        self,
        lam: float | str | Sequence[float] = "auto",
        *,
        min_size: int = 1,
        loss: object = "squared",
        channels: int = 1,
        missing: str = "skip",
        max_delay: int | None = None,
        max_candidates: int | None = _l0.DEFAULT_MAX_CANDIDATES,
        warmup: int = _penalty.DEFAULT_WARMUP,
    ) -> None:
        settings = _l0.checked(lam, channels, min_size, loss, max_candidates)
        chooses = settings["lam"] == _penalty.AUTO or _loss.checked(settings["loss"], "l0").awaits_parameter
        settings |= common_settings(chooses, missing, max_delay, warmup)
        schema = segment_schema(settings["channels"])
        super().__init__(StreamSpec("l0", settings, schema, lambda: new_stream(_l0.for_core(settings))))
