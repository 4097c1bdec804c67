"""The streams behind live feeds, and the few steps that change them.

`Feeds` decides what a message means, and these steps carry that out. Each step is noted in the `log`, and the same
steps on the same state give the same results. So recovery needs neither the messages nor the flags that read them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from typing import Any, Protocol, cast

import numpy as np

from streamtv import _penalty, _times
from streamtv._detection import Options
from streamtv._native.keyed import Ids
from streamtv._native.stream import Instant, SampleBlock
from streamtv._records import Columns, Records, json_rows, records_of
from streamtv._segments import Segments
from streamtv.live import unix_seconds, wording
from streamtv.live.buffers import SampleBuffer
from streamtv.live.faults import Faults
from streamtv.live.retelling import Retelling, Retellings
from streamtv.live.sensor_rules import Sensor, SensorRules
from streamtv.live.sequencing import Sequencer
from streamtv.live.steps import StepLog
from streamtv.live.waiting import WaitingRoom
from streamtv.streams.keyed_core import KeyedCore
from streamtv.streams.tails import KeyedTails, check_tails

LISTENING_STARTS = 1.0
_GAPS_REMEMBERED = 64

# A segment or a change as a dict of its fields, ready for JSON.
Row = dict[str, Any]
# The new rows of each key that has some.
Results = dict[str, list[Row]]


@dataclass(slots=True)
class Feed:
    """What a key's messages have settled. The sequencer has its position."""

    name: str
    slot: int = -1  # in the sequencer, from when it first opens
    number: int = -1  # a copy of the sequencer's, since every sample reads it
    clock: int = _times.UNTIMED
    offset: int = 0  # the position that seq 0 stands for
    epochs: tuple[str, ...] = ()  # the present one last
    gaps: tuple[tuple[int, int], ...] = ()  # the start and stop of the latest, which tell late samples from repeats
    next_id: int = 0  # above that of every report so far
    sensor: Sensor | None = None  # its settings, while it is open


class UnfinishedSnapshot(Protocol):
    """Is told before something changes, so that it can first save it as it was."""

    def keep_feed(self, feed: Feed) -> None: ...

    def keep_streams(self, clock: int, numbers: Ids | int) -> None: ...


class Observer(Protocol):
    """Is told what has gone into the streams, so that it can show it. It may keep the arrays, but not change them."""

    def opened(self, feed: Feed) -> None: ...

    def extended(self, numbers: Ids | int, block: SampleBlock) -> None: ...

    def skipped(self, feed: Feed, gap: int) -> None: ...

    def forgotten(self, feeds: list[Feed]) -> None: ...


