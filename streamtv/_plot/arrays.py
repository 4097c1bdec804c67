"""`streamtv.plot`."""

from __future__ import annotations

from typing import Any

import numpy as np

from streamtv import _inputs, _times
from streamtv._errors import InputError
from streamtv._plot.canvas import Location, check_path
from streamtv._plot.sketch import Sketch
from streamtv._segments import Segment, Segments, channels_of, segment_schema
from streamtv.batch.arrays import Channels


def _as_segments(fit: Any, signal: Channels) -> Segments:
    if isinstance(fit, Segments):
        return fit
    fit = fit if hasattr(fit, "__array__") else list(fit)
    if isinstance(fit, list) and all(isinstance(each, Segment) for each in fit):
        columns = {name: [getattr(each, name) for each in fit] for name in ("start", "stop", "value", "final")}
    else:
        dense = Channels(fit, None).values
        if dense.shape != signal.values.shape:
            raise InputError(f"the fit has shape {dense.shape}, but y has {signal.values.shape}")
        start = np.flatnonzero(np.append(True, (dense[1:] != dense[:-1]).any(axis=1))[: len(dense)])
        value: Any = dense[start] if signal.channels > 1 else dense[start, 0]
        columns = {
            "start": start.tolist(),
            "stop": [*start[1:], len(dense)][: len(start)],
            "value": value,
            "final": [True] * len(start),
        }
    return segment_schema(signal.channels).from_columns(len(columns["start"]), columns).wrap()


def _current(segments: Segments, tail: Segments | None) -> list[Segments]:
    """The final ones, and of the tails that a feed has yielded the last."""
    final, rest = segments[segments.final], segments[~segments.final]
    begins = np.flatnonzero(rest.start == (final.stop[-1] if final else 0))
    return [final, tail if tail is not None else rest[begins[-1] :] if len(begins) else rest[:0] if final else rest]


def plot(
    y: Any, segments: Any, *, stream: Any = None, times: Any = None, ax: Any = None, file: Location | None = None
) -> Any:
    """Draws the samples `y` and their segments, or a fit from `denoise`, and returns the matplotlib Figure.

    Final segments are solid and provisional ones dashed. Given the `stream` that they came from, it adds
    its provisional segments, and for TV the band of `bounds()`. `y` may be `(n, channels)`, with a panel for
    each, or a pandas object. `ax` is an Axes, or one for each channel. With `file` it saves the picture.
    """
    if file is not None:
        check_path(file)
    signal, kind = Channels(y, None), _inputs.pandas_kind(y)
    names = list(map(str, y.columns)) if kind == "DataFrame" else [f"channel {c}" for c in range(signal.channels)]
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
    figure = sketch.draw("", stream.bounds() if hasattr(stream, "bounds") else None, ax, shown=file is None)
    if file is not None:
        figure.savefig(file, dpi=120)
    return figure
