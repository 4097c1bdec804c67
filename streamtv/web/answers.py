"""The JSON interface's answers about keys, which docs/web.md describes. They run in the service's loop."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamtv.alarms.history.recent import as_read, known_ticks, times_as_sent
from streamtv.alarms.history.rings import DEEPEST
from streamtv.live.feed_streams import Feed, Row
from streamtv.output import words
from streamtv.web.fleet import Fleet

# As many as `watch` shows.
_RESULTS_FOR_EACH = 24
_MOST_SEGMENTS = 1000
_MOST_VALUES = 2**15


def sensors(fleet: Fleet, search: str, offset: int, limit: int) -> Row:
    fleet.follow_names()
    matching, slots = fleet.ranking.page(search, offset, limit)
    feeds = [fleet.feeds.by_slot[slot] for slot in slots]
    tails = fleet.open_results(feeds)
    return {"matching": matching, "sensors": [_summary(fleet, feed, tails.get(feed.name, [])) for feed in feeds]}


def sensor(fleet: Fleet, key: str) -> Row | None:
    if (feed := _find(fleet, key)) is None:
        return None
    tail = fleet.open_results([feed]).get(key, [])
    rows = (fleet.latest.of(key) + tail)[-_MOST_SEGMENTS:]
    start, values, ticks = fleet.samples.latest(feed, min(DEEPEST, max(_MOST_VALUES // fleet.feeds.spec.channels, 1)))
    times = times_as_sent(known_ticks(values, ticks, feed.clock), feed.clock) if feed.clock else None
    if fleet.has_segments:
        segments, changes = rows, _boundaries(rows[-_RESULTS_FOR_EACH:])
    else:
        segments, changes = [], rows
    recent: Row = {"start": start, "values": values, "times": times}
    if options := fleet.feeds.options_of(feed):
        read = as_read(values, ticks, feed.clock, options)
        if options.reading != "level" or not np.array_equal(read, values, equal_nan=True):
            recent |= {"reading": options.reading, "read": read}
    return {**_summary(fleet, feed, tail), "recent": recent, "segments": segments, "changes": changes}


def results(fleet: Fleet, keys: Sequence[str], limit: int) -> Row:
    """In the form of the messages of `--pub`."""
    if keys:
        feeds = [feed for key in dict.fromkeys(keys) if (feed := _find(fleet, key))][:limit]
    else:
        feeds = [fleet.feeds.by_slot[slot] for slot in fleet.ranking.page("", 0, limit)[1]]
    tails, found = fleet.open_results(feeds), []
    for feed in feeds:
        rows = (fleet.latest.of(feed.name, _RESULTS_FOR_EACH) + tails.get(feed.name, []))[-_RESULTS_FOR_EACH:]
        if rows := [row for row in fleet.last_confirmed(feed) if row not in rows] + rows:
            found.append(rows)
    return {"results": found}


def _find(fleet: Fleet, key: str) -> Feed | None:
    return fleet.feeds.known(key.encode(errors="surrogatepass"))


def _summary(fleet: Fleet, feed: Feed, tail: list[Row]) -> Row:
    if fleet.has_segments:
        changes = _boundaries((fleet.latest.of(feed.name, 2) + tail[: None if fleet.trusts_tails else 1])[-2:])
    else:
        changes = (fleet.last_confirmed(feed) + tail)[-1:]
    _, values, _ = fleet.samples.latest(feed, 1)
    settings = fleet.feeds.sensor_of(feed)
    return {
        "key": feed.name,
        "name": settings.name,
        "unit": settings.unit,
        "open": fleet.is_open(feed),
        "samples": fleet.feeds.sequencer.expected[feed.slot],
        "value": values[0].tolist() if len(values) else None,
        "heard_at": fleet.samples.heard_at(feed),
        "fault": fleet.feeds.faults.by_key.get(feed.name),
        "change": changes[0] if changes else None,
        "changed_at": fleet.ranking.latest["at"].item(feed.slot) or None,
    }


def _number(value: float | None) -> float:
    return float("nan") if value is None else value


def _boundaries(segments: list[Row]) -> list[Row]:
    """Each as a change, in the channel that moved most."""
    changes = []
    for old, new in pairwise(segments):
        pairs = zip(*(v if isinstance(v, list) else [v] for v in (old["value"], new["value"])), strict=True)
        if known := [pair for pair in pairs if None not in pair]:
            kind, (before, after) = _what_moved(old, new, max(known, key=lambda pair: abs(pair[1] - pair[0])))
            change = {"kind": kind, "position": new["start"], "before": before, "after": after}
            change |= {"status": "final" if old["final"] else "provisional", "time": new.get("start_time")}
            # A limit on the delay, or a key that returns, can cut a segment where nothing moved.
            if before != after:
                changes.append({**change, "text": words.what(kind, before, after, "sample")})
    return changes


def _what_moved(old: Row, new: Row, levels: tuple[float, float]) -> tuple[str, tuple[float, float]]:
    """Under the models that fit more than a level, that may be what changed."""
    if None not in (old.get("slope"), new.get("slope")):
        # Both lines at the boundary, and how far their slopes take them apart over the shorter one.
        lengths = [segment["stop"] - segment["start"] for segment in (old, new)]
        levels = levels[0] + old["slope"] * lengths[0] / 2, levels[1] - new["slope"] * lengths[1] / 2
        if abs(new["slope"] - old["slope"]) * min(lengths) > abs(levels[1] - levels[0]):
            return "slope", (old["slope"], new["slope"])
    spreads = _number(old.get("spread")), _number(new.get("spread"))
    if abs(spreads[1] - spreads[0]) > abs(levels[1] - levels[0]):
        return "noise", spreads
    return "step", levels
