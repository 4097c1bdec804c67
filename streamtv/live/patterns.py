"""Patterns of sensors' names, in which * is any text and every other character is itself."""

from __future__ import annotations

from collections.abc import Iterable


class Pattern:
    """Its time is linear in the name, however many stars it has."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.longest_part = max(text.split("*"), key=len)
        self._start, *self._middle = text.split("*")
        self._end = self._middle.pop() if self._middle else None

    def matches(self, name: str) -> bool:
        if self._end is None:
            return name == self._start
        at, stop = len(self._start), len(name) - len(self._end)
        if at > stop or not (name.endswith(self._end) and name.startswith(self._start)):
            return False
        for part in self._middle:
            if (at := name.find(part, at, stop)) < 0:
                return False
            at += len(part)
        return True

    def may_start_with(self, start: str) -> bool:
        """Whether it matches some name that begins so."""
        return self._start.startswith(start) or (self._end is not None and start.startswith(self._start))


def any_matches(patterns: Iterable[Pattern], name: str) -> bool:
    return any(pattern.matches(name) for pattern in patterns)
