"""feed(provisional="change") against looking at the tail after every sample."""

from functools import partial

import numpy as np
import pytest

from streamtv import L0Stream, TVStream
from streamtv.streams.core import CoreStream
from tests import signals

MAKERS = {
    "tv": partial(TVStream, 4.0),
    "tv-delayed": partial(TVStream, 9.0, lam1=1, max_delay=20),
    "tv-huber": partial(TVStream, 4.0, loss="huber:1"),
    "tv-auto": partial(TVStream, warmup=60),
    "l0": partial(L0Stream, 4.0, min_size=3),
    "l0-line": partial(L0Stream, 4.0, model="line"),
    "l0-auto": partial(L0Stream, warmup=60),
}


def by_looking(stream, y):
    shown = None
    for value in y:
        yield from stream.push(value)
        tail = stream.provisional()
        if (starts := tail.start.tolist()) != shown:
            shown = starts
            yield from tail
    yield from stream.close()


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize("form", ["numbers", "array", "mixed"])
def test_it_shows_every_move_however_the_samples_come(kind, form):
    y = signals.with_gaps(signals.counts(900, length=300))
    y[:3] = 0  # NaN, the value of a tail without samples, equals nothing
    items = {"numbers": y.tolist(), "array": y, "mixed": [y[:70], *y[70:200], y[200:500].tolist(), y[500:]]}[form]
    assert list(MAKERS[kind]().feed(items, provisional="change")) == list(by_looking(MAKERS[kind](), y))


def test_a_tail_too_long_for_the_quick_way_is_still_shown():
    y = np.arange(700.0) ** 2
    found = list(TVStream(3e7).feed(np.append(np.full(5, -1e8), y), provisional="change"))
    assert found == list(by_looking(TVStream(3e7), np.append(np.full(5, -1e8), y)))


@pytest.mark.parametrize("kind", [TVStream, L0Stream])
def test_a_warm_up_is_fitted_a_few_times_over_and_its_end_is_shown(kind, monkeypatch):
    y, fitted, provisional = signals.steps(4001, length=300), [], CoreStream.provisional
    monkeypatch.setattr(CoreStream, "provisional", lambda self: fitted.append(self.info().n_held) or provisional(self))
    tails = [segment for segment in kind(warmup=4000).feed(y.tolist(), provisional="change") if not segment.final]
    assert 4000 < sum(fitted) < 8 * 4000
    whole = kind(warmup=4000)
    whole.extend(y)
    assert [s.start for s in tails[-len(whole.provisional()) :]] == whole.provisional().start.tolist()
