"""Messages for the user, kept apart from the results."""

from __future__ import annotations

import sys
from contextlib import suppress


def say(message: str) -> None:
    # With standard error closed, print would fall back on standard output.
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"streamtv: {message}", file=sys.stderr, flush=True)
