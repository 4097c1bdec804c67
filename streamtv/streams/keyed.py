"""Many sensors, their samples interleaved."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from functools import wraps
from itertools import islice
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from streamtv import _inputs, _native, _penalty, _times
from streamtv._errors import InputError, InputTypeError, bad_sample, warn
from streamtv._native import lib
from streamtv._progress import Progress
from streamtv._segments import Segments, from_outcome
from streamtv.streams import envelope
from streamtv.streams.base import Block, Stream, watched
from streamtv.streams.keys import Ids, KeyTable, is_one_key

DEFAULT_MAX_KEYS = 1_000_000
MOST_KEYS = 2**30 - 1

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _alone(
    method: Callable[Concatenate[KeyedStreams, _Arguments], _Result],
) -> Callable[Concatenate[KeyedStreams, _Arguments], _Result]:
    """Gives a second thread an error. The names of keys live in Python, so a flag in C would not do."""

    @wraps(method)
    def guarded(self: KeyedStreams, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if not self._lock.acquire(blocking=False):
            raise _native.error_for(-lib.STV_BUSY)
        try:
            return method(self, *args, **kwargs)
        finally:
            self._lock.release()

    return guarded


class KeyedStreams:
    """One copy of `template`, a stream that has seen nothing, for each key. Keys are text or integers.

    Segments carry their `key`, and positions count each key's own samples. A refused call changes nothing
    for any key. A block that would open more than `max_keys` is refused.

    >>> import streamtv
    >>> sensors = KeyedStreams(streamtv.L0Stream(lam=1.0))
    >>> sensors.extend(["a", "b", "a", "b", "a"], [0.0, 7.0, 0.0, 7.0, 9.0])
    Segments([Segment(start=0, stop=2, value=0.0, mean=0.0, final=True, exact=True, key='a')])
    """

    _kind = "keyed"

    def __init__(self, template: Stream, *, max_keys: int = DEFAULT_MAX_KEYS) -> None:
        if not isinstance(template, Stream):
            raise InputTypeError(f"the template must be a stream, such as L0Stream(), not {template!r:.40}")
        if template.n_seen:
            raise InputError("the template must not have seen samples; to reuse its penalty, pass lam=stream.lam")
        self._template = template._fresh()
        self._max_keys = _inputs.count(max_keys, "max_keys", most=MOST_KEYS)
        self._handle = _native.owned(lib.stv_keyed_new(self._template._handle, self._max_keys), lib.stv_keyed_free)
        self._table = KeyTable()
        self._lock = threading.Lock()
        self._closed = False
        self._noisier_key = _native.pointer(np.zeros(1, np.int64))
        self._watches_noise = self._template._watches_noise

    def push(self, key: str | int, x: Any, weight: float = 1.0, time: Any = None) -> Segments:
        """Adds one sample to one key, and returns the segments it made final."""
        return self.extend([key], [x], [weight], None if time is None else [time])

    @_alone
    def extend(
        self, keys: Any, values: Any, weights: Any = None, times: Any = None, progress: Progress = False
    ) -> Segments:
        """Adds samples, with a key for each or one for all, and returns the segments they made final.

        Each key's segments are together and in order. `progress` is as for a stream.
        """
        if times is None and lib.stv_keyed_clock(self._handle) == _times.UNTIMED and lib.stv_keyed_count(self._handle):
            values = _inputs.as_floats(values, "values")  # keys without times take none from an index
        block, single = self._template._block(values, weights, times), is_one_key(keys)
        ids, text, new = self._table.number([keys] if single else keys)
        try:
            if not single and len(ids) != len(block.values):
                raise InputError(f"there are {len(ids)} keys for {len(block.values)} samples")
            outcome = self._add(None if single else ids, int(ids[0]) if single else 0, block, progress)
        except BaseException:
            self._table.forget(new)
            raise
        if len(block.values):
            self._table.text = text
        else:
            self._table.forget(new)
        segments = self._labelled(outcome)
        if self._watches_noise:
            for number, position in islice(self._noisier(), 1):
                self._watches_noise = False
                (key,) = self._table.keys_of(np.array([number])).tolist()
                warn(f"key {key!r:.80}: {_penalty.noise_has_grown(position)}. This is not said again for other keys")
        return segments

    def _noisier(self) -> Iterator[tuple[int, int]]:
        """The number of each key whose noise has outgrown its warm-up, once, with the position at which it had."""
        while position := lib.stv_keyed_take_noisier(self._handle, self._noisier_key):
            yield self._noisier_key[0], position

    def _add(self, ids: Ids | None, only: int, block: Block, progress: Progress = False) -> int:
        if self._closed:
            raise _native.error_for(-lib.STV_CLOSED)
        clock, ticks = block.times or (_times.UNTIMED, None)
        arrays = map(_native.pointer, (block.values, block.weights, ticks))
        given = self._handle, _native.pointer(ids), only, *arrays, clock, len(block.values), time.monotonic()
        if progress is False and block.values.size <= self._template._longest_brief:
            outcome: int = lib.stv_keyed_extend(*given, _native.NO_WATCH)
        else:
            outcome = watched(progress, lib.stv_keyed_extend, given)
        if outcome >= 0:
            return outcome
        status, at = _native.failure(outcome)
        if status == lib.STV_BAD_CLOCK:
            raise _times.mismatch(lib.stv_keyed_clock(self._handle), clock)
        if status == lib.STV_TOO_MANY_KEYS:
            reason = f"its key would be one more than max_keys={self._max_keys}; close some, or raise that"
            raise bad_sample("keys", reason, at)
        raise _native.refusal(outcome, block.values, block.weights)

    def _open_as(self, key: str, model: Stream) -> None:
        """Opens a key with a penalty of its own, that of `model`. `to_bytes` would not record it."""
        ids, self._table.text, _ = self._table.number([key])
        _native.check(lib.stv_keyed_open_as(self._handle, ids[0], model._handle))

    def _skip(self, key: int, n: int) -> int:
        """Adds `n` missing samples to an integer key, at a cost that does not depend on `n`."""
        null = _native.pointer(None)
        return _native.check(
            lib.stv_keyed_extend(self._handle, null, key, null, null, null, _times.UNTIMED, n, time.monotonic(), null)
        )

    def _labelled(self, outcome: int) -> Segments:
        segments = from_outcome(outcome, self._template._channels)
        records = segments._records
        return segments._with(records, segments._clock, self._table.keys_of(records["key"]))

    def _ids(self, touched_by: float = math.inf) -> Ids:
        ids = np.empty(lib.stv_keyed_count(self._handle), np.int64)
        return ids[: lib.stv_keyed_list(self._handle, touched_by, _native.pointer(ids))]

    def _peek(self, ids: Ids, close: bool) -> Segments:
        segments = self._labelled(
            _native.check(lib.stv_keyed_peek(self._handle, _native.pointer(ids), len(ids), close))
        )
        if close and self._table.text:
            self._table.forget(self._table.keys_of(ids).tolist())
        return segments

    @_alone
    def provisional(self, keys: Any = None) -> Segments:
        """The open segments of all keys, or of one or several. Changes nothing."""
        return self._peek(self._ids() if keys is None else self._table.known(keys), close=False)

    @_alone
    def close(self, keys: Any = None) -> Segments:
        """Ends signals and returns their open segments, now final.

        Given `keys`, it forgets them, and one that comes again starts anew at position 0. Without, it ends
        all, and no more samples are taken.
        """
        segments = self._peek(self._ids() if keys is None else self._table.known(keys), close=True)
        self._closed |= keys is None
        return segments

    @_alone
    def close_idle(self, seconds: float) -> Segments:
        """`close` for the keys that have had no samples for `seconds`, or none since being restored."""
        return self._peek(self._ids(time.monotonic() - _inputs.penalty(seconds, "seconds")), close=True)

    @_alone
    def copy_of(self, key: str | int) -> Any:
        """A stream of its own in the key's present state, for reading `n_seen`, `lam` or `bounds()`."""
        ids = self._table.known([key])
        if not len(ids) or lib.stv_keyed_n_seen(self._handle, ids[0]) < 0:
            raise KeyError(key)
        stream = self._template._fresh()
        stream._load(_native.saved(lib.stv_keyed_save_one, self._handle, ids[0]), {})
        return stream

    @_alone
    def keys(self) -> list[Any]:
        """The open keys."""
        return list(self._table.keys_of(self._ids()).tolist())

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    @_alone
    def __len__(self) -> int:
        return int(lib.stv_keyed_count(self._handle))

    @_alone
    def __contains__(self, key: object) -> bool:
        try:
            return any(lib.stv_keyed_n_seen(self._handle, each) >= 0 for each in self._table.known([key]))
        except InputError:
            return False

    @property
    @_alone
    def nbytes(self) -> int:
        """The memory that all the streams take, without the text of their keys."""
        return int(lib.stv_keyed_nbytes(self._handle))

    @_alone
    def to_bytes(self) -> bytes:
        """The state of every key, for `streamtv.from_bytes`."""
        header = {
            "kind": self._kind,
            "settings": {"max_keys": self._max_keys},
            "template": self._template._header(),
            "keys": self._table.saved(),
            "closed": self._closed,
        }
        return envelope.seal(header, _native.saved(lib.stv_keyed_save, self._handle))

    def _load(self, state: bytes, header: dict[str, Any]) -> None:
        _native.check(lib.stv_keyed_load(self._handle, state, len(state), time.monotonic()))
        self._table.load(header.get("keys"), self._ids())
        self._closed = header.get("closed") is True

    __reduce__ = Stream.__reduce__

    def __repr__(self) -> str:
        return f"<KeyedStreams of {self._template._kind} streams: {len(self)} keys{', closed' * self._closed}>"
