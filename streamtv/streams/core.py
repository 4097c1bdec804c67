"""One stream of the C core, with ordinary methods. The public stream classes are faces over it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, cast

import numpy as np

from streamtv import _inputs, _native, _penalty, _times
from streamtv._errors import InputError, warn
from streamtv._inputs import Floats
from streamtv._native import lib
from streamtv._progress import Progress, reporting
from streamtv._records import Result
from streamtv.streams.spec import StreamSpec

# Blocks up to this many values, times the candidates that each may meet, are done before anyone could ask to stop.
_BRIEF_WORK = 2**26
_LEAST_CANDIDATES, _MOST_CANDIDATES = 2**9, 2**16


class SampleBlock(NamedTuple):
    """Samples in the form that the core reads."""

    values: Floats
    weights: Floats | None = None
    times: _times.Timestamps | None = None

    def part(self, start: int, stop: int) -> SampleBlock:
        weights = None if self.weights is None else self.weights[start:stop]
        times = self.times and _times.Timestamps(self.times.clock, self.times.ticks[start:stop])
        return SampleBlock(self.values[start:stop], weights, times)


class StreamInfo(Protocol):
    """The core's `stv_stream_info`."""

    n_seen: int
    n_final: int
    nbytes: int
    clock: int
    closed: bool


def watched(progress: Progress, extend: Callable[..., int], given: tuple[object, ...]) -> int:
    """The outcome of `extend(*given, watch)`. The core reports the end itself, while it can still turn back."""
    with reporting(progress, finish=False) as report:
        return _native.call(extend, given, report)


