"""Samples from an MQTT broker, and their segments."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

from streamtv._text import quoted
from streamtv.live.clients import Message, SourceClient
from streamtv.live.intake import DEFAULT_MAX_MESSAGE, IntakeOptions
from streamtv.live.notices import Notices
from streamtv.live.transports import WAIT_SECONDS, Backlog, Batch, mqtt_topics
from streamtv.live.transports.mqtt_broker import MqttBroker, login_of
from streamtv.live.transports.mqtt_session import Receipts, Session, new_client_id, session_in
from streamtv.live.transports.mqtt_subscriber import (
    READ_BYTES,
    READ_MESSAGES,
    Acknowledgements,
    Confirmed,
    Connected,
    Delivery,
    Subscriber,
)

_log = logging.getLogger("streamtv")

_LARGEST_PACKET, _MQTT_LARGEST_PACKET = 16 * 2**20, 2**28 - 1
_SOCKET_BYTES = 16 * 2**20


class MqttReceiver:
    """The `Source` of samples, with the topic as their key. With a state `folder` its session is persistent.

    With `results` it gives only what it otherwise leaves out: streamtv's own results, the retained ones too.
    """

    def __init__(
        self,
        broker: str | MqttBroker,
        topics: str | Iterable[str],
        *,
        client_id: str | None = None,
        folder: Path | None = None,
        max_message: int = DEFAULT_MAX_MESSAGE,
        results: bool = False,
    ) -> None:
        from streamtv.live.transports.mqtt_link import Link

        login, filters = login_of(broker), mqtt_topics.filters(topics)
        if client_id is not None:
            mqtt_topics.check_text(client_id, "a client id")
        self.address, self._wants_results, self._notify = login.address, results, Notices()
        self._session = session_in(folder, client_id, filters) if folder else Session(client_id or new_client_id())
        self._receipts = Receipts(self._session.client_id, {}) if folder else None
        self._connection = self._redelivered = 0
        self._unacknowledged: list[int] = []
        self._warned_of_qos_0 = self._behind = False
        self._caught_up_at = time.monotonic()
        self._subscriber = Subscriber(self.address, self._session, filters, qos=int(not results), retained=results)
        largest = min(max(_LARGEST_PACKET, 2 * max_message), _MQTT_LARGEST_PACKET)
        self._link = Link(login, self._session, self._subscriber, largest)
        self._link.start()

    def close(self) -> None:
        self._link.close()

    @property
    def lag(self) -> float:
        return time.monotonic() - self._caught_up_at if self._behind else 0.0

    @property
    def is_connected(self) -> bool:
        return self.trouble is None

    @property
    def trouble(self) -> str | None:
        return self._link.trouble

    @property
    def heard_at(self) -> float:
        return self._link.heard_at

    def ask_for_answer(self) -> None:
        self._subscriber.wants_answer = True
        self._link.wake()

    @property
    def backlog(self) -> Backlog:
        waiting = self._subscriber.messages_read - self._subscriber.messages_taken
        return Backlog(waiting + READ_MESSAGES, _SOCKET_BYTES)

    def receive(self, wait: bool) -> Batch:
        self._link.check()
        subscriber, events = self._subscriber, self._subscriber.events
        messages: list[Message] = []
        rejected: list[str] = []
        began = time.monotonic()
        while True:
            subscriber.has_events.clear()
            count = nbytes = 0
            while events and count < READ_MESSAGES and nbytes < READ_BYTES:
                event = events.popleft()
                if isinstance(event, Connected):
                    self._connected(event)
                elif isinstance(event, Confirmed):
                    self._confirmed(event.batch)
                else:
                    self._sort(event.deliveries, messages, rejected)
                    count, nbytes = count + len(event.deliveries), nbytes + event.nbytes
            was_full = not subscriber.has_room
            subscriber.messages_taken += count
            subscriber.bytes_taken += nbytes
            if was_full:
                self._link.wake()
            # A stop takes an empty batch for an empty queue, so this reads on past what it has left out.
            left = began + WAIT_SECONDS - time.monotonic()
            if messages or left <= 0 or not (events or (wait and not count and subscriber.has_events.wait(left))):
                break
        if self._redelivered and (messages or not count):
            self._notify("redelivered", f"skipped {self._redelivered} redelivered messages that the journal holds")
            self._redelivered = 0
        if not self._behind:
            self._caught_up_at = time.monotonic()
        self._behind = bool(count) and (count >= READ_MESSAGES or subscriber.messages_read > subscriber.messages_taken)
        return Batch(messages, rejected)

    async def until_readable(self) -> None:
        if self._subscriber.events:
            await asyncio.sleep(0)
        else:
            await asyncio.to_thread(self._subscriber.has_events.wait, WAIT_SECONDS)

    def _connected(self, event: Connected) -> None:
        # The broker sends those messages again, and they are acknowledged then.
        self._unacknowledged = []
        if self._receipts is None and self._connection:
            self._notify("session", "what was published while there was no connection is lost")
        elif self._receipts and self._receipts.connected(event.session_present):
            lost = "what was published since the last connection is lost; turn its persistence on"
            self._notify("session", f"{self.address} no longer has our session, so {lost}")
        self._connection = event.connection

    def _confirmed(self, batch: int) -> None:
        if self._receipts:
            self._receipts.forget(batch)

    def _sort(self, deliveries: list[Delivery], messages: list[Message], rejected: list[str]) -> None:
        receipts, wants_results = self._receipts, self._wants_results
        for topic, payload, packet_id, dup, retained in deliveries:
            if packet_id:
                self._unacknowledged.append(packet_id)
            key = mqtt_topics.key_of_results(payload) if payload[:2] == b"[{" else None
            if wants_results:
                if key is not None:
                    messages.append((key, payload))
            # An empty payload only clears a retained message.
            elif retained or key is not None or not payload:
                pass
            elif topic is None:
                rejected.append("skipped a message: its topic is not UTF-8")
            elif receipts is None or (packet_id and receipts.is_new(packet_id, dup, topic, payload)):
                messages.append((topic, payload))
            elif packet_id:
                self._redelivered += 1
            else:
                messages.append((topic, payload))
                self._warn_of_qos_0(topic)

    def _warn_of_qos_0(self, topic: bytes) -> None:
        if not self._warned_of_qos_0:
            self._warned_of_qos_0 = True
            lost = "what is published at QoS 0 while the service is down is lost; publish at QoS 1"
            _log.warning("%s comes at QoS 0: %s", quoted(topic[:80].decode(errors="replace")), lost)

    def resume(self, state: Mapping[str, str]) -> None:
        if self._receipts:
            self._receipts = Receipts(self._session.client_id, state)

    def take_changes(self) -> Mapping[str, str | None]:
        return self._receipts.take_changes() if self._receipts else {}

    def stored(self) -> None:
        if self._unacknowledged:
            batch = self._receipts.latest if self._receipts else None
            self._subscriber.acknowledgements.append(Acknowledgements(self._connection, self._unacknowledged, batch))
            self._unacknowledged = []
            self._link.wake()


class MqttSource(SourceClient):
    """Receives the samples of many sensors from an MQTT broker. It needs the extra `mqtt`.

    Use it in a `with` or `async with` block, and loop over `segments` to get the segments or alarms. A message's topic
    is its key. Old messages that the broker has retained, and streamtv's own results, are left out. A bad message is
    counted, logged to the logger "streamtv", and skipped.

    Making one subscribes, and waits for the broker's answer for 10 seconds at most. If the broker is out of reach, the
    source logs that and keeps trying. What is published while there is no connection is lost.

    Parameters
    ----------
    broker : str or MqttBroker
        A URL such as "mqtt://HOST", or an `MqttBroker` if a password or certificates are needed.
    topics : str or iterable of str, default "#"
        The topic filters to subscribe to, such as "plant/+/temperature". The default is every topic.
    client_id : str, optional
        The name by which the broker knows this client. By default it is random.
    keys : iterable of str or int, optional
        Takes only these keys. The key of a device brings all of its fields. By default all keys are taken.
    dtype : str, optional
        Reads each payload as raw little-endian samples of this type: "float64", "float32", or "int8" to "int64" and
        "uint8" to "uint64".
    payload : {"json", "influx", "msgpack", "gnuradio"}, default "json"
        The format of the payloads: JSON numbers, arrays and objects; InfluxDB's line protocol; MessagePack; or GNU
        Radio's samples with tags. See docs/messages.md.
    fields : str or iterable of str, optional
        Which fields of an object to read, each as a signal of its own. By default, all that are numeric.
    key_field : str or iterable of str, optional
        The field that holds the sensor's name, in place of the topic. The values of several are joined by "/".
    time_field : str, optional
        The field that holds the time. By default it is recognised by its name.
    max_message : int, default 1 MiB
        The most bytes in a payload. A larger one is rejected.

    Attributes
    ----------
    counts : object
        What the latest call of `segments` or `asegments` has received. Its `samples` counts the samples taken, `gaps`
        the skips in `seq`, and `lost` the samples in those gaps. `replays` counts the samples dropped as repeats,
        `late` those that came after their gap was given up, and `rejects` the bad messages.

    Raises
    ------
    StreamTVError
        If the broker refuses the login or a subscription, or its certificate is not trusted.

    Examples
    --------
    With a broker on this machine:

    >>> import streamtv
    >>> url = "mqtt://127.0.0.1:1883"
    >>> with streamtv.MqttSource(url, "plant/#") as source:
    ...     with streamtv.MqttSink(url, "plant") as sensor:
    ...         sensor.send_samples("pump", [3.0, 3.0, 9.0, 9.0])
    ...     for segment in source.segments(streamtv.L0Stream(lam=1.0), timeout=0.5):
    ...         print(segment.key, segment.value)
    plant/pump 3.0
    plant/pump 9.0
    """

    def __init__(
        self,
        broker: str | MqttBroker,
        topics: str | Iterable[str] = "#",
        *,
        client_id: str | None = None,
        keys: Iterable[str | int] = (),
        dtype: str | None = None,
        payload: str = "json",
        fields: str | Iterable[str] = (),
        key_field: str | Iterable[str] | None = None,
        time_field: str | None = None,
        max_message: int = DEFAULT_MAX_MESSAGE,
    ) -> None:
        options = IntakeOptions(
            keys, dtype, max_message, payload=payload, fields=fields, key_field=key_field, time_field=time_field
        )
        super().__init__(MqttReceiver(broker, topics, client_id=client_id, max_message=options.max_message), options)
