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
from streamtv.streams.keyed import DEFAULT_MAX_KEYS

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
        """Where it listens or connects, with the port that was picked for `*`."""
        return self._transport.address

    def close(self) -> None:
        """Waits up to three seconds for queued messages to leave."""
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
        """For how many seconds messages have been waiting without a break. 0 when it keeps up."""
        return self._transport.lag

    def segments(
        self,
        template: BaseStream[Item, Columns[object]],
        *,
        provisional: int | str | None = None,
        timeout: float | None = None,
        idle: float | None = None,
        max_keys: int = DEFAULT_MAX_KEYS,
        max_gap: int = DEFAULT_MAX_GAP,
        replays: str = "drop",
        wait: float | None = None,
    ) -> Iterator[Item]:
        """Runs a copy of `template` for each key, and yields segments as they become final.

        With a `Detector` as the template it yields each `Change` as it is raised, confirmed or withdrawn.

        `provisional` is as for `feed`. After `timeout` seconds without a message all keys are closed and the
        iteration ends; a key silent for `idle` seconds is closed alone. A `seq` may skip up to `max_gap`
        samples, and one seen before is a replay to "drop" or a "restart". A message whose `seq` is early waits
        for those before it, until none of them has come for `wait` seconds.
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
        max_keys: int = DEFAULT_MAX_KEYS,
        max_gap: int = DEFAULT_MAX_GAP,
        replays: str = "drop",
        wait: float | None = None,
    ) -> AsyncIterator[Item]:
        """`segments` for `async for`."""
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
        """Sends segments or changes as `streamtv serve` does: one message for each run of the same key."""
        self._send(_result_messages(segments))

    async def asend(self, segments: _Sendable) -> None:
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
        """Sends samples as a source takes them. `seq` is the position of the first in that key's signal."""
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
        clock, ticks = _times.as_times(
            times if np.iterable(times) or _frames.is_labelled(times) else [times], len(array)
        )
        content["times"] = [_plain(time) for time in _times.scalars(ticks, clock)]
    if epoch is not None:
        content["epoch"] = epoch
    return str(key).encode(), dumps(content)
