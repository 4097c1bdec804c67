"""What the page knows of the keys. It follows the feeds and their results, in the thread of the service's loop."""

from __future__ import annotations

import sqlite3
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np
import orjson

from streamtv._changes import KINDS, PROCESS_KINDS, STATUSES
from streamtv._native.keyed import Ids
from streamtv._native.stream import SampleBlock
from streamtv._records import json_rows, records_of
from streamtv.alarms.history import timeline
from streamtv.alarms.history.database import milliseconds
from streamtv.alarms.history.recent import RecentSamples
from streamtv.alarms.history.recorder import Recorder
from streamtv.live import unix_seconds
from streamtv.live.feed_streams import Feed, FeedStreams, Observer, Results, Row
from streamtv.live.messages import dumps
from streamtv.web.latest import LatestResults
from streamtv.web.ranking import Ranking

# The results get this share of the memory for samples, on top of it.
_RESULTS_SHARE = 0.5
# A key in its warm-up takes far longer to look at than others, so the steps of a sweep grow only while they are brief.
_FEWEST_KEYS, _MOST_KEYS, _BRIEF_SECONDS = 16, 512, 0.0005


class Fleet:
    """The `Observer` of `feeds`. It starts from the keys that they have already."""

    def __init__(self, feeds: FeedStreams, nbytes: int, recorder: Recorder | None = None) -> None:
        self.feeds, self.has_segments = feeds, feeds.spec.has_tails
        self.samples, self.ranking = recorder.samples if recorder else RecentSamples(feeds, nbytes), Ranking()
        self.samples.forget_arrivals()
        self._next: Observer = recorder or self.samples
        self.latest = LatestResults(int(nbytes * _RESULTS_SHARE))
        self.n_segments = self.n_raised = 0
        self._rules = feeds.rules
        kinds = [kind for kind in KINDS if kind in PROCESS_KINDS or kind in feeds.rules.reported]
        self.n_reports = Counter(dict.fromkeys(product(kinds, STATUSES), 0))
        self._raised: Counter[int] = Counter()  # by slot
        self._confirmed: dict[int, bytes] = {}  # the latest, which withdrawn alarms may have pushed out of `latest`
        # The provisional segments of TV follow the noise of the latest samples, so they tell of no change.
        self.trusts_tails = feeds.spec.kind == "l0"
        self._swept = np.zeros(0, np.int64)  # by slot, the position at which its tail was last looked at
        for feed in feeds.by_slot.values():
            self._list(feed)
        if recorder:
            self._recall(recorder)
        if not self.has_segments:
            for key, rows in self.open_results(list(feeds.open.values())).items():
                for _ in rows:
                    self._raise(feeds.open[key.encode()].slot)
        for key, report in feeds.faults.by_key.items():
            feed = feeds.open[key.encode()]
            self._raise(feed.slot)
            self._take_report(feed, report)

    def _recall(self, recorder: Recorder) -> None:
        """Each sensor's last change before this run. The writer tells of a database that is in trouble."""
        with suppress(sqlite3.Error, OSError), recorder.database.reading(patience=0) as connection:
            for report in timeline.last_confirmed(connection):
                if feed := self.feeds.known(report["key"].encode()):
                    self._confirmed[feed.slot] = bytes(memoryview(dumps(report)))
                    self.ranking.changed(feed.slot, at=(milliseconds(report["reported_at"]) or 0) / 1000)
                    self.ranking.keep(feed.slot)

    def _list(self, feed: Feed) -> None:
        name = self.feeds.sensor_of(feed).name
        self.ranking.add(feed.slot, f"{feed.name} {name}" if name else feed.name)

    def follow_names(self) -> None:
        """A search finds sensors by their names too, which new settings may have changed."""
        if self._rules is not self.feeds.rules:
            self._rules = self.feeds.rules
            for feed in self.feeds.by_slot.values():
                self._list(feed)

    def opened(self, feed: Feed) -> None:
        self._next.opened(feed)
        self._list(feed)

    def extended(self, numbers: Ids | int, block: SampleBlock) -> None:
        self._next.extended(numbers, block)

    def skipped(self, feed: Feed, gap: int) -> None:
        self._next.skipped(feed, gap)

    def forgotten(self, feeds: list[Feed]) -> None:
        self._next.forgotten(feeds)
        for feed in feeds:
            self.ranking.remove(feed.slot)
            self.latest.forget(feed.name)
            self._confirmed.pop(feed.slot, None)
            self.n_raised -= self._raised.pop(feed.slot, 0)

    def take(self, results: Results) -> None:
        for key, rows in results.items():
            # A key may be closed and forgotten in one step.
            feed = self.feeds.known(key.encode())
            if self.has_segments:
                final = rows if rows[-1]["final"] else [row for row in rows if row["final"]]
                self.n_segments += len(final)
                if feed and final:
                    self._take_segments(feed, final)
            else:
                self.n_reports.update((row["kind"], row["status"]) for row in rows)
                for row in rows if feed else ():
                    assert feed is not None
                    self._take_report(feed, row)

    def _take_segments(self, feed: Feed, rows: list[Row]) -> None:
        self.latest.add(feed.name, rows)
        seen, last = self.feeds.sequencer.expected[feed.slot], rows[-1]
        # The end of a key that was closed is no change.
        boundary = last["stop"] if last["stop"] < seen else last["start"]
        if boundary > self.feeds.sequencer.origin[feed.slot] and boundary >= self.ranking.latest.item(feed.slot)[2]:
            self.ranking.changed(feed.slot, seen if self.trusts_tails else boundary + 1)
            if self.trusts_tails:
                self.ranking.keep(feed.slot)

    def _raise(self, slot: int) -> None:
        self._raised[slot] += 1
        self.n_raised += 1
        self.ranking.changed(slot)

    def _take_report(self, feed: Feed, row: Row) -> None:
        slot = feed.slot
        if row["status"] == "raised":
            self._raise(slot)
            return
        self.latest.add(feed.name, [row])
        if row["status"] == "confirmed":
            self._confirmed[slot] = bytes(memoryview(dumps(row)))  # a copy, without orjson's spare room
            self.ranking.keep(slot)
        self.n_raised -= 1
        self._raised[slot] -= 1
        if not self._raised[slot]:
            del self._raised[slot]
            self.ranking.take_back(slot)

    def last_confirmed(self, feed: Feed) -> list[Row]:
        return [orjson.loads(self._confirmed[feed.slot])] if feed.slot in self._confirmed else []

    def is_open(self, feed: Feed) -> bool:
        return self.feeds.by_number.get(feed.number) is feed

    def open_results(self, chosen: list[Feed]) -> Results:
        """The provisional segments of some keys, or their alarms that are still raised."""
        results: Results = {}
        for clock, buffer in self.feeds.buffers.items():
            numbers = [feed.number for feed in chosen if feed.clock == clock and self.is_open(feed)]
            if found := buffer.streams.provisional(numbers):
                records = unix_seconds.as_sent(records_of(found))
                owners = [self.feeds.by_number[number] for number in records.array["key"].tolist()]
                records = self.feeds.sequencer.shifted(records, [feed.slot for feed in owners])
                # Through JSON, so that times are spelt as in `latest`.
                rows = orjson.loads(dumps(json_rows(records, [feed.name for feed in owners])))
                for feed, row in zip(owners, rows, strict=True):
                    self.feeds.put_in_words(feed, [row])
                    results.setdefault(feed.name, []).append(row)
        return {key: told for key, rows in results.items() if (told := self.feeds.retellings.still_open(key, rows))}

    def sweep(self) -> Iterator[None]:
        """Looks for changes in the provisional segments, a few keys at each step. A final one can take long to come."""
        expected = self.feeds.sequencer.states["expected"].copy()
        moved = np.flatnonzero(expected != np.pad(self._swept, (0, len(expected) - len(self._swept))))
        self._swept = expected
        size = _FEWEST_KEYS
        while len(moved):
            began, feeds, moved = time.monotonic(), map(self.feeds.by_slot.get, moved[:size].tolist()), moved[size:]
            slots = {feed.number: feed.slot for feed in feeds if feed}
            for buffer in self.feeds.buffers.values():
                if len(tails := records_of(buffer.streams.provisional(list(slots))).array):
                    last = tails[np.diff(tails["key"], append=-1) != 0]
                    self._note_tails(np.array([slots[number] for number in last["key"].tolist()]), last["start"])
            is_brief = time.monotonic() - began < _BRIEF_SECONDS
            size = min(2 * size, _MOST_KEYS) if is_brief else max(size // 2, _FEWEST_KEYS)
            yield

    def _note_tails(self, slots: Ids, starts: Ids) -> None:
        """`starts` are those of the keys' last segments, as their streams count."""
        states, ranking = self.feeds.sequencer.states, self.ranking
        boundaries = starts + states["origin"][slots]
        is_first = (starts == 0) & (ranking.latest["upto"][slots] > boundaries)
        ranking.take_back(slots[is_first | (boundaries < ranking.previous["upto"][slots])])
        new = slots[(starts > 0) & (boundaries >= ranking.latest["upto"][slots])]
        ranking.keep(new)
        for slot in new.tolist():
            ranking.changed(slot, self.feeds.sequencer.expected[slot])
