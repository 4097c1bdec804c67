"""Puts the numbered rows of many keys in order, and decides which must wait."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

_SUSPECT_GAP = 10**6


class Order(NamedTuple):
    """`ready` and `waiting` index the rows, by key and then by `seq`."""

    ready: Integers
    gaps: Integers  # the positions skipped before each ready row
    waiting: Integers
    duplicates: int
    late: int


def firsts(keys: Integers) -> NDArray[np.bool_]:
    """Where each run of equal keys begins."""
    return np.diff(keys, prepend=-1).astype(bool)


def put_in_order(keys: Integers, seqs: Integers, expected: Integers, patience: Integers, wary: bool) -> Order:
    """`keys` index the last two: each key's next position, and how many of its rows may wait for an earlier one.

    Of two rows with one `seq`, the one given first stays. If `wary`, a lone row far beyond the rest waits whatever the
    patience: its `seq` may be corrupt, and would make every later row late.
    """
    timely = np.flatnonzero(seqs >= expected[keys])
    late, ahead = len(keys) - len(timely), seqs[timely] - expected[keys[timely]]
    span = int(ahead.max(initial=0)) + 1
    # One sort is several times as quick as two, where both numbers fit in one.
    together = span * len(expected) < 2**63
    rows = timely[
        np.argsort(keys[timely] * span + ahead, kind="stable") if together else np.lexsort((ahead, keys[timely]))
    ]
    rows = rows[firsts(keys[rows]) | (np.diff(seqs[rows], prepend=-1) != 0)]

    key, seq, place = keys[rows], seqs[rows], np.arange(len(rows))
    first = firsts(key)
    gaps = np.where(first, seq - expected[key], np.diff(seq, prepend=0) - 1)
    from_here_on = np.cumsum(np.bincount(key, minlength=len(expected)))[key] - place
    blocked = (gaps > 0) & (from_here_on <= np.maximum(patience[key], wary & (gaps > _SUSPECT_GAP)))
    waits = np.maximum.accumulate(np.where(blocked, key, -1)) == key
    return Order(rows[~waits], gaps[~waits], rows[waits], len(timely) - len(rows), late)
