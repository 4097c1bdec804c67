"""Where each key's signal stands, and the rules about order and gaps, for `serve` and for Spark.

A key expects one position next. A sample at that position is in order, one beyond it is early and leaves a gap, and
one before it has been seen. A closed key keeps its position. If it returns, it gets a new stream, which counts from 0.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamtv._records import Records, Result
from streamtv.streams.keyed_core import KeyedCore

Integers = NDArray[np.int64]
Rows = NDArray[np.void]
Key = TypeVar("Key")
_Positions = TypeVar("_Positions", int, Integers)

# `number` is the id of the key's stream in the core, `origin` the position at which that began, and `heard` when the
# key last had samples, in any unit. A closed key stores -1 - t there, where t is when it closed.
KEY_STATE = np.dtype([("number", "<i8"), ("origin", "<i8"), ("expected", "<i8"), ("heard", "<i8")])

_SUSPECT_GAP = 10**6
# Longer ones are skipped, which takes a call each.
_LONGEST_FILLED_GAP = 16


def classify(seq: _Positions, expected: _Positions) -> tuple[_Positions, _Positions]:
    """By how many positions `seq` is early, and how far back it is among those seen. Both are 0 if it is in order."""
    ahead = seq - expected
    return ahead * (seq > expected), -ahead * (seq < expected)


class Order(NamedTuple):
    """`ready` and `waiting` index the rows, by key and then by `seq`."""

    ready: Integers
    gaps: Integers  # the positions skipped before each ready row
    waiting: Integers
    duplicates: int
    late: int


class Sequencer(Generic[Key]):
    """Each key has a slot: its index in `keys` and in `states`, which stays the same until the key is forgotten.

    `open` reuses the slots of forgotten keys. `open_all` keeps slots in the order of their numbers, so it needs a
    `compacted` sequencer once keys have been forgotten.
    """

    def __init__(self, keys: Sequence[Key] = (), states: Rows | None = None) -> None:
        self.keys, self.slots = list(keys), {key: slot for slot, key in enumerate(keys)}
        if len(self.slots) < len(keys):
            raise ValueError("its keys do not match its streams")
        self._set_states(np.zeros(0, KEY_STATE) if states is None else states)
        self.next_number = int(self.states["number"].max(initial=-1)) + 1
        self._free: list[int] = []

    def _set_states(self, states: Rows) -> None:
        self.states = states
        # For one key at a time, these views are several times as quick as the array.
        self.number, self.origin, self.expected, self._heard = (states[name].data for name in KEY_STATE.names or ())

    def open(self, key: Key) -> int:
        """The slot of a new or a closed key, which gets a stream with a new number."""
        if (slot := self.slots.get(key)) is None:
            slot = self.slots[key] = self._free.pop() if self._free else len(self.keys)
            self.keys[slot : slot + 1] = [key]
            if slot == len(self.states):
                self._set_states(np.concatenate([self.states, np.zeros(slot + 1, KEY_STATE)]))
            self.expected[slot] = 0
        self.number[slot], self.origin[slot], self._heard[slot] = self.next_number, self.expected[slot], 0
        self.next_number += 1
        return slot

    def open_all(self, keys: Sequence[Key], now: int) -> Integers:
        """The slots of keys that have had samples, and may repeat. Closed keys open again with their old numbers."""
        known, n_known = self.slots, len(self.keys)
        slots = np.array([known.setdefault(key, len(known)) for key in keys], np.int64)
        if n_new := len(known) - n_known:
            self.keys = list(known)
            self._set_states(np.concatenate([self.states, np.zeros(n_new, KEY_STATE)]))
            self.states["number"][n_known:] = self.next_number + np.arange(n_new)
            self.next_number += n_new
        self.states["heard"][slots] = now
        return slots

    def heard_before(self, time: float) -> NDArray[np.bool_]:
        """Which keys are open and have been silent since before `time`."""
        return (self.states["heard"] >= 0) & (self.states["heard"] < time)

    def order(self, slots: Integers, seqs: Integers, patience: Integers, wary: bool) -> Order:
        """Decides which rows are ready. `patience` is how many rows of each slot may wait for an earlier one.

        Of two rows with one `seq`, the one given first stays. If `wary`, a lone row far beyond the rest waits whatever
        the patience: its `seq` may be corrupt, and would make every later row late.
        """
        expected = self.states["expected"]
        early, seen = classify(seqs, expected[slots])
        timely = np.flatnonzero(seen == 0)
        owners, early = slots[timely], early[timely]
        span = int(early.max(initial=0)) + 1
        # One sort is several times as quick as two, where both numbers fit in one.
        together = span * len(expected) < 2**63
        rows = timely[np.argsort(owners * span + early, kind="stable") if together else np.lexsort((early, owners))]
        rows = rows[_firsts(slots[rows]) | (np.diff(seqs[rows], prepend=-1) != 0)]

        slot, seq = slots[rows], seqs[rows]
        gaps = np.where(_firsts(slot), seq - expected[slot], np.diff(seq, prepend=0) - 1)
        from_here_on = np.cumsum(np.bincount(slot, minlength=len(expected)))[slot] - np.arange(len(rows))
        blocked = (gaps > 0) & (from_here_on <= np.maximum(patience[slot], wary & (gaps > _SUSPECT_GAP)))
        waits = np.maximum.accumulate(np.where(blocked, slot, -1)) == slot
        return Order(rows[~waits], gaps[~waits], rows[waits], len(timely) - len(rows), len(slots) - len(timely))

    def skip(self, streams: KeyedCore[Result], slot: int, gap: int) -> Result:
        """Passes over a gap, whose samples count as missing."""
        results = streams.skip(self.number[slot], gap)
        self.expected[slot] += gap
        return results

    def add_ready(
        self,
        streams: KeyedCore[Result],
        slots: Integers,
        rows: Rows,
        gaps: Integers,
        extend: Callable[[Integers, Rows, Integers], Result],
    ) -> list[Result]:
        """Adds rows in order through `extend(numbers, rows, gaps)`, which fills the short gaps that are left to it."""
        numbers, long = self.states["number"][slots], gaps > _LONGEST_FILLED_GAP
        parts = []
        if long.any():
            # Each round takes every key up to its next long gap.
            passed = np.cumsum(long)
            rounds: Integers = passed - np.maximum.accumulate(np.where(_firsts(slots), passed - long, 0))
            for part in np.split(np.argsort(rounds, kind="stable"), np.cumsum(np.bincount(rounds))[:-1]):
                parts += [self.skip(streams, slots[row], int(gaps[row])) for row in part[long[part]].tolist()]
                parts.append(extend(numbers[part], rows.take(part), np.where(long[part], 0, gaps[part])))
        np.maximum.at(self.states["expected"], slots, rows["seq"] + 1)
        return parts or [extend(numbers, rows, gaps)]

    def shifted(self, records: Records[Result], slots: Integers | list[int]) -> Records[Result]:
        """The results of streams, each with its slot, at their positions in the keys' whole signals."""
        origins = self.states["origin"][slots]
        return records.shifted(origins) if np.count_nonzero(origins) else records

    def close(self, slot: int, now: int) -> None:
        self._heard[slot] = -1 - now

    def close_all(self, which: NDArray[np.bool_], now: int) -> None:
        """For keys that `open_all` will open again, so their next streams' origins are set now."""
        self.states["heard"][which], self.states["origin"][which] = -1 - now, self.states["expected"][which]

    def closed_latest_first(self, spared: Integers | None = None) -> Integers:
        """The slots of the closed keys, but for those that are `spared`."""
        closed = self.states["heard"] < 0
        if spared is not None:
            closed[spared] = False
        slots = np.flatnonzero(closed)
        return slots[np.argsort(self.states["heard"][slots])]

    def forget_closed(self, most: int, spared: Integers | None = None) -> list[int]:
        """Forgets all but the `most` keys that closed last, and returns their slots."""
        too_many = np.count_nonzero(self.states["heard"] < 0) > most
        freed: list[int] = self.closed_latest_first(spared)[most:].tolist() if too_many else []
        for slot in freed:
            del self.slots[self.keys[slot]]
            self._heard[slot] = 0
        self._free += freed
        return freed

    def compacted(self) -> Sequencer[Key]:
        """A copy without the slots of forgotten keys."""
        return Sequencer(list(self.slots), self.states[list(self.slots.values())])


def _firsts(slots: Integers) -> NDArray[np.bool_]:
    """Where each run of equal slots begins."""
    return np.diff(slots, prepend=-1).astype(bool)
