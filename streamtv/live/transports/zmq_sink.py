"""Segments, or samples, to ZeroMQ."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from itertools import groupby
from typing import Any

import numpy as np
import zmq

from streamtv import _inputs, _times
from streamtv._errors import InputError, InputTypeError
from streamtv._segments import Segment
from streamtv.live import messages as wire
from streamtv.live.feeds import Row
from streamtv.live.transports.curve import Curve
from streamtv.live.transports.zmq_endpoint import DEFAULT_QUEUE, Endpoint

_FIELDS = [field.name for field in fields(Segment)]
_MORE, _NO_WAIT = int(zmq.SNDMORE), int(zmq.DONTWAIT)
_LARGEST_SUBSCRIPTION = 4096
_RETRY_SECONDS = 0.002

Message = tuple[bytes, bytes]


class ZmqSink(Endpoint):
    """Sends on a PUB socket, which binds, or with `kind="push"` on a PUSH socket, which connects.

    `bind` turns that round. PUB drops what a subscriber is too slow for, unless `lossless`; then, as with
    PUSH, sending waits. Either way at most `queue` messages are held for each peer.
    """

    def __init__(
        self,
        address: str | int,
        *,
        kind: str = "pub",
        bind: bool | None = None,
        lossless: bool = False,
        queue: int = DEFAULT_QUEUE,
        curve: Curve | None = None,
    ) -> None:
        self._publishes = _inputs.choice(kind, "kind", ("pub", "push")) == "pub"
        self._subscribed = not self._publishes
        self._listened_at = time.monotonic()
        options: dict[int, int] = {
            zmq.SNDHWM: _inputs.count(queue, "queue", most=2**30),
            zmq.MAXMSGSIZE: _LARGEST_SUBSCRIPTION,
        }
        if self._publishes:
            options[zmq.XPUB_NODROP] = int(lossless)
        binds = self._publishes if bind is None else bind
        super().__init__(zmq.XPUB if self._publishes else zmq.PUSH, address, binds, curve, options)

    def _listen(self) -> bool:
        """Takes in subscriptions, which would otherwise pile up. True once there has been one."""
        self._listened_at = time.monotonic()
        while self._publishes and self._open_socket().poll(0):
            self._subscribed |= self._socket.recv()[:1] == b"\1"
        return self._subscribed

    def wait_for_subscriber(self, timeout: float | None = None) -> bool:
        """A subscriber misses what is sent before it has joined, so wait for one. False if none came in time."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._listen() and time.monotonic() < deadline:
            self._socket.poll(100)
        return self._subscribed

    async def await_subscriber(self, timeout: float | None = None) -> bool:
        """`wait_for_subscriber` for asyncio."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._listen() and time.monotonic() < deadline:
            await self._until_readable()
        return self._subscribed

    def _offer(self, key: bytes, payload: bytes, wait: bool = True) -> bool:
        """Sends a message, or gives up after a bounded time."""
        socket = self._open_socket()
        with suppress(zmq.Again):
            socket.send(key, _MORE if wait else _MORE | _NO_WAIT)
            socket.send(payload)
            if time.monotonic() - self._listened_at > 1:
                self._listen()
            return True
        return False

    def _send(self, messages: Iterable[Message]) -> None:
        for message in messages:
            while not self._offer(*message):
                pass

    async def _asend(self, messages: Iterable[Message]) -> None:
        for message in messages:
            while not self._offer(*message, wait=False):
                await asyncio.sleep(_RETRY_SECONDS)
            await asyncio.sleep(0)

    def send(self, segments: Segment | Iterable[Segment]) -> None:
        """Sends segments as `streamtv serve` does: one message for each run of the same key."""
        self._send(_segment_messages(segments))

    async def asend(self, segments: Segment | Iterable[Segment]) -> None:
        await self._asend(_segment_messages(segments))

    def send_samples(
        self,
        key: str | int,
        values: Any,
        *,
        seq: int | None = None,
        times: Any = None,
        weights: Any = None,
        epoch: str | int | None = None,
    ) -> None:
        """Sends samples as a `ZmqSource` takes them. `seq` is the position of the first in that key's signal."""
        self._send([samples_message(key, values, seq, times, weights, epoch)])

    async def asend_samples(
        self,
        key: str | int,
        values: Any,
        *,
        seq: int | None = None,
        times: Any = None,
        weights: Any = None,
        epoch: str | int | None = None,
    ) -> None:
        await self._asend([samples_message(key, values, seq, times, weights, epoch)])


def _plain(time: Any) -> Any:
    if isinstance(time, np.datetime64):
        return None if np.isnat(time) else time.astype("datetime64[us]").item()
    if isinstance(time, np.timedelta64):
        return float(time / np.timedelta64(1, "s"))
    return time


def _row(segment: Segment) -> Row:
    if not isinstance(segment, Segment):
        raise InputTypeError(f"send takes segments, not {type(segment).__name__}; for samples use send_samples")
    row = {name: _plain(value) for name in _FIELDS if (value := getattr(segment, name)) is not None}
    return {"key": "", **row}


def _segment_messages(segments: Segment | Iterable[Segment]) -> Iterable[Message]:
    rows = map(_row, [segments] if isinstance(segments, Segment) else segments)
    return ((str(key).encode(), wire.dumps(list(run))) for key, run in groupby(rows, lambda row: row["key"]))


def samples_message(
    key: str | int, values: Any, seq: int | None, times: Any, weights: Any, epoch: str | int | None
) -> Message:
    array = np.atleast_1d(_inputs.as_floats(values, "values"))
    if np.isinf(array).any():
        raise InputError("the value is infinite; use NaN for a missing sample", int(np.nonzero(np.isinf(array))[0][0]))
    content: dict[str, Any] = {} if seq is None else {"seq": _inputs.count(seq, "seq", least=0)}
    content["values"] = _inputs.packed(array)
    if weights is not None:
        content["weights"] = _inputs.as_weights(weights, len(array))
    if (times := _times.index_times(values) if times is None else times) is not None:
        clock, ticks = _times.as_times(times if np.iterable(times) else [times], len(array))
        content["times"] = [_plain(time) for time in _times.scalars(ticks, clock)]
    if epoch is not None:
        content["epoch"] = epoch
    return str(key).encode(), wire.dumps(content)
