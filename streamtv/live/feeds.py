"""Live feeds by name: their sequence numbers, gaps, replays and restarts. docs/live.md gives the rules."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from streamtv import _inputs, _penalty, _times
from streamtv._errors import InputError
from streamtv._inputs import Floats
from streamtv._records import json_rows, records_of
from streamtv._segments import Segments
from streamtv.live.lanes import Lane
from streamtv.streams.base import Stream, template_spec
from streamtv.streams.core import CoreStream
from streamtv.streams.keyed import DEFAULT_MAX_KEYS
from streamtv.streams.keyed_core import MOST_KEYS, KeyedCore
from streamtv.streams.tails import KeyedTails

DEFAULT_MAX_GAP = 2**40
LONGEST_KEY = 256
_EPOCHS_REMEMBERED = 16

# A segment as a dict of its fields, ready for JSON.
Row = dict[str, Any]
# The new segments of each key that has some.
Results = dict[str, list[Row]]


class Samples(NamedTuple):
    """What one message holds. The values are known to be acceptable."""

    key: bytes
    values: list[Any]
    seq: int | None = None
    epoch: str | None = None
    clock: int = _times.UNTIMED
    ticks: list[Any] | None = None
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
    name: str
    number: int = -1
    clock: int = _times.UNTIMED
    position: int = 0  # of its next sample
    origin: int = 0  # the position at which its present stream began
    offset: int = 0  # the position that seq 0 stands for
    epochs: tuple[str, ...] = field(default=())  # the present one last


class Feeds:
    """Routes samples to a copy of `template` for each key, and gives segments by key."""

    def __init__(
        self,
        template: Stream,
        notify: Callable[[str, str], None],
        *,
        provisional: int | str | None = None,
        max_keys: int = DEFAULT_MAX_KEYS,
        max_gap: int = DEFAULT_MAX_GAP,
        replays: str = "drop",
    ) -> None:
        self.spec = template_spec(template)
        self._checker = CoreStream(self.spec)
        self.counts = Counts()
        self.open: dict[bytes, Feed] = {}
        # Closed keys keep their place, so that a replay is still known for one.
        self.closed: OrderedDict[bytes, Feed] = OrderedDict()
        self.lanes: dict[int, Lane] = {}
        self.by_number: dict[int, Feed] = {}
        self.next_number = 0
        self._notify = notify
        self._tails = KeyedTails(provisional)
        self._max_keys = _inputs.count(max_keys, "max_keys", most=MOST_KEYS)
        self._max_gap = _inputs.count(max_gap, "max_gap", least=0, most=2**60)
        self._restarts = _inputs.choice(replays, "replays", ("drop", "restart")) == "restart"
        self._touched: set[int] = set()
        self._rows: Results = {}

    def add_number(self, key: bytes, value: float) -> None:
        """`add` for the commonest message: one acceptable value of one channel."""
        feed = self.open.get(key)
        if feed is None or feed.clock:
            self.add(Samples(key, [value]))
            return
        lane = self.lanes[_times.UNTIMED]
        lane.ids.append(feed.number)
        lane.values.append(value)
        feed.position += 1
        self.counts.samples += 1

    def add_block(self, key: bytes, values: Floats) -> None:
        """Raw samples, which the core checks. Raises InputError and changes nothing if one is bad."""
        feed = self.open.get(key)
        if feed is None:
            self._checker.check(self._checker.block(values))
            feed = self._admit(key, self._find(key), _times.UNTIMED)
        lane = self.lanes[feed.clock]
        self._flush(lane)
        self._collect(lane.extend(feed.number, values))
        self._touch(feed)
        feed.position += len(values)
        self.counts.samples += len(values)

    def add(self, samples: Samples) -> None:
        """Raises InputError and changes nothing if they cannot be placed."""
        key, values, seq, epoch, clock, ticks, weights = samples
        feed = self._find(key)
        if epoch is not None and epoch in feed.epochs[:-1]:
            self._replayed(feed, len(values))
            return
        restarted = epoch is not None and epoch not in feed.epochs
        offset = feed.position if restarted else feed.offset
        ahead = 0 if seq is None else offset + seq - feed.position
        if ahead < 0 and self._restarts and epoch is None:
            self._notify("restart", f"{feed.name!r}: seq went back to {seq}, which is taken for a restart")
            offset, ahead = offset - ahead, 0
        if ahead > self._max_gap or feed.position + ahead > 2**61:
            raise InputError(f"seq {seq} is {ahead} ahead of the next expected, more than the largest gap allowed")
        seen = min(max(-ahead, 0), len(values))
        if seen < len(values):
            ticks = self._on_clock(feed.clock if key in self.open else clock, samples)
            lane = self.lanes[self._admit(key, feed, clock).clock]
            if ahead > 0:
                self._gap(feed, lane, ahead)
            if weights is not None:
                lane.weights[len(lane.ids)] = weights[seen:]
            lane.values += values[seen:]
            lane.ids += [feed.number] * (len(values) - seen)
            if lane.clock:
                lane.ticks += [lane.no_time] * (len(values) - seen) if ticks is None else ticks[seen:]
            feed.position += len(values) - seen
            self.counts.samples += len(values) - seen
            feed.offset = offset
            if restarted and epoch is not None:
                feed.epochs = (*feed.epochs[1 - _EPOCHS_REMEMBERED :], epoch)
        if seen:
            self._replayed(feed, seen)

    def _find(self, key: bytes) -> Feed:
        feed = self.open.get(key) or self.closed.get(key)
        if feed is not None:
            return feed
        if len(key) > LONGEST_KEY:
            raise InputError(f"the key has {len(key)} bytes, and the most is {LONGEST_KEY}")
        try:
            return Feed(key.decode())
        except UnicodeDecodeError:
            raise InputError("the key is not UTF-8") from None

    def _admit(self, key: bytes, feed: Feed, clock: int) -> Feed:
        if key in self.open:
            return feed
        if len(self.open) >= self._max_keys:
            raise InputError(f"there are {len(self.open)} open keys already, the most allowed")
        if clock not in self.lanes:
            self.lanes[clock] = Lane(KeyedCore(self.spec), clock)
        self.closed.pop(key, None)
        feed.number, feed.clock, feed.origin = self.next_number, clock, feed.position
        self.open[key] = self.by_number[feed.number] = feed
        self.next_number += 1
        return feed

    def _on_clock(self, clock: int, samples: Samples) -> list[Any] | None:
        if samples.ticks is None or samples.clock == clock:
            return samples.ticks
        if clock == _times.UNTIMED:
            self._notify("times", f"{samples.key.decode()!r} began without times, so its times are left out")
            return None
        if (clock, samples.clock) == (_times.FLOAT, _times.INTEGER):
            return [float("nan") if tick == _times.NO_TIME else float(tick) for tick in samples.ticks]
        raise InputError("its times are of another kind than that key's earlier ones")

    def _gap(self, feed: Feed, lane: Lane, n: int) -> None:
        self._flush(lane)
        self._collect(lane.skip(feed.number, n))
        self._notify("gap", f"{feed.name!r}: a gap of {n} samples from position {feed.position}; they count as missing")
        feed.position += n
        self.counts.gaps += 1
        self.counts.lost += n

    def _replayed(self, feed: Feed, n: int) -> None:
        self.counts.replays += n
        hint = 'if its publisher has restarted its count, send a new "epoch", or treat replays as restarts'
        self._notify("replay", f"{feed.name!r}: dropped {n} samples seen before; {hint} (--replays restart)")

    def _touch(self, feed: Feed) -> None:
        if self._tails.active:
            self._touched.add(feed.number)

    def _flush(self, lane: Lane) -> None:
        if lane.ids:
            if self._tails.active:
                self._touched.update(lane.ids)
            self._collect(lane.flush())

    def _collect(self, segments: Segments) -> None:
        if not segments:
            return
        records = records_of(segments)
        feeds = list(map(self.by_number.__getitem__, records.array["key"].tolist()))
        for feed, row in zip(
            feeds, json_rows(records, [f.name for f in feeds], [f.origin for f in feeds]), strict=True
        ):
            self._rows.setdefault(feed.name, []).append(row)

    def drain(self) -> Results:
        """For each key with news: its new final segments, and then its whole tail if that is due."""
        for lane in self.lanes.values():
            self._flush(lane)
            for number, position in lane.streams.noisier():
                feed = self.by_number[number]
                self._notify("noise", f"{feed.name!r}: {_penalty.noise_has_grown(feed.origin + position)}")
        if self._touched:
            touched, self._touched = sorted(self._touched), set()
            for lane in self.lanes.values():
                self._collect(self._tails.due(lane.streams.provisional(touched)))
        rows, self._rows = self._rows, {}
        return rows

    def close_idle(self, seconds: float) -> Results:
        """`drain`, with the keys that have been silent for that long closed."""
        for lane in self.lanes.values():
            self._flush(lane)
            segments = lane.streams.close(lane.streams.ids(idle=seconds))
            self._collect(segments)
            for number in dict.fromkeys(records_of(segments).array["key"].tolist()):
                key = self.by_number.pop(number).name.encode()
                self.closed[key] = self.open.pop(key)
                self._tails.forget(number)
        while len(self.closed) > self._max_keys:
            self.closed.popitem(last=False)
        return self.drain()
