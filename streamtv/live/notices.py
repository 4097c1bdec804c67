"""Warnings about a feed, at a rate that a flood of bad messages cannot raise."""

from __future__ import annotations

import logging
import time
from collections import Counter

from streamtv._text import printable

_log = logging.getLogger("streamtv")

# Of each kind: a few at once, then one every few seconds.
_BURST = 5
_SECONDS_EACH = 5.0


class Notices:
    def __init__(self) -> None:
        self._booked_until: dict[str, float] = {}
        self._held_back: Counter[str] = Counter()

    def __call__(self, kind: str, text: str) -> None:
        now = time.monotonic()
        booked = max(self._booked_until.get(kind, now), now)
        if booked - now > (_BURST - 1) * _SECONDS_EACH:
            self._held_back[kind] += 1
            return
        self._booked_until[kind] = booked + _SECONDS_EACH
        more = self._held_back.pop(kind, 0)
        _log.warning("%s%s", printable(text), f" (and {more} more of this kind)" if more else "")
