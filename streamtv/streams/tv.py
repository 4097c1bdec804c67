"""The streaming fused lasso."""

from __future__ import annotations

from functools import partial

from streamtv import _inputs, _loss, _penalty
from streamtv._native.tv import new_stream
from streamtv._segments import Segments, segment_schema
from streamtv.streams.segment_stream import Stream
from streamtv.streams.spec import StreamSpec, common_settings

DEFAULT_MAX_BYTES = 64 * 2**20
_LEAST_MAX_BYTES = 2048


class TVStream(Stream, kind="tv"):
    """Removes the noise from a signal while the samples arrive, and keeps its jumps sharp.

    The fit is a staircase, and each of its jumps costs `lam` times its height. This is total-variation (TV) denoising.
    The stream keeps the same exact fit `x` that `denoise` gives for a whole signal, the minimiser of::

        sum(weights * (y - x)**2) / 2 + lam * sum(abs(diff(x))) + lam1 * sum(weights * abs(x))

    Add samples with `push` or `extend`. They return each segment of the staircase once, when it is final, which means
    that no later sample can change it. `provisional` gives the best segments for the rest. See docs/streams.md.

    Parameters
    ----------
    lam : float or "auto", default "auto"
        The penalty on each unit of change, in the signal's units. A larger one gives a flatter fit. "auto" chooses it
        from the noise of the first samples. See docs/penalty.md.
    lam1 : float, default 0
        A second penalty, on the size of the fitted values. It shrinks them towards 0, and makes small ones exactly 0.
        It is not offered with the Poisson, binomial and exponential losses.
        Neighbours that both reach 0 are one segment.
    loss : str or object from `streamtv.losses`, default "squared"
        How the error of the fit is measured, such as "absolute" or "huber" for data with spikes, or "poisson" for
        counts. See docs/losses.md.
    missing : {"skip", "raise"}, default "skip"
        What to do about NaN. "skip" takes it as a missing sample, and "raise" raises an `InputError`.
    max_delay : int, optional
        Makes a provisional boundary final once this many samples have followed it. Segments that are decided in this
        way have `exact=False`. By default the stream waits for proof, however long that takes.
    max_bytes : int or None, default 64 MiB
        The most memory that the state may take. It is at least 2048, or None for no limit. At the limit the fit becomes
        coarser, and has `exact=False`.
    warmup : int, default 500
        From how many samples "auto" chooses the penalty; at least 8. They are then fitted like the rest, but until then
        no segment is final.

    Notes
    -----
    The algorithm follows N. Johnson (2013).

    Examples
    --------
    >>> import streamtv
    >>> stream = streamtv.TVStream(lam=1.0)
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
        """Gives the range in which each provisional sample's final value must lie, whatever samples come later.

        The range holds unless `max_delay` or `max_bytes` forces a decision.

        Returns
        -------
        low, high : Segments
            The lowest and the highest possible values. Each covers all the samples that are not yet in a final segment.

        Examples
        --------
        >>> import streamtv
        >>> stream = streamtv.TVStream(lam=1.0)
        >>> final = stream.extend([0.0, 0.0, 10.0, 10.0])
        >>> low, high = stream.bounds()
        >>> low.to_dense(), high.to_dense()
        (array([9., 9.]), array([10., 10.]))
        """
        return self._core.bounds()
