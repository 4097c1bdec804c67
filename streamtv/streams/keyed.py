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
from streamtv._native.stream import Instant, Notes, SampleBlock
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
    """Runs a separate stream for each of many sensors, whose samples may arrive mixed together.

    A key is the name or the number of a sensor. A key is opened by its first sample, and its positions count its own
    samples. Each result carries its `key`. A call that is refused changes nothing for any key.

    `len(streams)` counts the open keys, `key in streams` tests for one, and a loop goes over them.

    Parameters
    ----------
    template : L0Stream, TVStream or Detector
        A stream that has seen no samples. Each key gets a copy, so under `lam="auto"` each chooses its own penalty.
        With a `Detector` the results are `Changes`, and otherwise `Segments`.
    max_keys : int, default 1000000
        The most keys that may be open at once. A block that would open more is refused.

    Examples
    --------
    >>> import streamtv
    >>> sensors = streamtv.KeyedStreams(streamtv.L0Stream(lam=1.0))
    >>> sensors.extend(["a", "b", "a", "b", "a"], [0.0, 7.0, 0.0, 7.0, 9.0])
    Segments([Segment(start=0, stop=2, value=0.0, mean=0.0, final=True, exact=True, key='a')])
    """

    def __init__(self, template: BaseStream[object, _Results], *, max_keys: int = DEFAULT_MAX_KEYS) -> None:
        self._core = KeyedCore(template_spec(template), max_keys)
        self._table = KeyTable()
        self._lock = threading.Lock()
        self._watches_noise = self._core.spec.warms_up

    def push(self, key: Key, x: Sample, weight: SupportsFloat = 1.0, time: Time | None = None) -> _Results:
        """Adds one sample to one key. For many at once, `extend` is far quicker.

        Parameters
        ----------
        key : str or int
            The sensor. Keys are all text, or all integers.
        x : float or sequence of float
            The sample, or with several channels a number for each. NaN is a missing sample.
        weight : float, default 1
            How much the sample counts. 0 marks it as missing.
            A `Detector` treats all other weights alike.
        time : number, date or duration, optional
            When the sample was taken. Either all samples have a time, or none does.

        Returns
        -------
        Segments or Changes
            The segments that this sample made final, or the reports that it caused. Usually there are none.

        Examples
        --------
        >>> import streamtv
        >>> sensors = streamtv.KeyedStreams(streamtv.L0Stream(lam=1.0))
        >>> for reading in [3.0, 3.0, 9.0]:
        ...     for segment in sensors.push("pump", reading):
        ...         print(segment.key, segment.start, segment.stop, segment.value)
        pump 0 2 3.0
        """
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
        """Adds a block of samples, each to the stream of its key.

        Parameters
        ----------
        keys : array_like, str or int
            The sensor of each sample, or one sensor for the whole block. Keys are all text, or all integers.
        values : array_like
            The samples, of shape `(n,)`, or `(n, channels)` with several channels. NaN is a missing sample.
        weights : array_like, optional
            How much each sample counts. The default is 1, and 0 marks a missing sample.
            A `Detector` treats all other weights alike.
        times : array_like, optional
            A number, date or duration for each sample. By default a series or data frame gives its time index or date
            column. Either all samples have a time, or none does.
        progress : bool or callable, default False
            True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
            raises.
            A call that is stopped, also by Ctrl-C, adds none of its samples.

        Returns
        -------
        Segments or Changes
            The segments that these samples made final, or the reports that they caused. Those of each key are together
            and in order.

        Examples
        --------
        >>> import streamtv
        >>> sensors = streamtv.KeyedStreams(streamtv.L0Stream(lam=1.0))
        >>> final = sensors.extend(["pump", "fan", "pump", "fan"], [3.0, 7.0, 9.0, 7.0])
        >>> final.key.tolist(), final.value.tolist()
        (['pump'], [3.0])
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

    @_one_thread
    def tick(self, time: Time) -> _Results:
        """Tells every key's `Detector` that time has passed, as `Detector.tick` does. Other streams pass it over.

        Parameters
        ----------
        time : number, date or duration
            The present time, of the same kind as the samples' times.

        Returns
        -------
        Segments or Changes
            With `faults=True`, the reports of the keys that have now been silent for too long.

        Examples
        --------
        >>> import streamtv
        >>> sensors = streamtv.KeyedStreams(streamtv.Detector(faults=True, silence="10m"))
        >>> reports = sensors.extend(["freezer", "hall", "hall"], [-18.0, 21.0, 21.1], times=[0, 0, 600])
        >>> sensors.tick(900).key.tolist()
        ['freezer', 'freezer']
        """
        return self._tick(Instant.at(time))

    def _tick(self, instant: Instant) -> _Results:
        return self._named(self._core.tick(self._core.overdue(instant), instant))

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
        """Gives the results that later samples may still revise. It changes nothing.

        Parameters
        ----------
        keys : array_like, str or int, optional
            One key or several. By default, all.

        Returns
        -------
        Segments or Changes
            The provisional segments of those keys, or their alarms that are still raised.

        Examples
        --------
        >>> import streamtv
        >>> sensors = streamtv.KeyedStreams(streamtv.L0Stream(lam=1.0))
        >>> final = sensors.extend(["pump", "fan"], [3.0, 7.0])
        >>> sensors.provisional("fan").value
        array([7.])
        """
        return self._named(self._core.provisional(self._chosen(keys)))

    @_one_thread
    def close(self, keys: KeysLike | None = None) -> _Results:
        """Ends the signals of some keys or of all, and settles what is still open in them.

        Parameters
        ----------
        keys : array_like, str or int, optional
            One key or several. They are forgotten, and one that comes again starts at position 0. By default all keys
            are closed, and no more samples are taken.

        Returns
        -------
        Segments or Changes
            The provisional segments of those keys, now final, or their raised alarms, now confirmed or withdrawn.

        Examples
        --------
        >>> import streamtv
        >>> sensors = streamtv.KeyedStreams(streamtv.L0Stream(lam=1.0))
        >>> final = sensors.extend(["pump", "fan"], [3.0, 7.0])
        >>> sensors.close("fan")
        Segments([Segment(start=0, stop=1, value=7.0, mean=7.0, final=True, exact=True, key='fan')])
        >>> sensors.keys()
        ['pump']
        """
        results = self._close(self._chosen(keys))
        self._core.closed |= keys is None
        return results

    @_one_thread
    def close_idle(self, seconds: float) -> _Results:
        """Closes and forgets the keys that have gone silent, which frees their memory.

        Parameters
        ----------
        seconds : float
            How long a key must have had no samples, by this machine's clock and not by the samples' times. For a
            restored key, the count starts at the restore.

        Returns
        -------
        Segments or Changes
            What `close` gives for those keys.

        Examples
        --------
        >>> import streamtv
        >>> sensors = streamtv.KeyedStreams(streamtv.L0Stream(lam=1.0))
        >>> final = sensors.extend(["pump", "fan"], [3.0, 7.0])
        >>> len(sensors.close_idle(3600)), len(sensors)  # neither has been silent for an hour
        (0, 2)
        """
        return self._close(self._core.ids(idle=_inputs.penalty(seconds, "seconds")))

    @_one_thread
    def copy_of(self, key: Key) -> Any:
        """Gives a copy of one key's stream, for reading such things as its `n_seen`, `lam` or `bounds()`.

        Parameters
        ----------
        key : str or int
            An open key.

        Returns
        -------
        L0Stream, TVStream or Detector
            A separate stream in that key's present state. Samples that are added to it do not reach the original.

        Raises
        ------
        KeyError
            If the key is not open.

        Examples
        --------
        >>> import streamtv
        >>> sensors = streamtv.KeyedStreams(streamtv.L0Stream(lam=1.0))
        >>> final = sensors.extend(["pump", "fan"], [3.0, 7.0])
        >>> sensors.copy_of("pump").n_seen
        1
        """
        ids = self._table.known([key])
        if not len(ids) or not self._core.is_open(ids[0]):
            raise KeyError(key)
        stream = construct(self._core.spec.header(), BaseStream)
        core_of(stream).load(self._core.save_one(ids[0]))
        return stream

    @_one_thread
    def keys(self) -> list[Any]:
        """Lists the open keys.

        Returns
        -------
        list of str or list of int
            The keys that have had a sample, and have not been closed since.

        Examples
        --------
        >>> import streamtv
        >>> sensors = streamtv.KeyedStreams(streamtv.L0Stream(lam=1.0))
        >>> final = sensors.extend(["pump", "fan"], [3.0, 7.0])
        >>> sorted(sensors.keys())
        ['fan', 'pump']
        """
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
        """How much memory the streams of all keys take.

        Returns
        -------
        int
            The size in bytes, without the text of the keys.

        Examples
        --------
        >>> import streamtv
        >>> sensors = streamtv.KeyedStreams(streamtv.TVStream(lam=1.0))
        >>> final = sensors.extend(range(1000), [0.0] * 1000)
        >>> sensors.nbytes / len(sensors) < 2048
        True
        """
        return self._core.nbytes

    @_one_thread
    def to_bytes(self) -> bytes:
        """Saves the settings and the state of every key, so that a later run can go on from here.

        Returns
        -------
        bytes
            What `from_bytes` takes, on any platform and in any later release.

        Examples
        --------
        >>> import streamtv
        >>> sensors = streamtv.KeyedStreams(streamtv.L0Stream(lam=1.0))
        >>> final = sensors.extend(["pump", "fan"], [3.0, 7.0])
        >>> "pump" in streamtv.from_bytes(sensors.to_bytes())
        True
        """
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


def tick_at(streams: KeyedStreams[Result], instant: Instant) -> Result:
    """`KeyedStreams.tick`, which may also be on the clock of arrivals."""
    return streams._tick(instant)  # noqa: SLF001


def notes_by_key(streams: KeyedStreams[Result]) -> dict[Any, Notes]:
    core = keyed_core_of(streams)
    return dict(zip(streams.keys(), map(core.notes, core.ids()[:, None]), strict=True))


def keyed_core_of(streams: KeyedStreams[Result]) -> KeyedCore[Result]:
    return streams._core  # noqa: SLF001


def restored_core(data: bytes, spec: StreamSpec[Result]) -> KeyedCore[Result] | None:
    """The way back from `KeyedCore.to_bytes`. None if the bytes are those of another kind of stream than `spec`."""
    streams = from_bytes(data)
    core = keyed_core_of(streams) if isinstance(streams, KeyedStreams) else None
    return cast("KeyedCore[Result]", core) if core and core.spec == spec else None
