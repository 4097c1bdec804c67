"""Streaming change detection."""

from __future__ import annotations

from collections.abc import Sequence

from streamtv import _l0, _loss, _model, _penalty
from streamtv._native.l0 import new_stream, schema_for
from streamtv.streams.base import Stream
from streamtv.streams.spec import StreamSpec, common_settings


class L0Stream(Stream, kind="l0"):
    """The exact best segmentation of a signal that is still arriving (Johnson's DpSegPen, 2013).

    It minimises `sum w (y - x)^2 / 2 + lam * (number of changes)`. With `lam="auto"` the penalty is
    chosen from the first `warmup` samples, none of which is lost. Several `channels` share their
    changes; `lam` may then be one for each. No segment has fewer than `min_size` samples.

    `model` is what each segment is fitted by: its "mean", a "line" with a `slope`, or under "spread" a mean and a
    standard deviation, by their Gaussian likelihood. `min_size` defaults to 1, 3 and 5 for these.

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
        model: str = "mean",
        min_size: int | None = None,
        loss: object = "squared",
        channels: int = 1,
        missing: str = "skip",
        max_delay: int | None = None,
        max_candidates: int | None = _l0.DEFAULT_MAX_CANDIDATES,
        warmup: int = _penalty.DEFAULT_WARMUP,
    ) -> None:
        fitted = _model.checked(model)
        settings = _l0.checked(lam, channels, min_size, loss, max_candidates, fitted)
        chooses = settings["lam"] == _penalty.AUTO or _loss.checked(settings["loss"], "l0").awaits_parameter
        settings |= common_settings(chooses or fitted.awaits_floor, missing, max_delay, warmup)
        native = _l0.for_core(settings)
        super().__init__(StreamSpec("l0", settings, schema_for(native), lambda: new_stream(native)))
