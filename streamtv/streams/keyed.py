"""Many sensors, their samples interleaved."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from itertools import islice
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, Self, SupportsFloat, TypeVar, cast

import numpy as np

from streamtv import _inputs, _penalty, _times
from streamtv._errors import InputError, warn
from streamtv._inputs import Numbers, Sample
from streamtv._native.keyed import Ids, busy_error
from streamtv._native.stream import SampleBlock
from streamtv._progress import Progress
from streamtv._records import Columns, Joined, Result, records_of
from streamtv._segments import Segments
from streamtv._times import Time, TimesLike
from streamtv.streams.base import BaseStream, core_of, template_spec
from streamtv.streams.keyed_core import KIND, KeyedCore
from streamtv.streams.keys import Key, KeysLike, KeyTable, is_one_key
from streamtv.streams.restore import Restorable, construct, from_bytes
from streamtv.streams.spec import StreamSpec

DEFAULT_MAX_KEYS = 1_000_000

if TYPE_CHECKING:
    import typing_extensions

    # So that a bare `KeyedStreams` in a user's annotation is one of segments. Python has defaults only from 3.13.
    _Results = typing_extensions.TypeVar("_Results", bound=Columns[object], default=Segments, covariant=True)
else:
    _Results = TypeVar("_Results", covariant=True)
_Streams = TypeVar("_Streams", bound="KeyedStreams[Columns[object]]")
_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def _one_thread(
    method: Callable[Concatenate[_Streams, _Arguments], _Returned],
) -> Callable[Concatenate[_Streams, _Arguments], _Returned]:
    """Gives a second thread an error. The names of keys live in Python, so a flag in C would not do."""

    @wraps(method)
    def guarded(self: _Streams, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        if not self._lock.acquire(blocking=False):
            raise busy_error()
        try:
            return method(self, *args, **kwargs)
        finally:
            self._lock.release()

    return guarded


class KeyedStreams(Restorable, Generic[_Results], kind=KIND):
    """One copy of `template`, a stream that has seen nothing, for each key. Keys are text or integers.

    Segments carry their `key`, and positions count each key's own samples. A refused call changes nothing
    for any key. A block that would open more than `max_keys` is refused.

    With a `Detector` as the template, every call gives `Changes` in place of segments: `provisional` has the alarms
    that are still raised, and `close` settles them. A detector notes only a weight of 0, as a missing sample.

    >>> import streamtv
    >>> sensors = KeyedStreams(streamtv.L0Stream(lam=1.0))
    >>> sensors.extend(["a", "b", "a", "b", "a"], [0.0, 7.0, 0.0, 7.0, 9.0])
    Segments([Segment(start=0, stop=2, value=0.0, mean=0.0, final=True, exact=True, key='a')])
    """

    def __init__(self, template: BaseStream[object, _Results], *, max_keys: int = DEFAULT_MAX_KEYS) -> None:
        self._core = KeyedCore(template_spec(template), max_keys)
        self._table = KeyTable()
        self._lock = threading.Lock()
        self._watches_noise = self._core.spec.warms_up

    def push(self, key: Key, x: Sample, weight: SupportsFloat = 1.0, time: Time | None = None) -> _Results:
        """Adds one sample to one key, and returns the segments it made final."""
        return self.extend([key], [x], [weight], None if time is None else [time])

    @_one_thread
    def extend(
        self,
        keys: KeysLike,
        values: Numbers,
        weights: Numbers | None = None,
        times: TimesLike | None = None,
        progress: Progress = False,
    ) -> _Results:
        """Adds samples, with a key for each or one for all, and returns the segments they made final.

        Each key's segments are together and in order. `progress` is as for a stream.
        """
        timed = self._core.clock != _times.UNTIMED or not self._core.count
        block, single = self._core.template.block(values, weights, times, timed), is_one_key(keys)
        ids, text, new = self._table.number([keys] if single else keys)
        try:
            if not single and len(ids) != len(block.values):
                raise InputError(f"there are {len(ids)} keys for {len(block.values)} samples")
            results = self._core.add(int(ids[0]) if single else ids, block, progress)
        except BaseException:
            self._table.forget(new)
            raise
        if len(block.values):
            self._table.text = text
        else:
            self._table.forget(new)
        if self._watches_noise:
            for number, position in islice(self._core.noisier(), 1):
                self._watches_noise = False
                (key,) = self._table.keys_of(np.array([number])).tolist()
                warn(f"key {key!r:.80}: {_penalty.noise_has_grown(position)}. This is not said again for other keys")
        return self._named(results, block)

    def _named(self, results: Joined, taken: SampleBlock | None = None) -> Joined:
        if self._table.text:
            schema, array, clock, _ = records_of(results)
            results = schema.wrap(array, clock, self._table.keys_of(array["key"]))
        return self._core.template.named(results, taken)

    def _chosen(self, keys: KeysLike | None) -> Ids:
        return self._core.ids() if keys is None else self._table.known(keys)

    def _close(self, ids: Ids) -> _Results:
        results = self._named(self._core.close(ids))
        if self._table.text:
            self._table.forget(self._table.keys_of(ids).tolist())
        return results

    def _open_as(self, key: str, model: BaseStream[object, _Results]) -> None:
        ids, self._table.text, _ = self._table.number([key])
        self._core.open_as(ids[0], core_of(model))

    @_one_thread
    def provisional(self, keys: KeysLike | None = None) -> _Results:
        """The open segments of all keys, or of one or several. Changes nothing."""
        return self._named(self._core.provisional(self._chosen(keys)))

    @_one_thread
    def close(self, keys: KeysLike | None = None) -> _Results:
        """Ends signals and returns their open segments, now final.

        Given `keys`, it forgets them, and one that comes again starts anew at position 0. Without, it ends
        all, and no more samples are taken.
        """
        results = self._close(self._chosen(keys))
        self._core.closed |= keys is None
        return results

    @_one_thread
    def close_idle(self, seconds: float) -> _Results:
        """`close` for the keys that have had no samples for `seconds`, or none since being restored."""
        return self._close(self._core.ids(idle=_inputs.penalty(seconds, "seconds")))

    @_one_thread
    def copy_of(self, key: Key) -> Any:
        """A stream of its own in the key's present state, for reading `n_seen`, `lam` or `bounds()`."""
        ids = self._table.known([key])
        if not len(ids) or not self._core.is_open(ids[0]):
            raise KeyError(key)
        stream = construct(self._core.spec.header(), BaseStream)
        core_of(stream).load(self._core.save_one(ids[0]))
        return stream

    @_one_thread
    def keys(self) -> list[Any]:
        """The open keys."""
        return list(self._table.keys_of(self._core.ids()).tolist())

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    @_one_thread
    def __len__(self) -> int:
        return self._core.count

    @_one_thread
    def __contains__(self, key: object) -> bool:
        try:
            return any(self._core.is_open(each) for each in self._table.known([key]))
        except InputError:
            return False

    @property
    @_one_thread
    def nbytes(self) -> int:
        """The memory that all the streams take, without the text of their keys."""
        return self._core.nbytes

    @_one_thread
    def to_bytes(self) -> bytes:
        """The state of every key, for `streamtv.from_bytes`."""
        return self._core.to_bytes(self._table.saved())

    @classmethod
    def _from_header(cls, header: Mapping[str, object], settings: Mapping[str, object]) -> Self:
        return cls(construct(header.get("template"), BaseStream), **cast("Mapping[str, int]", settings))

    def _load(self, state: bytes, header: Mapping[str, object]) -> None:
        self._core.load(state)
        self._table.load(header.get("keys"), self._core.ids())
        self._core.closed = header.get("closed") is True

    def __repr__(self) -> str:
        return f"<KeyedStreams of {self._core.spec.kind} streams: {len(self)} keys{', closed' * self._core.closed}>"


def open_as(streams: KeyedStreams[Result], key: str, model: BaseStream[object, Result]) -> None:
    """Opens a key with a penalty of its own, that of `model`. `to_bytes` would not record it."""
    streams._open_as(key, model)  # noqa: SLF001


def restored_core(data: bytes, spec: StreamSpec[Result]) -> KeyedCore[Result] | None:
    """The way back from `KeyedCore.to_bytes`. None if the bytes are those of another kind of stream than `spec`."""
    streams = from_bytes(data)
    core = streams._core if isinstance(streams, KeyedStreams) else None  # noqa: SLF001
    return cast("KeyedCore[Result]", core) if core and core.spec == spec else None
