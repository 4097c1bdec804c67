"""The table of stream kinds that the conformance suite runs over. A new stream class or loss adds a row."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import streamtv
from tests import signals
from tests.judges.convex import assert_least
from tests.judges.optimality import assert_optimal, assert_optimal_under
from tests.judges.partition import assert_best_partition, capped, gaussian, line, poisson
from tests.support import dense


@dataclass(frozen=True)
class Kind:
    name: str
    make: Callable  # (**options) -> a new stream
    judge: Callable  # (y, segments, weights=None); fails unless the segments are the optimum
    signal: Callable = signals.steps  # (n, seed=0) -> samples that suit the loss
    uses_positions: bool = False  # whether its fit changes when missing samples are taken out


def total_variation(name, lam, *, lam1=0.0, signal=signals.steps):
    def judge(y, segments, weights=None):
        assert_optimal(y, dense(segments), lam, weights=weights, lam1=lam1)

    return Kind(name, partial(streamtv.TVStream, lam, lam1=lam1), judge, signal)


def l0(name, lam, *, min_size=1, signal=signals.steps):
    def judge(y, segments, weights=None):
        assert_best_partition(y, segments, lam, weights=weights, min_size=min_size)

    return Kind(name, partial(streamtv.L0Stream, lam, min_size=min_size), judge, signal)


def with_loss(loss, lam, *, lam1=0.0, signal=signals.steps):
    def judge(y, segments, weights=None):
        if len(y):
            assert_least(y, dense(segments), lam, loss, weights=weights, lam1=lam1)
            # The objective is a sum over all samples, in which a small local error is lost.
            assert_optimal_under(loss, y, dense(segments), lam, weights=weights, lam1=lam1)

    return Kind(loss, partial(streamtv.TVStream, lam, loss=loss, lam1=lam1), judge, signal)


def l0_with_loss(loss, cost, lam, signal):
    def judge(y, segments, weights=None):
        assert_best_partition(y, segments, lam, weights=weights, loss=cost)

    return Kind(f"l0-{loss}", partial(streamtv.L0Stream, lam, loss=loss), judge, signal)


def l0_with_model(model, cost, lam, min_size):
    def judge(y, segments, weights=None):
        assert_best_partition(y, segments, lam, weights=weights, loss=cost, min_size=min_size)

    return Kind(f"l0-{model}", partial(streamtv.L0Stream, lam, model=model), judge, uses_positions=cost is line)


def events(n, **options):
    return abs(signals.counts(n, length=20, **options))


KINDS = [
    total_variation("tv", 4.0),
    total_variation("tv-counts", 2, signal=signals.counts),
    total_variation("tv-lam1", 4.0, lam1=1.5),
    l0("l0", 4.0),
    l0("l0-counts", 2, signal=signals.counts),
    l0("l0-min-size", 4.0, min_size=3),
    with_loss("absolute", 2.5, signal=signals.counts),
    with_loss("quantile:0.8", 1.3, lam1=0.1),
    with_loss("huber:1.0", 4.0),
    with_loss("poisson:identity", 1.5, signal=events),
    l0_with_loss("poisson", poisson, 2.0, events),
    l0_with_loss("biweight:2.5", capped(2.5), 4.0, partial(signals.steps, length=20)),
    l0_with_model("line", line, 4.0, 3),
    l0_with_model("spread:0.1", gaussian(0.1), 6.0, 5),
]
