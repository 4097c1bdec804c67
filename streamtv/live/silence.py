"""Times the silence of sensors, by a clock that runs only while the service could hear them.

Each detector learns its sensor's gaps on that clock, and says when it is overdue. It is asked only about a moment by
which every message has been read: the queue was empty, and the broker, if there is one, has spoken since. After an
outage, in which messages may have been lost, each sensor first gets time to send another.
"""

from __future__ import annotations

import math
import time

from streamtv._native.stream import Instant
from streamtv.live.feed_streams import FeedStreams
from streamtv.live.transports import AnsweringSource, ConnectingSource, Source

# The loop turns ten times a second, so if it lags by more than this it is suspended, blocked or behind.
_USUAL_LAG = 0.35
# Messages outlast a brief stall in a queue. Once they have gone unread for this long, some may have been dropped.
_OUTAGE_SECONDS = 5.0
_ANSWER_SECONDS = 1.0
# A scan looks at every key, so in a large fleet its share of the time sets the pace.
_SCAN_SECONDS, _SCAN_SHARE = 0.25, 0.02
_FAR_AHEAD = 1e18


class SilenceWatch:
    """Its times are those of `time.monotonic`. All messages that had arrived by a `horizon` have been taken."""

    def __init__(self, feeds: FeedStreams, source: Source, now: float) -> None:
        self._feeds = feeds
        self._connecting = source if isinstance(source, ConnectingSource) else None
        self._broker = source if isinstance(source, AnsweringSource) else None
        self._turned_at = self._scan_at = self._scanned_horizon = now
        self._resumed = feeds.listened
        self._asked_at = math.inf  # of a question that the broker has yet to answer

    def turn(self, now: float, horizon: float) -> None:
        """Moves the clock on. Call it before the messages of each batch are taken."""
        elapsed, self._turned_at = now - self._turned_at, now
        # While a backlog is read, a clock that ran on would teach each detector a pace that is far too quick.
        if self._is_cut_off(now) or now - horizon > _OUTAGE_SECONDS:
            self._resumed = self._feeds.listened
        elif max(elapsed, now - horizon) <= _USUAL_LAG:
            self._feeds.listened += elapsed

    def _is_cut_off(self, now: float) -> bool:
        if self._broker and self._broker.heard_at > self._asked_at:
            self._asked_at = math.inf
        return now - self._asked_at > _ANSWER_SECONDS or bool(self._connecting and self._connecting.trouble)

    def scan(self, horizon: float) -> None:
        """Now and then, has the feeds report the keys that are overdue."""
        if self._turned_at < self._scan_at or horizon <= self._scanned_horizon:
            return
        began = time.thread_time()
        overdue = self._overdue(horizon)
        self._scanned_horizon = horizon
        # A broker that hangs, or whose cable is pulled, seems connected for a long time.
        if overdue and self._broker and (heard_at := self._broker.heard_at) < horizon:
            if self._asked_at == math.inf:
                self._asked_at = self._turned_at
                self._broker.ask_for_answer()
            horizon = heard_at
            overdue = self._overdue(horizon)
        self._scan_at = self._turned_at + max(_SCAN_SECONDS, (time.thread_time() - began) / _SCAN_SHARE)
        for clock, numbers in overdue.items():
            self._feeds.tick(clock, numbers, self._instant(horizon))

    def _instant(self, moment: float) -> Instant:
        """If the clock has stood still since that moment, this is too early, which only delays a report."""
        return Instant(now=self._feeds.listened - (self._turned_at - moment), resumed=self._resumed)

    def _overdue(self, moment: float) -> dict[int, list[int]]:
        instant = self._instant(moment)
        return self._feeds.overdue(instant) if instant.now > instant.resumed else {}

    def awaited(self) -> set[int]:
        """The numbers of the keys that will be reported if they stay silent."""
        return {number for numbers in self._feeds.overdue(Instant(now=_FAR_AHEAD)).values() for number in numbers}
