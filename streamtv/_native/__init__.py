"""The one place that touches cffi. This file has the basics, and each subsystem of the core has a module."""

from __future__ import annotations

import threading
from collections.abc import Callable
from types import TracebackType
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from streamtv._errors import BusyError, ClosedError, InputError, StateError, StreamTVError, bad_sample
from streamtv._progress import Report, silent

try:
    from streamtv._core import ffi, lib
    from streamtv._shortcut import Shortcut, bind
except ModuleNotFoundError as error:
    if error.name not in ("streamtv._core", "streamtv._shortcut"):
        raise
    raise ImportError(
        f"streamtv's compiled core is missing from {__file__.rpartition('_native')[0]}. If that is a "
        "source checkout, it shadows any installed copy: run Python from another folder, or build the "
        "core in place with `pip install -e .`"
    ) from error

__all__ = ["Shortcut", "ffi", "lib"]


class Pointer(Protocol):
    """cffi's pointer. Only the bindings read the fields of what it points to."""

    def __getattr__(self, field: str) -> Any: ...
    def __getitem__(self, index: int) -> Any: ...


# The members of `stv_clock`, in its order.
CLOCKS: list[int] = sorted(ffi.typeof("stv_clock").elements)
_HEADER_SIZE: int = ffi.sizeof("stv_segments")
_SEGMENTS = ffi.typeof("stv_segments *")
_C_TYPES: dict[np.dtype[np.generic], object] = {
    np.dtype(np.float64): ffi.typeof("double[]"),
    np.dtype(np.int64): ffi.typeof("int64_t[]"),
    np.dtype(np.int32): ffi.typeof("int32_t[]"),
    np.dtype(np.uint8): ffi.typeof("uint8_t[]"),
}

# Tests set this to run the portable path on a processor that has AVX2 or NEON.
portable = False


def pointer(array: NDArray[np.generic] | None) -> Pointer:
    """The array's memory. cffi would reinterpret any buffer without a word, so the type is looked up."""
    return ffi.NULL if array is None else ffi.from_buffer(_C_TYPES[array.dtype], array)


def struct(name: str, **fields: object) -> Pointer:
    return ffi.new(f"{name} *", fields)


def owned(handle: Pointer, free: Callable[[Pointer], None]) -> Pointer:
    """A new C object, freed with the Python one."""
    if handle == ffi.NULL:
        raise MemoryError("no memory for a new stream")
    return ffi.gc(handle, free)


def address(handle: Pointer) -> int:
    return int(ffi.cast("uintptr_t", handle))


_DIRECT = "stv_push_into", "stv_peek_into", "stv_extend_plain", "stv_take_noise_growth", "stv_free"
bind(*(address(ffi.addressof(lib, name)) for name in _DIRECT))


class Saved(NamedTuple):
    state: bytes
    version: int  # the least format version that it needs


def saved(save: Callable[..., int], *arguments: object) -> Saved:
    data, size = ffi.new("uint8_t **"), ffi.new("size_t *")
    version = check(save(*arguments, data, size))
    try:
        return Saved(bytes(ffi.buffer(data[0], size[0])), version)
    finally:
        lib.stv_free(data[0])


def adopt_records(outcome: int) -> tuple[memoryview, int]:
    """Takes over the list at a positive outcome: its records, uncopied, and their clock."""
    header = ffi.gc(ffi.cast(_SEGMENTS, outcome), lib.stv_free)
    data = ffi.buffer(header, _HEADER_SIZE + header.count * header.record_size)
    return memoryview(data)[_HEADER_SIZE:].toreadonly(), header.clock


# What a report has raised, on its way past the core.
_raised = threading.local()
NO_WATCH: Pointer = ffi.NULL
# Costs a short call nothing to set up.
_SILENT_WATCH = struct("stv_watch", report=lib.stv_report)


