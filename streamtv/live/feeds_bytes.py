"""`Feeds` as saved state (docs/formats.md)."""

from __future__ import annotations

from typing import Any

from streamtv._errors import StateError
from streamtv.live.feeds import Feed, Feeds
from streamtv.live.lanes import Lane
from streamtv.streams.keyed import restored_core

_COLUMNS = {"name": str, "number": int, "clock": int, "position": int, "origin": int, "offset": int, "epochs": list}


def save(feeds: Feeds) -> tuple[dict[str, Any], bytes]:
    """Call after `drain`, when no sample is waiting."""
    lanes = {clock: lane.streams.to_bytes() for clock, lane in feeds.lanes.items()}
    every = [*feeds.open.values(), *feeds.closed.values()]
    header = {
        "template": feeds.spec.header(),
        "lanes": [[clock, len(data)] for clock, data in lanes.items()],
        "open": len(feeds.open),
        "feeds": {name: [getattr(feed, name) for feed in every] for name in _COLUMNS},
    }
    return header, b"".join(lanes.values())


def differences(feeds: Feeds, header: dict[str, Any]) -> list[str]:
    """How the saved settings differ from those of `feeds`, in words."""
    try:
        saved, now = (
            {"method": each["kind"], **each["settings"]} for each in (header["template"], feeds.spec.header())
        )
    except (KeyError, TypeError):
        raise StateError("the saved state is damaged: it has no settings") from None
    names = ["method"] if saved["method"] != now["method"] else sorted(saved.keys() & now.keys())
    return [f"{name} was {saved[name]} and is now {now[name]}" for name in names if saved[name] != now[name]]


def load(feeds: Feeds, header: dict[str, Any], state: bytes) -> None:
    """Into new `feeds` with the same settings."""
    try:
        start = 0
        for clock, size in header["lanes"]:
            streams = restored_core(state[start : start + size], feeds.spec)
            if streams is None:
                raise ValueError("its streams do not have its settings")
            feeds.lanes[clock] = Lane(streams, clock)
            start += size
        columns = [header["feeds"][name] for name in _COLUMNS]
        if any(set(map(type, column)) - {kind} for column, kind in zip(columns, _COLUMNS.values(), strict=True)):
            raise ValueError("a field of a key has the wrong type")
        for index, (name, number, clock, position, origin, offset, epochs) in enumerate(zip(*columns, strict=True)):
            feed = Feed(name, number, clock, position, origin, offset, tuple(epochs))
            if index < header["open"]:
                feeds.open[name.encode()] = feeds.by_number[number] = feed
            else:
                feeds.closed[name.encode()] = feed
        held = {(number, clock) for clock, lane in feeds.lanes.items() for number in lane.streams.ids().tolist()}
        if held != {(feed.number, feed.clock) for feed in feeds.open.values()}:
            raise ValueError("its keys do not match its streams")
    except StateError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise StateError(f"the saved state is damaged: {error}") from error
    feeds.next_number = max(feeds.by_number, default=-1) + 1
