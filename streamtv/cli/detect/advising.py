"""Advice on a feed. That may never end, so each thing is said once, as soon as it is known."""

from __future__ import annotations

from streamtv._native.stream import Notes
from streamtv.cli.detect.explaining import UNDER_CYCLE
from streamtv.cli.detect.feed import Feed
from streamtv.cli.detect.signals import Signals
from streamtv.cli.messages import say
from streamtv.cli.sensor_advice import looks_like, unreported_faults


class Adviser:
    def __init__(self, signals: Signals, in_words: bool) -> None:
        self._signals, self._in_words = signals, in_words
        self._told: set[str] = set()

    def look_at(self, feed: Feed) -> None:
        news = {name: count for name, count in feed.notes()._asdict().items() if count and name not in self._told}
        self._told.update(news)
        notes = Notes(**news)
        if notes.n_under_cycle and self._in_words:
            say(UNDER_CYCLE)
        lines = [unreported_faults(notes, self._signals.rules.reported)]
        if notes.n_counters:
            lines.append(
                looks_like(
                    "counter",
                    [key for key, own in feed.notes_by_key().items() if own.n_counters],
                    self._signals.has_file,
                )
            )
        if notes.n_angles:
            lines.append(
                looks_like(
                    "angle", [key for key, own in feed.notes_by_key().items() if own.n_angles], self._signals.has_file
                )
            )
        for line in filter(None, lines):
            say(f"so far, {line}")
