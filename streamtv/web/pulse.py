"""Whether samples are arriving, judged by the pauses that this feed usually makes."""

from __future__ import annotations

import math

# A feed is live until its pause is this many times the longest recent one, within these limits.
_PAUSES, _LEAST_SECONDS, _MOST_SECONDS = 3, 10.0, 900.0
# A long pause is forgotten over about this many of its own lengths.
_MEMORY = 10


class Pulse:
    def __init__(self, n_samples: int) -> None:
        self._n_samples, self._longest = n_samples, _LEAST_SECONDS / _PAUSES
        self._heard_at: float | None = None

    def take(self, n_samples: int, now: float) -> None:
        if n_samples != self._n_samples:
            pause = self.quiet_for(now) or 0.0
            faded = self._longest * math.exp(-pause / (_MEMORY * self._longest))
            self._longest = min(max(pause, faded, _LEAST_SECONDS / _PAUSES), _MOST_SECONDS / _PAUSES)
            self._n_samples, self._heard_at = n_samples, now

    def quiet_for(self, now: float) -> float | None:
        """None until the first sample of this run."""
        return None if self._heard_at is None else max(now - self._heard_at, 0.0)

    def is_live(self, now: float) -> bool:
        pause = self.quiet_for(now)
        return pause is not None and pause <= _PAUSES * self._longest
