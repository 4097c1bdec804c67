"""Live feeds by name: their sequence numbers, gaps, replays and restarts. docs/live.md gives the rules."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple, cast

import numpy as np

from streamtv import _inputs, _penalty, _times
from streamtv._errors import InputError
from streamtv._inputs import Floats
from streamtv._records import Columns, Records, json_rows, records_of
from streamtv._segments import Segments
from streamtv.live import unix_seconds
from streamtv.live.buffers import Sample, SampleBuffer
from streamtv.live.sequencing import Sequencer, classify
from streamtv.streams.base import BaseStream, template_spec
from streamtv.streams.core import CoreStream
from streamtv.streams.keyed import DEFAULT_MAX_KEYS
from streamtv.streams.keyed_core import MOST_KEYS, KeyedCore
from streamtv.streams.tails import KeyedTails, check_tails

DEFAULT_MAX_GAP = 2**40
LONGEST_KEY = 256
_EPOCHS_REMEMBERED = 16

# A segment or a change as a dict of its fields, ready for JSON.
Row = dict[str, Any]
# The new rows of each key that has some.
Results = dict[str, list[Row]]


class Samples(NamedTuple):
    """What one message holds. The values are known to be acceptable."""

    key: bytes
    values: Sequence[Sample]
    seq: int | None = None
    epoch: str | None = None
    clock: int = _times.UNTIMED
    ticks: list[float] | None = None
    weights: list[float] | None = None


@dataclass(slots=True)
class Counts:
    """What has come in: `replays` and `lost` count samples, `gaps` stretches, and `rejects` messages."""

    samples: int = 0
    gaps: int = 0
    lost: int = 0
    replays: int = 0
    rejects: int = 0


@dataclass(slots=True)
class Feed:
    """What a key's messages have settled. The sequencer has its position."""

    name: str
    slot: int = -1  # in the sequencer, from when it first opens
    number: int = -1  # a copy of the sequencer's, since every sample reads it
    clock: int = _times.UNTIMED
    offset: int = 0  # the position that seq 0 stands for
    epochs: tuple[str, ...] = ()  # the present one last


