"""From a payload to samples in the feeds, by one set of options."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from streamtv import _times
from streamtv._errors import InputError, bad_setting
from streamtv._text import quoted
from streamtv.live.feeds import LONGEST_KEY, Feeds, Samples
from streamtv.live.intake_options import IntakeOptions
from streamtv.live.messages import Allowed, content_samples, raw_samples, read_json
from streamtv.live.payloads import device_times, fields, gnuradio, influx
from streamtv.live.payloads.objects import ObjectReader
from streamtv.live.payloads.shared_keys import SharedKeys, identity_of
from streamtv.live.sensor_rules import Verdict

_FULL_FORM = frozenset(["value", "values", "time", "times", "key", "seq", "epoch", "weights"])
_NAMES_REMEMBERED = 1000


def _read_text(payload: bytes) -> object:
    try:
        return read_json(payload)
    except InputError:
        if (state := fields.switch_state(payload.decode(errors="replace"))) is None:
            raise
        return state


class PartlyRead(Exception):
    def __init__(self, first_fault: InputError, skipped: int) -> None:
        self.first_fault, self.skipped = first_fault, skipped


class MessageReader:
    """`verdict` says whether the topics that it reads are ignored, which a later rule may overturn for a key."""

    def __init__(
        self, feeds: Feeds, options: IntakeOptions, notify: Callable[[str, str], None], verdict: Verdict
    ) -> None:
        self._feeds, self._notify, self._options = feeds, notify, options
        self.verdict, self._ignores = verdict, feeds.rules.any_sets("ignore")
        self.passed_over: list[bytes] | None = None  # while it is a list, it gets the keys that are ignored
        self._keys, self._topics, self._dtype = options.keys, options.topics, options.dtype
        self.form = "raw" if options.payload == "json" and options.dtype is not None else options.payload
        self._channels, self._wants_dates = feeds.spec.channels, feeds.spec.reads_times
        self.allowed = Allowed(*feeds.spec.accepted, not feeds.spec.refuses_missing)
        self._reader = fields.FieldReader(
            options.fields, options.key_fields, options.time_field, options.keys, self.allowed
        )
        self._shared = SharedKeys(options.key_fields, self._notify)
        self._objects = ObjectReader(self._reader, self._shared, self._notify)
        self._chooses = bool(options.key_fields) or options.time_field is not None
        self._known_names = set(_FULL_FORM)
        if self._channels > 1 and (options.fields or self.form == "influx"):
            raise bad_setting("channels", "must be 1 to read fields, since each field is a signal of its own")

    def _is_wanted(self, key: bytes) -> bool:
        ignored = self._ignores and max(self.verdict, self._feeds.sensor_for(key).verdict).ignored
        if ignored and self.passed_over is not None:
            self.passed_over.append(key)
        return not ignored

    def may_be_wanted(self, topic: bytes, payload: bytes) -> bool:
        """Whether a message under another topic may hold a wanted key."""
        if self._dtype is not None or (self.form == "json" and payload.lstrip()[:1] not in (b"{", b"[")):
            return False
        return not topic or self._topics is None or topic in self._topics

    def take(self, key: bytes, payload: bytes) -> None:
        if len(payload) > (most := self._options.max_message):
            raise InputError(f"it has {len(payload)} bytes, and the most allowed is {most} (--max-message)")
        if self.form == "json":
            self._take_content(key, _read_text(payload))
        elif self._dtype is not None:
            if self.form == "gnuradio":
                payload = payload[gnuradio.header_length(payload) :]
            elif gnuradio.has_header(payload):
                raise InputError("it is not raw samples alone")
            if payload and self._is_wanted(key):
                self._feeds.add_block(key, raw_samples(payload, self._dtype, self._channels))
        elif self._options.unpack:
            self._take_content(key, self._options.unpack(payload))
        else:
            self._take_parts(influx.read(payload, self._reader, self._shared))

    def _take_parts(self, parts: list[fields.Part]) -> None:
        faults = []
        for part in parts:
            try:
                if isinstance(part, InputError):
                    raise part
                self._feeds.add_all([each for each in part if self._is_wanted(each.key)] if self._ignores else part)
            except InputError as error:
                faults.append(error)
        if faults:
            raise faults[0] if len(faults) == len(parts) else PartlyRead(faults[0], len(faults))

    def _take_content(self, key: bytes, content: Any) -> None:
        if type(content) is dict:
            if (
                self._reader.fields
                or not ("values" in content or "value" in content)
                or self._objects.has_list(content)
            ):
                self._take_objects(key, content)
                return
            if type(value := content.get("value")) in (str, bool) and (number := fields.as_reading(value)) is not None:
                content["value"] = number
            if self._chooses:
                samples = self._with_chosen_fields(key, content)
            else:
                samples = content_samples(key, content, self._channels, self.allowed)
            if not self._known_names.issuperset(content):
                self._mention_ignored(content, samples)
            if not _FULL_FORM.issuperset(content) or (key and "key" in content):
                self._shared.watch(samples.key, identity_of(content), [samples])
        elif type(content) is list and content and type(content[0]) is dict:
            self._take_objects(key, content)
            return
        else:
            if type(content) in (str, bool) and (number := fields.as_reading(content)) is not None:
                content = number
            samples = content_samples(key, content, self._channels, self.allowed)
        if (not self._keys or samples.key in self._keys) and self._is_wanted(samples.key):
            self._feeds.add(self._dated(samples) if self._wants_dates else samples)

    def _take_objects(self, key: bytes, content: dict[Any, Any] | list[Any]) -> None:
        if self._channels > 1:
            raise InputError(f'samples of {self._channels} channels need "values", since a field is one channel')
        if isinstance(content, list) and any(type(each) is not dict for each in content):
            raise InputError("it mixes objects with other values")
        if len(key) > LONGEST_KEY:
            raise InputError(f"the key has {len(key)} bytes, and the most is {LONGEST_KEY}")
        if isinstance(content, list):
            self._take_parts(self._objects.read_array(key, content))
        else:
            self._take_parts(self._objects.read_objects(key, [content]))

    def _with_chosen_fields(self, key: bytes, content: dict[Any, Any]) -> Samples:
        """The full form, with its key or its time from another field."""
        found = fields.flatten({name: value for name, value in content.items() if name not in ("values", "weights")})
        key, time, name = self._reader.take_key(found) or key, None, self._reader.time_field
        if name is not None and isinstance(content.get(name), list):
            content = content | {"times": content[name]}
        elif (time := self._reader.take_time(found)) is not None:
            content = content | {"times": None}
        samples = content_samples(key, content, self._channels, self.allowed)
        if time is None or time.ticks is None:
            return samples
        if len(samples.values) != 1:
            raise InputError(f"it has 1 time for {len(samples.values)} values (--time-field)")
        return samples._replace(clock=time.clock, ticks=time.ticks)

    def _mention_ignored(self, content: dict[Any, Any], samples: Samples) -> None:
        """Says once of each field that the full form ignores, if it looks like the key or the time that is lacking."""
        for name in content.keys() - self._known_names:
            if len(self._known_names) > _NAMES_REMEMBERED or not isinstance(name, str) or len(name) > LONGEST_KEY:
                return
            self._known_names.add(name)
            meaning = fields.meaning_of(name)
            if meaning.key_rank is not None and not self._reader.key_fields:
                role = "key"
            elif meaning.may_be_time and samples.ticks is None:
                role = "time"
            else:
                continue
            advice = f"to take it as the {role}, give --{role}-field {name}"
            self._notify("ignored", f'the field {quoted(name)} is ignored in a message with "value"; {advice}')

    def _dated(self, samples: Samples) -> Samples:
        """A detector needs dates to find a daily cycle and slopes per second. `Feeds` sees to Unix seconds."""
        if samples.ticks is None or samples.clock not in (_times.FLOAT, _times.INTEGER):
            return samples
        feed = self._feeds.open.get(samples.key)
        # Where times are needed they are seconds, so no count since a device's start can grow into a date.
        may_be_dates = feed is None or feed.clock == _times.UTC or self._feeds.needs_times(samples.key)
        dates = device_times.as_dates(samples.ticks) if may_be_dates else None
        return samples if dates is None else samples._replace(clock=_times.UTC, ticks=dates)
