"""Which reader takes the messages of each topic, where rules ignore some topics or read them in their own way."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from streamtv._errors import InputError
from streamtv.live.feeds import Feeds
from streamtv.live.intake_options import IntakeOptions
from streamtv.live.message_reader import MessageReader, PartlyRead
from streamtv.live.sensor_rules import MESSAGE_SETTINGS, Topic, Verdict, remember

_MOST_READERS = 1000


class TopicReaders:
    def __init__(self, feeds: Feeds, options: IntakeOptions, notify: Callable[[str, str], None]) -> None:
        self._feeds, self._options, self._notify = feeds, options, notify
        # None stands for a topic whose messages need not be read.
        self._by_topic: dict[bytes, MessageReader | None] = {}
        self._readers: dict[tuple[tuple[int, ...], Verdict], MessageReader] = {}

    def reader_for(self, name: bytes, payload: bytes) -> MessageReader | None:
        try:
            return self._by_topic[name]
        except KeyError:
            pass
        rules = self._feeds.rules
        # A message without a topic names its keys itself, and those decide.
        topic = rules.topic(name.decode(errors="replace"), self._options.starts_keys) if name else None
        reader = self._reader(topic or Topic((), Verdict(), False))
        if reader.verdict.ignored:
            self._read_first(reader, name, payload)
        remember(self._by_topic, name, None if topic and topic.is_unwanted else reader)
        return None if reader.verdict.ignored else reader

    def _reader(self, topic: Topic) -> MessageReader:
        if (reader := self._readers.get(topic[:2])) is None:
            own = {
                name: value for name, value in self._feeds.rules.merged(topic.rules).items() if name in MESSAGE_SETTINGS
            }
            notify = (lambda kind, text: None) if topic.verdict.ignored else self._notify
            try:
                reader = MessageReader(self._feeds, self._options.changed(own), notify, topic.verdict)
            except InputError as error:
                raise InputError(f"the [[sensors]] blocks that match its topic do not go together: {error}") from None
            if len(self._readers) >= _MOST_READERS:
                self._readers.clear()
            self._readers[topic[:2]] = reader
        return reader

    def _read_first(self, reader: MessageReader, name: bytes, payload: bytes) -> None:
        """Keys that the topic fed before it was ignored would be reported as silent. Only a message tells them."""
        reader.passed_over = keys = list[bytes]()
        with suppress(InputError, PartlyRead, RecursionError):
            reader.take(name, payload)
        reader.passed_over = None
        # A key that does not begin with this topic may be fed by another too.
        fed = [self._feeds.open.get(key) for key in dict.fromkeys(keys) if key.startswith(name)]
        self._feeds.close_feeds([feed for feed in fed if feed])
