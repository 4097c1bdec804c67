"""Samples from ZeroMQ, and their segments."""

from __future__ import annotations

import math
import time
from collections.abc import AsyncIterator, Iterable, Iterator

import zmq
from zmq.utils.monitor import recv_monitor_message

from streamtv import _inputs
from streamtv._segments import Segment
from streamtv.live.feeds import DEFAULT_MAX_GAP, Counts, Feeds, Row
from streamtv.live.intake import Intake
from streamtv.live.messages import DTYPES
from streamtv.live.notices import Notices
from streamtv.live.transports.curve import Curve
from streamtv.live.transports.zmq_endpoint import DEFAULT_QUEUE, LARGEST_FRAME, WAIT_SECONDS, Endpoint
from streamtv.streams.base import Stream
from streamtv.streams.keyed import DEFAULT_MAX_KEYS

DEFAULT_MAX_MESSAGE = 2**20
_BATCH_MESSAGES = 1024
_BATCH_BYTES = 2**20
_NO_WAIT = int(zmq.DONTWAIT)


class ZmqSource(Endpoint):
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
        self._subscribes = _inputs.choice(kind, "kind", ("sub", "pull")) == "sub"
        self._keys = frozenset(str(key).encode() for key in ([keys] if isinstance(keys, str | int) else keys))
        self._dtype = None if dtype is None else _inputs.choice(dtype, "dtype", DTYPES)
        self._max_message = _inputs.count(max_message, "max_message", most=2**30)
        self._intake: Intake | None = None
        self._monitor: zmq.Socket[bytes] | None = None
        self._dropped_at: float | None = None
        self._caught_up_at = self._watched_at = time.monotonic()
        self._behind = False
        self.counts = Counts()
        options: dict[int, int] = {
            zmq.RCVHWM: _inputs.count(queue, "queue", most=2**30),
            # Subscriptions count against the send mark.
            zmq.SNDHWM: 0,
            zmq.MAXMSGSIZE: max(LARGEST_FRAME, 2 * self._max_message),
            zmq.LINGER: 0,
        }
        binds = not self._subscribes if bind is None else bind
        super().__init__(zmq.SUB if self._subscribes else zmq.PULL, address, binds, curve, options)

    def _before_attaching(self) -> None:
        self._monitor = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED)
        for key in (self._keys or [b""]) if self._subscribes else ():
            self._socket.subscribe(key)

    def close(self) -> None:
        if self._monitor is not None and not self._monitor.closed:
            self._socket.disable_monitor()
            self._monitor.close(0)
        super().close()

    @property
    def lag(self) -> float:
        """For how many seconds messages have been waiting without a break. 0 when it keeps up."""
        return time.monotonic() - self._caught_up_at if self._behind else 0.0

    def _receive(self, wait: bool) -> list[list[bytes]]:
        """The messages that are there, up to a batch, after waiting a bounded time for the first."""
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
        if time.monotonic() - self._watched_at > WAIT_SECONDS:
            self._watch_connection()
        return messages

    def _watch_connection(self) -> None:
        """ZeroMQ retries a lost connection at once, but never one that it dropped over an oversized frame."""
        self._watched_at = now = time.monotonic()
        while self._monitor is not None and self._monitor.poll(0):
            lost = recv_monitor_message(self._monitor)["event"] == zmq.EVENT_DISCONNECTED
            self._dropped_at = now if lost and not self._binds else None
        # Reconnecting throws the queue away, so it waits until that is empty.
        if self._dropped_at is not None and now - self._dropped_at > WAIT_SECONDS and not self._socket.poll(0):
            self._dropped_at = None
            if self._intake is not None:
                self._intake.reject(f"{self._address} sent an oversized frame or was refused; connecting again")
            self._socket.disconnect(self._address)
            self._attach()

    def _start(self, feeds: Feeds) -> Feeds:
        self._intake = Intake(feeds, Notices(), self._dtype, self._keys, self._max_message)
        self.counts = feeds.counts
        return feeds

    def _pump(self, wait: bool = True) -> bool:
        """Gives a batch to the feeds given to `_start`. False if there was no message."""
        messages = self._receive(wait)
        if messages and self._intake is not None:
            self._intake.take(messages)
        return bool(messages)

    def segments(
        self,
        template: Stream,
        *,
        provisional: int | str | None = None,
        timeout: float | None = None,
        idle: float | None = None,
        max_keys: int = DEFAULT_MAX_KEYS,
        max_gap: int = DEFAULT_MAX_GAP,
        replays: str = "drop",
    ) -> Iterator[Segment]:
        """Runs a copy of `template` for each key, and yields segments as they become final.

        `provisional` is as for `feed`. After `timeout` seconds without a message all keys are closed and the
        iteration ends; a key silent for `idle` seconds is closed alone. A `seq` may skip up to `max_gap`
        samples, and one seen before is a replay to "drop" or a "restart".
        """
        feeds = Feeds(template, Notices(), provisional=provisional, max_keys=max_keys, max_gap=max_gap, replays=replays)
        run = _Run(self._start(feeds), timeout, idle)
        return (segment for _ in iter(lambda: run.over, True) for segment in run.news(self._pump()))

    def asegments(
        self,
        template: Stream,
        *,
        provisional: int | str | None = None,
        timeout: float | None = None,
        idle: float | None = None,
        max_keys: int = DEFAULT_MAX_KEYS,
        max_gap: int = DEFAULT_MAX_GAP,
        replays: str = "drop",
    ) -> AsyncIterator[Segment]:
        """`segments` for `async for`."""
        feeds = Feeds(template, Notices(), provisional=provisional, max_keys=max_keys, max_gap=max_gap, replays=replays)
        return self._asegments(_Run(self._start(feeds), timeout, idle))

    async def _asegments(self, run: _Run) -> AsyncIterator[Segment]:
        while not run.over:
            await self._until_readable()
            for segment in run.news(self._pump(wait=False)):
                yield segment


class Sweeper:
    """Closes idle keys, looking only often enough to be within a tenth of the limit."""

    def __init__(self, feeds: Feeds, idle: float | None) -> None:
        self._feeds = feeds
        self._idle = math.inf if idle is None else _inputs.penalty(idle, "idle")
        self._due = time.monotonic() + self._idle

    def drain(self, now: float) -> dict[str, list[Row]]:
        if now < self._due:
            return self._feeds.drain()
        self._due = now + self._idle / 10
        return self._feeds.close_idle(self._idle)


class _Run:
    def __init__(self, feeds: Feeds, timeout: float | None, idle: float | None) -> None:
        self._feeds, self._sweeper = feeds, Sweeper(feeds, idle)
        self._timeout = math.inf if timeout is None else _inputs.penalty(timeout, "timeout")
        self._heard_at = time.monotonic()
        self.over = False

    def news(self, heard: bool) -> Iterator[Segment]:
        now = time.monotonic()
        self._heard_at = now if heard else self._heard_at
        self.over = now - self._heard_at > self._timeout
        for rows in (self._feeds.close_idle(0) if self.over else self._sweeper.drain(now)).values():
            for row in rows:
                if isinstance(row["value"], list):
                    row["value"], row["mean"] = tuple(row["value"]), tuple(row["mean"])
                yield Segment(**row)
