"""From messages to feeds. No message stops it, and what is bad in one touches nothing."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from operator import length_hint

import numpy as np

from streamtv._errors import InputError
from streamtv._text import quoted
from streamtv.live.feeds import LONGEST_KEY, Feeds
from streamtv.live.intake_options import DEFAULT_MAX_MESSAGE, PAYLOADS, IntakeOptions
from streamtv.live.message_reader import MessageReader, PartlyRead
from streamtv.live.messages import split
from streamtv.live.notices import Notices
from streamtv.live.payloads import hints
from streamtv.live.sensor_rules import MESSAGE_SETTINGS, Verdict
from streamtv.live.topics import TopicReaders

__all__ = ["DEFAULT_MAX_MESSAGE", "PAYLOADS", "Intake", "IntakeOptions"]


class Intake:
    """It goes by the rules that the feeds have when it is made."""

    def __init__(self, feeds: Feeds, options: IntakeOptions) -> None:
        self._feeds, self._notify, self._options = feeds, Notices(), options
        self._common = MessageReader(feeds, options, self._notify, Verdict())
        by_topic = feeds.rules.any_sets("ignore", *MESSAGE_SETTINGS)
        self._topics = TopicReaders(feeds, options, self._notify) if by_topic else None
        self._forms_vary = feeds.rules.any_sets("payload", "dtype")

    def take(self, messages: Iterable[Sequence[bytes]]) -> None:
        self._feeds.begin_batch(self._options.arrival_times)
        common, keys, add_number = self._common, self._options.keys, self._feeds.add_number
        whole, one_channel, forms_vary = common.form != "json", self._feeds.spec.channels == 1, self._forms_vary
        reader_for = self._topics.reader_for if self._topics else None
        plain = not whole and one_channel
        low, high, _ = common.allowed
        reader: MessageReader | None
        for frames in messages:
            key, reader = b"", common
            try:
                key, payload = frames if len(frames) == 2 else split(frames, whole)
                # Otherwise a plain number is one under any topic, and needs no reader.
                if forms_vary and reader_for:
                    if (reader := reader_for(key, payload)) is None:
                        continue
                    plain = reader.form == "json" and one_channel
                if plain and len(payload) < 32 and payload[-1:].isdigit() and (not keys or key in keys):
                    try:
                        value = float(payload)
                    except ValueError:
                        value = np.inf
                    if low <= value <= high:
                        add_number(key, value)
                        continue
                if reader_for and not forms_vary:
                    reader = reader_for(key, payload)
                # Subscriptions match by prefix: asking for "s1" also brings "s10".
                if reader and (not keys or key in keys or reader.may_be_wanted(key, payload)):
                    reader.take(key, payload)
            except InputError as error:
                self._skip(reader, key, frames, str(error))
            except PartlyRead as partly:
                noun = ("line" if (reader or common).form == "influx" else "item") + "s" * (partly.skipped > 1)
                self._skip(reader, key, frames, str(partly.first_fault), f"{partly.skipped} {noun} of a message")
            except RecursionError:
                self._skip(reader, key, frames, "it is nested too deeply")

    def take_past_faults(self, messages: Sequence[Sequence[bytes]]) -> None:
        """`take`, but a bug that one message meets only rejects it. A broker would send it again to every restart."""
        remaining = iter(messages)
        while length_hint(remaining):
            try:
                self.take(remaining)
            except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
                frames = messages[-1 - length_hint(remaining)]
                self._skip(None, frames[0], frames, f"streamtv failed to read it ({error!r:.200}), which is a bug")

    def _skip(
        self, reader: MessageReader | None, key: bytes, frames: Sequence[bytes], fault: str, what: str = "a message"
    ) -> None:
        if reader and reader.verdict.ignored:
            return
        frame = frames[-1] if frames else b""
        name = f" for {quoted(key[:80].decode(errors='replace'))}" if key and len(frames) > 1 else ""
        advice = hints.way_out(frame, (reader or self._common).form)
        fault = f"{fault}; {advice}" if advice else fault
        self.reject(f"skipped {what}{name} that starts {hints.start_of(frame)}: {fault}", key[:LONGEST_KEY])

    def reject(self, reason: str, topic: bytes | None = None) -> None:
        self._feeds.counts.rejects += 1
        self._notify("reject", reason, topic)
