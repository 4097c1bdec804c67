"""Messages for the user, kept apart from the results."""

from __future__ import annotations

import logging
import sys
from contextlib import suppress


def say(message: str) -> None:
    # With standard error closed, print would fall back on standard output.
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"streamtv: {message}", file=sys.stderr, flush=True)


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def log_to_stderr() -> None:
    logger = logging.getLogger("streamtv")
    logger.handlers, logger.propagate = [_Say()], False
    logger.setLevel(logging.INFO)
