"""Segments, or samples, to ZeroMQ."""

from __future__ import annotations

import asyncio
import logging
import math
import threading
import time
import weakref
from contextlib import suppress
from typing import cast

import zmq

from streamtv import _inputs
from streamtv._errors import StreamTVError
from streamtv.live.clients import Message, SinkClient
from streamtv.live.transports import RESULTS_BYTES
from streamtv.live.transports.curve import Curve
from streamtv.live.transports.zmq_endpoint import Endpoint, queue_length

_MORE, _NO_WAIT = int(zmq.SNDMORE), int(zmq.DONTWAIT)
_LARGEST_SUBSCRIPTION = 4096
_SETTLING_SECONDS = 0.02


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
        queue: int | str | None = None,
    ) -> None:
        self._publishes = publishes
        self._subscribed = not self._publishes
        self._prefixes: set[bytes] = set()
        self._listened_at = time.monotonic()
        # A refusal makes ZeroMQ throw its queue away, so what is queued without a connection is also kept here.
        self._copies: list[Message] = []
        self._copied_after = 0  # the number of connections that there had been by then
        # The watcher's thread connects again while the owner has nothing to send.
        self._lock = threading.RLock()
        options: dict[int, int] = {
            zmq.SNDHWM: queue_length(queue, RESULTS_BYTES),
            zmq.MAXMSGSIZE: _LARGEST_SUBSCRIPTION,
        }
        if self._publishes:
            options[zmq.XPUB_NODROP] = int(lossless)
        binds = self._publishes if bind is None else bind
        super().__init__(zmq.XPUB if self._publishes else zmq.PUSH, address, binds, curve, options)

        self._keeps_copies = not (publishes or binds or self._shared)
        self._watcher.retry = weakref.WeakMethod(self._retry)

    def _retry(self) -> None:
        with self._lock:
            if self._socket.closed or not self._watcher.retry_is_due():
                return
            self._attach_again()
            with suppress(zmq.Again):
                for message in self._unsent():
                    self._socket.send_multipart(message, _NO_WAIT)

    def _unsent(self) -> list[Message]:
        """The messages queued since the last connection."""
        if self._copied_after != self._watcher.admissions:
            self._copies, self._copied_after = [], self._watcher.admissions
        return self._copies

    def _listen(self) -> bool:
        """Takes in subscriptions, which would otherwise pile up. True once there has been one."""
        self._listened_at = time.monotonic()
        with self._lock:
            while self._publishes and self._open_socket().poll(0):
                notice = self._socket.recv()
                if notice[:1] == b"\1":
                    self._subscribed = True
                    self._prefixes.add(notice[1:])
                elif notice[:1] == b"\0":
                    self._prefixes.discard(notice[1:])
        return self._subscribed

    def is_wanted(self, key: bytes) -> bool:
        """False if a message with this key would be dropped because nobody has subscribed to it."""
        self._listen()
        return not self._publishes or any(key[:length] in self._prefixes for length in range(len(key) + 1))

    def wait_for_subscriber(self, timeout: float | None = None) -> bool:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._listen() and time.monotonic() < deadline:
            with self._lock:
                self._socket.poll(100)
            self._retry()
        return self._subscribed

    async def await_subscriber(self, timeout: float | None = None) -> bool:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._listen() and time.monotonic() < deadline:
            await asyncio.sleep(_SETTLING_SECONDS)
        return self._subscribed

    def offer(self, key: bytes, payload: bytes, wait: bool) -> bool:
        socket = self._open_socket()
        if self._watcher.retry_at is not None:
            self._retry()
        with self._lock, suppress(zmq.Again):
            copies = self._unsent() if self._keeps_copies and not self._watcher.peers else None
            socket.send(key, _MORE if wait else _MORE | _NO_WAIT)
            socket.send(payload)
            if copies is not None:
                copies.append((key, payload))
            if time.monotonic() - self._listened_at > 1:
                self._listen()
            return True
        return False

    def give_up_at_a_refusal(self) -> None:
        """A refusal is then not logged, and is left to `raise_if_refused`."""
        self._watcher.gives_up = True

    def raise_if_refused(self) -> None:
        if refusal := self._watcher.refusal:
            with self._lock:
                self._copies = []
                self._socket.close(0)
            raise StreamTVError(refusal)

    def finish(self) -> bool:
        """Waits, however long it takes, until all that was queued has reached the reader's machine, and closes.

        False if a reader left while messages were on their way. Raises `StreamTVError` at a refusal.
        """
        watcher, left_early, calm = self._watcher, self._watcher.departures, 0
        # ZeroMQ does not tell when its queue is empty. It is once the system's own has stayed so for a moment.
        while calm < 3:
            self.raise_if_refused()
            waiting = self._unsent() or (self._binds and not self._publishes and not watcher.admissions)
            calm = 0 if (waiting and not self._shared) or watcher.has_data_on_its_way() else calm + 1
            time.sleep(_SETTLING_SECONDS)
        with self._lock:
            self._socket.set(zmq.LINGER, -1)
        self.close()
        self.raise_if_refused()
        return not (left_early or watcher.resets)

    def close(self) -> None:
        with self._lock:
            was_open = not self._socket.closed
            linger, began = cast(int, self._socket.get(zmq.LINGER)) / 1000 if was_open else 0, time.monotonic()
            self._socket.close()
        super().close()
        if was_open and (unsent := len(self._unsent())):
            cause = self._watcher.refusal or f"there was no reader at {self._address}"
            logging.getLogger("streamtv").warning("%d messages were not sent: %s", unsent, cause)
        elif 0 < 0.99 * linger < time.monotonic() - began:
            # ZeroMQ does not tell how many it threw away.
            logging.getLogger("streamtv").warning(
                "the last messages for %s were not sent: their reader did not take them in time", self._address
            )


