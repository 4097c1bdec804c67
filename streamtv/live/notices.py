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
# A subject's first warning may go further ahead of that rate, so that a few talkative subjects do not hide the others.
_BURST_OF_NEW_SUBJECTS = 30
_SUBJECTS_REMEMBERED = 1000


class Notices:
    def __init__(self) -> None:
        self._booked_until: dict[str, float] = {}
        self._held_back: Counter[str] = Counter()
        self._subjects: set[bytes] = set()

    def __call__(self, kind: str, text: str, subject: bytes | None = None) -> None:
        now = time.monotonic()
        booked = max(self._booked_until.get(kind, now), now)
        burst = _BURST if subject is None or subject in self._subjects else _BURST_OF_NEW_SUBJECTS
        if booked - now > (burst - 1) * _SECONDS_EACH:
            self._held_back[kind] += 1
            return
        if subject is not None:
            if len(self._subjects) >= _SUBJECTS_REMEMBERED:
                self._subjects.clear()
            self._subjects.add(subject)
        self._booked_until[kind] = booked + _SECONDS_EACH
        more = self._held_back.pop(kind, 0)
        _log.warning("%s%s", printable(text), f" (and {more} more of this kind)" if more else "")
