"""Segments, or samples, to ZeroMQ."""

from __future__ import annotations

import math
import time
from contextlib import suppress

import zmq

from streamtv import _inputs
from streamtv.live.clients import SinkClient
from streamtv.live.transports.curve import Curve
from streamtv.live.transports.zmq_endpoint import DEFAULT_QUEUE, Endpoint

_MORE, _NO_WAIT = int(zmq.SNDMORE), int(zmq.DONTWAIT)
_LARGEST_SUBSCRIPTION = 4096


class ZmqSender(Endpoint):
    """The `Sink` on a PUB socket, or else on a PUSH socket."""

    def __init__(
        self,
        address: str | int,
        bind: bool | None,
        curve: Curve | None,
        *,
        publishes: bool,
        lossless: bool,
        queue: int = DEFAULT_QUEUE,
    ) -> None:
        self._publishes = publishes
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
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._listen() and time.monotonic() < deadline:
            self._socket.poll(100)
        return self._subscribed

    async def await_subscriber(self, timeout: float | None = None) -> bool:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._listen() and time.monotonic() < deadline:
            await self.until_readable()
        return self._subscribed

    def offer(self, key: bytes, payload: bytes, wait: bool) -> bool:
        socket = self._open_socket()
        with suppress(zmq.Again):
            socket.send(key, _MORE if wait else _MORE | _NO_WAIT)
            socket.send(payload)
            if time.monotonic() - self._listened_at > 1:
                self._listen()
            return True
        return False

    def linger_for_ever(self) -> None:
        """Makes `close` wait until every queued message has left."""
        self._socket.set(zmq.LINGER, -1)


class ZmqSink(SinkClient[ZmqSender]):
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
        publishes = _inputs.choice(kind, "kind", ("pub", "push")) == "pub"
        super().__init__(ZmqSender(address, bind, curve, publishes=publishes, lossless=lossless, queue=queue))

    def wait_for_subscriber(self, timeout: float | None = None) -> bool:
        """A subscriber misses what is sent before it has joined, so wait for one. False if none came in time."""
        return self._transport.wait_for_subscriber(timeout)

    async def await_subscriber(self, timeout: float | None = None) -> bool:
        """`wait_for_subscriber` for asyncio."""
        return await self._transport.await_subscriber(timeout)
