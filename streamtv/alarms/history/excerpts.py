"""The samples around each change: gathered from the recent ones, and packed for the database."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamtv._detection import Options
from streamtv._inputs import Floats
from streamtv.alarms.history import recent
from streamtv.alarms.history.database import StoredSamples, milliseconds
from streamtv.live.feed_streams import Feed, Row
from streamtv.live.sequencing import Integers

BEFORE, AFTER, LONGEST = 100, 60, 512
# Of the changes whose later samples are still to come. The oldest then keep what they have.
_MOST_WATCHED = 8192
# Of the loop's time, for looking whether those samples have come.
_SHARE = 0.01


class Excerpt(NamedTuple):
    key: str
    id: int
    options: Options
    clock: int
    start: int
    values: Floats
    ticks: Integers

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    def packed(self) -> StoredSamples:
        readings = recent.as_read(self.values, self.ticks, self.clock, self.options).astype("<f8").tobytes()
        head = self.key, self.id, self.start, self.stop, self.options.reading, self.clock, readings
        if not self.clock:
            return StoredSamples(*head, None, None)
        ticks = recent.known_ticks(self.values, self.ticks, self.clock)
        return StoredSamples(*head, ticks.astype("<i8").tobytes(), _spacing(ticks, self.clock))


def _spacing(ticks: Integers, clock: int) -> int | None:
    """In milliseconds, if the times are dates. It is the middle one of a few gaps, so that an outage does not count."""
    moments = [_moment(each) for each in recent.times_as_sent(ticks[:6], clock)]
    known = [moment for moment in moments if moment]
    gaps = sorted(np.diff(known).tolist())
    return int(gaps[len(gaps) // 2]) if gaps else None


def _moment(time: object) -> int | None:
    return milliseconds(time.isoformat() if hasattr(time, "isoformat") else time)


def unpacked(start: int, reading: str, clock: int, readings: bytes, times: bytes | None) -> Row:
    """In the form of a sensor's `recent` in the JSON interface."""
    ticks = None if times is None else recent.times_as_sent(np.frombuffer(times, "<i8"), clock)
    return {"start": start, "values": np.frombuffer(readings, "<f8").tolist(), "times": ticks, "reading": reading}


@dataclass(slots=True)
class _Watch:
    feed: Feed
    excerpt: Excerpt
    offset: int  # from its ring's count to positions
    goal: int  # the position up to which samples are wanted
    is_settled: bool


class Excerpts:
    """Gives an excerpt to `keep` at each report, and a longer one when the samples after the change have come."""

    def __init__(self, samples: recent.RecentSamples, keep: Callable[[Excerpt], None]) -> None:
        self._samples, self._keep = samples, keep
        self._watched: dict[tuple[str, int], _Watch] = {}
        self._look_at = 0.0

    def take(self, feed: Feed, report: Row, options: Options) -> None:
        name, position = (feed.name, report["id"]), report["position"]
        earlier = self._watched.pop(name, None)
        if report["status"] == "withdrawn":
            return
        if earlier and earlier.excerpt.clock == feed.clock:
            excerpt = earlier.excerpt
        else:
            start, values, ticks = self._samples.latest(feed, max(self._samples.stop(feed) - position, 0) + BEFORE)
            if not start <= position < start + len(values):
                return
            excerpt = Excerpt(*name, options, feed.clock, start, values[:0], ticks[:0])
        goal = min(max(position + AFTER, report["seen"]), excerpt.start + LONGEST)
        watch = _Watch(feed, excerpt, self._samples.offset(feed), goal, report["status"] == "confirmed")
        if self._extend(watch):
            self._watched[name] = watch
            if len(self._watched) > _MOST_WATCHED:
                del self._watched[next(iter(self._watched))]

    def _extend(self, watch: _Watch) -> bool:
        """Returns whether more may follow."""
        old, rings, slot = watch.excerpt, self._samples.rings, watch.feed.slot
        new = rings.stop.item(slot) + watch.offset - old.stop
        _, values, ticks = rings.latest(slot, max(new, 0))
        if len(values) != new or old.clock != watch.feed.clock:
            return False
        # An open alarm may be settled late, and its excerpt should then reach that far.
        if wanted := min(new, max((watch.goal if watch.is_settled else old.start + LONGEST) - old.stop, 0)):
            values, ticks = np.concatenate([old.values, values[:wanted]]), np.concatenate([old.ticks, ticks[:wanted]])
            watch.excerpt = old._replace(values=values, ticks=ticks)
            self._keep(watch.excerpt)
        return watch.excerpt.stop < (watch.goal if watch.is_settled else old.start + LONGEST)

    def turn(self) -> None:
        """After new samples."""
        if self._watched and (began := time.monotonic()) >= self._look_at:
            self._samples.settle()
            rings = self._samples.rings
            count, half = rings.stop.item, rings.depth // 2
            due = [
                name
                for name, each in self._watched.items()
                # A short ring is read before it comes round.
                if (stop := count(each.feed.slot) + each.offset) > each.excerpt.stop + half
                or (each.is_settled and stop >= each.goal)
            ]
            self._look_at = began + (time.monotonic() - began) / _SHARE
            for name in due:
                if not self._extend(self._watched[name]):
                    del self._watched[name]

    def finish(self, keys: set[str] | None = None) -> None:
        """Keeps what has come so far, of some keys or of all."""
        self._samples.settle()
        for name in [name for name in self._watched if keys is None or name[0] in keys]:
            self._extend(self._watched.pop(name))
