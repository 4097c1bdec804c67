"""The streaming fused lasso."""

from __future__ import annotations

from typing import Any

from streamtv import _inputs, _loss, _native, _penalty
from streamtv._native import lib
from streamtv._segments import Segments, from_outcome
from streamtv.streams.base import KINDS, Stream, common_settings

DEFAULT_MAX_BYTES = 64 * 2**20
_LEAST_MAX_BYTES = 2048


class TVStream(Stream):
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

    _kind = "tv"

    def __init__(
        self,
        lam: float | str,
        *,
        lam1: float = 0.0,
        loss: Any = "squared",
        missing: str = "skip",
        max_delay: int | None = None,
        max_bytes: int | None = DEFAULT_MAX_BYTES,
        warmup: int = _penalty.DEFAULT_WARMUP,
    ) -> None:
        checked = _loss.checked(loss, "tv")
        settings: dict[str, Any] = {
            "lam": _penalty.checked(lam),
            "lam1": _inputs.penalty(lam1, "lam1"),
            "loss": checked.spelled,
            "max_bytes": _inputs.limit(max_bytes, "max_bytes", _LEAST_MAX_BYTES),
        }
        settings |= common_settings(settings, "tv", missing, max_delay, warmup)
        checked.check_lam1(settings["lam1"])
        native = _native.struct(
            "stv_tv_settings",
            loss=checked.native,
            lam=1.0 if settings["lam"] == _penalty.AUTO else settings["lam"],
            lam1=settings["lam1"],
            warmup=settings.get("warmup", 0),
            keep_lam=settings["lam"] != _penalty.AUTO,
            max_delay=settings["max_delay"] or 0,
            max_bytes=settings["max_bytes"] or 0,
            refuse_missing=missing == "raise",
            portable=_native.portable,
        )
        super().__init__(lib.stv_tv_stream(native), settings)

    def bounds(self) -> tuple[Segments, Segments]:
        """The lowest and the highest final value that each open sample can get, whatever comes later.

        Both tile the open samples. They hold for as long as no limit acts.
        """
        low, high = (from_outcome(lib.stv_peek(self._handle, view)) for view in (lib.STV_LOW, lib.STV_HIGH))
        return low, high


KINDS[TVStream._kind] = TVStream
