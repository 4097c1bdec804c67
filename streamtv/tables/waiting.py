"""The time that is spent waiting for input."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from streamtv._interrupt import Interrupt

# No single wait is longer, so that the listener gets its turn.
LONGEST_SECONDS = 0.2


class Waiting:
    """A clock in seconds that runs only during waits, so a backlog or a slow reader of the output adds nothing to it.

    `listener` is called a few times a second on that clock, when all input so far has been handed on.
    """

    def __init__(self, interrupt: Interrupt) -> None:
        self.interrupt = interrupt
        self.listener: Callable[[], None] | None = None
        # The core takes 0 for the lack of a clock.
        self.now = self._listened = 1.0

    @contextmanager
    def counted(self) -> Iterator[None]:
        """Around one wait, which Ctrl-C may end."""
        if self.listener and self.now - self._listened >= LONGEST_SECONDS / 2:
            self._listened = self.now
            self.listener()
        start = time.monotonic()
        with self.interrupt.allowed():
            yield
        # A wait that took far longer than it should means that this process was stopped, and heard nothing.
        self.now += min(time.monotonic() - start, 2 * LONGEST_SECONDS)