class FeedStreams:
    def __init__(self, rules: SensorRules, notify: Callable[[str, str], None], provisional: int | str | None) -> None:
        check_tails(rules.common.spec, provisional)
        self.faults = Faults()
        self._take_rules(rules)
        # The listening clock: the seconds for which the service could hear messages, in all its runs. The core needs it
        # to start above 0.
        self.listened = self._noted_listened = LISTENING_STARTS
        self.stamps_reports = False
        self.reported_at: str | None = None  # of the present batch, once it has a report
        self.log = StepLog()
        self.snapshot: UnfinishedSnapshot | None = None
        self.observer: Observer | None = None
        self.waiting = WaitingRoom(self.log)
        self.sequencer: Sequencer[bytes] = Sequencer()
        self.by_slot: dict[int, Feed] = {}
        # The open keys, as messages name them and as the core does.
        self.open: dict[bytes, Feed] = {}
        self.by_number: dict[int, Feed] = {}
        self.buffers: dict[int, SampleBuffer] = {}  # by clock
        self.closings = 0  # the sequencer's time, so that no two keys close at once
        self.retellings = Retellings()
        self._notify = notify
        self._tails = KeyedTails(provisional)
        self._touched: set[int] = set()
        self._found: list[Records[Columns[object]]] = []
        self._rows: Results = {}

    def _take_rules(self, rules: SensorRules) -> None:
        # `spec` and `options` are those of a sensor that no rule matches.
        self.rules, self.spec, self.options = rules, rules.common.spec, rules.common.options
        self.times_silence = rules.times_silence
        self.faults.count_only(rules.reported)

    def sensor_of(self, feed: Feed) -> Sensor:
        return feed.sensor or self.rules.named(feed.name)

    def options_of(self, feed: Feed) -> Options | None:
        """Those of a key's own detector. None for segments."""
        return self.sensor_of(feed).method.options

    def may_have_fault(self, key: str, kind: str) -> bool:
        """Where `recovered` is not reported, nothing is known of a fault's end, so it may last."""
        feed = self.open.get(key.encode())
        reported = self.sensor_of(feed).method.reported if feed else ()
        return kind in reported and ("recovered" not in reported or key in self.faults.by_key)

    def retune(self, rules: SensorRules, sensors: dict[int, Sensor] | None = None) -> None:
        """Puts other rules in force. The caller has closed the keys that cannot keep what they have learned.

        `sensors` has what the rules say of each open key's number, if the caller knows that already.
        """
        self._flush_all()
        self._make_rows()
        sensors = sensors or {number: rules.named(feed.name) for number, feed in self.by_number.items()}
        changed: dict[int, list[int]] = {}
        for number, feed in self.by_number.items():
            if sensors[number].method.signature != self.sensor_of(feed).method.signature:
                changed.setdefault(feed.clock, []).append(number)
        for clock, numbers in changed.items():
            if self.snapshot:
                self.snapshot.keep_streams(clock, np.array(numbers, np.int64))
            self._set_arrival(clock)
            for number in numbers:
                self.buffers[clock].streams.retune(number, sensors[number].method.model)
        for number, feed in self.by_number.items():
            feed.sensor = sensors[number]
            self.faults.keep_only(feed.name, feed.sensor.method.reported)
        self._take_rules(rules)
        # No rule bears on the segments of a key.
        if self.options:
            self.log.note("settings", *rules.saved())

    def buffer_for(self, clock: int) -> SampleBuffer:
        if clock not in self.buffers:
            self.buffers[clock] = SampleBuffer(KeyedCore(self.spec), clock)
        return self.buffers[clock]

    def known(self, key: bytes) -> Feed | None:
        """A closed key keeps its feed, so that a replay is still known for one."""
        slot = self.sequencer.slots.get(key)
        return None if slot is None else self.by_slot[slot]

    def open_feed(self, key: bytes, feed: Feed, clock: int) -> None:
        self._before_changing(feed)
        streams = self.buffer_for(clock).streams
        feed.slot, feed.clock = self.sequencer.open(key), clock
        feed.number = self.sequencer.number[feed.slot]
        feed.sensor = self.rules.of(key)
        if feed.sensor.method.spec is not streams.spec and self.options:
            streams.open_as(feed.number, feed.sensor.method.model)
        # Ids start at a stream's first position, but those of the last one may have run ahead of its end.
        if taken := list(range(self.sequencer.expected[feed.slot], feed.next_id)):
            self.retellings.add(feed.name, Retelling({}, taken, []))
        self.open[key] = self.by_slot[feed.slot] = self.by_number[feed.number] = feed
        self.log.note("open", feed.name, feed.number, clock)
        if self.observer:
            self.observer.opened(feed)

    def recount(self, feed: Feed, offset: int, epochs: tuple[str, ...]) -> None:
        """Its publisher has started to count again."""
        self._before_changing(feed)
        feed.offset, feed.epochs = offset, epochs
        self.log.note("recount", feed.number, offset, epochs)

    def extend(self, clock: int, numbers: Ids | int, block: SampleBlock) -> None:
        """The caller moves the keys' positions on."""
        if self.snapshot:
            self.snapshot.keep_streams(clock, numbers)
        self._set_arrival(clock)
        self._collect(self.buffers[clock].streams.add(numbers, block))
        self.log.note_samples(clock, numbers, block)
        if self.observer:
            self.observer.extended(numbers, block)
        if self._tails.active:
            self._touched.update([numbers] if isinstance(numbers, int) else numbers.tolist())

    def skip(self, feed: Feed, gap: int) -> None:
        buffer, position = self.buffers[feed.clock], self.sequencer.expected[feed.slot]
        self._flush(buffer)
        self._before_changing(feed)
        if self.snapshot:
            self.snapshot.keep_streams(feed.clock, feed.number)
        self._set_arrival(feed.clock)
        self._collect(self.sequencer.skip(buffer.streams, feed.slot, gap))
        feed.gaps = (*feed.gaps[1 - _GAPS_REMEMBERED :], (position, position + gap))
        self.log.note("skip", feed.number, gap)
        if self.observer:
            self.observer.skipped(feed, gap)

    def _set_arrival(self, clock: int) -> None:
        """A gap in the samples' own times is never a silence here, since it may be the service's downtime."""
        if self.options:
            self.buffers[clock].streams.set_arrival(self.listened, alone=True)
        if self.listened != self._noted_listened:
            self._noted_listened = self.listened
            self.log.note("listened", self.listened)

    def waiting_numbers(self) -> set[int]:
        """Of the open keys that have a message waiting for earlier ones, and so are not silent."""
        return {feed.number for key in self.waiting.queues if (feed := self.open.get(key))}

    def overdue(self, instant: Instant) -> dict[int, list[int]]:
        """By clock, the numbers of the keys of which `tick` would report a silence."""
        found, waiting = {}, self.waiting_numbers()
        for clock, buffer in self.buffers.items():
            self._flush(buffer)
            if numbers := [number for number in buffer.streams.overdue(instant).tolist() if number not in waiting]:
                found[clock] = numbers
        return found

    def tick(self, clock: int, numbers: list[int], instant: Instant) -> None:
        """`instant` is on the listening clock."""
        ids = np.array(numbers, np.int64)
        if self.snapshot:
            self.snapshot.keep_streams(clock, ids)
        self._set_arrival(clock)
        self._collect(self.buffers[clock].streams.tick(ids, instant))
        self.log.note("tick", clock, numbers, instant.now, instant.resumed)

    def close_keys(self, clock: int, numbers: list[int]) -> None:
        if self.snapshot:
            self.snapshot.keep_streams(clock, np.array(numbers, np.int64))
        self._collect(self.buffers[clock].streams.close(numbers))
        self._make_rows()
        for number in numbers:
            feed = self.by_number.pop(number)
            slot, feed.sensor = feed.slot, None
            self.faults.end(feed.name)
            del self.open[self.sequencer.keys[slot]]
            self.sequencer.close(slot, self.closings)
            self.closings += 1
            self._tails.forget(number)
        self.log.note("close", clock, numbers)

    def forget_closed(self, most: int) -> None:
        if slots := self.sequencer.forget_closed(most):
            if self.observer:
                self.observer.forgotten([self.by_slot[slot] for slot in slots])
            for slot in slots:
                self.retellings.forget(self.by_slot.pop(slot).name)
            self.log.note("forget", most)

    def drain(self) -> Results:
        """For each key with news: its new reports or final segments, and then its whole tail if that is due."""
        self._flush_all()
        for buffer in self.buffers.values():
            for number, position in buffer.streams.noisier():
                feed = self.by_number[number]
                warning = _penalty.noise_has_grown(self.sequencer.origin[feed.slot] + position)
                self._notify("noise", f"{feed.name!r}: {warning}")
        if self._touched:
            touched, self._touched = sorted(self._touched), set()
            for buffer in self.buffers.values():
                self._collect(self._tails.due(cast(Segments, buffer.streams.provisional(touched))))
        self._make_rows()
        rows, self._rows, self.reported_at = self._rows, {}, None
        return rows

    def put_in_words(self, feed: Feed, rows: list[Row]) -> None:
        """Gives each of a key's reports its `text`, and its `name` and `unit` if it has them. Segments have none."""
        method, name, unit, _ = self.sensor_of(feed)
        if method.options:
            for row in rows:
                row["text"] = wording.sentence(row, feed.clock, method.options.reading, unit)
                if name:
                    row["name"] = name
                if unit:
                    row["unit"] = unit

    def stamp(self, rows: list[Row]) -> None:
        """Gives reports their `reported_at`. The journal has it, so that a replay gives the very same reports."""
        if self.options and self.stamps_reports:
            if self.reported_at is None:
                self.reported_at = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
                self.log.note("reported", self.reported_at)
            for row in rows:
                row["reported_at"] = self.reported_at

    def _before_changing(self, feed: Feed) -> None:
        if self.snapshot:
            self.snapshot.keep_feed(feed)

    def _flush_all(self) -> None:
        for buffer in self.buffers.values():
            self._flush(buffer)

    def _flush(self, buffer: SampleBuffer) -> None:
        if buffer.ids:
            self.extend(buffer.clock, *buffer.take())

    def _collect(self, results: Columns[object]) -> None:
        if results:
            self._found.append(unix_seconds.as_sent(records_of(results)))

    def _make_rows(self) -> None:
        """Of all that was found, at once: a call costs as much as many records do."""
        found, self._found, schema = self._found, [], self.spec.schema
        for clock, run in groupby(found, lambda records: records.clock):
            # Joining bytes is far quicker than joining arrays of records.
            array = np.frombuffer(b"".join([records.array.tobytes() for records in run]), schema.dtype)
            # A key's records mostly come together.
            runs = [(self.by_number[number], len(list(same))) for number, same in groupby(array["key"].tolist())]
            slots: list[int] = []
            names: list[str] = []
            for feed, count in runs:
                slots += [feed.slot] * count
                names += [feed.name] * count
            rows, start = json_rows(self.sequencer.shifted(Records(schema, array, clock), slots), names), 0
            for feed, count in runs:
                own = rows[start : (start := start + count)]
                if own := self._as_told(feed, own) if self.options else own:
                    self._rows.setdefault(feed.name, []).extend(own)

    def _as_told(self, feed: Feed, reports: list[Row]) -> list[Row]:
        self.put_in_words(feed, reports)
        self.stamp(reports)
        reports = self.retellings.retell(feed.name, reports)
        self._before_changing(feed)
        keeps_faults = "recovered" in self.sensor_of(feed).method.reported
        for report in reports:
            feed.next_id = max(feed.next_id, report["id"] + 1)
            if keeps_faults:
                self.faults.take(report)
        return reports