class ZmqSink(SinkClient[ZmqSender]):
    """Sends results or samples over ZeroMQ.

    Use it in a `with` or `async with` block, and from one thread. If the other side refuses the connection, the sink
    logs that to the logger "streamtv", and tries again every second.

    Parameters
    ----------
    address : str or int
        A port on this machine, "host:port", or any ZeroMQ address. To listen on any free port, write
        `tcp://127.0.0.1:*`.
    kind : {"pub", "push"}, default "pub"
        The type of socket. "pub" listens, and sends each message to all who have subscribed by then. "push" connects,
        and queues its messages until a reader takes them.
    bind : bool, optional
        True to listen at the address, and False to connect to it. The default follows from `kind`.
    lossless : bool, default False
        For "pub": whether sending waits for a subscriber whose queue is full. By default that subscriber misses
        messages. "push" always waits.
    queue : int or str, optional
        How much may wait for each reader: a number of messages, or a size such as "64MiB". The default is 10,000
        messages.
    curve : Curve, optional
        Certificates with which to encrypt the connection. By default it is not encrypted.

    Examples
    --------
    >>> import streamtv
    >>> with streamtv.ZmqSink("tcp://127.0.0.1:*") as sink:
    ...     sink.send_samples("boiler", [60.1, 60.2], seq=0)
    """

    def __init__(
        self,
        address: str | int,
        *,
        kind: str = "pub",
        bind: bool | None = None,
        lossless: bool = False,
        queue: int | str | None = None,
        curve: Curve | None = None,
    ) -> None:
        publishes = _inputs.choice(kind, "kind", ("pub", "push")) == "pub"
        super().__init__(ZmqSender(address, bind, curve, publishes=publishes, lossless=lossless, queue=queue))

    def wait_for_subscriber(self, timeout: float | None = None) -> bool:
        """Waits until someone has subscribed, since a subscriber misses all that is sent before it joins.

        A "push" sink queues its messages instead, so it does not wait.

        Parameters
        ----------
        timeout : float, optional
            The most seconds to wait. By default there is no limit.

        Returns
        -------
        bool
            False if nobody subscribed in time.

        Examples
        --------
        >>> import streamtv
        >>> with streamtv.ZmqSink("tcp://127.0.0.1:*") as sink, streamtv.ZmqSource(sink.address) as source:
        ...     sink.wait_for_subscriber(timeout=10)
        True
        """
        return self._transport.wait_for_subscriber(timeout)

    async def await_subscriber(self, timeout: float | None = None) -> bool:
        """Does what `wait_for_subscriber` does, but lets other asyncio tasks run meanwhile.

        Parameters
        ----------
        timeout : float, optional
            The most seconds to wait. By default there is no limit.

        Returns
        -------
        bool
            False if nobody subscribed in time.

        Examples
        --------
        >>> import asyncio
        >>> import streamtv
        >>> with streamtv.ZmqSink("tcp://127.0.0.1:*") as sink, streamtv.ZmqSource(sink.address) as source:
        ...     asyncio.run(sink.await_subscriber(timeout=10))
        True
        """
        return await self._transport.await_subscriber(timeout)
