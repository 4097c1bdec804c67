"""All that the public sources and sinks do, whatever their transport. Every plain name here is public."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from dataclasses import fields
from itertools import groupby
from typing import Generic, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from streamtv import _frames, _inputs, _times
from streamtv._changes import Change
from streamtv._errors import InputError, InputTypeError
from streamtv._records import Columns, Item, Schema
from streamtv._segments import Segment
from streamtv.live.feeds import DEFAULT_MAX_GAP, Counts, Feeds, Results, Row
from streamtv.live.intake import IntakeOptions
from streamtv.live.messages import dumps
from streamtv.live.notices import Notices
from streamtv.live.service import Service
from streamtv.live.transports import Connection, Sink, Source
from streamtv.streams.base import BaseStream

_FIELDS = {kind: [field.name for field in fields(kind)] for kind in (Segment, Change)}
_RETRY_SECONDS = 0.002

Message = tuple[bytes, bytes]
_Sendable = Segment | Change | Iterable[Segment | Change]
_Transport = TypeVar("_Transport", bound=Connection)
_Sink = TypeVar("_Sink", bound=Sink)


class _Client(Generic[_Transport]):
    def __init__(self, transport: _Transport) -> None:
        self._transport = transport

    @property
    def address(self) -> str:
        """Where it listens or connects.

        Returns
        -------
        str
            The address. If a ZeroMQ port was given as `*`, this has the free port that was picked.

        Examples
        --------
        >>> import streamtv
        >>> with streamtv.ZmqSink("tcp://127.0.0.1:*") as sink:
        ...     print(sink.address)  # doctest: +ELLIPSIS
        tcp://127.0.0.1:...
        """
        return self._transport.address

    def close(self) -> None:
        """Closes the connection. Leaving a `with` block does this too.

        A sink first waits for its queued messages to leave: on ZeroMQ for up to 3 seconds, and on MQTT until the broker
        has taken none for 3 seconds. It logs a warning if any stay unsent.

        Examples
        --------
        >>> import streamtv
        >>> sink = streamtv.ZmqSink("tcp://127.0.0.1:*")
        >>> sink.close()
        """
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        # In a thread, because it waits for the queue. Nothing else uses the transport by now.
        await asyncio.to_thread(self.close)


class SourceClient(_Client[Source]):
    def __init__(self, source: Source, options: IntakeOptions) -> None:
        super().__init__(source)
        self._options, self.counts = options, Counts()

    @property
    def lag(self) -> float:
        """For how long the program has been behind with its messages. It grows if they come faster than they are read.

        Returns
        -------
        float
            The seconds for which messages have been waiting without a break, or 0 if none is waiting.

        Examples
        --------
        >>> import streamtv
        >>> with streamtv.ZmqSource("tcp://127.0.0.1:*", kind="pull") as source:
        ...     print(source.lag)
        0.0
        """
        return self._transport.lag

    def segments(
        self,
        template: BaseStream[Item, Columns[object]],
        *,
        provisional: int | str | None = None,
        timeout: float | None = None,
        idle: float | None = None,
        max_keys: int | None = None,
        max_gap: int = DEFAULT_MAX_GAP,
        replays: str = "drop",
        wait: float | None = None,
    ) -> Iterator[Item]:
        """Receives samples, runs a stream for each key, and yields the results as they come.

        Parameters
        ----------
        template : L0Stream, TVStream or Detector
            A stream that has seen no samples. Each key gets a copy.
        provisional : int or "change", optional
            Also yields a key's provisional segments: after every so many of its samples, or with "change" whenever
            their boundaries move. This is checked once for each batch of messages. A `Detector` does not take it.
        timeout : float, optional
            After this many seconds without any message, all keys are closed and the loop ends. By default it never
            ends.
        idle : float, optional
            Closes a key after this many seconds without a message for it. If it returns, its positions go on from where
            they were.
        max_keys : int, optional
            The most keys that may be open at once. The samples of further keys are rejected. By default it is as many
            as fit in a third of the memory, and at most 1,000,000.
        max_gap : int, default 2**40
            The most samples that a message's `seq` may skip. `seq` is the position of its first sample in its key's
            signal, and skipped samples count as missing. A message that skips more is rejected.
        replays : {"drop", "restart"}, default "drop"
            What it means if `seq` goes back. "drop" takes the samples for repeats, and drops them. "restart" takes them
            for new samples from a sender that has restarted its count.
        wait : float, optional
            Lets a message whose `seq` is too high wait for those before it, until none of them has come for this many
            seconds. By default the skipped samples count as missing at once.

        Yields
        ------
        Segment or Change
            Each segment when it becomes final. With a `Detector`, each alarm when it is raised, confirmed or withdrawn.
            With its `faults`, silence is timed by this loop's own clock, as in `streamtv serve`.

        Examples
        --------
        >>> import streamtv
        >>> with streamtv.ZmqSource("tcp://127.0.0.1:*", kind="pull") as source:
        ...     with streamtv.ZmqSink(source.address, kind="push") as sensor:
        ...         sensor.send_samples("pump", [3.0, 3.0, 9.0, 9.0])
        ...     for segment in source.segments(streamtv.L0Stream(lam=1.0), timeout=0.5):
        ...         print(segment.key, segment.start, segment.stop, segment.value)
        pump 0 2 3.0
        pump 2 4 9.0
        """
        feeds = Feeds(
            template, Notices(), provisional=provisional, max_keys=max_keys, max_gap=max_gap, replays=replays, wait=wait
        )
        batches = self._service(feeds, timeout, idle).run()
        return (cast(Item, each) for results in batches for each in _items(results, feeds.spec.schema))

    def asegments(
        self,
        template: BaseStream[Item, Columns[object]],
        *,
        provisional: int | str | None = None,
        timeout: float | None = None,
        idle: float | None = None,
        max_keys: int | None = None,
        max_gap: int = DEFAULT_MAX_GAP,
        replays: str = "drop",
        wait: float | None = None,
    ) -> AsyncIterator[Item]:
        """Does what `segments` does, for `async for`.

        Parameters
        ----------
        template : L0Stream, TVStream or Detector
            A stream that has seen no samples. Each key gets a copy.
        provisional, timeout, idle, max_keys, max_gap, replays, wait : optional
            As in `segments`.

        Yields
        ------
        Segment or Change
            Each segment when it becomes final. With a `Detector`, each alarm when it is raised, confirmed or withdrawn.

        Examples
        --------
        >>> import asyncio
        >>> import streamtv
        >>> async def main():
        ...     async with streamtv.ZmqSource("tcp://127.0.0.1:*", kind="pull") as source:
        ...         async with streamtv.ZmqSink(source.address, kind="push") as sensor:
        ...             await sensor.asend_samples("pump", [3.0, 3.0, 9.0, 9.0])
        ...         async for segment in source.asegments(streamtv.L0Stream(lam=1.0), timeout=0.5):
        ...             print(segment.key, segment.value)
        >>> asyncio.run(main())
        pump 3.0
        pump 9.0
        """
        feeds = Feeds(
            template, Notices(), provisional=provisional, max_keys=max_keys, max_gap=max_gap, replays=replays, wait=wait
        )
        return cast("AsyncIterator[Item]", self._aitems(self._service(feeds, timeout, idle), feeds.spec.schema))

    def _service(self, feeds: Feeds, timeout: float | None, idle: float | None) -> Service:
        self.counts = feeds.counts
        return Service(self._transport, self._options, feeds, idle=idle, timeout=timeout)

    async def _aitems(self, service: Service, schema: Schema[Columns[object]]) -> AsyncIterator[object]:
        await self._transport.until_readable()
        for results in service.run(wait=False):
            for item in _items(results, schema):
                yield item
            if service.receiving:
                await self._transport.until_readable()


def _items(results: Results, schema: Schema[Columns[object]]) -> Iterator[object]:
    for rows in results.values():
        for row in rows:
            row.pop("text", None)
            for name in schema.vectors:
                row[name] = tuple(row[name])
            yield schema.item(**row)


class SinkClient(_Client[_Sink]):
    def _send(self, messages: Iterable[Message]) -> None:
        for message in messages:
            while not self._transport.offer(*message, wait=True):
                pass

    async def _asend(self, messages: Iterable[Message]) -> None:
        for message in messages:
            while not self._transport.offer(*message, wait=False):
                await asyncio.sleep(_RETRY_SECONDS)
            await asyncio.sleep(0)

    def send(self, segments: _Sendable) -> None:
        """Sends segments or changes, in the form that `streamtv serve` sends and `streamtv watch` reads.

        Consecutive results with the same key go in one message, which docs/messages.md describes.

        Parameters
        ----------
        segments : Segment, Change, or iterable of them
            What to send. A result that has no key is sent under the empty key.

        Examples
        --------
        >>> import streamtv
        >>> sensors = streamtv.KeyedStreams(streamtv.L0Stream(lam=1.0))
        >>> with streamtv.ZmqSink("tcp://127.0.0.1:*") as sink:
        ...     sink.send(sensors.extend("pump", [3.0, 3.0, 9.0]))
        """
        self._send(_result_messages(segments))

    async def asend(self, segments: _Sendable) -> None:
        """Does what `send` does, but lets other asyncio tasks run while the queue is full.

        Parameters
        ----------
        segments : Segment, Change, or iterable of them
            What to send.

        Examples
        --------
        >>> import asyncio
        >>> import streamtv
        >>> async def main():
        ...     async with streamtv.ZmqSink("tcp://127.0.0.1:*") as sink:
        ...         await sink.asend(streamtv.segment([3.0, 3.0, 9.0], lam=1))
        >>> asyncio.run(main())
        """
        await self._asend(_result_messages(segments))

    def send_samples(
        self,
        key: str | int,
        values: ArrayLike,
        *,
        seq: int | None = None,
        times: object = None,
        weights: ArrayLike | None = None,
        epoch: str | int | None = None,
    ) -> None:
        """Sends samples of one sensor as one message, for a source or `streamtv serve` to read.

        Parameters
        ----------
        key : str or int
            The sensor.
        values : array_like
            One sample or a block of them. NaN is a missing sample. A source with the default `max_message` takes up to
            about 50,000 in a message.
        seq : int, optional
            The position of the first of these samples in the sensor's signal, counted from 0. It lets the receiver
            notice lost messages, and drop repeated ones.
        times : array_like, optional
            A number or a date for each sample. By default a series or data frame gives its time index or date column.
        weights : array_like, optional
            How much each sample counts. The default is 1, and 0 marks a missing sample.
        epoch : str or int, optional
            A label for this run of the sender, such as its start time. A new one tells the receiver that `seq` has
            started again.

        Examples
        --------
        >>> import streamtv
        >>> with streamtv.ZmqSink("tcp://127.0.0.1:*") as sink:
        ...     sink.send_samples("boiler", [60.1, 60.2], seq=0)
        ...     sink.send_samples("boiler", [60.0], seq=2)
        """
        self._send([samples_message(key, values, seq, times, weights, epoch)])

    async def asend_samples(
        self,
        key: str | int,
        values: ArrayLike,
        *,
        seq: int | None = None,
        times: object = None,
        weights: ArrayLike | None = None,
        epoch: str | int | None = None,
    ) -> None:
        """Does what `send_samples` does, but lets other asyncio tasks run while the queue is full.

        Parameters
        ----------
        key : str or int
            The sensor.
        values : array_like
            One sample or a block of them.
        seq, times, weights, epoch : optional
            As in `send_samples`.

        Examples
        --------
        >>> import asyncio
        >>> import streamtv
        >>> async def main():
        ...     async with streamtv.ZmqSink("tcp://127.0.0.1:*") as sink:
        ...         await sink.asend_samples("boiler", [60.1, 60.2], seq=0)
        >>> asyncio.run(main())
        """
        await self._asend([samples_message(key, values, seq, times, weights, epoch)])


def _plain(time: object) -> object:
    if isinstance(time, np.datetime64):
        return None if np.isnat(time) else time.astype("datetime64[us]").item()
    if isinstance(time, np.timedelta64):
        return float(time / np.timedelta64(1, "s"))
    return time


def _row(item: Segment | Change) -> Row:
    names = next((names for kind, names in _FIELDS.items() if isinstance(item, kind)), None)
    if names is None:
        raise InputTypeError(f"send takes segments or changes, not {type(item).__name__}; for samples use send_samples")
    row = {name: _plain(value) for name in names if (value := getattr(item, name)) is not None}
    return {"key": "", **row}


def _result_messages(segments: _Sendable) -> Iterable[Message]:
    rows = map(_row, [segments] if isinstance(segments, Segment | Change) else segments)
    return ((str(key).encode(), dumps(list(run))) for key, run in groupby(rows, lambda row: row["key"]))


def samples_message(
    key: str | int,
    values: ArrayLike,
    seq: int | None,
    times: object,
    weights: ArrayLike | None,
    epoch: str | int | None,
) -> Message:
    frame = _frames.opened_by_rows(values)
    array = np.atleast_1d(_inputs.as_floats(frame or values, "values"))
    if np.isinf(array).any():
        raise InputError("the value is infinite; use NaN for a missing sample", int(np.nonzero(np.isinf(array))[0][0]))
    content: dict[str, object] = {} if seq is None else {"seq": _inputs.count(seq, "seq", least=0)}
    content["values"] = _inputs.packed(array)
    if weights is not None:
        content["weights"] = _inputs.as_weights(weights, len(array))
    if (times := frame.times() if frame and times is None else times) is not None:
        clock, ticks, _ = _times.as_times(
            times if np.iterable(times) or _frames.is_labelled(times) else [times], len(array)
        )
        content["times"] = [_plain(time) for time in _times.scalars(ticks, clock)]
    if epoch is not None:
        content["epoch"] = epoch
    return str(key).encode(), dumps(content)
