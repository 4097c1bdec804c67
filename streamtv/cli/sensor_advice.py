"""What a command says of sensors that call for a flag which was not given. It never guesses in the flag's place."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from streamtv._native.stream import Notes
from streamtv.cli.screen import title_of

_FAULTS = {
    "frozen": ("frozen stretch", "frozen stretches"),
    "invalid": ("run of invalid readings (taken as missing)", "runs of invalid readings (taken as missing)"),
    "silent": ("silence", "silences"),
}
_LOOKS = {"counter": "a running total; to judge its rate", "angle": "an angle; to put 359 next to 0"}
_MOST_NAMED = 3


def sensor_advice(notes: Mapping[str | None, Notes], reported: Collection[str], has_file: bool) -> list[str]:
    """At most a line on the faults that were not reported, and one on each kind of reading. `notes` go by key."""
    lines = [
        looks_like(reading, [key for key in notes if getattr(notes[key], f"n_{reading}s")], has_file)
        for reading in _LOOKS
    ]
    return [
        line
        for line in (unreported_faults(Notes(*map(sum, zip(*notes.values(), strict=True))), reported), *lines)
        if line
    ]


def unreported_faults(notes: Notes, reported: Collection[str]) -> str | None:
    counts = {kind: getattr(notes, f"n_{kind}") for kind in _FAULTS}
    found = [f"{n:,} {_FAULTS[kind][n > 1]}" for kind, n in counts.items() if n]
    if not found or not _FAULTS.keys().isdisjoint(reported):
        return None
    return f"found {', '.join(found)}; --faults reports such faults of the sensor"


def looks_like(reading: str, keys: list[str | None], has_file: bool) -> str | None:
    """Of the keys that look like that kind of reading. None stands for the only signal."""
    if not keys:
        return None
    names = ", ".join("the signal" if key is None else title_of(key) for key in keys[:_MOST_NAMED])
    more = f" and {len(keys) - _MOST_NAMED:,} more" * (len(keys) > _MOST_NAMED)
    verb = "each look" if len(keys) > 1 else "looks"
    remedy = f'set reading = "{reading}" in [[sensors]]' if has_file else f"pass --reading {reading}"
    return f"{names}{more} {verb} like {_LOOKS[reading]}, {remedy}"
