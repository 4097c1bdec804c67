"""One ZeroMQ socket, set up so that it neither hangs, nor leaks, nor listens more widely than asked."""

from __future__ import annotations

import asyncio
import ipaddress
import logging
import re
from contextlib import suppress

import zmq

from streamtv import _inputs
from streamtv._errors import ClosedError, InputError, StreamTVError, bad_setting
from streamtv.live.transports import WAIT_SECONDS
from streamtv.live.transports.curve import Curve, secure
from streamtv.live.transports.zmq_watcher import Watcher

_DEFAULT_QUEUE_MESSAGES = 10_000
_DEFAULT_QUEUE_BYTES = 128 * 2**20
_UNITS = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30}
# The largest frame that ZeroMQ will buffer. It drops the connection over a larger one.
LARGEST_FRAME = 16 * 2**20
_LINGER_MS = 3000
# A dead link is silent, so the system probes it. ZeroMQ's own heartbeats are not used: when one times out
# behind a full queue it drops a live connection, and can abort the process (libzmq issue 3937).
# The system does not probe a link that has data on its way; `Link.is_dead` covers those.
_KEEPALIVE: dict[int, int] = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 10,
    zmq.TCP_KEEPALIVE_INTVL: 5,
    zmq.TCP_KEEPALIVE_CNT: 4,
}


def queue_length(queue: int | str | None, largest: int) -> int:
    """How many messages of up to `largest` bytes may wait. `queue` is that number, or a size such as "64MiB".

    ZeroMQ counts only messages. The count is fixed, since lowering it on a live connection can block that for good.
    """
    if queue is None:
        return max(1, min(_DEFAULT_QUEUE_MESSAGES, _DEFAULT_QUEUE_BYTES // largest))
    if not isinstance(queue, str):
        return _inputs.count(queue, "queue", most=2**30)
    match = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([a-z]+)", queue.lower())
    if not match or match[2] not in _UNITS or not float(match[1]):
        raise bad_setting("queue", f"must be a number of messages, or a size such as 64MiB, not {queue!r:.40}")
    return max(1, min(int(float(match[1]) * _UNITS[match[2]]) // largest, 2**30))


def full_address(address: str | int) -> str:
    """A bare port is on loopback, and host:port is TCP."""
    text = str(address)
    if "://" not in text:
        if not (match := re.fullmatch(r"(?:(.*):)?(\d+|\*)", text)):
            raise InputError(f"{text!r} is not an address; give a port, host:port, or one like tcp://host:port")
        text = f"tcp://{match[1] or '127.0.0.1'}:{match[2]}"
    port = text.rpartition(":")[2]
    # ZeroMQ would take the port modulo 65536.
    if text.startswith("tcp://") and port != "*" and not (port.isdecimal() and int(port) < 2**16):
        raise InputError(f"{text!r} does not end in a port from 0 to 65535")
    return text.replace("://localhost:", "://127.0.0.1:")


def is_local(address: str) -> bool:
    scheme, _, place = address.partition("://")
    with suppress(ValueError):
        return scheme in ("ipc", "inproc") or ipaddress.ip_address(place.rpartition(":")[0].strip("[]")).is_loopback
    return False


class Endpoint:
    """The base of the receiver and the sender. Like a socket, it belongs to one thread."""

    def __init__(self, kind: int, address: str | int, bind: bool, curve: Curve | None, options: dict[int, int]) -> None:
        self._address, self._binds = full_address(address), bind
        # A context of its own can be ended, which is what sends the last messages. inproc needs the shared one.
        self._shared = self._address.startswith("inproc://")
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context.instance() if self._shared else zmq.Context()
        self._socket: zmq.Socket[bytes] = self._context.socket(kind)
        self._watcher = Watcher(self._address, bind, secured=curve is not None)
        wait = int(1000 * WAIT_SECONDS)
        common: dict[int, int] = {
            zmq.LINGER: _LINGER_MS,
            zmq.RCVTIMEO: wait,
            zmq.SNDTIMEO: wait,
            zmq.IPV6: int("[" in self._address),
        }
        try:
            for option, value in (common | _KEEPALIVE | options).items():
                self._socket.set(option, value)
            admitted = frozenset() if curve is None else secure(self._socket, curve, bind)
            if not self._shared:
                self._watcher.start(self._socket, admitted, receives=kind in (zmq.SUB, zmq.PULL))
            self._before_attaching()
            self._attach()
        except BaseException:
            self.close()
            raise
        if bind and curve is None and not is_local(self._address):
            logging.getLogger("streamtv").warning(
                "%s is open to anyone who can reach it; consider CURVE", self._address
            )

    def _before_attaching(self) -> None:
        """For what must be in place before the first connection."""

    def _attach(self) -> None:
        try:
            (self._socket.bind if self._binds else self._socket.connect)(self._address)
        except zmq.ZMQError as error:
            verb = "listen on" if self._binds else "connect to"
            raise StreamTVError(f"cannot {verb} {self._address}: {zmq.strerror(error.errno or 0)}") from None

    def _attach_again(self) -> None:
        """ZeroMQ retries a lost connection, but never one that was refused, or dropped over an oversized frame."""
        self._watcher.retry_at = None
        with suppress(zmq.ZMQError):
            self._socket.disconnect(self._address)
        self._attach()

    @property
    def address(self) -> str:
        """Where it listens or connects, with the port that was picked for `*`."""
        return self._open_socket().get_string(zmq.LAST_ENDPOINT) if self._binds else self._address

    def _open_socket(self) -> zmq.Socket[bytes]:
        if self._socket.closed:
            raise ClosedError("the socket is closed")
        return self._socket

    async def until_readable(self) -> None:
        """Waits a bounded time for a message. It always lets other tasks run, which a ready receive would not."""
        socket, loop = self._open_socket(), asyncio.get_running_loop()
        await asyncio.sleep(0)
        if socket.closed or socket.poll(0):
            return
        woken, descriptor = asyncio.Event(), socket.fileno()
        timer = loop.call_later(WAIT_SECONDS, woken.set)
        loop.add_reader(descriptor, woken.set)
        try:
            await woken.wait()
        finally:
            timer.cancel()
            loop.remove_reader(descriptor)

    def close(self) -> None:
        """Waits up to three seconds for queued messages to leave."""
        self._socket.close()
        self._watcher.wait()
        if not (self._shared or self._context.closed):
            self._context.term()
