"""One connection to a broker, made again whenever it is lost, in a thread that alone touches paho's client.

Each connection gets a new client, so that nothing meant for one connection, such as an acknowledgement, goes out on the
next. What to send and what to do with the answers is the business of a `Role`.
"""

from __future__ import annotations

import logging
import os
import select
import socket
import ssl
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from streamtv._errors import ClosedError, StreamTVError
from streamtv.live.transports import WAIT_SECONDS
from streamtv.live.transports.mqtt_broker import Login
from streamtv.live.transports.mqtt_failures import (
    LostError,
    RefusedError,
    SilenceError,
    VersionError,
    why_it_ended,
    why_it_failed,
)
from streamtv.live.transports.mqtt_session import MOST_IN_FLIGHT, NEVER_EXPIRES, Session

try:
    from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags
    from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
    from paho.mqtt.packettypes import PacketTypes
    from paho.mqtt.properties import Properties
    from paho.mqtt.reasoncodes import ReasonCode

    from streamtv.live.transports.mqtt_client import ClientWithoutProperties
except ImportError:
    raise StreamTVError("MQTT needs paho-mqtt 2: pip install paho-mqtt, or streamtv's extra [mqtt]") from None

_log = logging.getLogger("streamtv")

# A link is dead after twice this without a word.
KEEPALIVE_SECONDS = 15
_ANSWER_SECONDS = 10.0
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.1, 5.0
_REMINDER_SECONDS = 60.0


class Role(Protocol):
    """Its methods are called in the link's thread."""

    @property
    def is_ready(self) -> bool:
        """Whether the broker has granted what `begin` asked for."""

    @property
    def has_room(self) -> bool:
        """Whether to read from the broker."""

    def begin(self, client: Client, session_present: bool, limits: Properties | None) -> None:
        """The broker has accepted a connection."""

    def read(self, client: Client) -> None: ...

    def write(self, client: Client) -> None:
        """Sends what is due. It may raise `RefusedError`."""

    def end(self) -> bool:
        """The connection is gone. True if a message may have caused that, so that waiting would not help."""


