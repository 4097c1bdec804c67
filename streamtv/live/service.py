"""The one loop from messages to segments, over any transport: for `streamtv serve` and for a source's `segments`."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from streamtv import _inputs
from streamtv.live.catching_up import CatchingUp
from streamtv.live.feeds import Counts, Feeds, Results
from streamtv.live.intake import Intake, IntakeOptions
from streamtv.live.messages import result_payloads
from streamtv.live.sensor_rules import SensorRules
from streamtv.live.silence import SilenceWatch
from streamtv.live.state.checkpoints import Checkpoints
from streamtv.live.transports import (
    RESULTS_BYTES,
    AcknowledgingSource,
    Backlog,
    Batch,
    BufferedSource,
    SealableSource,
    Sink,
    Source,
)

_log = logging.getLogger("streamtv")

# For a source that does not say how much it can hold.
_USUAL_BACKLOG = Backlog(messages=1024, nbytes=16 * 2**20)
# What a message takes in the system's buffers besides its frames, at the least.
_FRAMING_BYTES = 4
# While senders go on, a stop is sure of its queue only after keeping up with them for this long.
_SECONDS_TO_BE_SURE = 0.5
# Senders that are ahead of it get this long to finish, since what is on its way when it ends is lost.
_SECONDS_TO_FINISH = 5
# A stop gives a full sink this many waits, of a tenth of a second, to take one more message.
_WAITS_WHILE_STOPPING = 20


class Service:
    """Runs until `stopping` says so, or no message has come for `timeout` seconds.

    It then saves the open keys if it has `checkpoints`, and otherwise closes them.
    `before_batch` is called at the moments at which it may be given other settings.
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
        before_batch: Callable[[Service], None] = lambda service: None,
    ) -> None:
        self._before_batch = before_batch
        self._source, self._intake, self._feeds = source, Intake(feeds, options), feeds
        self._stopping, self._checkpoints, self._reporter = stopping, checkpoints, reporter
        self._idle = math.inf if idle is None else _inputs.penalty(idle, "idle")
        self._timeout = math.inf if timeout is None else _inputs.penalty(timeout, "timeout")
        self._heard_at = time.monotonic()
        self._idle_check_at, self._wait_check_at = self._heard_at + self._idle, self._heard_at
        self._queue = CatchingUp()
        self._silence = SilenceWatch(feeds, source, self._heard_at) if feeds.times_silence else None
        self._acknowledging = source if isinstance(source, AcknowledgingSource) else None
        if self._acknowledging:
            self._acknowledging.resume(dict(checkpoints.source_state) if checkpoints else {})
        self.receiving = True

    def configure(self, rules: SensorRules, options: IntakeOptions) -> None:
        """The journal gets the change with the next batch."""
        feeds = self._feeds
        feeds.configure(rules)
        self._intake = Intake(feeds, options)
        watch = self._silence or SilenceWatch(feeds, self._source, time.monotonic())
        self._silence = watch if feeds.times_silence else None

    def run(self, wait: bool = True) -> Iterator[Results]:
        """Yields the results of each batch. Write them before asking for more: a checkpoint counts them as written.

        Without `wait` it never blocks, and the caller waits for the source for as long as it is `receiving`.
        """
        checkpoints = self._checkpoints
        while not self._stopping():
            self._before_batch(self)
            batch, now = self._take_batch(wait and not (checkpoints and checkpoints.is_busy)), time.monotonic()
            self._heard_at = now if batch.messages else self._heard_at
            if now - self._heard_at > self._timeout:
                break
            yield from self._deliver(self._results(now))
        self.receiving = False
        if self._stopping():
            yield from self._empty_queue(wait)
        if checkpoints:
            checkpoints.save(clean=True)
            _log.info("saved %d open key%s", len(self._feeds.open), "s" * (len(self._feeds.open) != 1))
        else:
            self._feeds.end_waits()
            yield self._feeds.close_idle(0)
        if self._reporter:
            self._reporter.report()

    def _empty_queue(self, wait: bool) -> Iterator[Results]:
        """What the transport has taken from the senders would be lost with it, however long it takes to read.

        Senders may never stop, so they are shut out after a while. In case the transport cannot do that, this also ends
        once it has read more than the transport could have held.
        """
        began = time.monotonic()
        messages, nbytes = self._source.backlog if isinstance(self._source, BufferedSource) else _USUAL_BACKLOG
        unsealed, cut_short = self._source if isinstance(self._source, SealableSource) else None, False
        while True:
            taken = self._take_batch(wait).messages
            yield from self._deliver(self._feeds.drain())
            if not taken:
                break
            if messages > 0:
                messages -= len(taken)
            else:
                nbytes -= sum(_FRAMING_BYTES + sum(map(len, frames)) for frames in taken)
            is_late = time.monotonic() > began + _SECONDS_TO_FINISH
            if is_late and unsealed:
                cut_short = unsealed.seal()
                unsealed = None
            if (is_late and nbytes <= 0) or self._queue.horizon > began + _SECONDS_TO_BE_SURE:
                cut_short = True
                break
        if cut_short:
            _log.warning("messages are still coming; all that had arrived before the stop are taken, but no more")

    def _take_batch(self, wait: bool) -> Batch:
        batch, received_at = self._source.receive(wait), time.monotonic()
        if self._silence:
            self._silence.turn(received_at, self._queue.horizon)
        for reason in batch.rejected:
            self._intake.reject(reason)
        self._intake.take_past_faults(batch.messages)
        self._queue.note_batch(len(batch.messages), self._source.lag > 0, received_at, time.monotonic())
        return batch

    def _results(self, now: float) -> Results:
        # Finding the keys that are due reads them all, so it is done only ten times within the limit.
        if self._feeds.waiting.queues and now >= self._wait_check_at:
            self._wait_check_at = now + self._feeds.wait / 10
            self._feeds.end_waits(self._queue.horizon)
        if self._silence:
            self._silence.scan(self._queue.horizon)
        # During a snapshot, all the keys that close would have to be saved at once.
        if now < self._idle_check_at or self._feeds.snapshot:
            return self._feeds.drain()
        self._idle_check_at = now + self._idle / 10
        spared = self._silence.awaited() | self._feeds.expected_back() if self._silence else set()
        return self._feeds.close_idle(self._idle + time.monotonic() - self._queue.horizon, spared)

    def _deliver(self, results: Results) -> Iterator[Results]:
        """The journal comes first: nothing is acknowledged, written or reported that a kill could take back.

        If the journal fails, the batch is acknowledged all the same, or the broker's queue would overflow in silence.
        """
        checkpoints = self._checkpoints
        changes = self._acknowledging.take_changes() if self._acknowledging else {}
        if checkpoints:
            checkpoints.commit(changes)
        if self._acknowledging:
            self._acknowledging.stored()
        yield results
        now = time.monotonic()
        if checkpoints:
            if results:
                checkpoints.results_written()
            checkpoints.tick(now)
        if self._reporter:
            self._reporter.tick(now)


