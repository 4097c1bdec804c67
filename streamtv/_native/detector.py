"""The detector: a new stream of it, or one pass over a whole signal."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv import _native, _times
from streamtv._changes import CHANGE_SCHEMA, KINDS
from streamtv._detection import READINGS, Options
from streamtv._inputs import Floats
from streamtv._native import Pointer, call, check, ffi, lib, pointer, struct
from streamtv._native.stream import Notes
from streamtv._progress import Report
from streamtv._records import records_of

_PLAIN_SETTINGS = (
    "sensitivity",
    "min_change",
    "min_share",
    "min_duration",
    "held",
    "knows_codes",
    "period_samples",
    "period_seconds",
    "finds_period",
)


class _Settings(NamedTuple):
    settings: Pointer
    limits: Pointer
    codes: Floats  # kept alive for `limits`


def _settings(options: Options, max_delay: int = 0) -> _Settings:
    settings = struct(
        "stv_detector_settings",
        direction={"both": 0, "up": 1, "down": -1}[options.direction],
        kinds=sum(1 << KINDS.index(kind) for kind in options.reported),
        reading=READINGS.index(options.reading),
        max_delay=max_delay,
        portable=_native.portable,
        **{name: getattr(options, name) for name in _PLAIN_SETTINGS},
    )
    codes, numbers = np.array(options.codes, float), (options.valid_low, options.valid_high, options.silence)
    if not options.codes and numbers == (-np.inf, np.inf, 0):
        return _Settings(settings, ffi.NULL, codes)
    return _Settings(settings, ffi.new("stv_sensor_limits *", (*numbers, pointer(codes), len(codes))), codes)


def new_stream(options: Options, max_delay: int) -> Pointer:
    chosen = _settings(options, max_delay)
    handle: Pointer = lib.stv_detector_stream(chosen.settings, chosen.limits)
    return handle


class Explanation(NamedTuple):
    """What the detector made of a whole signal; see `stv_explanation`."""

    notes: Notes
    shapes: list[int]
    n_cyclic: int
    period: float
    by_time: bool
    interval: float
    deviation: float
    outlier_rate: float
    rounding: float
    cost: float
    misses: NDArray[np.void]  # records of changes, the strongest first


class Whole(NamedTuple):
    records: NDArray[np.void]
    judged: Floats  # what the model was given: rates for totals, angles without a seam, and NaN for faults
    fit: Floats
    explanation: Explanation


def _signal(values: Floats, stamps: _times.Timestamps | None, end: int | None = None) -> Pointer:
    clock, ticks, zones = stamps or (_times.UNTIMED, None, None)
    arrays = {"values": pointer(values), "ticks": pointer(ticks), "zones": pointer(zones)}
    if end is None:
        end = 0 if ticks is None or not len(ticks) else int(ticks[-1])
    return struct("stv_signal", n=len(values), end=end, clock=clock, **arrays)


def judged_values(options: Options, values: Floats, stamps: _times.Timestamps | None) -> Floats:
    """`Whole.judged` alone, at a small part of the cost."""
    chosen = _settings(options)
    given = chosen.settings, chosen.limits, _signal(values, stamps), False
    judged = np.empty(len(values))
    CHANGE_SCHEMA.from_outcome(call(lib.stv_detect, given, None, pointer(judged), ffi.NULL, struct("stv_explanation")))
    return judged


def detect_whole(
    options: Options,
    values: Floats,
    stamps: _times.Timestamps | None,
    near_misses: bool,
    report: Report,
    end: int | None = None,
) -> Whole:
    chosen = _settings(options)
    given = chosen.settings, chosen.limits, _signal(values, stamps, end), near_misses
    judged, fit, told = np.empty(len(values)), np.empty(len(values)), struct("stv_explanation")
    changes = CHANGE_SCHEMA.from_outcome(call(lib.stv_detect, given, report, pointer(judged), pointer(fit), told))
    misses = np.frombuffer(ffi.buffer(told.misses)[:], CHANGE_SCHEMA.dtype)
    misses = misses[np.argsort(-misses["score"])[: np.count_nonzero(misses["score"])]]
    plain = (getattr(told, name) for name in Explanation._fields[2:-1])
    counts = Notes.of(told.notes), list(told.shapes)
    return Whole(records_of(changes).array, judged, fit, Explanation(*counts, *plain, misses))  # type: ignore[call-arg]


def outline(x: Floats, y: Floats, shortest: int, penalty: float) -> list[int]:
    """Where each of the best lines starts, and then the length."""
    last_starts, bounds = np.empty(len(y), np.int64), [len(y)]
    check(lib.stv_outline(pointer(x), pointer(y), len(y), shortest, penalty, pointer(last_starts)))
    while bounds[-1]:
        bounds.append(int(last_starts[bounds[-1] - 1]))
    return bounds[::-1]
