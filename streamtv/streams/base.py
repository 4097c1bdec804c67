"""What every stream can do. A subclass checks its settings and makes the C object."""

from __future__ import annotations

from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from streamtv import _inputs, _loss, _native, _penalty, _times
from streamtv._errors import InputError, warn
from streamtv._inputs import Floats
from streamtv._native import lib
from streamtv._progress import Progress, reporting
from streamtv._segments import NO_SEGMENTS, Segment, Segments, from_outcome
from streamtv.streams import envelope
from streamtv.streams.tails import TailSchedule

# Constructors by the name that their saved state carries.
KINDS: dict[str, Callable[..., Stream]] = {}

_push = _native.quick_push
_segments_of = Segments._of
_UNIT_WEIGHT = 1.0
# Blocks up to this many values, times the candidates that each may meet, are done before anyone could ask to stop.
_BRIEF_WORK = 2**26
_LEAST_CANDIDATES, _MOST_CANDIDATES = 2**9, 2**16


class Block(NamedTuple):
    """Samples in the form that the core reads."""

    values: Floats
    weights: Floats | None
    times: _times.Times | None

    def part(self, start: int, stop: int) -> Block:
        weights = None if self.weights is None else self.weights[start:stop]
        times = self.times and _times.Times(self.times.clock, self.times.ticks[start:stop])
        return Block(self.values[start:stop], weights, times)


def common_settings(settings: dict[str, Any], method: str, missing: Any, max_delay: Any, warmup: Any) -> dict[str, Any]:
    warmup = _inputs.count(warmup, "warmup", _penalty.LEAST_WARMUP)
    chooses = settings["lam"] == _penalty.AUTO or _loss.checked(settings["loss"], method).awaits_parameter
    return {
        "missing": _inputs.choice(missing, "missing", ("skip", "raise")),
        "max_delay": _inputs.limit(max_delay, "max_delay"),
    } | ({"warmup": warmup} if chooses else {})


def watched(progress: Progress, extend: Callable[..., int], given: tuple[object, ...]) -> int:
    """The outcome of `extend(*given, watch)`. The core reports the end itself, while it can still turn back."""
    with reporting(progress, finish=False) as report:
        return _native.call(extend, given, report)


