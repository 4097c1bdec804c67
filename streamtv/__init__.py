"""Exact piecewise-constant segments of live signals, as the samples arrive."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from streamtv import losses, spark
from streamtv._changes import Change, Changes
from streamtv._errors import (
    BusyError,
    ClosedError,
    ConvergenceWarning,
    InexactWarning,
    InputError,
    InputTypeError,
    MissingValuesWarning,
    StateError,
    StreamTVError,
)
from streamtv._events import Event, Events
from streamtv._segments import Segment, Segments
from streamtv.batch.choose_lam import choose_lam
from streamtv.batch.denoise import denoise
from streamtv.batch.segment import segment
from streamtv.batch.shapes import isotonic, unimodal
from streamtv.streams.detector import Detector
from streamtv.streams.keyed import KeyedStreams
from streamtv.streams.l0 import L0Stream
from streamtv.streams.restore import from_bytes
from streamtv.streams.tv import TVStream

if _TYPE_CHECKING:
    from streamtv._plot import plot, plot_group, plot_path
    from streamtv.batch.detection import detect
    from streamtv.batch.detection.events import detect_events
    from streamtv.batch.graph import denoise_graph, denoise_image
    from streamtv.batch.group import denoise_group, group_lars
    from streamtv.batch.path import SolutionPath, solution_path
    from streamtv.batch.segment_group import gain_loss, segment_group
    from streamtv.live.transports.curve import Curve
    from streamtv.live.transports.mqtt_broker import MqttBroker
    from streamtv.live.transports.mqtt_sink import MqttSink
    from streamtv.live.transports.mqtt_source import MqttSource
    from streamtv.live.transports.zmq_sink import ZmqSink
    from streamtv.live.transports.zmq_source import ZmqSource

# Loaded on first use, to keep `import streamtv` quick.
_LAZY = {
    name: module
    for module, names in {
        "_plot": "plot plot_group plot_path",
        "batch.detection": "detect",
        "batch.detection.events": "detect_events",
        "batch.graph": "denoise_graph denoise_image",
        "batch.group": "denoise_group group_lars",
        "batch.path": "SolutionPath solution_path",
        "batch.segment_group": "gain_loss segment_group",
        "live.transports.curve": "Curve",
        "live.transports.mqtt_broker": "MqttBroker",
        "live.transports.mqtt_sink": "MqttSink",
        "live.transports.mqtt_source": "MqttSource",
        "live.transports.zmq_sink": "ZmqSink",
        "live.transports.zmq_source": "ZmqSource",
    }.items()
    for name in names.split()
}

__version__ = "0.1.0"

__all__ = [
    "BusyError",
    "Change",
    "Changes",
    "ClosedError",
    "ConvergenceWarning",
    "Curve",
    "Detector",
    "Event",
    "Events",
    "InexactWarning",
    "InputError",
    "InputTypeError",
    "KeyedStreams",
    "L0Stream",
    "MissingValuesWarning",
    "MqttBroker",
    "MqttSink",
    "MqttSource",
    "Segment",
    "Segments",
    "SolutionPath",
    "StateError",
    "StreamTVError",
    "TVStream",
    "ZmqSink",
    "ZmqSource",
    "choose_lam",
    "denoise",
    "denoise_graph",
    "denoise_group",
    "denoise_image",
    "detect",
    "detect_events",
    "from_bytes",
    "gain_loss",
    "group_lars",
    "isotonic",
    "losses",
    "plot",
    "plot_group",
    "plot_path",
    "segment",
    "segment_group",
    "solution_path",
    "spark",
    "unimodal",
]

# Pickles and tracebacks name these as `streamtv.X`, so that the modules behind are free to move. A class with such
# a name loses `inspect.getsource`, so those that no pickle names keep their own module.
_NEVER_PICKLED = {"Detector", "KeyedStreams", "L0Stream", "MqttSink", "MqttSource", "TVStream", "ZmqSink", "ZmqSource"}
for _name in set(__all__) - {"losses", "spark", *_LAZY, *_NEVER_PICKLED}:
    globals()[_name].__module__ = __name__


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module 'streamtv' has no attribute {name!r}")
    found = globals()[name] = getattr(_import_module(f"streamtv.{_LAZY[name]}"), name)
    if name not in _NEVER_PICKLED:
        found.__module__ = __name__
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
