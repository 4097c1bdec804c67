"""`streamtv.plot`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from streamtv import _frames, _times
from streamtv._errors import InputError
from streamtv._inputs import Numbers
from streamtv._plot.canvas import Location, check_path, saved
from streamtv._plot.sketch import Sketch
from streamtv._records import origin_of, with_keys
from streamtv._segments import Segment, Segments, channels_of, segment_schema
from streamtv.batch.arrays import Channels
from streamtv.batch.segment_group import segments_of_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from streamtv.streams.segment_stream import Stream


def _as_segments(fit: Numbers, signal: Channels) -> Segments:
    if isinstance(fit, Segments):
        return fit
    fit = (
        list(fit) if isinstance(fit, Iterable) and not (hasattr(fit, "__array__") or _frames.is_labelled(fit)) else fit
    )
    if isinstance(fit, list) and all(isinstance(each, Segment) for each in fit):
        columns = {name: [getattr(each, name) for each in fit] for name in ("start", "stop", "value", "final")}
        slopes = [each.slope for each in fit]
        sloped = signal.channels == 1 and any(slopes)
        columns |= {"slope": [slope or 0.0 for slope in slopes]} if sloped else {}
        return segment_schema(signal.channels, "slope" if sloped else None).from_columns(len(fit), columns).wrap()
    dense = Channels(fit, None).values
    if dense.shape != signal.values.shape:
        raise InputError(f"the fit has shape {dense.shape}, but y has {signal.values.shape}")
    return segments_of_fit(dense, signal.values)


def _current(segments: Segments, tail: Segments | None) -> list[Segments]:
    """The final ones, and of the tails that a feed has yielded the last."""
    final, rest = segments[segments.final], segments[~segments.final]
    begins = np.flatnonzero(rest.start == (final.stop[-1] if final else 0))
    return [final, tail if tail is not None else rest[begins[-1] :] if len(begins) else rest[:0] if final else rest]


def _titles(names: Sequence[object] | None, channels: int) -> list[str]:
    if names:
        return list(map(str, names))
    return [f"channel {channel}" for channel in range(channels)] if channels > 1 else [""]


def plot(
    y: Numbers,
    segments: Iterable[Segment] | Numbers,
    *,
    stream: Stream | None = None,
    times: _times.TimesLike | None = None,
    ax: Axes | Iterable[Axes] | None = None,
    file: Location | None = None,
) -> Figure:
    """Draws a signal with its segments or its fit. It needs the extra `plot`.

    Final segments are solid lines, and provisional ones are dashed. The result of `segment` can also draw itself, with
    `Segments.plot`.

    Parameters
    ----------
    y : array_like
        The samples, of shape `(n,)` or `(n, channels)`. Each channel gets a panel, up to 8. A series or data frame
        brings its times and names.
    segments : Segments, iterable of Segment, or array_like
        The segments, such as those that `feed` yields, or a fit from `denoise`.
    stream : L0Stream or TVStream, optional
        The stream that the segments came from. Its provisional segments are added, and for a `TVStream` a band that
        shows its `TVStream.bounds`.
    times : array_like, optional
        The time of each sample, for the horizontal axis. Where times run backwards, the axis stands still.
    ax : matplotlib Axes or sequence of Axes, optional
        Where to draw, with one for each panel. By default a new figure is made.
    file : str or path, optional
        Where to save the picture, as .png, .jpg, .svg or .pdf. This needs no display. Without it, call
        `matplotlib.pyplot.show()` to see the picture.

    Returns
    -------
    matplotlib.figure.Figure
        The picture.

    Examples
    --------
    >>> import streamtv
    >>> y = [0.0, 0.2, 0.1, 5.0, 5.1, 4.9]
    >>> stream = streamtv.TVStream(lam=0.5)
    >>> figure = streamtv.plot(y, stream.extend(y), stream=stream, file="so-far.png")
    """
    check_path(file)
    signal = Channels(y, None)
    sketch, stamps = Sketch(_titles(signal.names, signal.channels)), signal.times(times, with_zones=False)
    sketch.add_samples(signal.values, None if stamps is None else _times.column(stamps.ticks, stamps.clock))
    for part in _current(_as_segments(segments, signal), None if stream is None else stream.provisional()):
        if part and (
            part.stop[-1] > signal.n or channels_of(part) != signal.channels or (np.diff(part.start) <= 0).any()
        ):
            raise InputError(f"these are not the segments of one signal of shape {signal.values.shape}")
        sketch.add_segments(part)
    bounds = stream.bounds() if stream is not None and hasattr(stream, "bounds") else None
    return saved(sketch.draw("", bounds, ax, shown=file is None), file)


def plot_segments(
    segments: Segments,
    y: Numbers | None,
    times: _times.TimesLike | None,
    ax: Axes | Iterable[Axes] | None,
    file: Location | None,
) -> Figure:
    """`Segments.plot`."""
    if y is not None:
        return plot(y, segments, times=times, ax=ax, file=file)
    check_path(file)
    names, _, traces = origin_of(segments)
    if not traces:
        raise InputError("these segments do not carry their samples, so pass them: segments.plot(y)")
    if times is not None and segments.key is not None:
        raise InputError("these segments have keys, so pass the times to segment_group and not to plot")
    sketch = Sketch(_titles(names, channels_of(segments)))
    for trace in traces:
        key, values, _, stamps, *_ = trace.unfolded()
        stamps = stamps if times is None else _times.as_times(times, len(values))
        keys = None if key is None else [str(key)] * len(values)
        sketch.add_samples(values, stamps and _times.column(stamps.ticks, stamps.clock), keys)
    ordered = segments[np.argsort(segments.start, kind="stable")]
    if ordered.key is not None:
        sketch.left_out |= not set(ordered.key.tolist()) <= {trace.key for trace in traces}
        ordered = with_keys(ordered, ordered.key.astype(str).astype(object))
    sketch.add_segments(ordered)
    return saved(sketch.draw("", None, ax, shown=file is None), file)
