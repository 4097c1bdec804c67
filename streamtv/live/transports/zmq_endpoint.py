"""One ZeroMQ socket, set up so that it neither hangs, nor leaks, nor listens more widely than asked."""

from __future__ import annotations

import asyncio
import ipaddress
import logging
import re
from contextlib import suppress

import zmq

from streamtv._errors import ClosedError, InputError, StreamTVError
from streamtv.live.transports import WAIT_SECONDS
from streamtv.live.transports.curve import Curve, secure

DEFAULT_QUEUE = 10_000
# The largest frame that ZeroMQ will buffer. It drops the connection over a larger one.
LARGEST_FRAME = 16 * 2**20
_LINGER_MS = 3000
# A dead link is silent, so the system probes it. ZeroMQ's own heartbeats are not used: when one times out
# behind a full queue it drops a live connection, and can abort the process (libzmq issue 3937).
_KEEPALIVE: dict[int, int] = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 10,
    zmq.TCP_KEEPALIVE_INTVL: 5,
    zmq.TCP_KEEPALIVE_CNT: 4,
}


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
        self._authenticator = None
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
            if curve is not None:
                self._authenticator = secure(self._socket, curve, bind)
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
        if self._socket.closed:
            return
        self._socket.close()
        if self._authenticator is not None:
            self._authenticator.stop()
        if not self._shared:
            self._context.term()
