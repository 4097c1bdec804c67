"""Exact piecewise-constant segments of live signals, as the samples arrive."""

from streamtv._errors import BusyError, ClosedError, InputError, StateError, StreamTVError
from streamtv._segments import Segment, Segments
from streamtv.batch.denoise import denoise
from streamtv.streams.restore import from_bytes
from streamtv.streams.tv import TVStream

__version__ = "0.1.0"

__all__ = [
    "BusyError",
    "ClosedError",
    "InputError",
    "Segment",
    "Segments",
    "StateError",
    "StreamTVError",
    "TVStream",
    "denoise",
    "from_bytes",
]

# Pickles and tracebacks then name only what is public, and the modules behind are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
