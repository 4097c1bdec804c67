"""A new stream of the live detector."""

from streamtv._changes import KINDS
from streamtv._detection import Options
from streamtv._native import Pointer, lib, struct


def new_stream(options: Options, max_delay: int) -> Pointer:
    direction = {"both": 0, "up": 1, "down": -1}[options.direction]
    kinds = sum(1 << KINDS.index(kind) for kind in options.kinds)
    fields = {**options._asdict(), "direction": direction, "kinds": kinds, "max_delay": max_delay}
    handle: Pointer = lib.stv_detector_stream(struct("stv_detector_settings", **fields))
    return handle