class CoreStream(Generic[Result]):
    """A new stream of the kind that `spec` describes. A refused call changes nothing."""

    def __init__(self, spec: StreamSpec[Result]) -> None:
        self.spec = spec
        self.handle = _native.owned(spec.new_handle(), lib.stv_stream_free)
        self.address = _native.address(self.handle)
        candidates = cast("int | None", spec.settings.get("max_candidates", _LEAST_CANDIDATES)) or _MOST_CANDIDATES
        self.longest_brief = _BRIEF_WORK // max(min(candidates, _MOST_CANDIDATES), _LEAST_CANDIDATES)
        self._channels, self._warms_up, self._results = spec.channels, spec.warms_up, spec.schema.from_outcome

    def info(self) -> StreamInfo:
        return cast("StreamInfo", _native.stream_info(self.handle))

    def push(self, x: object, weight: object, time: object) -> Result:
        if self._channels > 1:
            return self._push_row(_inputs.as_floats(x, "the sample"), weight, time)
        if type(x) is not float:
            x = _inputs.as_number(x, "the sample")
        if type(weight) is not float:
            weight = _inputs.as_number(weight, "the weight")
        clock, ticks = (_times.UNTIMED, 0) if time is None else _times.one_time(time)
        when = (0, ticks) if clock == _times.FLOAT else (ticks, 0.0)
        outcome = lib.stv_push(self.address, x, weight, clock, *when)
        if outcome < 0:
            raise self._refusal(outcome, SampleBlock(np.array([x]), np.array([weight])), clock)
        return self._added(outcome)

    def _push_row(self, row: Floats, weight: object, time: object) -> Result:
        if row.shape != (self._channels,):
            raise InputError(f"a sample has one value for each of {self._channels} channels, not shape {row.shape}")
        weights = [_inputs.as_number(weight, "the weight")]
        return self.add(self.block(row[None], weights, None if time is None else [time]))

    def extend(
        self, values: object, weights: object = None, times: object = None, progress: Progress = False
    ) -> Result:
        """`add` for samples as users give them."""
        plain = weights is None and times is None and progress is False
        if plain and _inputs.is_packed_signal(values) and (n := len(values)) <= self.longest_brief:
            outcome = lib.stv_extend_plain(self.address, _native.pointer(values), n)
            if outcome >= 0:
                return self._added(outcome)
        return self.add(self.block(values, weights, times), progress)

    def block(self, values: object, weights: object = None, times: object = None) -> SampleBlock:
        """Converts samples as users give them, and checks their shapes."""
        array = _inputs.packed(self._shaped(_inputs.as_floats(values, "values")))
        if times is None and array is not values:
            info = self.info()
            if info.clock != _times.UNTIMED or not info.n_seen:
                times = _times.index_times(values)
        n = len(array)
        return SampleBlock(array, _inputs.as_weights(weights, n), None if times is None else _times.as_times(times, n))

    def _shaped(self, values: Floats) -> Floats:
        channels = self._channels
        if values.ndim == 2 and values.shape[1] == channels:
            return values if channels > 1 else values[:, 0]
        if values.ndim == 2 and "channels" in self.spec.settings:
            hint = f"this stream has {channels}; see L0Stream(channels=)"
            raise InputError(f"values has shape {values.shape}, so {values.shape[1]} channels, but {hint}")
        if channels > 1:
            if values.shape == (0,):
                return values.reshape(0, channels)
            raise InputError(f"values must have shape (n, {channels}), not {values.shape}; use push for one sample")
        if values.ndim != 1:
            hint = "use push for one sample" if values.ndim == 0 else "a stream takes one signal"
            raise InputError(f"values must be one-dimensional, but has shape {values.shape}; {hint}")
        return values

    def add(self, block: SampleBlock, progress: Progress = False) -> Result:
        clock, ticks = block.times or (_times.UNTIMED, None)
        pointer = _native.pointer
        given = self.handle, pointer(block.values), pointer(block.weights), pointer(ticks), clock, len(block.values)
        if progress is False and block.values.size <= self.longest_brief:
            outcome = lib.stv_extend(*given)
        else:
            outcome = watched(progress, lib.stv_extend_watched, given)
        if outcome < 0:
            raise self._refusal(outcome, block, clock)
        return self._added(outcome)

    def _added(self, outcome: int) -> Result:
        results = self._results(outcome)
        if self._warms_up and (position := lib.stv_take_noise_growth(self.handle)):
            warn(_penalty.noise_has_grown(position))
        return results

    def check(self, block: SampleBlock) -> None:
        """Refuses the block now, if `add` would refuse one of its samples."""
        pointer = _native.pointer
        outcome = lib.stv_check(self.handle, pointer(block.values), pointer(block.weights), len(block.values))
        if outcome < 0:
            raise self._refusal(outcome, block, _times.UNTIMED)

    def _refusal(self, outcome: int, block: SampleBlock, clock: int) -> Exception:
        status = _native.failure(outcome).status
        if status == lib.STV_BUSY:
            return _native.error_for(outcome)
        if status == lib.STV_BAD_CLOCK:
            return _times.mismatch(self.info().clock, clock)
        return _native.refusal(outcome, block.values, block.weights, self.info().n_seen)

    def skip(self, n: int) -> Result:
        """Adds `n` missing samples, at a cost that does not depend on `n`."""
        return self._results(lib.stv_skip(self.handle, _inputs.count(n, "n", least=0)))

    def provisional(self) -> Result:
        return self._results(lib.stv_peek(self.handle, lib.STV_PROVISIONAL))

    def bounds(self) -> tuple[Result, Result]:
        low, high = (self._results(lib.stv_peek(self.handle, view)) for view in (lib.STV_LOW, lib.STV_HIGH))
        return low, high

    def close(self) -> Result:
        return self._results(lib.stv_close(self.handle))

    def chosen_lams(self) -> list[float] | None:
        """The penalty of each channel under "auto", or None until it is chosen."""
        lams = np.empty(self._channels)
        _native.check(lib.stv_lams(self.handle, _native.pointer(lams)))
        return lams.tolist() if lams.any() or self.info().closed else None

    def save(self) -> bytes:
        return _native.saved(lib.stv_save, self.handle)

    def load(self, state: bytes) -> None:
        _native.check(lib.stv_load(self.handle, state, len(state)))
