"""L0's block paths against single steps, which `push` takes, and against Bellman's recursion."""

import numpy as np
import pytest

import streamtv
from streamtv import L0Stream, segment
from tests.judges import partition
from tests.support import blocks, part, spans


def draw_weights(rng, n):
    return [
        None,
        None,
        rng.uniform(0.5, 2, n),
        rng.integers(0, 3, n).astype(float),
        rng.lognormal(0, 1.5, n),
        np.where(np.arange(n) < n / 2, 0.1, 3.0),
        10.0 ** rng.choice([0, -9, 2], n, p=[0.99, 0.005, 0.005]),
    ][rng.integers(7)]


def draw_signal(rng, n, channels=1):
    """Steps of any size, with or without ties, drift and missing samples."""
    starts = np.cumsum(rng.random(n) < 1 / rng.choice([15, 60, 300, 5000]))
    y = rng.normal(0, rng.choice([0.4, 2, 9]), (starts[-1] + 1, channels))[starts]
    y += rng.normal(0, rng.choice([0, 0.3, 1, 1, 1]), y.shape)
    y += rng.choice([0, 0, 2]) * np.sin(np.arange(n) / 150)[:, None]
    y = [y, np.round(y), np.round(y / 2)][rng.integers(3)]
    y[rng.random(n) < rng.choice([0, 0, 0.02, 0.4])] = np.nan
    y[rng.random(y.shape) < rng.choice([0, 0, 0.001])] = np.nan
    return y


def assert_blocks_are_as_single_steps(rng, y, weights, lam, **options):
    """After each block both have the same final and the same provisional segments."""
    whole, single = L0Stream(lam, **options), L0Stream(lam, **options)
    for block in blocks(np.sort(rng.integers(0, len(y), rng.choice([0, 3, 30]))), len(y)):
        found = [*whole.extend(y[block], part(weights, block)), *whole.provisional()]
        expected = []
        for k in range(block.start, block.stop):
            expected += single.push(y[k], weight=1.0 if weights is None else weights[k])
        expected += single.provisional()
        assert [(s.start, s.stop, s.final, s.exact) for s in found] == [
            (s.start, s.stop, s.final, s.exact) for s in expected
        ]
        np.testing.assert_allclose([s.value for s in found], [s.value for s in expected], rtol=1e-11, atol=1e-11)
        if rng.random() < 0.3:
            whole = streamtv.from_bytes(whole.to_bytes())


@pytest.mark.parametrize("seed", [*range(80), 155, 650])
def test_one_channel_with_any_options(seed):
    rng = np.random.default_rng(seed)
    y, weights = draw_signal(rng, 2500)[:, 0], draw_weights(rng, 2500)
    options = {"min_size": rng.choice([1, 1, 2, 5, 20, 90]), "max_delay": rng.choice([None, None, 1, 12, 150])}
    if weights is not None or options["min_size"] > 1 or options["max_delay"]:
        options["max_candidates"] = rng.choice([None, 512, 40, 8])
    else:
        options["max_candidates"] = None
    assert_blocks_are_as_single_steps(rng, y, weights, float(rng.choice([2, 6, 14, 60])), **options)


@pytest.mark.parametrize(("model", "cost"), [("line", partition.line), ("spread:0.05", partition.gaussian(0.05))])
@pytest.mark.parametrize("seed", range(24))
def test_the_models_with_two_parameters(model, cost, seed):
    rng, n = np.random.default_rng(seed), 1200
    y, weights = draw_signal(rng, n)[:, 0], draw_weights(rng, n)
    y[rng.random(n) < rng.choice([0, 0.002])] = rng.choice([25, 1e3])
    size, lam = int(rng.choice([1, 3, 5, 20])), float(rng.choice([4, 9, 25]))
    limits = {"max_candidates": rng.choice([None, 512, 40]), "max_delay": rng.choice([None, None, None, 150])}
    assert_blocks_are_as_single_steps(rng, y, weights, lam, model=model, min_size=size, **limits)
    y, options = y[:400], {"weights": part(weights, slice(400)), "min_size": size}
    partition.assert_best_partition(y, segment(y, lam, model=model, **options), lam, loss=cost, **options)


