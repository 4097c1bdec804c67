"""The table of stream kinds that the conformance suite runs over. A new stream class or loss adds a row."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import streamtv
from tests import signals
from tests.judges.optimality import assert_optimal
from tests.judges.partition import assert_best_partition
from tests.support import dense


@dataclass(frozen=True)
class Kind:
    name: str
    make: Callable  # (**options) -> a new stream
    judge: Callable  # (y, segments, weights=None); fails unless the segments are the optimum
    signal: Callable = signals.steps  # (n, seed=0) -> samples that suit the loss


def total_variation(name, lam, *, lam1=0.0, signal=signals.steps):
    def judge(y, segments, weights=None):
        assert_optimal(y, dense(segments), lam, weights=weights, lam1=lam1)

    return Kind(name, partial(streamtv.TVStream, lam, lam1=lam1), judge, signal)


def l0(name, lam, *, min_size=1, signal=signals.steps):
    def judge(y, segments, weights=None):
        assert_best_partition(y, segments, lam, weights=weights, min_size=min_size)

    return Kind(name, partial(streamtv.L0Stream, lam, min_size=min_size), judge, signal)


KINDS = [
    total_variation("tv", 4.0),
    total_variation("tv-counts", 2, signal=signals.counts),
    total_variation("tv-lam1", 4.0, lam1=1.5),
    l0("l0", 4.0),
    l0("l0-counts", 2, signal=signals.counts),
    l0("l0-min-size", 4.0, min_size=3),
]
