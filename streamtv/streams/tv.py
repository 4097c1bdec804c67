"""The streaming fused lasso."""

from __future__ import annotations

from functools import partial

from streamtv import _inputs, _loss, _penalty
from streamtv._native.tv import new_stream
from streamtv._segments import Segments, segment_schema
from streamtv.streams.base import Stream
from streamtv.streams.spec import StreamSpec, common_settings

DEFAULT_MAX_BYTES = 64 * 2**20
_LEAST_MAX_BYTES = 2048


class TVStream(Stream, kind="tv"):
    """Exact total-variation denoising of a signal that is still arriving (Johnson, 2013).

    It minimises `sum w (y - x)^2 / 2 + lam * sum |x[k] - x[k-1]| + lam1 * sum w |x|`. With
    `lam="auto"` the penalty is chosen from the first `warmup` samples, none of which is lost.

    NaN is a missing sample, unless `missing="raise"`. `max_delay` commits a provisional boundary once it
    is that many samples old, and `max_bytes` bounds the state. What either decides has `exact=False`.

    >>> stream = TVStream(lam=1.0)
    >>> stream.extend([0.0, 0.0, 10.0, 10.0])
    Segments([Segment(start=0, stop=2, value=0.5, mean=0.0, final=True, exact=True)])
    >>> stream.provisional()
    Segments([Segment(start=2, stop=4, value=9.5, mean=10.0, final=False, exact=True)])
    """

    def __init__(
        self,
        lam: float | str = "auto",
        *,
        lam1: float = 0.0,
        loss: object = "squared",
        missing: str = "skip",
        max_delay: int | None = None,
        max_bytes: int | None = DEFAULT_MAX_BYTES,
        warmup: int = _penalty.DEFAULT_WARMUP,
    ) -> None:
        checked = _loss.checked(loss, "tv")
        settings: dict[str, object] = {
            "lam": _penalty.checked(lam),
            "lam1": (lam1 := _inputs.penalty(lam1, "lam1")),
            "loss": checked.spelled,
            "max_bytes": _inputs.limit(max_bytes, "max_bytes", _LEAST_MAX_BYTES),
        }
        settings |= common_settings(
            settings["lam"] == _penalty.AUTO or checked.awaits_parameter, missing, max_delay, warmup
        )
        checked.check_lam1(lam1)
        new_handle = partial(
            new_stream,
            loss=checked.native,
            lam=1.0 if settings["lam"] == _penalty.AUTO else settings["lam"],
            lam1=lam1,
            warmup=settings.get("warmup", 0),
            keep_lam=settings["lam"] != _penalty.AUTO,
            max_delay=settings["max_delay"] or 0,
            max_bytes=settings["max_bytes"] or 0,
            refuse_missing=missing == "raise",
        )
        super().__init__(StreamSpec("tv", settings, segment_schema(1), new_handle))

    def bounds(self) -> tuple[Segments, Segments]:
        """The lowest and the highest final value that each open sample can get, whatever comes later.

        Both tile the open samples. They hold for as long as no limit acts.
        """
        return self._core.bounds()
