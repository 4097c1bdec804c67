"""Feeds as the records of a checkpoint (docs/formats.md).

A snapshot shows one moment, but is saved a slice at a time while samples keep coming. A key that is about to change
before its turn is saved first. So nothing is held twice, and no step takes longer than a batch of keys does.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from copy import copy
from itertools import islice
from typing import Any

import numpy as np

from streamtv import _model
from streamtv._errors import StateError
from streamtv._native.keyed import Ids
from streamtv.live import waiting
from streamtv.live.buffers import SampleBuffer, Samples
from streamtv.live.feed_streams import LISTENING_STARTS, Feed, FeedStreams
from streamtv.live.retelling import Retelling
from streamtv.live.sensor_rules import Method, SensorRules
from streamtv.live.sequencing import KEY_STATE, Sequencer
from streamtv.live.state.records import Record, understood
from streamtv.streams.keyed import restored_core

_COLUMNS = {
    "name": str,
    "number": int,
    "clock": int,
    "position": int,
    "origin": int,
    "heard": int,
    "offset": int,
    "epochs": list,
    "gaps": list,
    "next_id": int,
}
# Those that the sequencer holds, and its names for them.
_SEQUENCED = {"number": "number", "origin": "origin", "position": "expected", "heard": "heard"}
_KEYS_AT_ONCE = 512
_BYTES_AT_ONCE = 2**20
_WAITING_SAMPLES_AT_ONCE = 2048


class Snapshot:
    """Of `feeds` just after a `drain`, and of a source's state. It gives its records to `put`."""

    def __init__(
        self, feeds: FeedStreams, source: Mapping[str, str], put: Callable[[Mapping[str, object], bytes], None]
    ) -> None:
        self._feeds, self._put = feeds, put
        # As bytes, which is many times as quick as record by record.
        self._states = feeds.sequencer.states.view(np.uint8).copy().view(KEY_STATE)
        self._by_slot, self._as_they_were = feeds.by_slot.copy(), dict[int, Feed]()
        self._numbers = {clock: np.sort(buffer.streams.ids()) for clock, buffer in feeds.buffers.items()}
        self._unsaved = {clock: np.ones(len(numbers), bool) for clock, numbers in self._numbers.items()}
        self._streams_at_once = 16
        # The number of each detector whose settings have been saved, unless all keys have the header's.
        self._detectors = dict[str, int]() if feeds.rules.varies else None
        self._retellings = feeds.retellings.saved()
        self._faults, self._listened = list(feeds.faults.by_key.values()), feeds.listened
        self._slices = self._save(feeds.waiting.messages.copy(), dict(source))
        feeds.snapshot = self

    def advance(self) -> bool:
        """Saves a slice. False once all are saved."""
        if not (more := next(self._slices, False)):
            self.abandon()
        return more

    def abandon(self) -> None:
        self._feeds.snapshot = None
        self._slices.close()

    def keep_feed(self, feed: Feed) -> None:
        if self._by_slot.get(feed.slot) is feed and feed.slot not in self._as_they_were:
            self._as_they_were[feed.slot] = copy(feed)

    def keep_streams(self, clock: int, numbers: Ids | int) -> None:
        known = self._numbers.get(clock)
        if known is not None and len(known):
            wanted = np.atleast_1d(numbers)
            places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
            self._save_streams(clock, np.unique(places[(known[places] == wanted) & self._unsaved[clock][places]]))

    def _save_streams(self, clock: int, places: Ids) -> None:
        self._unsaved[clock][places] = False
        while len(places):
            part, places = places[: self._streams_at_once], places[self._streams_at_once :]
            numbers = self._numbers[clock][part]
            data = self._feeds.buffers[clock].streams.save_some(numbers)
            self._put({"streams": clock, **self._detectors_of(numbers)}, data)
            self._streams_at_once = min(max(1, _BYTES_AT_ONCE * len(part) // len(data)), _KEYS_AT_ONCE)

    def _detectors_of(self, numbers: Ids) -> dict[str, list[int]]:
        if (known := self._detectors) is None:
            return {}
        feeds = self._feeds
        methods = [feeds.sensor_of(feeds.by_number[number]).method for number in numbers.tolist()]
        for method in methods:
            if method.signature not in known:
                known[method.signature] = len(known)
                self._put({"detector": dict(method.spec.settings)}, b"")
        return {"detectors": [known[method.signature] for method in methods]}

    def _save(self, early: dict[int, Samples], source: dict[str, str]) -> Generator[bool, None, None]:
        for clock, unsaved in self._unsaved.items():
            start = 0
            while start < len(unsaved):
                stop = start + self._streams_at_once
                self._save_streams(clock, start + np.flatnonzero(unsaved[start:stop]))
                start = stop
                yield True
        slots = iter(self._by_slot)
        while part := list(islice(slots, _KEYS_AT_ONCE)):
            self._put({"feeds": self._columns(part)}, b"")
            yield True
        for messages in _in_slices(early):
            self._put({"waiting": messages}, b"")
            yield True
        for start in range(0, len(self._retellings), _KEYS_AT_ONCE):
            self._put({"retellings": self._retellings[start : start + _KEYS_AT_ONCE]}, b"")
            yield True
        for start in range(0, len(self._faults), _KEYS_AT_ONCE):
            self._put({"faults": self._faults[start : start + _KEYS_AT_ONCE]}, b"")
            yield True
        if self._listened != LISTENING_STARTS:
            self._put({"listened": self._listened}, b"")
        entries = iter(source.items())
        while some := dict(islice(entries, _KEYS_AT_ONCE)):
            self._put({"source": some}, b"")
            yield True

    def _columns(self, slots: list[int]) -> dict[str, list[object]]:
        every = [self._as_they_were.get(slot) or self._by_slot[slot] for slot in slots]
        states = self._states.take(slots)
        return {
            name: states[_SEQUENCED[name]].tolist() if name in _SEQUENCED else [getattr(feed, name) for feed in every]
            for name in _COLUMNS
        }


def _in_slices(early: dict[int, Samples]) -> Iterator[list[object]]:
    messages, size = list[object](), 0
    for ticket, samples in early.items():
        messages.append((ticket, waiting.as_saved(samples)))
        size += 4 + len(samples.values)
        if size >= _WAITING_SAMPLES_AT_ONCE:
            yield messages
            messages, size = [], 0
    if messages:
        yield messages


def differences(feeds: FeedStreams, header: dict[str, Any]) -> list[str]:
    """How the saved settings differ from those of `feeds`, in words. A detector may change its own."""
    try:
        # A header leaves the model out at its default.
        saved, now = (
            {"method": each["kind"], "model": _model.DEFAULT, **each["settings"]}
            for each in (header["template"], feeds.spec.header())
        )
    except (KeyError, TypeError):
        raise StateError("the saved state is damaged: it has no settings") from None
    fixed = [] if feeds.options else sorted(saved.keys() & now.keys())
    names = ["method"] if saved["method"] != now["method"] else fixed
    return [f"{name} was {saved[name]} and is now {now[name]}" for name in names if saved[name] != now[name]]


def other_rules(feeds: FeedStreams, header: dict[str, Any]) -> SensorRules | None:
    """Those that the detectors of a checkpoint had, unless `feeds` has the same."""
    if not feeds.options:
        return None
    with understood():
        saved = SensorRules.restored(header["template"]["settings"], header.get("sensors", []))
    return None if saved.saved() == feeds.rules.saved() else saved


def load(feeds: FeedStreams, header: Record, rest: Iterable[Record]) -> dict[str, str]:
    """Into new `feeds` with the same settings. Returns the source's state."""
    columns: dict[str, list[Any]] = {name: [] for name in _COLUMNS}
    source: dict[str, str] = {}
    detectors: list[Method] = []
    with understood():
        if "lanes" in header.fields:
            columns = _load_version_1(feeds, header.fields, header.data)
        for _, fields, data in rest:
            if "detector" in fields:
                detectors.append(feeds.rules.method_of(fields["detector"]))
            if "streams" in fields:
                models = [detectors[index].model for index in fields.get("detectors", ())]
                feeds.buffer_for(fields["streams"]).streams.load(data, models or None)
            for name, column in fields.get("feeds", {}).items():
                columns[name] += column
            for ticket, saved in fields.get("waiting", ()):
                feeds.waiting.hold(waiting.from_saved(saved), ticket)
            for key, saved in fields.get("retellings", ()):
                feeds.retellings.add(key, Retelling.restored(saved))
            for report in fields.get("faults", ()):
                feeds.faults.take(report)
            feeds.listened = float(fields.get("listened", feeds.listened))
            source.update(fields.get("source", {}))
        columns["next_id"] = columns.get("next_id") or [0] * len(columns["name"])
        _load_keys(feeds, columns)
    return source


def _load_version_1(feeds: FeedStreams, header: dict[str, Any], state: bytes) -> dict[str, list[Any]]:
    start = 0
    for clock, size in header["lanes"]:
        streams = restored_core(state[start : start + size], feeds.spec)
        if streams is None:
            raise ValueError("its streams do not have its settings")
        feeds.buffers[clock] = SampleBuffer(streams, clock)
        start += size
    # Open keys come first, and then the others as they closed.
    slots = range(len(header["feeds"]["name"]))
    heard = [0 if slot < header["open"] else -1 - slot for slot in slots]
    return {**header["feeds"], "heard": heard, "gaps": [[] for _ in slots]}


def _load_keys(feeds: FeedStreams, columns: dict[str, list[Any]]) -> None:
    if any(set(map(type, columns[name])) - {kind} for name, kind in _COLUMNS.items()):
        raise ValueError("a field of a key has the wrong type")
    keys, states = [name.encode() for name in columns["name"]], np.zeros(len(columns["name"]), KEY_STATE)
    for name, field in _SEQUENCED.items():
        states[field] = columns[name]
    feeds.sequencer, feeds.closings = Sequencer(keys, states), -int(states["heard"].min(initial=0))
    saved = zip(*(columns[name] for name in _COLUMNS), strict=True)
    for slot, (name, number, clock, _, _, heard, offset, epochs, gaps, next_id) in enumerate(saved):
        spans = tuple((int(start), int(stop)) for start, stop in gaps)
        feed = feeds.by_slot[slot] = Feed(name, slot, number, clock, offset, tuple(epochs), spans, next_id)
        if heard >= 0:
            feeds.open[keys[slot]] = feeds.by_number[number] = feed
            feed.sensor = feeds.rules.named(name)
    held = {(number, clock) for clock, buffer in feeds.buffers.items() for number in buffer.streams.ids().tolist()}
    if held != {(feed.number, feed.clock) for feed in feeds.open.values()}:
        raise ValueError("its keys do not match its streams")
    if any(key.encode() not in feeds.open for key in feeds.faults.by_key):
        raise ValueError("it has a fault of a key that is not open")
    feeds.sequencer.next_number = max(feeds.by_number, default=-1) + 1
