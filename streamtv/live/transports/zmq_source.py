"""Samples from ZeroMQ, and their segments."""

from __future__ import annotations

import time
from collections.abc import Iterable

import zmq

from streamtv import _inputs
from streamtv.live.clients import SourceClient
from streamtv.live.intake import DEFAULT_MAX_MESSAGE, IntakeOptions
from streamtv.live.transports import Backlog, Batch
from streamtv.live.transports.curve import Curve
from streamtv.live.transports.zmq_endpoint import LARGEST_FRAME, Endpoint, queue_length

_BATCH_MESSAGES = 1024
_BATCH_BYTES = 2**20
# The most that Linux buffers for one connection, by default.
_SYSTEM_BYTES = 32 * 2**20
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
        queue: int | str | None = None,
    ) -> None:
        # An object in a single frame has no topic to subscribe to, and may name a wanted key.
        topics = (
            [b""] if options.topics is None or options.unpack else [*options.topics, *[b"{"] * (options.dtype is None)]
        )
        self._subscriptions = topics if subscribes else []
        self._caught_up_at = time.monotonic()
        self._largest_frame = max(LARGEST_FRAME, 2 * options.max_message)
        self._peers_gone = 0  # by the time the queue was last empty
        self._behind = False
        self._queue_length = queue_length(queue, options.max_message)
        limits: dict[int, int] = {
            zmq.RCVHWM: self._queue_length,
            # Subscriptions count against the send mark.
            zmq.SNDHWM: 0,
            zmq.MAXMSGSIZE: self._largest_frame,
            zmq.LINGER: 0,
        }
        binds = not subscribes if bind is None else bind
        super().__init__(zmq.SUB if subscribes else zmq.PULL, address, binds, curve, limits)

    def _before_attaching(self) -> None:
        for key in self._subscriptions:
            self._socket.subscribe(key)

    @property
    def lag(self) -> float:
        return time.monotonic() - self._caught_up_at if self._behind else 0.0

    @property
    def backlog(self) -> Backlog:
        # A peer that has left keeps its queue until that has been read.
        peers = max(1, self._watcher.admissions - self._peers_gone)
        return Backlog(peers * self._queue_length, peers * _SYSTEM_BYTES)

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
            self._behind = self._more_is_waiting(len(messages))
            if not self._behind:
                self._peers_gone = self._watcher.admissions - self._watcher.peers
        # Connecting again throws the queue away, so it waits until that is empty.
        if self._watcher.retry_is_due() and not self._socket.poll(0):
            self._attach_again()
        return Batch(messages, self._oversized()) if self._watcher.oversized else Batch(messages)

    def _more_is_waiting(self, taken: int) -> bool:
        """A short queue runs empty while the system still holds many messages, which ZeroMQ has yet to fetch."""
        if taken >= max(2, self._queue_length):
            return True
        return (self._behind or 2 * taken >= self._queue_length) and self._watcher.has_unread_data()

    def _oversized(self) -> list[str]:
        senders, fault = self._watcher.oversized, f"an oversized frame (over {self._largest_frame} bytes)"
        return [f"{senders.popleft()} sent {fault}, so its connection was dropped" for _ in range(len(senders))]


class ZmqSource(SourceClient):
    """Receives samples on a SUB socket, which connects, or with `kind="pull"` on a PULL socket, which binds.

    A bad message is counted in `counts`, logged, and skipped. docs/messages.md describes the forms of messages.

    Parameters
    ----------
    address
        A port on this machine, "host:port", or any ZeroMQ address.
    kind
        "sub" or "pull".
    bind
        Whether to bind, if not as usual for the kind.
    keys
        Take only these keys. A device's key brings all of its fields.
    dtype
        Payloads are raw little-endian samples of this type, such as "float32".
    payload
        "json" (numbers, arrays and objects), "influx" (line protocol), "msgpack" or "gnuradio" (samples after tags).
    fields
        Read only these fields of each object, each as a signal. By default, all that are numeric.
    key_field, time_field
        The fields that hold the key and the time. By default they are found by their names.
    max_message
        The most bytes in a payload.
    queue
        What may wait for each sender: a size such as "64MiB", or a number of messages. By default 128 MiB.
    curve
        Certificates, to encrypt the connection.

    Examples
    --------
    ::

        with streamtv.ZmqSource("tcp://127.0.0.1:5555", fields=["temperature"]) as source:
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
        payload: str = "json",
        fields: str | Iterable[str] = (),
        key_field: str | None = None,
        time_field: str | None = None,
        max_message: int = DEFAULT_MAX_MESSAGE,
        queue: int | str | None = None,
        curve: Curve | None = None,
    ) -> None:
        subscribes = _inputs.choice(kind, "kind", ("sub", "pull")) == "sub"
        options = IntakeOptions(
            keys, dtype, max_message, payload=payload, fields=fields, key_field=key_field, time_field=time_field
        )
        super().__init__(
            ZmqReceiver(address, bind, curve, subscribes=subscribes, options=options, queue=queue), options
        )
