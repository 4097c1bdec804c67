"""The one loop from messages to segments, over any transport: for `streamtv serve` and for a source's `segments`."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from streamtv import _inputs
from streamtv.live.checkpoints import Checkpoints
from streamtv.live.feeds import Counts, Feeds, Results
from streamtv.live.intake import Intake, IntakeOptions
from streamtv.live.messages import dumps
from streamtv.live.transports import Sink, Source

_log = logging.getLogger("streamtv")

_SECONDS_TO_EMPTY_QUEUE = 2


class Service:
    """Runs until `stopping` says so, or no message has come for `timeout` seconds.

    It then saves the open keys if it has `checkpoints`, and otherwise closes them.
    """

    def __init__(
        self,
        source: Source,
        options: IntakeOptions,
        feeds: Feeds,
        *,
        idle: float | None = None,
        timeout: float | None = None,
        stopping: Callable[[], bool] = lambda: False,
        checkpoints: Checkpoints | None = None,
        reporter: Reporter | None = None,
    ) -> None:
        self._source, self._intake, self._feeds = source, Intake(feeds, options), feeds
        self._stopping, self._checkpoints, self._reporter = stopping, checkpoints, reporter
        self._idle = math.inf if idle is None else _inputs.penalty(idle, "idle")
        self._timeout = math.inf if timeout is None else _inputs.penalty(timeout, "timeout")
        self._heard_at = time.monotonic()
        self._idle_check_at = self._heard_at + self._idle
        self.receiving = True

    def run(self, wait: bool = True) -> Iterator[Results]:
        """Yields the results of each batch. Write them before asking for more: a checkpoint counts them as written.

        Without `wait` it never blocks, and the caller waits for the source for as long as it is `receiving`.
        """
        while not self._stopping():
            heard, now = self._take_batch(wait), time.monotonic()
            self._heard_at = now if heard else self._heard_at
            if now - self._heard_at > self._timeout:
                break
            yield self._results(now)
            if self._checkpoints:
                self._checkpoints.tick(now)
            if self._reporter:
                self._reporter.tick(now)
        self.receiving = False
        # What the transport has already taken from the senders would be lost with it.
        deadline = time.monotonic() + _SECONDS_TO_EMPTY_QUEUE
        while self._stopping() and time.monotonic() < deadline and self._take_batch(wait=False):
            yield self._feeds.drain()
        if self._checkpoints:
            self._checkpoints.save(clean=True)
            _log.info("saved %d open keys", len(self._feeds.open))
        else:
            yield self._feeds.close_idle(0)
        if self._reporter:
            self._reporter.report()

    def _take_batch(self, wait: bool) -> bool:
        """False if there was no message."""
        messages, rejected = self._source.receive(wait)
        for reason in rejected:
            self._intake.reject(reason)
        self._intake.take(messages)
        return bool(messages)

    def _results(self, now: float) -> Results:
        if now < self._idle_check_at:
            return self._feeds.drain()
        # Finding idle keys reads them all, so it is done only often enough to be within a tenth of the limit.
        self._idle_check_at = now + self._idle / 10
        return self._feeds.close_idle(self._idle)


class SinkWriter:
    """Sends each key's results as one message. A full sink holds it up, until the service is stopping."""

    def __init__(self, sink: Sink, stopping: Callable[[], bool]) -> None:
        self._sink, self._stopping = sink, stopping
        self.unsent = 0

    def write(self, results: Results) -> None:
        for key, rows in results.items():
            payload = dumps(rows)
            while not self._sink.offer(key.encode(), payload, wait=not self.unsent):
                if self._stopping():
                    self.unsent += 1
                    break


class Reporter:
    def __init__(self, source: Source, feeds: Feeds, seconds: float) -> None:
        self._source, self._feeds, self._seconds = source, feeds, seconds
        self._reported_at = time.monotonic()
        self._reported: Counts | None = None

    def tick(self, now: float) -> None:
        if now - self._reported_at >= self._seconds:
            if self._feeds.counts != self._reported:
                self.report()
            self._reported_at = now

    def report(self) -> None:
        counts = self._feeds.counts
        rate = (counts.samples - (self._reported or Counts()).samples) / (time.monotonic() - self._reported_at)
        self._reported = replace(counts)
        _log.info(
            f"samples={counts.samples} ({rate:.0f}/s) keys={len(self._feeds.open)} gaps={counts.gaps} "
            f"lost={counts.lost} replays={counts.replays} rejects={counts.rejects} lag={self._source.lag:.1f}s"
        )
