"""`Feeds` as saved state (docs/formats.md)."""

from __future__ import annotations

from typing import Any

import numpy as np

from streamtv import _model
from streamtv._errors import StateError
from streamtv.live.buffers import SampleBuffer
from streamtv.live.feeds import Feed, Feeds
from streamtv.live.sequencing import KEY_STATE, Sequencer
from streamtv.streams.keyed import restored_core

_COLUMNS = {"name": str, "number": int, "clock": int, "position": int, "origin": int, "offset": int, "epochs": list}
# Those that the sequencer holds, and its names for them.
_SEQUENCED = {"number": "number", "origin": "origin", "position": "expected"}


def save(feeds: Feeds) -> tuple[dict[str, object], bytes]:
    """Call after `drain`, when no sample is waiting. Open keys come first, and then the others as they closed."""
    streams = {clock: buffer.streams.to_bytes() for clock, buffer in feeds.buffers.items()}
    slots = [feed.slot for feed in feeds.open.values()] + feeds.sequencer.closed_latest_first()[::-1].tolist()
    every, states = [feeds.by_slot[slot] for slot in slots], feeds.sequencer.states.take(slots)
    header = {
        "template": feeds.spec.header(),
        "lanes": [[clock, len(data)] for clock, data in streams.items()],
        "open": len(feeds.open),
        "feeds": {
            name: states[_SEQUENCED[name]].tolist() if name in _SEQUENCED else [getattr(feed, name) for feed in every]
            for name in _COLUMNS
        },
    }
    return header, b"".join(streams.values())


def differences(feeds: Feeds, header: dict[str, Any]) -> list[str]:
    """How the saved settings differ from those of `feeds`, in words."""
    try:
        # The default model is the one setting that a header leaves out.
        saved, now = (
            {"method": each["kind"], "model": _model.DEFAULT, **each["settings"]}
            for each in (header["template"], feeds.spec.header())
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
            feeds.buffers[clock] = SampleBuffer(streams, clock)
            start += size
        columns = header["feeds"]
        if any(set(map(type, columns[name])) - {kind} for name, kind in _COLUMNS.items()):
            raise ValueError("a field of a key has the wrong type")
        keys, states = [name.encode() for name in columns["name"]], np.zeros(len(columns["name"]), KEY_STATE)
        for name, field in _SEQUENCED.items():
            states[field] = columns[name]
        feeds.sequencer, feeds.closings = Sequencer(keys, states), len(keys)
        saved = zip(*(columns[name] for name in _COLUMNS), strict=True)
        for slot, (name, number, clock, _, _, offset, epochs) in enumerate(saved):
            feed = feeds.by_slot[slot] = Feed(name, slot, number, clock, offset, tuple(epochs))
            if slot < header["open"]:
                feeds.open[keys[slot]] = feeds.by_number[number] = feed
            else:
                feeds.sequencer.close(slot, now=slot)
        held = {(number, clock) for clock, buffer in feeds.buffers.items() for number in buffer.streams.ids().tolist()}
        if held != {(feed.number, feed.clock) for feed in feeds.open.values()}:
            raise ValueError("its keys do not match its streams")
    except StateError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise StateError(f"the saved state is damaged: {error}") from error
    feeds.sequencer.next_number = max(feeds.by_number, default=-1) + 1