class Feeds:
    """Routes samples to a copy of `template` for each key, and gives its results by key."""

    def __init__(
        self,
        template: BaseStream[object, Columns[object]],
        notify: Callable[[str, str], None],
        *,
        provisional: int | str | None = None,
        max_keys: int = DEFAULT_MAX_KEYS,
        max_gap: int = DEFAULT_MAX_GAP,
        replays: str = "drop",
    ) -> None:
        self.spec = template_spec(template)
        check_tails(self.spec, provisional)
        self._checker = CoreStream(self.spec)
        self._reads_times, self._needs_times = self.spec.reads_times, self.spec.needs_times
        self.counts = Counts()
        self.sequencer: Sequencer[bytes] = Sequencer()
        self.by_slot: dict[int, Feed] = {}
        # The open keys, as messages name them and as the core does.
        self.open: dict[bytes, Feed] = {}
        self.by_number: dict[int, Feed] = {}
        self.buffers: dict[int, SampleBuffer] = {}  # by clock
        self.closings = 0  # the sequencer's time, so that no two keys close at once
        self._notify = notify
        self._tails = KeyedTails(provisional)
        self._max_keys = _inputs.count(max_keys, "max_keys", most=MOST_KEYS)
        self._max_gap = _inputs.count(max_gap, "max_gap", least=0, most=2**60)
        self._restarts = _inputs.choice(replays, "replays", ("drop", "restart")) == "restart"
        self._touched: set[int] = set()
        self._found: list[Records[Columns[object]]] = []
        self._rows: Results = {}

    def add_number(self, key: bytes, value: float) -> None:
        """`add` for the commonest message: one acceptable value of one channel."""
        feed = self.open.get(key)
        if feed is None or feed.clock:
            self.add(Samples(key, [value]))
            return
        buffer = self.buffers[feed.clock]
        buffer.ids.append(feed.number)
        buffer.values.append(value)
        self.sequencer.expected[feed.slot] += 1
        self.counts.samples += 1

    def add_block(self, key: bytes, values: Floats) -> None:
        """Raw samples, which the core checks. Raises InputError and changes nothing if one is bad."""
        if self._needs_times:
            raise self._untimed("raw samples have no times")
        feed = self.open.get(key)
        if feed is None:
            self._checker.check(self._checker.block(values))
            feed = self._open(key, self._find(key), _times.UNTIMED)
        buffer = self.buffers[feed.clock]
        self._flush(buffer)
        self._collect(buffer.extend(feed.number, values))
        if self._tails.active:
            self._touched.add(feed.number)
        self.sequencer.expected[feed.slot] += len(values)
        self.counts.samples += len(values)

    def add(self, samples: Samples) -> None:
        """Raises InputError and changes nothing if they cannot be placed."""
        key, values, seq, epoch, clock, ticks, weights = samples
        if self._needs_times:
            self._check_times(samples)
        sequencer, n, opened = self.sequencer, len(values), self.open.get(key)
        feed = opened or self._find(key)
        if epoch is not None and epoch in feed.epochs[:-1]:
            self._replayed(feed, n)
            return
        expected = sequencer.expected[feed.slot] if feed.slot >= 0 else 0
        restarted = epoch is not None and epoch not in feed.epochs
        offset = expected if restarted else feed.offset
        gap, seen = (0, 0) if seq is None else classify(offset + seq, expected)
        if seen and self._restarts and epoch is None:
            self._notify("restart", f"{feed.name!r}: seq went back to {seq}, which is taken for a restart")
            offset, seen = offset + seen, 0
        if gap > self._max_gap or expected + gap - seen > 2**61:
            ahead = gap - seen
            raise InputError(f"seq {seq} is {ahead} ahead of the next expected, more than the largest gap allowed")
        if (new := n - seen) > 0:
            if opened is None:
                dated = self._reads_times and clock == _times.FLOAT and unix_seconds.are_plain(ticks or [])
                self._open(key, feed, unix_seconds.CLOCK if dated else clock)
            if clock != feed.clock and ticks is not None:
                ticks = self._on_clock(feed, clock, ticks)
            buffer = self.buffers[feed.clock]
            if gap:
                self._skip(feed, gap)
            if weights is not None:
                buffer.weights[len(buffer.ids)] = weights[seen:]
            buffer.values += values[seen:]
            buffer.ids += [feed.number] * new
            if buffer.clock:
                buffer.ticks += [buffer.no_time] * new if ticks is None else ticks[seen:]
            sequencer.expected[feed.slot] = expected + gap + new
            self.counts.samples += new
            feed.offset = offset
            if restarted and epoch is not None:
                feed.epochs = (*feed.epochs[1 - _EPOCHS_REMEMBERED :], epoch)
        if seen and n:
            self._replayed(feed, min(seen, n))

    def _check_times(self, samples: Samples) -> None:
        """The core would refuse the whole batch, with the samples of other keys."""
        for index, value in enumerate(samples.values):
            tick = _times.NO_TIME if samples.ticks is None else samples.ticks[index]
            # Even missing values would open a key without times.
            if samples.ticks is None or (value == value and (tick != tick or tick == _times.NO_TIME)):
                raise self._untimed(f"value {index} has no time")

    def _untimed(self, fault: str) -> InputError:
        return InputError(f'{fault}, and the detector\'s setting "{self._needs_times}" needs one for each sample')

    def _find(self, key: bytes) -> Feed:
        """A closed key keeps its feed, so that a replay is still known for one."""
        if (slot := self.sequencer.slots.get(key)) is not None:
            return self.by_slot[slot]
        if len(key) > LONGEST_KEY:
            raise InputError(f"the key has {len(key)} bytes, and the most is {LONGEST_KEY}")
        try:
            return Feed(key.decode())
        except UnicodeDecodeError:
            raise InputError("the key is not UTF-8") from None

    def _open(self, key: bytes, feed: Feed, clock: int) -> Feed:
        if len(self.open) >= self._max_keys:
            raise InputError(f"there are {len(self.open)} open keys already, the most allowed")
        if clock not in self.buffers:
            self.buffers[clock] = SampleBuffer(KeyedCore(self.spec), clock)
        feed.slot, feed.clock = self.sequencer.open(key), clock
        feed.number = self.sequencer.number[feed.slot]
        self.open[key] = self.by_slot[feed.slot] = self.by_number[feed.number] = feed
        return feed

    def _on_clock(self, feed: Feed, clock: int, ticks: list[float]) -> list[float] | None:
        """Times of another clock, on that of the feed."""
        if feed.clock == _times.UNTIMED:
            self._notify("times", f"{feed.name!r} began without times, so its times are left out")
            return None
        if (feed.clock, clock) == (_times.FLOAT, _times.INTEGER):
            return [float("nan") if tick == _times.NO_TIME else float(tick) for tick in ticks]
        if (feed.clock, clock) == (unix_seconds.CLOCK, _times.FLOAT):
            return unix_seconds.as_ticks(ticks)
        raise InputError("its times are of another kind than that key's earlier ones")

    def _skip(self, feed: Feed, gap: int) -> None:
        buffer, position = self.buffers[feed.clock], self.sequencer.expected[feed.slot]
        self._flush(buffer)
        self._collect(self.sequencer.skip(buffer.streams, feed.slot, gap))
        self._notify("gap", f"{feed.name!r}: a gap of {gap} samples from position {position}; they count as missing")
        self.counts.gaps += 1
        self.counts.lost += gap

    def _replayed(self, feed: Feed, n: int) -> None:
        self.counts.replays += n
        hint = 'if its publisher has restarted its count, send a new "epoch", or treat replays as restarts'
        self._notify("replay", f"{feed.name!r}: dropped {n} samples seen before; {hint} (--replays restart)")

    def _flush(self, buffer: SampleBuffer) -> None:
        if buffer.ids:
            if self._tails.active:
                self._touched.update(buffer.ids)
            self._collect(buffer.flush())

    def _collect(self, results: Columns[object]) -> None:
        if results:
            self._found.append(unix_seconds.as_sent(records_of(results)))

    def _make_rows(self) -> None:
        """Of all that was found, at once: a call costs as much as many records do."""
        found, self._found, schema = self._found, [], self.spec.schema
        for clock, run in groupby(found, lambda records: records.clock):
            # Joining bytes is far quicker than joining arrays of records.
            array = np.frombuffer(b"".join([records.array.tobytes() for records in run]), schema.dtype)
            feeds = [self.by_number[number] for number in array["key"].tolist()]
            records = self.sequencer.shifted(Records(schema, array, clock), [feed.slot for feed in feeds])
            for feed, row in zip(feeds, json_rows(records, [feed.name for feed in feeds]), strict=True):
                self._rows.setdefault(feed.name, []).append(row)

    def drain(self) -> Results:
        """For each key with news: its new reports or final segments, and then its whole tail if that is due."""
        for buffer in self.buffers.values():
            self._flush(buffer)
            for number, position in buffer.streams.noisier():
                feed = self.by_number[number]
                warning = _penalty.noise_has_grown(self.sequencer.origin[feed.slot] + position)
                self._notify("noise", f"{feed.name!r}: {warning}")
        if self._touched:
            touched, self._touched = sorted(self._touched), set()
            for buffer in self.buffers.values():
                self._collect(self._tails.due(cast(Segments, buffer.streams.provisional(touched))))
        self._make_rows()
        rows, self._rows = self._rows, {}
        return rows

    def close_idle(self, seconds: float) -> Results:
        """`drain`, with the keys that have been silent for that long closed."""
        for buffer in self.buffers.values():
            self._flush(buffer)
            self._collect(buffer.streams.close(idle := buffer.streams.ids(idle=seconds)))
            self._make_rows()
            for number in idle.tolist():
                slot = self.by_number.pop(number).slot
                del self.open[self.sequencer.keys[slot]]
                self.sequencer.close(slot, self.closings)
                self.closings += 1
                self._tails.forget(number)
        for slot in self.sequencer.forget_closed(self._max_keys):
            del self.by_slot[slot]
        return self.drain()
