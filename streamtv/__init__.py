"""Exact piecewise-constant segments of live signals, as the samples arrive."""

from streamtv._errors import BusyError, ClosedError, InputError, StateError, StreamTVError
from streamtv._segments import Segment, Segments
from streamtv.batch.choose_lam import choose_lam
from streamtv.batch.denoise import denoise
from streamtv.batch.segment import segment
from streamtv.streams.l0 import L0Stream
from streamtv.streams.restore import from_bytes
from streamtv.streams.tv import TVStream

__version__ = "0.1.0"

__all__ = [
    "BusyError",
    "ClosedError",
    "InputError",
    "L0Stream",
    "Segment",
    "Segments",
    "StateError",
    "StreamTVError",
    "TVStream",
    "choose_lam",
    "denoise",
    "from_bytes",
    "segment",
]

# Pickles and tracebacks then name only what is public, and the modules behind are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
