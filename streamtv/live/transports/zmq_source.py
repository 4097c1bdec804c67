"""Samples from ZeroMQ, and their segments."""

from __future__ import annotations

import time
from collections.abc import Iterable

import zmq
from zmq.utils.monitor import recv_monitor_message

from streamtv import _inputs
from streamtv.live.clients import SourceClient
from streamtv.live.intake import DEFAULT_MAX_MESSAGE, IntakeOptions
from streamtv.live.transports import WAIT_SECONDS, Batch
from streamtv.live.transports.curve import Curve
from streamtv.live.transports.zmq_endpoint import DEFAULT_QUEUE, LARGEST_FRAME, Endpoint

_BATCH_MESSAGES = 1024
_BATCH_BYTES = 2**20
_NO_WAIT = int(zmq.DONTWAIT)


class ZmqReceiver(Endpoint):
    """The `Source` on a SUB socket, subscribed to the wanted keys or to everything, or else on a PULL socket."""

    def __init__(
        self,
        address: str | int,
        bind: bool | None,
        curve: Curve | None,
        *,
        subscribes: bool,
        options: IntakeOptions,
        queue: int = DEFAULT_QUEUE,
    ) -> None:
        self._subscriptions = (options.keys or [b""]) if subscribes else []
        self._monitor: zmq.Socket[bytes] | None = None
        self._dropped_at: float | None = None
        self._caught_up_at = self._watched_at = time.monotonic()
        self._behind = False
        limits: dict[int, int] = {
            zmq.RCVHWM: _inputs.count(queue, "queue", most=2**30),
            # Subscriptions count against the send mark.
            zmq.SNDHWM: 0,
            zmq.MAXMSGSIZE: max(LARGEST_FRAME, 2 * options.max_message),
            zmq.LINGER: 0,
        }
        binds = not subscribes if bind is None else bind
        super().__init__(zmq.SUB if subscribes else zmq.PULL, address, binds, curve, limits)

    def _before_attaching(self) -> None:
        self._monitor = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED)
        for key in self._subscriptions:
            self._socket.subscribe(key)

    def close(self) -> None:
        if self._monitor is not None and not self._monitor.closed:
            self._socket.disable_monitor()
            self._monitor.close(0)
        super().close()

    @property
    def lag(self) -> float:
        return time.monotonic() - self._caught_up_at if self._behind else 0.0

    def receive(self, wait: bool) -> Batch:
        receive, messages, size = self._open_socket().recv_multipart, [], 0
        try:
            messages.append(receive() if wait else receive(_NO_WAIT))
            if not self._behind:
                self._caught_up_at = time.monotonic()
            while len(messages) < _BATCH_MESSAGES and size < _BATCH_BYTES:
                messages.append(frames := receive(_NO_WAIT))
                size += len(frames[-1])
            self._behind = True
        except zmq.Again:
            self._behind = False
        if time.monotonic() - self._watched_at > WAIT_SECONDS and self._reconnect_if_dropped():
            return Batch(messages, [f"{self._address} sent an oversized frame or was refused; connecting again"])
        return Batch(messages)

    def _reconnect_if_dropped(self) -> bool:
        """ZeroMQ retries a lost connection at once, but never one that it dropped over an oversized frame."""
        self._watched_at = now = time.monotonic()
        while self._monitor is not None and self._monitor.poll(0):
            lost = recv_monitor_message(self._monitor)["event"] == zmq.EVENT_DISCONNECTED
            self._dropped_at = now if lost and not self._binds else None
        # Reconnecting throws the queue away, so it waits until that is empty.
        if self._dropped_at is None or now - self._dropped_at <= WAIT_SECONDS or self._socket.poll(0):
            return False
        self._dropped_at = None
        self._socket.disconnect(self._address)
        self._attach()
        return True


class ZmqSource(SourceClient):
    """Receives samples on a SUB socket, which connects, or with `kind="pull"` on a PULL socket, which binds.

    `bind` turns that round. `keys` limits it to those keys. With a `dtype`, payloads are raw little-endian
    samples; otherwise they are numbers or JSON. A bad message is counted in `counts`, logged, and skipped.

        with streamtv.ZmqSource("tcp://127.0.0.1:5555") as source:
            for segment in source.segments(streamtv.L0Stream()):
                print(segment)
    """

    def __init__(
        self,
        address: str | int,
        *,
        kind: str = "sub",
        bind: bool | None = None,
        keys: Iterable[str | int] = (),
        dtype: str | None = None,
        max_message: int = DEFAULT_MAX_MESSAGE,
        queue: int = DEFAULT_QUEUE,
        curve: Curve | None = None,
    ) -> None:
        subscribes = _inputs.choice(kind, "kind", ("sub", "pull")) == "sub"
        options = IntakeOptions(keys, dtype, max_message)
        super().__init__(
            ZmqReceiver(address, bind, curve, subscribes=subscribes, options=options, queue=queue), options
        )
