"""Where the service's loop and the server's thread meet."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import asdict

from streamtv.alarms.history.recorder import Recorder
from streamtv.live.feeds import Feeds, Results, Row
from streamtv.live.health import troubles
from streamtv.live.messages import dumps
from streamtv.live.state.checkpoints import Checkpoints
from streamtv.live.transports import BrokerSource, Source
from streamtv.web.fleet import Fleet
from streamtv.web.pulse import Pulse

# The shares of the loop's time for answers while it is behind, and for sweeping the provisional segments.
_ANSWERS_SHARE, _SWEEP_SHARE = 0.02, 0.01
_SWEEP_SLICE_SECONDS, _SWEEP_EVERY_SECONDS = 0.002, 0.5
_BEHIND_FOR_SECONDS = 1.0
_MOST_QUESTIONS = 256

Question = Callable[[Fleet], Row | None]


class Allowance:
    """Keeps some work to a share of the time. A little may be saved up, so that a click is answered at once."""

    _SAVED_SECONDS = 1.0

    def __init__(self, share: float) -> None:
        self._share, self.ready_at = share, 0.0

    def spend(self, seconds: float, now: float) -> None:
        self.ready_at = max(self.ready_at, now - self._SAVED_SECONDS) + seconds / self._share


class Monitor:
    """The loop calls `turn` after every batch, even an empty one. Any thread may call the rest."""

    def __init__(
        self,
        feeds: Feeds,
        source: Source,
        checkpoints: Checkpoints | None,
        nbytes: int,
        version: str,
        recorder: Recorder | None = None,
    ) -> None:
        self.recorder, self._pulse = recorder, Pulse(feeds.counts.samples)
        self._feeds, self._source, self._checkpoints, self._version = feeds, source, checkpoints, version
        self._broker = source if isinstance(source, BrokerSource) else None
        self._fleet = feeds.observer = Fleet(feeds, nbytes, recorder)
        self._questions: deque[tuple[Question, Future[bytes | None]]] = deque()
        self._allowance = Allowance(_ANSWERS_SHARE)
        self._turned_at, self._behind_until, self._lag = time.monotonic(), 0.0, 0.0
        self._sweep: Iterator[None] | None = None
        self._sweep_at = 0.0 if self._fleet.trusts_tails else float("inf")

    def turn(self, results: Results) -> None:
        self._turned_at = now = time.monotonic()
        self._lag = self._source.lag
        self._pulse.take(self._feeds.counts.samples, now)
        if self._lag:
            self._behind_until = now + _BEHIND_FOR_SECONDS
        if results:
            self._fleet.take(results)
        if now >= self._sweep_at:
            self._sweep_on(now)
        for _ in range(len(self._questions)):
            if self.is_behind and now < self._allowance.ready_at:
                break
            self._answer(*self._questions.popleft())

    def _sweep_on(self, began: float) -> None:
        self._sweep = self._sweep or self._fleet.sweep()
        for _ in self._sweep:
            if time.monotonic() - began > _SWEEP_SLICE_SECONDS:
                break
        else:
            self._sweep = None
        pause = (time.monotonic() - began) / _SWEEP_SHARE
        self._sweep_at = began + max(pause, 0 if self._sweep else _SWEEP_EVERY_SECONDS)

    def _answer(self, question: Question, future: Future[bytes | None]) -> None:
        if not future.set_running_or_notify_cancel():
            return
        began = time.thread_time()
        try:
            answer = question(self._fleet)
            future.set_result(None if answer is None else dumps(answer))
        except Exception as error:  # A question fails alone, and the service goes on.
            future.set_exception(error)
        if self.is_behind:
            self._allowance.spend(time.thread_time() - began, time.monotonic())

    def ask(self, question: Question) -> Future[bytes | None]:
        """The answer will be JSON. Raises TimeoutError if too many questions wait."""
        if len(self._questions) >= _MOST_QUESTIONS:
            raise TimeoutError
        future: Future[bytes | None] = Future()
        self._questions.append((question, future))
        return future

    @property
    def is_behind(self) -> bool:
        """Whether messages have had to wait lately. If not, there is time to spare."""
        return time.monotonic() < self._behind_until

    def status(self) -> Row:
        """Reads only plain attributes, and so needs no turn of the loop."""
        feeds, fleet, now = self._feeds, self._fleet, time.monotonic()
        present = troubles(now - self._turned_at, self._source, self._checkpoints)
        changes: dict[str, dict[str, int]] = {}
        # A copy, since new settings may add a kind meanwhile.
        for (kind, status), count in dict(fleet.n_reports).items():
            changes.setdefault(kind, {})[status] = count
        return {
            "version": self._version,
            "method": feeds.spec.kind if fleet.has_segments else "detect",
            "healthy": not present,
            "troubles": present,
            "connected": self._broker.is_connected if self._broker else None,
            "now": time.time(),
            "keys": len(feeds.open),
            "counts": asdict(feeds.counts),
            "waiting": feeds.waiting.n_samples,
            "segments": fleet.n_segments,
            "changes": changes,
            "raised": fleet.n_raised,
            "faults": dict(feeds.faults.counts),
            "lag": self._lag and self._lag + now - self._turned_at,
            "loop_age": now - self._turned_at,
            "checkpoint_age": now - self._checkpoints.saved_at if self._checkpoints else None,
            "depth": fleet.samples.rings.depth,
            "quiet_for": self._pulse.quiet_for(now),
            "live": self._pulse.is_live(now),
            "history": self.recorder and _history_status(self.recorder),
        }


def _history_status(recorder: Recorder) -> Row:
    writer = recorder.writer
    return {"saved": recorder.database.path is not None, "revision": writer.revision, "trouble": writer.trouble}