class SinkWriter:
    """Sends each key's results. A full sink holds it up, though a stop gives up on one that is stuck."""

    def __init__(self, sink: Sink, stopping: Callable[[], bool]) -> None:
        self._sink, self._stopping = sink, stopping
        self.unsent = 0

    def write(self, results: Results) -> None:
        for key, rows in results.items():
            for payload in result_payloads(rows, RESULTS_BYTES):
                self._send(key.encode(), payload)

    def _send(self, key: bytes, payload: bytes) -> None:
        waits = 0
        while not self._sink.offer(key, payload, wait=not self.unsent):
            waits += self._stopping()
            if self.unsent or waits >= _WAITS_WHILE_STOPPING:
                self.unsent += 1
                break


class Reporter:
    def __init__(self, source: Source, feeds: Feeds, seconds: float) -> None:
        self._source, self._feeds, self._seconds = source, feeds, seconds
        self._reported_at = time.monotonic()
        self._reported: Counts | None = None
        self._waiting = 0

    def tick(self, now: float) -> None:
        if now - self._reported_at >= self._seconds:
            if self._feeds.counts != self._reported or self._feeds.waiting.n_samples != self._waiting:
                self.report()
            self._reported_at = now

    def report(self) -> None:
        counts = self._feeds.counts
        rate = (counts.samples - (self._reported or Counts()).samples) / (time.monotonic() - self._reported_at)
        self._reported, self._waiting = replace(counts), self._feeds.waiting.n_samples
        _log.info(
            f"samples={counts.samples} ({rate:.0f}/s) keys={len(self._feeds.open)} gaps={counts.gaps} "
            f"lost={counts.lost} replays={counts.replays} rejects={counts.rejects} lag={self._source.lag:.1f}s "
            f"late={counts.late} waiting={self._waiting}"
        )