def call(function: Callable[..., int], before: tuple[object, ...], report: Report | None, *after: object) -> int:
    """Calls the core with a watch between these arguments. A call that is sure to be brief needs no `report`."""
    if report is None:
        return function(*before, NO_WATCH, *after)
    # A watch runs Python during the call. That lets Ctrl-C through, and whatever is raised there ends the call.
    if report is silent:
        # Signals reach only the main thread, and another would wait for the GIL in vain.
        watch = _SILENT_WATCH if threading.get_ident() == threading.main_thread().ident else NO_WATCH
    else:
        context = ffi.new_handle(report)
        watch = struct("stv_watch", report=lib.stv_report, context=context)
    outcome = function(*before, watch, *after)
    if outcome < 0 and failure(outcome).status == lib.STV_STOPPED:
        raise vars(_raised).pop("error", KeyboardInterrupt())
    return outcome


def _report(context: Pointer, done: float) -> bool:
    if context:
        ffi.from_handle(context)(done)
    return True


def _keep_raised(kind: object, error: BaseException, traceback: TracebackType | None) -> None:
    # A signal's handler runs before the first line of `_report`, where no `try` of its own could catch it.
    _raised.error = error


ffi.def_extern(name="stv_report", error=False, onerror=_keep_raised)(_report)


class Failure(NamedTuple):
    status: int
    at: int


def failure(outcome: int) -> Failure:
    at, status = divmod(-outcome, 256)
    return Failure(status, at)


def sample_reason(status: int, value: float, weight: float) -> str | None:
    """Why a sample was refused, or None if the status is not about a sample."""
    if status == lib.STV_BAD_VALUE:
        size = "is infinite" if np.isinf(value) else "is beyond the largest magnitude, 1e150"
        return f"the value {value} {size}; use NaN for a missing sample"
    if status == lib.STV_OUT_OF_DOMAIN:
        fault = "negative" if value < 0 else "above 1 (give successes over trials, with the trials as the weight)"
        return f"the value {value} is {fault}, which is outside the domain of the loss"
    if status == lib.STV_MISSING:
        return 'the value is missing (NaN), which missing="raise" refuses'
    if status == lib.STV_BAD_WEIGHT:
        fault = "negative" if weight < 0 else "not a number" if np.isnan(weight) else "out of range"
        return f"the weight {weight} is {fault}; a weight is 0 or between 1e-50 and 1e50"
    return None


def refusal(outcome: int, values: NDArray[np.float64], weights: NDArray[np.float64] | None, seen: int = 0) -> Exception:
    """The exception for a failed call on rows of samples, the first of which is at position `seen`."""
    status, at = failure(outcome)
    if not values.size:
        return error_for(outcome)
    channels = values.size // len(values)
    row, channel = divmod(at, channels)
    reason = sample_reason(status, values.flat[at], 1.0 if weights is None else weights[row])
    if reason is None:
        return error_for(outcome)
    place = f"position {seen + row}"
    if seen and len(values) > 1:
        place += f" (index {row} of this block)"
    if channels > 1 and status != lib.STV_BAD_WEIGHT:
        place += f", channel {channel}"
    return bad_sample("weights" if status == lib.STV_BAD_WEIGHT else "values", reason, row, place, channel)


def error_for(outcome: int) -> Exception:
    """The exception for a failure that is not about one sample."""
    status = failure(outcome).status
    if status == lib.STV_NO_MEMORY:
        return MemoryError("streamtv ran out of memory; the call changed nothing")
    if status == lib.STV_BUSY:
        return BusyError("another thread is using this stream; give each thread its own, or use a lock")
    if status == lib.STV_CLOSED:
        return ClosedError("the stream is closed and takes no more samples")
    if status == lib.STV_NO_TIMES:
        return InputError("held=True, or a period or silence given as a duration, needs a time for every sample")
    if status == lib.STV_TOO_LONG:
        return InputError("the stream's positions would pass 2^62")
    if status == lib.STV_BAD_STATE:
        return StateError("the saved state is damaged: its fields do not describe a possible stream")
    if status == lib.STV_STUCK:
        return StreamTVError("rounding keeps the path from advancing; make the weights less unequal, or use max_lam")
    return InputError("the input changed while it was being read")


def check(outcome: int) -> int:
    if outcome < 0:
        raise error_for(outcome)
    return outcome
