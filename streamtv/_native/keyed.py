"""Many streams of the core, routed by integers."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from typing import Generic

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtv import _inputs, _native, _times
from streamtv._errors import bad_sample
from streamtv._native import ffi, lib
from streamtv._native.stream import Instant, NativeStream, Notes, SampleBlock, watched
from streamtv._progress import Progress, silent
from streamtv._records import Result, Schema, records_of, with_keys

Ids = NDArray[np.int64]


def busy_error() -> Exception:
    return _native.error_for(-lib.STV_BUSY)


class NativeKeyed(Generic[Result]):
    """A copy of `model` for each id, which results carry as their `key`. It is for one thread at a time."""

    def __init__(self, model: NativeStream[Result], schema: Schema[Result], max_keys: int) -> None:
        self.max_keys = max_keys
        self.closed = False  # once set, no more samples are taken
        self._handle = _native.owned(lib.stv_keyed_new(model.handle, max_keys), lib.stv_keyed_free)
        self._schema, self._held, self._longest_brief = schema, model.held, model.longest_brief
        self._noisier_id = _native.pointer(np.zeros(1, np.int64))
        self._nothing = with_keys(schema.empty, np.empty(0, np.int64))

    def add(self, ids: Ids | int, block: SampleBlock, progress: Progress = False) -> Result:
        """Adds samples, with an id for each or one for all."""
        if self.closed:
            raise _native.error_for(-lib.STV_CLOSED)
        clock, ticks, zones = block.times or (_times.UNTIMED, None, None)
        each, only = (ids, 0) if isinstance(ids, np.ndarray) else (None, ids)
        arrays = map(_native.pointer, (block.values, block.weights, ticks, zones))
        given = self._handle, _native.pointer(each), only, *arrays, clock, len(block.values), time.monotonic()
        # Each key in the block may end its warm-up.
        work = block.values.size + self._held * (1 if each is None else len(each))
        if progress is False and work <= self._longest_brief:
            outcome: int = lib.stv_keyed_extend(*given, _native.NO_WATCH)
        else:
            outcome = watched(progress, lib.stv_keyed_extend, given)
        if outcome >= 0:
            return self._results(outcome)
        status, at = _native.failure(outcome)
        if status == lib.STV_BAD_CLOCK:
            raise _times.mismatch(self.clock, clock)
        if status == lib.STV_TOO_MANY_KEYS:
            reason = f"its key would be one more than max_keys={self.max_keys}; close some, or raise that"
            raise bad_sample("keys", reason, at)
        raise _native.refusal(outcome, block.values, block.weights)

    def skip(self, key: int, n: int) -> Result:
        """Adds `n` missing samples, at a cost that does not depend on `n`."""
        null = _native.pointer(None)
        given = self._handle, null, key, null, null, null, null, _times.UNTIMED, n, time.monotonic()
        return self._results(lib.stv_keyed_extend(*given, _native.NO_WATCH))

    def set_arrival(self, now: float, alone: bool) -> None:
        """When the samples that are added from now on arrived; see `stv_arrival`."""
        lib.stv_keyed_set_arrival(self._handle, now, alone)

    def overdue(self, instant: Instant) -> Ids:
        """Those of which `tick` would report a silence. It looks at every key, and changes nothing."""
        ids = np.empty(self.count, np.int64)
        if (outcome := lib.stv_keyed_overdue(self._handle, instant.for_core(), _native.pointer(ids))) < 0:
            raise instant.refusal(outcome, self.clock)
        return ids[:outcome]

    def tick(self, ids: Ids, instant: Instant) -> Result:
        """Tells distinct ids that time has passed."""
        if self.closed:
            raise _native.error_for(-lib.STV_CLOSED)
        outcome = lib.stv_keyed_tick(self._handle, _native.pointer(_inputs.packed(ids)), len(ids), instant.for_core())
        if outcome < 0:
            raise instant.refusal(outcome, self.clock)
        return self._results(outcome)

    def open_as(self, key: int, model: NativeStream[Result]) -> None:
        """Opens a key with settings of its own, those of `model`. `save` does not record them."""
        _native.check(lib.stv_keyed_open_as(self._handle, key, model.handle))

    def retune(self, key: int, model: NativeStream[Result]) -> None:
        """Gives an open detector the settings of `model`, which has the same reading, period and `held`."""
        _native.check(lib.stv_keyed_retune(self._handle, key, model.handle))

    def provisional(self, ids: ArrayLike) -> Result:
        """The open segments of distinct ids. Those that are not open are passed over."""
        return self._peek(ids, close=False)

    def close(self, ids: ArrayLike) -> Result:
        """Ends the signals of distinct ids, and forgets them."""
        return self._peek(ids, close=True)

    def _peek(self, ids: ArrayLike, close: bool) -> Result:
        array = _inputs.packed(np.asarray(ids, np.int64))
        report = silent if len(array) * (self._held + 1) > self._longest_brief else None
        given = self._handle, _native.pointer(array), len(array), close
        return self._results(_native.call(lib.stv_keyed_peek, given, report))

    def _results(self, outcome: int) -> Result:
        if not outcome:
            return self._nothing
        schema, array, clock, _ = records_of(self._schema.from_outcome(outcome))
        return schema.wrap(array, clock, array["key"])

    def noisier(self) -> Iterator[tuple[int, int]]:
        """Each id whose noise has outgrown its warm-up, once, with the position at which it had."""
        while position := lib.stv_keyed_take_noisier(self._handle, self._noisier_id):
            yield self._noisier_id[0], position

    def ids(self, idle: float = -math.inf) -> Ids:
        """The open ids, or those that have had no samples for `idle` seconds."""
        ids = np.empty(self.count, np.int64)
        return ids[: lib.stv_keyed_list(self._handle, time.monotonic() - idle, _native.pointer(ids))]

    def is_open(self, key: int) -> bool:
        return bool(lib.stv_keyed_n_seen(self._handle, key) >= 0)

    @property
    def count(self) -> int:
        return int(lib.stv_keyed_count(self._handle))

    @property
    def clock(self) -> int:
        return int(lib.stv_keyed_clock(self._handle))

    @property
    def nbytes(self) -> int:
        return int(lib.stv_keyed_nbytes(self._handle))

    def notes(self, ids: Ids | None = None) -> Notes:
        """Summed over those keys, or over all that are open."""
        chosen = None if ids is None else _inputs.packed(ids)
        return Notes.of(lib.stv_keyed_notes(self._handle, _native.pointer(chosen), 0 if ids is None else len(ids)))

    def save_one(self, key: int) -> bytes:
        """For `NativeStream.load`."""
        return _native.saved(lib.stv_keyed_save_one, self._handle, key).state

    def save_some(self, ids: Ids) -> bytes:
        """Distinct open ids, at least one. `load` adds them to those that it has."""
        chosen = _native.pointer(_inputs.packed(ids))
        return _native.saved(lib.stv_keyed_save_some, self._handle, chosen, len(ids)).state

    def save(self) -> _native.Saved:
        return _native.saved(lib.stv_keyed_save, self._handle)

    def load(self, state: bytes, models: Sequence[NativeStream[Result]] | None = None) -> None:
        """`models` has one for each saved key, in their order, if they have settings of their own."""
        each = ffi.NULL if models is None else ffi.new("stv_stream *[]", [model.handle for model in models])
        given = self._handle, state, len(state), time.monotonic(), each, len(models or ())
        _native.check(lib.stv_keyed_load_as(*given))
