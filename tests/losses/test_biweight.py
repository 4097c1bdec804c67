"""The capped squared loss with `min_size`, against Bellman's recursion."""

import numpy as np
import pytest

import streamtv
from streamtv import L0Stream, segment
from tests import signals
from tests.judges.partition import Problem, assert_best_partition, capped
from tests.support import assert_same_fit, assert_same_segments, run


def case(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 45))
    y = np.round(signals.steps(n, seed=seed, length=8), rng.choice([0, 0, 1, 8]))
    y[rng.random(n) < 0.15] = rng.choice([30, -1e6, 7])
    y[rng.random(n) < 0.1 * (seed % 2)] = np.nan
    weights = rng.integers(seed % 5 > 0, 4, n).astype(float) if seed % 3 else None
    return y, weights, float(rng.choice([0.5, 1, 2.5])), int(rng.integers(2, 9)), float(rng.choice([0, 0.5, 2, 6]))


@pytest.mark.parametrize("seed", range(120))
def test_min_size_gives_the_optimum_with_its_values(seed):
    y, weights, cap, min_size, lam = case(seed)
    options = {"loss": f"biweight:{cap}", "min_size": min_size}
    found = segment(y, lam, weights=weights, **options)
    judged = {"weights": weights, "min_size": min_size, "loss": capped(cap)}
    assert_best_partition(y, found, lam, **judged)
    weight = np.where(np.isnan(y), 0, 1 if weights is None else weights)
    loss = np.nansum(weight * np.minimum((y - found.to_dense()) ** 2, cap**2)) / 2
    assert loss == pytest.approx(Problem(y, **judged).loss_of(found.changes), abs=1e-9)

    stream, half = L0Stream(lam, **options), len(y) // 2
    first = stream.extend(y[:half], None if weights is None else weights[:half])
    stream = streamtv.from_bytes(stream.to_bytes())
    assert_same_segments([*first, *run(stream, y[half:], weights=None if weights is None else weights[half:])], found)


@pytest.mark.parametrize("seed", range(30))
def test_a_given_count_with_min_size(seed):
    y, weights, cap, min_size, _ = case(seed)
    judge = Problem(y, weights=weights, min_size=min_size, loss=capped(cap))
    count = min(max(judge.n // min_size - 1, 0), 3)
    found = segment(y, n_changes=count, weights=weights, loss=f"biweight:{cap}", min_size=min_size)
    assert judge.loss_of(found.changes) == pytest.approx(judge.with_count(count), abs=1e-9)


@pytest.mark.parametrize("min_size", [2, 5, 30])
def test_how_far_off_an_outlier_is_does_not_matter(min_size):
    y = signals.steps(2000, length=150)
    found = []
    for glitch in (1e3, -9.9e37, 1e150):
        y[7::31] = glitch
        found.append(segment(y, 20, loss="biweight:3", min_size=min_size))
    assert_same_fit(found[0], found[1])
    assert_same_fit(found[0], found[2])
