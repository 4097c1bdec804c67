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

    from streamtv.streams.base import Stream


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
    """Draws the samples `y` and their segments, or a fit from `denoise`, and returns the matplotlib Figure.

    Final segments are solid and provisional ones dashed. Given the `stream` that they came from, it adds
    its provisional segments, and for TV the band of `bounds()`. `y` may be `(n, channels)`, with a panel for
    each, or a series or a frame. `ax` is an Axes, or one for each channel. With `file` it saves the picture.
    """
    check_path(file)
    signal = Channels(y, None)
    sketch, stamps = Sketch(_titles(signal.names, signal.channels)), signal.times(times)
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
        key, values, _, stamps, _ = trace.unfolded()
        stamps = stamps if times is None else _times.as_times(times, len(values))
        keys = None if key is None else [str(key)] * len(values)
        sketch.add_samples(values, stamps and _times.column(stamps.ticks, stamps.clock), keys)
    ordered = segments[np.argsort(segments.start, kind="stable")]
    if ordered.key is not None:
        sketch.left_out |= not set(ordered.key.tolist()) <= {trace.key for trace in traces}
        ordered = with_keys(ordered, ordered.key.astype(str).astype(object))
    sketch.add_segments(ordered)
    return saved(sketch.draw("", None, ax, shown=file is None), file)