@pytest.mark.parametrize("seed", range(40))
def test_min_size_across_frequent_changes_and_glitches(seed):
    rng, n = np.random.default_rng(seed), 1500
    size = int(rng.choice([5, 8, 20, 45, 97, 98]))
    starts = np.cumsum(rng.random(n) < 1 / (size * rng.choice([1, 2, 5])))
    y = rng.normal(0, rng.choice([1, 3, 30]), starts[-1] + 1)[starts] + rng.normal(0, rng.choice([0, 0.5, 1]), n)
    y = np.round(y) if seed % 2 else y
    y[rng.random(n) < rng.choice([0, 0.002])] = rng.choice([np.nan, 25, 1e3])
    weights, lam = draw_weights(rng, n), float(rng.choice([4, 14, 40]))
    assert_blocks_are_as_single_steps(rng, y, weights, lam, min_size=size, max_candidates=rng.choice([512, 60]))
    y, options = y[:500], {"weights": part(weights, slice(500)), "min_size": size}
    partition.assert_best_partition(y, segment(y, lam, **options), lam, **options)


@pytest.mark.parametrize("seed", range(25))
def test_counts(seed):
    rng = np.random.default_rng(seed)
    rates = np.exp(draw_signal(rng, 2000)[:, 0].clip(-20, 20) / 8) * rng.choice([0.02, 1, 8, 1e4])
    y, weights = np.where(np.isnan(rates), np.nan, rng.poisson(np.nan_to_num(rates))), draw_weights(rng, 2000)
    lam = float(rng.choice([2, 6, 14, 60]))
    assert_blocks_are_as_single_steps(rng, y, weights, lam, loss="poisson", max_candidates=rng.choice([512, 30]))
    y, weights = y[:500], part(weights, slice(500))
    found = segment(y, lam, weights=weights, loss="poisson")
    partition.assert_best_partition(y, found, lam, weights=weights, loss=partition.poisson)


@pytest.mark.parametrize("seed", range(25))
def test_one_channel_is_the_optimum(seed):
    rng = np.random.default_rng(seed)
    y, lam = draw_signal(rng, 700)[:, 0], float(rng.choice([2, 6, 14]))
    options = {"weights": draw_weights(rng, 700), "min_size": int(rng.choice([1, 2, 5, 20, 90]))}
    partition.assert_best_partition(y, segment(y, lam, **options), lam, **options)


@pytest.mark.parametrize("seed", range(40))
def test_channels(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([2, 3, 8, 21]))
    y, weights = draw_signal(rng, 600, count), draw_weights(rng, 600)
    y[: rng.choice([0, 0, 100]), 0] = np.nan
    lam = float(count * rng.choice([0.5, 1]) + rng.choice([2, 14]))
    lam = (lam * rng.uniform(0.5, 2, count)).tolist() if seed % 3 == 0 else lam
    limit = rng.choice([None, 512, 70, 40])
    assert_blocks_are_as_single_steps(rng, y, weights, lam, channels=count, max_candidates=limit)
    found = segment(y, lam, weights=weights)
    partition.assert_best_partition(y, found, lam, weights=weights)
    limited = segment(y, lam, weights=weights, max_candidates=70)
    assert set(spans(limited[limited.exact])) <= set(spans(found))


@pytest.mark.parametrize(
    "options", [{}, {"min_size": 9}, {"loss": "poisson"}, {"model": "line"}, {"max_candidates": 4}]
)
@pytest.mark.parametrize("size", [2, 4, 7])
def test_a_few_samples_at_a_time_give_the_bytes_of_single_steps(options, size):
    y = np.abs(draw_signal(np.random.default_rng(size), 700)[:, 0])
    few, single = L0Stream(5.0, **options), L0Stream(5.0, **options)
    for block in np.split(y[: len(y) // size * size], len(y) // size):
        assert list(few.extend(block)) == [found for sample in block for found in single.push(sample)]
    assert few.to_bytes() == single.to_bytes()


@pytest.mark.parametrize("seed", range(14))
def test_the_capped_loss_on_long_segments(seed):
    rng, n = np.random.default_rng(seed), 2500
    y = rng.standard_t(rng.choice([2, 50]), n) + rng.choice([0, 0.3, 4]) * (np.arange(n) > rng.integers(n))
    y = np.round(y, rng.choice([1, 2, 8]))
    y[rng.random(n) < rng.choice([0, 0.05])] = np.nan
    options = {"loss": f"biweight:{rng.choice([1, 2, 3])}", "max_candidates": rng.choice([None, 512, 100])}
    weights, lam = draw_weights(rng, n), float(rng.choice([4, 14]))
    assert_blocks_are_as_single_steps(rng, y, weights, lam, **options)
    y, weights = np.round(y[:250], 1), part(weights, slice(250))
    found = segment(y, lam, weights=weights, loss="biweight:1")
    partition.assert_best_partition(y, found, lam, weights=weights, loss=partition.capped(1))