class Link:
    """A refusal is an error until the broker has once accepted the link. Later ones are logged, and it tries again."""

    def __init__(self, login: Login, session: Session, role: Role, largest_packet: int | None = None) -> None:
        self.trouble: str | None = None  # why there is no connection
        self.gives_up = False  # at any refusal
        self.heard_at = 0.0  # when the broker last sent anything
        self._login, self._session, self._role, self._largest_packet = login, session, role, largest_packet
        self._failure: StreamTVError | None = None
        self._version: str | None = None  # of the last connection that worked
        self._answer: ReasonCode | None = None
        self._cause: object = None  # of the end of this connection
        self._logged_at, self._patient, self._retries_at_once = 0.0, True, False
        self._tried, self._closing = threading.Event(), threading.Event()
        self._bell, self._rung = os.pipe(), False
        self._thread = threading.Thread(target=self._run, name="streamtv-mqtt", daemon=True)

    def start(self, patient: bool = True) -> None:
        """Waits for the outcome of the first attempt. If `patient`, a broker that is out of reach is no error."""
        self._patient = patient
        self._thread.start()
        try:
            self._tried.wait(_ANSWER_SECONDS if patient else None)
            self.check()
        except BaseException:
            self.close()
            raise

    def check(self) -> None:
        if self._closing.is_set():
            raise ClosedError(f"the connection to {self._login.address} is closed")
        if self._failure:
            raise self._failure

    def wake(self) -> None:
        """Makes the thread ask the role again."""
        if not self._rung and not self._closing.is_set():
            self._rung = True
            os.write(self._bell[1], b"\0")

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            os.write(self._bell[1], b"\0")
            # It may be stuck in looking up a name or in connecting. It then has nothing to send, and ends by itself.
            self._thread.join(1.0)

    def __del__(self) -> None:
        for descriptor in self._bell:
            os.close(descriptor)

    def _run(self) -> None:
        delay = _FIRST_RETRY_SECONDS
        try:
            while not self._closing.is_set():
                began, self._retries_at_once = time.monotonic(), False
                try:
                    self._connect_in_any_version()
                except StreamTVError as error:
                    if self._version is None or self.gives_up:
                        raise
                    self._report(str(error))
                except LostError as error:
                    if self._version is None and not self._patient:
                        raise StreamTVError(str(error)) from None
                    self._report(str(error))
                self._tried.set()
                if not self._retries_at_once:
                    lasted = time.monotonic() - began > _LAST_RETRY_SECONDS
                    delay = _FIRST_RETRY_SECONDS if lasted else min(2 * delay, _LAST_RETRY_SECONDS)
                    self._closing.wait(delay)
        except Exception as error:
            unforeseen = StreamTVError(f"the connection to {self._login.address} failed: {type(error).__name__}")
            self._failure = error if isinstance(error, StreamTVError) else unforeseen
            unforeseen.__cause__ = error
        finally:
            self._tried.set()

    def _report(self, trouble: str) -> None:
        if not self._closing.is_set() and (
            trouble != self.trouble or time.monotonic() - self._logged_at > _REMINDER_SECONDS
        ):
            self._logged_at = time.monotonic()
            _log.warning("%s; trying again", trouble)
        self.trouble = trouble

    def _connect_in_any_version(self) -> None:
        try:
            self._converse(self._login.version or "5")
        except (VersionError, SilenceError) as error:
            # A broker that has spoken MQTT 5 and now says nothing is only restarting.
            if isinstance(error, SilenceError) and (self._login.version or self._version == "5"):
                raise
            if self._login.version:
                raise RefusedError(str(error)) from None
            try:
                self._converse("3.1.1")
            except VersionError:
                raise RefusedError(f"{self._login.address} speaks neither MQTT 5 nor 3.1.1") from None

    def _converse(self, version: str) -> None:
        """One connection, from its start to its end. It returns only if the link is closed."""
        client, role, address = self._connect(version), self._role, self._login.address
        deadline, ready = time.monotonic() + _ANSWER_SECONDS, False
        try:
            while isinstance(link := client.socket(), socket.socket):
                self._rung, closing = False, self._closing.is_set()
                if self._answer is not None and not self._answer.is_failure:
                    with _in_full_packets(link):
                        role.write(client)
                    if not ready and (ready := role.is_ready):
                        self._admitted(version)
                if closing:
                    return
                if not (ready or role.has_room):
                    # The broker sends a resumed session's queue first, and the owner must start to take that.
                    self._tried.set()
                    deadline = time.monotonic() + _ANSWER_SECONDS
                if not ready and time.monotonic() > deadline:
                    raise (LostError if self._answer else SilenceError)(f"{address} does not answer in MQTT")
                if self._exchange(client, link) and self._answer is not None:
                    self.heard_at = time.monotonic()
                    deadline = self.heard_at + _ANSWER_SECONDS
            raise why_it_ended(self._login, version, self._answer, self._cause)
        finally:
            _hang_up(client)
            self._retries_at_once = role.end()

    def _admitted(self, version: str) -> None:
        if version == "3.1.1" and self._version != version and not self._login.version:
            _log.info("%s lacks MQTT 5, so this uses 3.1.1", self._login.address)
        if self.trouble:
            _log.info("connected to %s", self._login.address)
        self._version, self.trouble = version, None
        self._tried.set()

    def _exchange(self, client: Client, link: socket.socket) -> bool:
        """Waits briefly for something to read or write. Returns whether the broker has sent anything."""
        if client.socket() is None:
            return False
        reads, watched = self._answer is None or self._role.has_room, select.poll()
        watched.register(link, select.POLLIN * reads | select.POLLOUT * client.want_write())
        watched.register(self._bell[0], select.POLLIN)
        decrypted = reads and isinstance(link, ssl.SSLSocket) and link.pending()
        events, own = dict(watched.poll(0 if decrypted else 1000 * WAIT_SECONDS)), link.fileno()
        if self._bell[0] in events:
            os.read(self._bell[0], 256)
        heard = bool(decrypted or events.get(own, 0) & ~select.POLLOUT)
        try:
            if heard:
                client.loop_read() if self._answer is None else self._role.read(client)
            if client.want_write():
                client.loop_write()
            # While nothing is read, the answer to a ping would not be seen.
            if reads:
                client.loop_misc()
        except Exception as error:
            # paho lets errors of many kinds out of a malformed packet.
            kind = SilenceError if self._answer is None else LostError
            raise kind(f"{self._login.address} sent something that is not MQTT") from error
        return heard

    def _connect(self, version: str) -> Client:
        login, session, is_5 = self._login, self._session, version == "5"
        client = ClientWithoutProperties(
            CallbackAPIVersion.VERSION2,
            session.client_id,
            clean_session=None if is_5 else not session.persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if is_5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self._answer = self._cause = None
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        # The role keeps to the broker's limit itself.
        client.max_inflight_messages = 0
        if login.user is not None:
            client.username_pw_set(login.user, login.password())  # type: ignore[arg-type]
        if login.tls:
            client.tls_set_context(login.tls)
            client.on_log, client.on_socket_close = self._on_log, self._on_socket_close
        try:
            if is_5:
                client.connect(
                    login.host,
                    login.port,
                    KEEPALIVE_SECONDS,
                    clean_start=not session.persistent,
                    properties=self._connect_properties(),
                )
            else:
                client.connect(login.host, login.port, KEEPALIVE_SECONDS)
            if isinstance(link := client.socket(), socket.socket):
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, UnicodeError) as error:
            raise why_it_failed(login, error) from None
        return client

    def _connect_properties(self) -> Properties:
        asked = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        asked.ReceiveMaximum = MOST_IN_FLIGHT
        if self._session.persistent:
            asked.SessionExpiryInterval = NEVER_EXPIRES
        if self._largest_packet:
            asked.MaximumPacketSize = self._largest_packet
        return asked

    def _on_connect(
        self, client: Client, _: object, flags: ConnectFlags, answer: ReasonCode, limits: Properties | None
    ) -> None:
        self._answer, client.on_log = answer, None
        if not answer.is_failure:
            self._role.begin(client, flags.session_present, limits)

    def _on_disconnect(self, client: Client, _: object, flags: DisconnectFlags, why: ReasonCode, *more: object) -> None:
        if self._cause is None and why.is_failure and why != "Unspecified error":
            self._cause = str(why).lower()

    def _on_socket_close(self, client: Client, _: object, link: object) -> None:
        # If a refused certificate made the login fail to be written, the reason is still unread.
        if self._answer is None and self._cause is None and isinstance(link, ssl.SSLSocket):
            try:
                link.recv(1)
            except OSError:
                self._note_alert()

    def _on_log(self, client: Client, _: object, level: int, text: str) -> None:
        # Under TLS 1.3 a client certificate is refused after the handshake, where paho only logs the error.
        self._note_alert()

    def _note_alert(self) -> None:
        if isinstance(error := sys.exception(), ssl.SSLError) and "ALERT" in (error.reason or ""):
            self._cause = error


@contextmanager
def _in_full_packets(link: socket.socket) -> Iterator[None]:
    """paho writes each acknowledgement by itself, and a TCP packet for each costs more than reading the message."""
    if sys.platform != "linux":
        yield
        return
    with suppress(OSError):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)
    yield
    with suppress(OSError):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 0)


def _hang_up(client: Client) -> None:
    link = client.socket()
    client.disconnect()
    if link is not None:
        link.close()
