"""How far the service has got through its queue, in time. A key is silent only if nothing of it can still be queued.

A source cannot say when a message arrived, and its queue may be empty for an instant while more is behind it in the
system's buffers. So the service has caught up only if, for most of a short while, it found little or nothing to take.
"""

from __future__ import annotations

import time

from streamtv.live.transports import WAIT_SECONDS

_WINDOW_SECONDS = WAIT_SECONDS / 2
_FEW_MESSAGES = 32
_BRIEF_SECONDS = 0.002


class CatchingUp:
    def __init__(self) -> None:
        # All that had arrived by `horizon` has been taken.
        self.horizon = self._window_start = self._last = time.monotonic()
        self._calm_seconds = 0.0

    def note_batch(self, n_messages: int, behind: bool, received_at: float, now: float) -> None:
        """`received_at` is when the source returned the batch, and `now` when it had been read."""
        is_small = n_messages <= 1 or (n_messages < _FEW_MESSAGES and now - received_at < _BRIEF_SECONDS)
        is_calm = is_small and not behind
        self._calm_seconds += (now - self._last) * is_calm
        self._last = now
        if (length := now - self._window_start) >= _WINDOW_SECONDS:
            if self._calm_seconds > length / 2:
                self.horizon = self._window_start
            self._window_start, self._calm_seconds = now, 0.0
