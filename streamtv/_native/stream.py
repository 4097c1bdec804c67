"""One stream of the core. A refused or stopped call changes nothing."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial
from typing import Generic, NamedTuple, Protocol, cast

import numpy as np

from streamtv import _inputs, _native, _penalty, _times
from streamtv._errors import InputError, warn
from streamtv._inputs import Floats
from streamtv._native import Pointer, call, check, ffi, lib, pointer
from streamtv._progress import Progress, reporting, silent
from streamtv._records import Result, Schema

_INFO = ffi.typeof("stv_stream_info *")


class SampleBlock(NamedTuple):
    """Samples in the form that the core reads."""

    values: Floats
    weights: Floats | None = None
    times: _times.Timestamps | None = None
    names: tuple[Hashable, ...] | None = None

    def part(self, start: int, stop: int) -> SampleBlock:
        weights = None if self.weights is None else self.weights[start:stop]
        times = self.times and self.times.part(slice(start, stop))
        return SampleBlock(self.values[start:stop], weights, times)


class Notes(NamedTuple):
    """What a detector has to say beside its reports; see `stv_notes`."""

    n_passed: int = 0
    n_under_cycle: int = 0
    n_frozen: int = 0
    n_invalid: int = 0
    n_silent: int = 0
    n_counters: int = 0
    n_angles: int = 0

    @staticmethod
    def of(notes: Pointer) -> Notes:
        return Notes(*[getattr(notes, name) for name in Notes._fields])


class Instant(NamedTuple):
    """A moment without a sample; see `stv_instant`."""

    time: int = 0
    clock: int = _times.UNTIMED
    now: float = 0
    resumed: float = 0

    @staticmethod
    def at(time: object) -> Instant:
        """A time as users give it."""
        clock, ticks = _times.one_time(time)
        return Instant(int(np.array(ticks, np.float64).view(np.int64) if clock == _times.FLOAT else ticks), clock)

    def for_core(self) -> Pointer:
        return _native.struct("stv_instant", **self._asdict())

    def refusal(self, outcome: int, clock: int) -> Exception:
        """`clock` is that of the samples."""
        if _native.failure(outcome).status != lib.STV_BAD_CLOCK:
            return _native.error_for(outcome)
        if clock == _times.UNTIMED:
            return InputError("tick needs the samples to have times, and the earlier ones had none")
        return _times.mismatch(clock, self.clock)


class StreamInfo(Protocol):
    """The core's `stv_stream_info`."""

    n_seen: int
    n_final: int
    nbytes: int
    n_held: int
    notes: Pointer
    clock: int
    closed: bool


def watched(progress: Progress, extend: Callable[..., int], given: tuple[object, ...]) -> int:
    """The outcome of `extend(*given, watch)`. The core reports the end itself, while it can still turn back."""
    with reporting(progress, finish=False) as report:
        return call(extend, given, report)


def _adopt(schema: Schema[Result], outcome: int, noise_grew_at: int) -> Result:
    """The results of a call that added samples, with a warning if their noise has outgrown the warm-up."""
    results = schema.from_outcome(outcome)
    if noise_grew_at:
        warn(_penalty.noise_has_grown(noise_grew_at))
    return results


class NativeStream(Generic[Result]):
    """Takes over a new `stv_stream`, whose warm-up holds back up to `held` values.

    A call that may work through more than `longest_brief` values is watched, so that Ctrl-C can stop it.
    The time zones of samples are looked up only if the stream `reads_zones`.
    """

    def __init__(
        self, handle: Pointer, schema: Schema[Result], held: int, longest_brief: int, reads_zones: bool
    ) -> None:
        self.handle = _native.owned(handle, lib.stv_stream_free)
        self.address = _native.address(self.handle)
        self.held, self.longest_brief, self.reads_zones = held, longest_brief, reads_zones
        # Any block may be the one that ends the warm-up. Below 0, even a call without samples is watched.
        self.longest_block = longest_brief - held
        self._peek_report = silent if self.longest_block < 0 else None
        self._schema, self._channels, self._results = schema, schema.channels, schema.from_outcome
        self.shortcut = _native.Shortcut(
            self.handle, self.address, self.longest_block, held > 0, schema.empty, schema.slots, partial(_adopt, schema)
        )

    def info(self) -> StreamInfo:
        info = ffi.new(_INFO)
        check(lib.stv_info(self.handle, info))
        return cast("StreamInfo", info)

    def add_number(self, x: object, weight: object, time: object) -> Result:
        """Adds one sample of one channel, as users give it."""
        if type(x) is not float:
            x = _inputs.as_number(x, "the sample")
        if type(weight) is not float:
            weight = _inputs.as_number(weight, "the weight")
        clock, ticks = (_times.UNTIMED, 0) if time is None else _times.one_time(time)
        zone = _times.zone_of(time) if self.reads_zones and clock == _times.UTC else 0
        if self._peek_report:
            times = None if time is None else _times.Timestamps(clock, np.array([ticks]).view(np.int64))
            times = times.in_zones(np.array([zone], np.int32)) if times and zone else times
            return self.add(SampleBlock(np.array([x]), np.array([weight]), times))
        when = (0, ticks) if clock == _times.FLOAT else (ticks, 0.0)
        outcome = lib.stv_push(self.address, x, weight, clock, *when, zone)
        if outcome < 0:
            raise self._refusal(outcome, SampleBlock(np.array([x]), np.array([weight])), clock)
        return self._added(outcome)

    def add(self, block: SampleBlock, progress: Progress = False) -> Result:
        clock, ticks, zones = block.times or (_times.UNTIMED, None, None)
        arrays = pointer(block.values), pointer(block.weights), pointer(ticks), pointer(zones)
        given = self.handle, *arrays, clock, len(block.values)
        if progress is False and block.values.size <= self.longest_block:
            outcome = lib.stv_extend(*given)
        else:
            outcome = watched(progress, lib.stv_extend_watched, given)
        if outcome < 0:
            raise self._refusal(outcome, block, clock)
        return self._added(outcome)

    def _added(self, outcome: int) -> Result:
        if self.held:
            return _adopt(self._schema, outcome, lib.stv_take_noise_growth(self.handle))
        return self._results(outcome) if outcome else self._schema.empty

    def check(self, block: SampleBlock) -> None:
        """Refuses the block now, if `add` would refuse one of its samples."""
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

    def tick(self, instant: Instant) -> Result:
        if (outcome := lib.stv_tick(self.handle, instant.for_core())) < 0:
            raise instant.refusal(outcome, self.info().clock)
        return self._results(outcome)

    def notes(self) -> Notes:
        return Notes.of(self.info().notes)

    def provisional(self) -> Result:
        if (results := self.shortcut.peek()) is not None:
            return results
        return self._results(call(lib.stv_peek, (self.handle, lib.STV_PROVISIONAL), self._peek_report))

    def bounds(self) -> tuple[Result, Result]:
        low, high = (self._results(lib.stv_peek(self.handle, view, ffi.NULL)) for view in (lib.STV_LOW, lib.STV_HIGH))
        return low, high

    def close(self) -> Result:
        return self._results(call(lib.stv_close, (self.handle,), self._peek_report))

    def chosen_lams(self) -> list[float] | None:
        """The penalty of each channel under "auto", or None until it is chosen."""
        lams = np.empty(self._channels)
        check(lib.stv_lams(self.handle, pointer(lams)))
        return lams.tolist() if lams.any() or self.info().closed else None

    def save(self) -> _native.Saved:
        return _native.saved(lib.stv_save, self.handle)

    def load(self, state: bytes) -> None:
        check(lib.stv_load(self.handle, state, len(state)))
