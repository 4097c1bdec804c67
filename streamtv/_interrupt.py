"""Ctrl-C, held back until no sample is on its way from the input to the output."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class Interrupted(Exception):
    """Ctrl-C, delivered between two reads."""


class Interrupt:
    """Turns the first Ctrl-C into `Interrupted`, raised only within `allowed()`.

    The second is an ordinary KeyboardInterrupt, the way out when the output is stuck.
    """

    def __init__(self) -> None:
        self._requested = False
        self._allowed = False

    @contextmanager
    def installed(self) -> Iterator[None]:
        # A shell starts background jobs with the signal ignored, and means it.
        if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, self._handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        self._allowed = True
        try:
            self.check()
            yield
        finally:
            self._allowed = False

    def check(self) -> None:
        if self._requested:
            raise Interrupted

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._requested:
            raise KeyboardInterrupt
        self._requested = True
        if self._allowed:
            raise Interrupted
