"""Streaming change detection."""

from __future__ import annotations

from collections.abc import Sequence

from streamtv import _l0, _loss, _model, _penalty
from streamtv._native.l0 import new_stream, schema_for
from streamtv.streams.segment_stream import Stream
from streamtv.streams.spec import StreamSpec, common_settings


class L0Stream(Stream, kind="l0"):
    """Cuts a signal into segments at the points where its level changes, while the samples arrive.

    Each change costs the penalty `lam`. The stream keeps the same exact fit `x` that `segment` gives for a whole
    signal, the minimiser of::

        sum(weights * (y - x)**2) / 2 + lam * (number of changes)

    Add samples with `push` or `extend`. They return each segment once, when it is final, which means that no later
    sample can change it. `provisional` gives the best segments for the rest. See docs/streams.md.

    Parameters
    ----------
    lam : float, sequence of float or "auto", default "auto"
        The penalty on each change, in the signal's units squared. A larger one gives fewer changes. "auto" chooses it
        from the noise of the first samples. See docs/penalty.md.

        With several channels and one `lam`, the channels' losses are added as they are. With one `lam` for each
        channel, the stream minimises the number of changes plus each channel's loss divided by its `lam`.
    model : str, default "mean"
        What is fitted to each segment. "mean" fits a level, and "line" a straight line. "spread" fits a mean and a
        standard deviation, and so also finds changes of variance. The last two take one channel and only the squared
        loss. See docs/models.md, also for the form "spread:FLOOR".
    min_size : int, optional
        The fewest samples in a segment, not counting missing ones. A shorter signal is one segment. The default is 1
        for the model "mean", 3 for "line" and 5 for "spread".
    loss : str or object from `streamtv.losses`, default "squared"
        How the error of the fit is measured: "squared", "poisson" for counts, or "biweight" for data with spikes.
        Several channels take only "squared". See docs/losses.md.
    channels : int, default 1
        How many signals there are, which change at the same positions. With several, a sample is a row with a number
        for each, any of which may be missing.
    missing : {"skip", "raise"}, default "skip"
        What to do about NaN. "skip" takes it as a missing sample, and "raise" raises an `InputError`.
    max_delay : int, optional
        Makes a provisional boundary final once this many samples have followed it. Segments that are decided in this
        way have `exact=False`. By default the stream waits for proof, however long that takes.
    max_candidates : int or None, default 512
        The most positions that are kept in the running as the start of the last segment, which limits time and memory.
        It is at least 4, or None for no limit. Noisy signals need about a dozen. Segments that the limit may have
        affected have `exact=False`.
    warmup : int, default 500
        From how many samples "auto" chooses the penalty; at least 8. They are then fitted like the rest, but until then
        no segment is final.

    Notes
    -----
    The algorithm is DpSegPen of N. Johnson (2013).

    Examples
    --------
    >>> import streamtv
    >>> stream = streamtv.L0Stream(lam=1.0)
    >>> stream.extend([0.0, 0.0, 10.0, 10.0])
    Segments([Segment(start=0, stop=2, value=0.0, mean=0.0, final=True, exact=True)])
    >>> stream.provisional()
    Segments([Segment(start=2, stop=4, value=10.0, mean=10.0, final=False, exact=True)])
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
