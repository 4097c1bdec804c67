"""The keys in the order of their latest change, with search."""

from __future__ import annotations

import time

import numpy as np

from streamtv.live.sequencing import Integers

# `rank` is higher for a later change, and 0 without one. `at` is when the service noticed the change. A boundary
# between segments that lies before the position `upto` is that same change, or an older one.
_MARK = np.dtype([("rank", "i8"), ("at", "f8"), ("upto", "i8")])
_SEARCHES_KEPT = 4


class Ranking:
    """By the slots of the keys. A change may yet be taken back, so the mark before the latest is kept as well."""

    def __init__(self) -> None:
        self.latest, self.previous = np.zeros(0, _MARK), np.zeros(0, _MARK)
        self._names: list[str | None] = []  # without case
        self._listed = np.zeros(0, bool)
        self._changes = 0
        self._found: dict[str, Integers] = {}  # by search, since an open page repeats its own every second

    def add(self, slot: int, name: str) -> None:
        if slot >= len(self._listed):
            more = slot + 1024
            self.latest, self.previous = (np.append(m, np.zeros(more, _MARK)) for m in (self.latest, self.previous))
            self._listed = np.pad(self._listed, (0, more))
        self._names += [None] * (slot + 1 - len(self._names))
        self._found.clear()
        folded = name.casefold()
        self._names[slot], self._listed[slot] = name if folded == name else folded, True

    def remove(self, slot: int) -> None:
        self._names[slot], self._listed[slot] = None, False
        self._found.clear()
        self.latest[slot] = self.previous[slot] = (0, 0.0, 0)

    def changed(self, slot: int, upto: int = 0, at: float | None = None) -> None:
        self._changes += 1
        self.latest[slot] = (self._changes, at or time.time(), upto)

    def keep(self, slots: Integers | int) -> None:
        """Makes the latest change the one that `take_back` returns to."""
        self.previous[slots] = self.latest[slots]

    def take_back(self, slots: Integers | int) -> None:
        self.latest[slots] = self.previous[slots]

    def _matching(self, search: str) -> Integers:
        if search not in self._found:
            if len(self._found) >= _SEARCHES_KEPT:
                del self._found[next(iter(self._found))]
            slots, names = np.flatnonzero(self._listed), self._names
            for word in dict.fromkeys(search.casefold().split()):
                slots = np.array([slot for slot in slots.tolist() if word in (names[slot] or "")], np.int64)
            self._found[search] = slots
        return self._found[search]

    def page(self, search: str, offset: int, limit: int) -> tuple[int, list[int]]:
        """How many keys contain every word of `search`, and the slots of some. Those with no change come last."""
        slots = self._matching(search)
        ranks, stop = self.latest["rank"][slots], offset + limit
        changed = np.flatnonzero(ranks)
        if len(changed) > stop:
            changed = changed[np.argpartition(-ranks[changed], stop)[:stop]]
        chosen = np.append(changed[np.argsort(-ranks[changed])], np.flatnonzero(ranks == 0)[:stop])
        return len(slots), slots[chosen[offset:stop]].tolist()
