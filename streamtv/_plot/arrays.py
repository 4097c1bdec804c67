"""`streamtv.plot`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from streamtv import _inputs, _times
from streamtv._errors import InputError
from streamtv._inputs import Numbers
from streamtv._plot.canvas import Location, check_path, saved
from streamtv._plot.sketch import Sketch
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
    fit = list(fit) if isinstance(fit, Iterable) and not hasattr(fit, "__array__") else fit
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
    each, or a pandas object. `ax` is an Axes, or one for each channel. With `file` it saves the picture.
    """
    check_path(file)
    signal, kind = Channels(y, None), _inputs.pandas_kind(y)
    names = [f"channel {c}" for c in range(signal.channels)]
    names = list(map(str, getattr(y, "columns", ()))) if kind == "DataFrame" else names
    sketch = Sketch(names if kind == "DataFrame" or signal.channels > 1 else [str(getattr(y, "name", None) or "")])
    times = _times.index_times(y) if times is None else times
    stamps = None if times is None else _times.as_times(times, signal.n)
    sketch.add_samples(signal.values, None if stamps is None else _times.column(stamps.ticks, stamps.clock))
    for part in _current(_as_segments(segments, signal), None if stream is None else stream.provisional()):
        if part and (
            part.stop[-1] > signal.n or channels_of(part) != signal.channels or (np.diff(part.start) <= 0).any()
        ):
            raise InputError(f"these are not the segments of one signal of shape {signal.values.shape}")
        sketch.add_segments(part)
    bounds = stream.bounds() if stream is not None and hasattr(stream, "bounds") else None
    return saved(sketch.draw("", bounds, ax, shown=file is None), file)
