"""The part of an MQTT source that runs in the link's thread: it subscribes, reads and acknowledges."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from streamtv._text import quoted
from streamtv.live.transports import mqtt_topics
from streamtv.live.transports.mqtt_failures import RefusedError
from streamtv.live.transports.mqtt_session import NEVER_EXPIRES, Session

if TYPE_CHECKING:
    from paho.mqtt.client import Client, MQTTMessage
    from paho.mqtt.reasoncodes import ReasonCode

_log = logging.getLogger("streamtv")

# What is read in one go, and how many such reads may wait. The rest waits in the socket and at the broker.
READ_MESSAGES, READ_BYTES = 1024, 2**20
_WAITING_MESSAGES, _WAITING_BYTES = 2 * READ_MESSAGES, 4 * READ_BYTES
_CONFIRM_SECONDS = 0.1
_SIGN_OF_LIFE_SECONDS = 5.0
# A broker takes a client's packets in order, so its answer to a request shows that it has the acknowledgements before
# it. Leaving a topic that was never joined is the one request that changes nothing and needs no permission.
_NO_TOPIC = "streamtv/no-such-topic"

# The topic (None if it is not UTF-8), the payload, the packet id (0 at QoS 0), and the flags DUP and RETAIN.
Delivery = tuple[bytes | None, bytes, int, bool, bool]


class Connected(NamedTuple):
    connection: int
    session_present: bool


class Read(NamedTuple):
    deliveries: list[Delivery]
    nbytes: int


class Confirmed(NamedTuple):
    """The broker has the acknowledgements up to that batch of receipts."""

    batch: int


class Acknowledgements(NamedTuple):
    connection: int
    packet_ids: list[int]
    batch: int | None


class Subscriber:
    """The `Role` of a source. It passes on what happens, in order, as `events`."""

    def __init__(self, address: str, session: Session, filters: Sequence[str], qos: int, retained: bool) -> None:
        self.events: deque[Connected | Read | Confirmed] = deque()
        self.acknowledgements: deque[Acknowledgements] = deque()
        self.has_events = threading.Event()
        # Each count has one writer: the first two are the link's thread's, and the others the owner's.
        self.messages_read = self.bytes_read = self.messages_taken = self.bytes_taken = 0
        self._address, self._session, self._filters = address, session, filters
        self._qos, self._retained = qos, retained
        self._connection = 0
        self._granted: list[ReasonCode] | None = None
        self._deliveries: list[Delivery] = []
        self._nbytes = 0
        self._unconfirmed: int | None = None
        self._question: tuple[int | None, int] | None = None  # its packet id, and the batch that it confirms
        self._asked_at = 0.0
        self._demoted = mqtt_topics.overlapping(session.former_filters, filters)
        self._leaving: int | None = None  # the packet id of the request to leave the former filters
        self._gets_copies = False
        self._expiry = NEVER_EXPIRES
        self.wants_answer = False  # the owner sets it
        self.is_ready = False

    @property
    def has_room(self) -> bool:
        return (
            self.messages_read - self.messages_taken < _WAITING_MESSAGES
            and self.bytes_read - self.bytes_taken < _WAITING_BYTES
        )

    def begin(self, client: Client, session_present: bool, limits: object) -> None:
        self._connection += 1
        self._tell(Connected(self._connection, session_present))
        client.on_message, client.on_subscribe = self._on_message, self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        self._check_expiry(getattr(limits, "SessionExpiryInterval", NEVER_EXPIRES))
        self._subscribe(client, session_present)
        if session_present and self._session.former_filters:
            self._leaving = client.unsubscribe(list(self._session.former_filters))[1]

    def _check_expiry(self, granted: int) -> None:
        if self._session.persistent and granted < self._expiry:
            lost = "if the service is away for longer, all that is published meanwhile is lost"
            _log.warning("%s keeps our session for only %d s; %s", self._address, granted, lost)
        self._expiry = granted

    def _subscribe(self, client: Client, session_present: bool) -> None:
        """The former filters are left only after this, so that a topic that both cover is never without one.

        In between, the broker may send a copy of a message for each filter. So the same request lowers the former ones
        to QoS 0, which marks their copies. That is not safe under 3.1.1, where mosquitto sends one copy, at either QoS.
        """
        from paho.mqtt.subscribeoptions import SubscribeOptions

        wanted = [(each, self._qos) for each in self._filters]
        if client.protocol == 5:
            demoted = [(each, 0) for each in self._demoted if session_present]
            send = SubscribeOptions.RETAIN_SEND_ON_SUBSCRIBE if self._retained else SubscribeOptions.RETAIN_DO_NOT_SEND
            client.subscribe([(each, SubscribeOptions(qos, retainHandling=send)) for each, qos in wanted + demoted])
        else:
            client.subscribe(wanted)

    def read(self, client: Client) -> None:
        deliveries, count = self._deliveries, -1
        try:
            while count < (count := len(deliveries)) < READ_MESSAGES and self._nbytes < READ_BYTES:
                client.loop_read()
        finally:
            self._pass_on()

    def write(self, client: Client) -> None:
        if self._granted is not None and self._leaving is None and not self.is_ready:
            self._check(self._granted)
        while self.acknowledgements:
            connection, packet_ids, batch = self.acknowledgements.popleft()
            if connection == self._connection:
                for packet_id in packet_ids:
                    client.ack(packet_id, 1)
                self._unconfirmed = batch
        silence = time.monotonic() - self._asked_at
        if self._unconfirmed is not None and self._question is None and silence > _CONFIRM_SECONDS:
            self._question = client.unsubscribe(_NO_TOPIC)[1], self._unconfirmed
            self._unconfirmed, self._asked_at = None, time.monotonic()
        elif self.wants_answer or (silence > _SIGN_OF_LIFE_SECONDS and self.messages_read > self.messages_taken):
            # In place of a ping, whose answer would be late behind the messages and so end the connection.
            client.unsubscribe(_NO_TOPIC)
            self._asked_at, self.wants_answer = time.monotonic(), False

    def end(self) -> bool:
        self._pass_on()
        self._granted = self._unconfirmed = self._question = self._leaving = None
        self.is_ready = self._gets_copies = False
        return False

    def _check(self, granted: list[ReasonCode]) -> None:
        for name, answer in zip(self._filters, granted, strict=False):
            if answer.is_failure:
                why = "" if answer == "Unspecified error" else f": {str(answer).lower()}"
                raise RefusedError(
                    f"{self._address} refused the subscription to {quoted(name)}{why}; "
                    "choose topics that this user may read"
                )
            if self._session.persistent and answer.value == 0:
                lost = "what is published while the service is down will be lost"
                _log.warning("%s grants only QoS 0 for %s, so %s", self._address, quoted(name), lost)
        self.is_ready = True

    def _on_message(self, client: Client, _: object, message: MQTTMessage) -> None:
        if self._gets_copies and not message.qos:
            return
        try:
            topic = message.topic.encode()
        except UnicodeDecodeError:
            topic = None
        payload = bytes(message.payload)
        self._deliveries.append((topic, payload, message.qos and message.mid, message.dup, message.retain))
        self._nbytes += len(payload) + len(topic or b"")

    def _on_subscribe(self, client: Client, _: object, packet_id: int, codes: list[ReasonCode], *more: object) -> None:
        self._granted, self._gets_copies = codes, len(codes) > len(self._filters)

    def _on_unsubscribe(self, client: Client, _: object, packet_id: int, *more: object) -> None:
        if packet_id == self._leaving:
            self._leaving, self._gets_copies = None, False
        elif self._question and self._question[0] == packet_id:
            self._tell(Confirmed(self._question[1]))
            self._question = None

    def _pass_on(self) -> None:
        if self._deliveries:
            read, self._deliveries, self._nbytes = Read(self._deliveries, self._nbytes), [], 0
            self.messages_read += len(read.deliveries)
            self.bytes_read += read.nbytes
            self._tell(read)

    def _tell(self, event: Connected | Read | Confirmed) -> None:
        self.events.append(event)
        self.has_events.set()
