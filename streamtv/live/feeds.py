"""Live feeds by name: their sequence numbers, gaps, replays and restarts. docs/protocol.md has the rules."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass

from streamtv import _inputs, _times
from streamtv._errors import InputError
from streamtv._inputs import Floats
from streamtv._records import Columns
from streamtv.live import arrival_times, unix_seconds
from streamtv.live.buffers import Samples
from streamtv.live.feed_streams import Feed, FeedStreams, Results, Row
from streamtv.live.key_limit import keys_that_fit
from streamtv.live.sensor_rules import Rule, Sensor, SensorRules
from streamtv.live.sequencing import classify
from streamtv.streams.base import BaseStream, template_spec
from streamtv.streams.core import CoreStream
from streamtv.streams.keyed_core import MOST_KEYS

__all__ = ["DEFAULT_MAX_GAP", "LONGEST_KEY", "Counts", "Feeds", "Results", "Row", "Samples"]

DEFAULT_MAX_GAP = 2**40
LONGEST_KEY = 256
_EPOCHS_REMEMBERED = 16
_DATES = (_times.DATETIME, _times.UTC, unix_seconds.CLOCK)


@dataclass(slots=True)
class Counts:
    """What has come in: `lost`, `replays` and `late` count samples, `gaps` stretches, and `rejects` messages."""

    samples: int = 0
    gaps: int = 0
    lost: int = 0
    replays: int = 0
    rejects: int = 0
    late: int = 0


class Feeds(FeedStreams):
    """Routes samples to a copy of `template` for each key, and gives its results by key."""

    def __init__(
        self,
        template: BaseStream[object, Columns[object]],
        notify: Callable[[str, str], None],
        *,
        provisional: int | str | None = None,
        max_keys: int | None = None,
        max_gap: int = DEFAULT_MAX_GAP,
        replays: str = "drop",
        wait: float | None = None,
        stamps_reports: bool = False,
        rules: Sequence[Rule] = (),
    ) -> None:
        super().__init__(SensorRules(template_spec(template), rules), notify, provisional)
        self.stamps_reports = stamps_reports
        self._checker = CoreStream(self.spec)
        self._reads_times = self.spec.reads_times
        self._arrived = 0  # the time for samples that have none, or 0 if they get none
        self.counts = Counts()
        self.wait = 0.0 if wait is None else _inputs.penalty(wait, "wait")
        max_keys = keys_that_fit(self.spec) if max_keys is None else max_keys
        self._max_keys = _inputs.count(max_keys, "max_keys", most=MOST_KEYS)
        self._max_gap = _inputs.count(max_gap, "max_gap", least=0, most=2**60)
        self._restarts = _inputs.choice(replays, "replays", ("drop", "restart")) == "restart"

    def _take_rules(self, rules: SensorRules) -> None:
        super()._take_rules(rules)
        self._may_need_times = bool(self.spec.needs_times) or rules.any_sets("held", "period")

    def configure(self, rules: SensorRules) -> None:
        """Puts other rules in force, between two batches. A key is closed if it is now ignored, or must learn anew."""

        def must_close(name: str, old: Sensor, new: Sensor) -> bool:
            return new.method.learning != old.method.learning or rules.drops(name, new)

        # Messages that wait were checked under the old rules.
        for key in list(self.waiting.queues):
            while key in self.waiting.queues and must_close(key.decode(), self.sensor_for(key), rules.of(key)):
                self._give_up_hole(key)
        sensors = {number: rules.named(feed.name) for number, feed in self.by_number.items()}
        every = self.by_number.values()
        self.close_feeds([feed for feed in every if must_close(feed.name, self.sensor_of(feed), sensors[feed.number])])
        self.retune(rules, sensors)

    def close_feeds(self, feeds: list[Feed]) -> None:
        for clock, buffer in self.buffers.items():
            if numbers := [feed.number for feed in feeds if feed.clock == clock]:
                self._flush(buffer)
                self.close_keys(clock, numbers)

    def sensor_for(self, key: bytes) -> Sensor:
        feed = self.open.get(key)
        return (feed and feed.sensor) or self.rules.of(key)

    def needs_times(self, key: bytes) -> str | None:
        """The setting for which each of the key's samples must have a time, if there is one."""
        return self.sensor_for(key).method.needs_times if self._may_need_times else None

    def begin_batch(self, arrival_times: bool) -> None:
        """With `arrival_times`, its samples that have no time get the present one, to the millisecond."""
        self._arrived = time.time_ns() // 10**6 * 10**6 if arrival_times else 0

    def add_number(self, key: bytes, value: float) -> None:
        """`add` for the commonest message: one acceptable value of one channel, whose key is its topic."""
        feed = self.open.get(key)
        if feed is None:
            if not self.rules.of(key).verdict.ignored:
                self.add(Samples(key, [value]))
            return
        buffer = self.buffers[feed.clock]
        if feed.clock:
            if not self._arrived or feed.clock != _times.UTC:
                self.add(Samples(key, [value]))
                return
            buffer.ticks.append(self._arrived)
        buffer.ids.append(feed.number)
        buffer.values.append(value)
        self.sequencer.expected[feed.slot] += 1
        self.counts.samples += 1

    def add_block(self, key: bytes, values: Floats) -> None:
        """Raw samples, which the core checks. Raises InputError and changes nothing if one is bad."""
        feed = self.open.get(key)
        timed = bool(self._arrived) and (feed is None or feed.clock == _times.UTC)
        if not timed and self.needs_times(key):
            raise self._untimed(key, "raw samples have no times")
        if feed is None:
            self._checker.check(self._checker.block(values))
            feed = self._open(key, self._find(key), _times.UTC if timed else _times.UNTIMED)
        buffer = self.buffers[feed.clock]
        self._flush(buffer)
        self.extend(feed.clock, feed.number, buffer.all_at(values, self._arrived if timed else buffer.no_time))
        self.sequencer.expected[feed.slot] += len(values)
        self.counts.samples += len(values)

    def _with_times(self, samples: Samples) -> Samples:
        feed = self.open.get(samples.key)
        return arrival_times.filled_in(samples, feed.clock if feed else samples.clock or _times.UTC, self._arrived)

    def add(self, samples: Samples) -> None:
        """Raises InputError and changes nothing if they cannot be placed."""
        if self._arrived:
            samples = self._with_times(samples)
        if self._may_need_times:
            self._check_times(samples)
        if self.wait or self.waiting.queues:
            self._add_in_order(samples)
        else:
            self._place(samples, self._restarts)

    def add_all(self, signals: list[Samples]) -> None:
        """One message's samples, of any keys and without `seq`. Raises InputError and adds none if one is unfit.

        If its new keys do not fit, the open ones still get their samples, and it counts as a reject all the same.
        """
        opening: dict[bytes, int] = {}
        if self._arrived:
            signals = list(map(self._with_times, signals))
        for index, samples in enumerate(signals):
            if feed := self.open.get(samples.key):
                clock = feed.clock
            else:
                self._find(samples.key)
                clock = opening.setdefault(samples.key, samples.clock)
            if self._may_need_times:
                self._check_times(samples)
            if clock and samples.clock not in (clock, _times.UNTIMED):
                # A device's clock may be set only some time after it starts, and its readings are good all the same.
                fault = f"{samples.key.decode()!r} has a time of another kind than its earlier ones"
                if not self.needs_times(samples.key):
                    self._notify("times", f"{fault}, which is left out")
                    signals[index] = samples._replace(clock=_times.UNTIMED, ticks=None)
                elif samples.clock not in _DATES:
                    raise InputError(fault)
        if opening and len(self.open) + len(opening) > self._max_keys:
            fault = f"it would open {len(opening)} keys, and only {self._max_keys} may be open (--max-keys)"
            if not (signals := [samples for samples in signals if samples.key not in opening]):
                raise InputError(fault)
            self.counts.rejects += 1
            self._notify("keys", f"skipped the new signals of a message, such as {min(opening).decode()!r}: {fault}")
        for samples in signals:
            self.add(samples)

    def _add_in_order(self, samples: Samples) -> None:
        key, waiting = samples.key, self.waiting
        if (first := waiting.first(key)) is not None and self._ends_the_count(samples, first):
            while key in waiting.queues:
                self._give_up_hole(key)
        # One that is too far ahead is rejected at once.
        if self.wait and samples.values and 0 < self._ahead(samples) <= self._max_gap:
            waiting.hold(samples)
            while waiting.is_overfull:
                self._notify("wait", "too many messages wait for earlier ones, so the longest wait ends early")
                self._give_up_hole(next(iter(waiting.queues)))
            return
        before = self.counts.samples
        self._place(samples, self._restarts)
        if key in waiting.queues and self.counts.samples > before:
            waiting.renew(key)
            self._release_ready(key)

    def _ahead(self, samples: Samples) -> int:
        """By how many positions a message is early, or if negative, behind."""
        feed = self._find(samples.key)
        if samples.seq is None or samples.epoch in feed.epochs[:-1]:
            return 0
        if feed.slot < 0 or (samples.epoch is not None and samples.epoch not in feed.epochs):
            return samples.seq
        return feed.offset + samples.seq - self.sequencer.expected[feed.slot]

    def _ends_the_count(self, samples: Samples, waiting: Samples) -> bool:
        """Whether its `seq` is on another count than that of the messages that wait, which then cannot wait on."""
        epochs = self._find(samples.key).epochs
        if samples.epoch is not None and samples.epoch not in epochs:
            return samples.epoch != waiting.epoch
        if waiting.epoch is not None and waiting.epoch not in epochs:
            return self._ahead(samples) > 0
        return self._restarts and samples.epoch is None and self._ahead(samples) < 0

    def _release_ready(self, key: bytes) -> None:
        while (first := self.waiting.first(key)) is not None and self._ahead(first) <= 0:
            self._release(key)

    def _give_up_hole(self, key: bytes) -> None:
        self._release(key)
        self._release_ready(key)

    def _release(self, key: bytes) -> None:
        try:
            # A step back among those that waited is a repeat, since they were all ahead when they came.
            self._place(self.waiting.release(key), restarts=False)
        except InputError as error:
            self.counts.rejects += 1
            self._notify("reject", f"skipped a message for {key.decode()!r}: {error}")

    def end_waits(self, now: float = math.inf) -> None:
        """Where messages had waited long enough at that time, what they waited for becomes a gap."""
        for key in self.waiting.waiting_since(now - self.wait):
            while (queue := self.waiting.queues.get(key)) and queue.since <= now - self.wait:
                self._give_up_hole(key)

    def _place(self, samples: Samples, restarts: bool) -> None:
        key, values, seq, epoch, clock, ticks, weights = samples
        sequencer, n, opened = self.sequencer, len(values), self.open.get(key)
        feed = opened or self._find(key)
        if epoch is not None and epoch in feed.epochs[:-1]:
            self._replayed(feed, n)
            return
        expected = sequencer.expected[feed.slot] if feed.slot >= 0 else 0
        restarted = epoch is not None and epoch not in feed.epochs
        offset = expected if restarted else feed.offset
        gap, seen = (0, 0) if seq is None else classify(offset + seq, expected)
        if seen and restarts and epoch is None:
            self._notify("restart", f"{feed.name!r}: seq went back to {seq}, which is taken for a restart")
            offset, seen = offset + seen, 0
        if gap > self._max_gap or expected + gap - seen > 2**61:
            ahead = gap - seen
            raise InputError(
                f"seq {seq} is {ahead} ahead of the next expected, more than the largest gap allowed (--max-gap)"
            )
        if (new := n - seen) > 0:
            if opened is None:
                self._open(key, feed, self._clock_for(clock, ticks))
            elif clock and feed.clock and (clock != feed.clock or self.needs_times(key)):
                self._follow_to_dates(key, feed, self._clock_for(clock, ticks))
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
            if restarted and epoch is not None:
                self.recount(feed, offset, (*feed.epochs[1 - _EPOCHS_REMEMBERED :], epoch))
            elif offset != feed.offset:
                self.recount(feed, offset, feed.epochs)
        if seen and n:
            self._drop(feed, expected - seen, min(seen, n))

    def _check_times(self, samples: Samples) -> None:
        """The core would refuse the whole batch, with the samples of other keys."""
        for index, value in enumerate(samples.values if self.needs_times(samples.key) else ()):
            tick = _times.NO_TIME if samples.ticks is None else samples.ticks[index]
            # Even missing values would open a key without times.
            if samples.ticks is None or (value == value and (tick != tick or tick == _times.NO_TIME)):
                raise self._untimed(samples.key, f"value {index} has no time")

    def _untimed(self, key: bytes, fault: str) -> InputError:
        return InputError(f'{fault}, and the detector\'s setting "{self.needs_times(key)}" needs one for each sample')

    def _find(self, key: bytes) -> Feed:
        if (feed := self.known(key)) is not None:
            return feed
        if len(key) > LONGEST_KEY:
            raise InputError(f"the key has {len(key)} bytes, and the most is {LONGEST_KEY}")
        try:
            return Feed(key.decode())
        except UnicodeDecodeError:
            raise InputError("the key is not UTF-8") from None

    def _open(self, key: bytes, feed: Feed, clock: int) -> Feed:
        if len(self.open) >= self._max_keys:
            raise InputError(f"there are {len(self.open)} open keys already, the most allowed (--max-keys)")
        self.open_feed(key, feed, clock)
        return feed

    def _clock_for(self, clock: int, ticks: list[float] | None) -> int:
        """That of a stream which begins with these times."""
        dated = self._reads_times and clock == _times.FLOAT and unix_seconds.are_plain(ticks or [])
        return unix_seconds.CLOCK if dated else clock

    def _follow_to_dates(self, key: bytes, feed: Feed, clock: int) -> None:
        """A stream has one clock, so a device that has set its own gets a new stream. Numbers never displace dates."""
        if clock != feed.clock and clock in _DATES:
            self._flush(self.buffers[feed.clock])
            self.close_keys(feed.clock, [feed.number])
            self.open_feed(key, feed, clock)
            since = f"from position {self.sequencer.expected[feed.slot]} on"
            self._notify("times", f"{feed.name!r} has dates in place of other times, so it starts anew {since}")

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
        position = self.sequencer.expected[feed.slot]
        self.skip(feed, gap)
        self._notify("gap", f"{feed.name!r}: a gap of {gap} samples from position {position}; they count as missing")
        self.counts.gaps += 1
        self.counts.lost += gap

    def _drop(self, feed: Feed, start: int, n: int) -> None:
        """Samples at positions that have passed are late if those were a gap, and otherwise repeats."""
        late = sum(max(0, min(stop, start + n) - max(first, start)) for first, stop in feed.gaps)
        if late:
            self.counts.late += late
            hint = "to let early messages wait for them, give a longer --wait"
            self._notify("late", f"{feed.name!r}: dropped {late} samples that came after their gap; {hint}")
        if n > late:
            self._replayed(feed, n - late)

    def _replayed(self, feed: Feed, n: int) -> None:
        self.counts.replays += n
        hint = 'if its publisher has restarted its count, send a new "epoch", or treat replays as restarts'
        self._notify("replay", f"{feed.name!r}: dropped {n} samples seen before; {hint} (--replays restart)")

    def expected_back(self) -> set[int]:
        """The numbers of the keys in a fault. Only an open key can report that it has recovered, but it takes room."""
        if 2 * len(self.open) > self._max_keys:
            return set()
        self._make_rows()
        return {self.open[key.encode()].number for key in self.faults.by_key}

    def close_idle(self, seconds: float, spared: Set[int] = frozenset()) -> Results:
        """`drain`, with the keys closed that have been silent for that long, unless spared or with messages waiting."""
        spared = spared | self.waiting_numbers()
        for clock, buffer in self.buffers.items():
            self._flush(buffer)
            if idle := [number for number in buffer.streams.ids(idle=seconds).tolist() if number not in spared]:
                self.close_keys(clock, idle)
        self.forget_closed(self._max_keys)
        return self.drain()