class Stream:
    """Takes samples, and gives each segment once, at the first sample that proves it.

    Final and provisional segments together always tile `[0, n_seen)`. A refused call changes nothing.
    """

    _kind: ClassVar[str]

    def __init__(self, handle: _native.Pointer, settings: dict[str, Any]) -> None:
        self._handle = _native.owned(handle, lib.stv_stream_free)
        self._address = _native.address(handle)
        self._settings = settings
        self._channels: int = settings.get("channels", 1)
        self._watches_noise = "warmup" in settings
        candidates = settings.get("max_candidates", _LEAST_CANDIDATES) or _MOST_CANDIDATES
        self._longest_brief: int = _BRIEF_WORK // max(min(candidates, _MOST_CANDIDATES), _LEAST_CANDIDATES)

    def push(self, x: Any, weight: float = _UNIT_WEIGHT, time: Any = None) -> Segments:
        """Adds one sample, and returns the segments it made final: usually none."""
        if weight is _UNIT_WEIGHT and time is None:
            records = _push(self._address, x)
            if records is None:
                return NO_SEGMENTS
            if records:
                return _segments_of(records)
        return self._push_any(x, weight, time)

    def _push_any(self, x: Any, weight: Any, time: Any) -> Segments:
        if type(x) is not float:
            x = _inputs.as_number(x, "the sample")
        if type(weight) is not float:
            weight = _inputs.as_number(weight, "the weight")
        clock, ticks = (_times.UNTIMED, 0) if time is None else _times.one_time(time)
        when = (0, ticks) if clock == _times.FLOAT else (ticks, 0.0)
        outcome = lib.stv_push(self._address, x, weight, clock, *when)
        if outcome < 0:
            raise self._refusal(outcome, Block(np.array([x]), np.array([weight]), None), clock)
        return self._added(outcome)

    def extend(self, values: Any, weights: Any = None, times: Any = None, progress: Progress = False) -> Segments:
        """Adds a block of samples, and returns the segments it made final.

        A pandas Series with a time index brings its own times. `progress` is True for a bar, or a function that is
        given the share done. If that raises, or Ctrl-C stops a long block, none of the block is taken.
        """
        plain = weights is None and times is None and progress is False and _inputs.is_packed_signal(values)
        if plain and (n := len(values)) <= self._longest_brief:
            outcome = lib.stv_extend_plain(self._address, _native.pointer(values), n)
            if outcome >= 0:
                return self._added(outcome)
        return self._extend(self._block(values, weights, times), progress)

    def _block(self, values: Any, weights: Any, times: Any) -> Block:
        array = _inputs.packed(self._shaped(_inputs.as_floats(values, "values")))
        if times is None and array is not values:
            info = _native.stream_info(self._handle)
            if info.clock != _times.UNTIMED or not info.n_seen:
                times = _times.index_times(values)
        n = len(array)
        return Block(array, _inputs.as_weights(weights, n), None if times is None else _times.as_times(times, n))

    def _shaped(self, values: Floats) -> Floats:
        if values.ndim == 2 and values.shape[1] == 1:
            return values[:, 0]
        if values.ndim != 1:
            hint = "use push for one sample" if values.ndim == 0 else "a stream takes one signal"
            raise InputError(f"values must be one-dimensional, but has shape {values.shape}; {hint}")
        return values

    def _extend(self, block: Block, progress: Progress = False) -> Segments:
        clock, ticks = block.times or (_times.UNTIMED, None)
        pointer = _native.pointer
        given = self._handle, pointer(block.values), pointer(block.weights), pointer(ticks), clock, len(block.values)
        if progress is False and block.values.size <= self._longest_brief:
            outcome = lib.stv_extend(*given)
        else:
            outcome = watched(progress, lib.stv_extend_watched, given)
        if outcome < 0:
            raise self._refusal(outcome, block, clock)
        return self._added(outcome)

    def _added(self, outcome: int) -> Segments:
        segments = from_outcome(outcome, self._channels)
        if self._watches_noise and (position := lib.stv_take_noise_growth(self._handle)):
            warn(_penalty.noise_has_grown(position))
        return segments

    def _check(self, block: Block) -> None:
        """Refuses the block now, if `_extend` would refuse one of its samples."""
        pointer = _native.pointer
        outcome = lib.stv_check(self._handle, pointer(block.values), pointer(block.weights), len(block.values))
        if outcome < 0:
            raise self._refusal(outcome, block, _times.UNTIMED)

    def _refusal(self, outcome: int, block: Block, clock: int) -> Exception:
        status = _native.failure(outcome).status
        if status == lib.STV_BUSY:
            return _native.error_for(outcome)
        info = _native.stream_info(self._handle)
        if status == lib.STV_BAD_CLOCK:
            return _times.mismatch(info.clock, clock)
        return _native.refusal(outcome, block.values, block.weights, info.n_seen)

    def _skip(self, n: int) -> Segments:
        """Adds `n` missing samples, at a cost that does not depend on `n`."""
        return from_outcome(lib.stv_skip(self._handle, _inputs.count(n, "n", least=0)), self._channels)

    def provisional(self) -> Segments:
        """The open segments, as they would be if the signal ended now. Changes nothing."""
        return from_outcome(lib.stv_peek(self._handle, lib.STV_PROVISIONAL), self._channels)

    def close(self) -> Segments:
        """Ends the signal and returns the open segments, now final. A second call returns none."""
        return from_outcome(lib.stv_close(self._handle), self._channels)

    def feed(self, iterable: Iterable[Any], provisional: int | str | None = None) -> Iterator[Segment]:
        """Yields the final segments of numbers or blocks as they come, and closes the stream at the end.

        With `provisional=N` it also yields the open segments every N samples, and with "change"
        whenever their boundaries move. Each such tail replaces the one before. It begins with the
        segment that starts where the last final one stopped.
        """
        schedule = TailSchedule(provisional)
        whole = isinstance(iterable, np.ndarray) and iterable.ndim == 1 + (self._channels > 1)
        return self._feed([iterable] if whole or _inputs.pandas_kind(iterable) else iter(iterable), schedule)

    def _feed(self, items: Iterable[Any], schedule: TailSchedule) -> Iterator[Segment]:
        quiet = not schedule.active
        for item in items:
            if quiet and isinstance(item, float):
                if final := self.push(item):
                    yield from final
            else:
                yield from self._take(item, schedule)
        yield from self.close()

    def afeed(self, async_iterable: AsyncIterable[Any], provisional: int | str | None = None) -> AsyncIterator[Segment]:
        """`feed` for `async for`."""
        return self._afeed(aiter(async_iterable), TailSchedule(provisional))

    async def _afeed(self, items: AsyncIterator[Any], schedule: TailSchedule) -> AsyncIterator[Segment]:
        async for item in items:
            for segment in self._take(item, schedule):
                yield segment
        for segment in self.close():
            yield segment

    def _take(self, item: Any, schedule: TailSchedule) -> Iterator[Segment]:
        if self._is_block(item):
            for segments in schedule.steps(self, item):
                yield from segments
        else:
            yield from self.push(item)
            yield from schedule.tail(self) or ()

    def _is_block(self, item: Any) -> bool:
        return not isinstance(item, float | int | str | bytes) and np.iterable(item)

    @property
    def n_seen(self) -> int:
        """How many samples have been added, missing ones included."""
        return int(_native.stream_info(self._handle).n_seen)

    @property
    def n_final(self) -> int:
        """How many samples the final segments cover."""
        return int(_native.stream_info(self._handle).n_final)

    @property
    def nbytes(self) -> int:
        """The memory that the stream's state takes."""
        return int(_native.stream_info(self._handle).nbytes)

    @property
    def lam(self) -> Any:
        """The penalty on changes, in the form that `lam=` takes. Under "auto", None until it is chosen."""
        lam = self._settings["lam"]
        if lam != _penalty.AUTO:
            return tuple(lam) if isinstance(lam, list) else lam
        lams = np.empty(self._channels)
        _native.check(lib.stv_lams(self._handle, _native.pointer(lams)))
        chosen = lams.any() or _native.stream_info(self._handle).closed
        return _penalty.reported(lams.tolist()) if chosen else None

    def to_bytes(self) -> bytes:
        """The whole state, for `streamtv.from_bytes` on any platform and in any later release."""
        return envelope.seal(self._header(), _native.saved(lib.stv_save, self._handle))

    def _header(self) -> dict[str, Any]:
        return {"kind": self._kind, "settings": self._settings}

    def _fresh(self) -> Stream:
        """A stream with the same settings that has seen nothing."""
        return KINDS[self._kind](**self._settings)

    def _load(self, state: bytes, header: dict[str, Any]) -> None:
        _native.check(lib.stv_load(self._handle, state, len(state)))

    def __reduce__(self) -> tuple[Any, ...]:
        from streamtv.streams.restore import from_bytes

        return from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        info = _native.stream_info(self._handle)
        state = f"{info.n_seen} seen, {info.n_final} final{', closed' if info.closed else ''}"
        return f"<{type(self).__name__} lam={self._settings['lam']!r}: {state}>"
