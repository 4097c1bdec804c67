"""Every loss on signals that combine ties, weights, lam1 and missing samples, whole and as a stream.

For a longer search, set STREAMTV_SEEDS to the number of signals that each test draws.
"""

import os
from itertools import product

import numpy as np
import pytest

from streamtv import L0Stream, TVStream, denoise, isotonic, segment, unimodal
from tests import signals
from tests.judges import exact
from tests.judges.optimality import assert_optimal_under
from tests.judges.partition import Problem, assert_best_partition, capped, poisson, squared
from tests.support import dense, run, spans

SEEDS = range(int(os.environ.get("STREAMTV_SEEDS", "30")))
WITH_LAM1 = ["squared", "absolute", "quantile:0.8", "quantile:0.25", "huber:0.2", "huber:1", "huber:1.345"]
FAMILIES = ["poisson", "poisson:identity", "binomial", "binomial:identity", "exponential", "exponential:log"]
L0_COSTS = {"squared": squared, "poisson": poisson, "biweight:1": capped(1), "biweight:2.5": capped(2.5)}


def draw(loss, seed, lengths):
    """A generator for further choices, rounded samples in the loss's domain, and their weights or None."""
    rng = np.random.default_rng(seed)
    n, ticks = int(rng.choice(lengths)), rng.choice([1, 1, 2, 10])
    y = signals.steps(n, seed=seed, length=int(rng.choice([3, 20, 60])))
    y = np.round(np.where(rng.random(n) < 0.03, 5 * y, y) * ticks) / ticks
    if loss in FAMILIES:
        y = np.clip(y / 4, 0, 1) if loss.startswith("binomial") else np.maximum(y, 0)
    weights = [None, rng.integers(1, 5, n), rng.integers(0, 4, n), rng.choice([0.1, 1, 30], n)][rng.integers(4)]
    missing = rng.random(n) < rng.choice([0, 0.1, 0.5])
    missing[observed := rng.integers(n)] = False
    if weights is not None:
        weights[observed] = 1
    return rng, np.where(missing, np.nan, y), weights


@pytest.mark.parametrize("loss", WITH_LAM1 + FAMILIES)
def test_total_variation_meets_the_optimality_conditions(loss):
    for seed in SEEDS:
        rng, y, weights = draw(loss, seed, [2, 8, 50, 400, 3000])
        lam, lam1 = rng.choice([0, 0.2, 0.5, 1, 2, 3, 7.3, 40]), rng.choice([0, 0, 0.2, 0.5, 1]) * (loss in WITH_LAM1)
        for edges in (None, rng.integers(0, 4, len(y) - 1)):
            options = {"weights": weights, "edge_weights": edges, "lam1": lam1}
            assert_optimal_under(loss, y, denoise(y, lam, loss=loss, **options), lam, **options)
        found = run(TVStream(lam, loss=loss, lam1=lam1), y, signals.cuts(len(y), seed=seed), weights=weights)
        assert_optimal_under(loss, y, dense(found), lam, weights=weights, lam1=lam1)


@pytest.mark.parametrize("loss", WITH_LAM1)
def test_a_very_heavy_sample_does_not_mislead_the_light_ones_after_it(loss):
    for seed in SEEDS:
        rng, y, _ = draw(loss, seed, [8, 50, 400])
        weights = np.where(rng.random(len(y)) < 0.1, 10.0 ** rng.integers(3, 25), rng.integers(1, 3, len(y)))
        lam, options = rng.choice([0.2, 1, 3, 7.3]), {"weights": weights, "lam1": rng.choice([0, 0.1, 1.5])}
        assert_optimal_under(loss, y, denoise(y, lam, loss=loss, **options), lam, tolerance=1e-5, **options)


@pytest.mark.parametrize("loss", L0_COSTS)
def test_l0_costs_the_least(loss):
    for seed in SEEDS:
        rng, y, weights = draw(loss, seed, [2, 8, 50, 200] if loss.startswith("biweight") else [2, 8, 50, 600])
        lam = rng.choice([0, 0.25, 0.5, 1, 2, 6])
        min_size = int(rng.choice([1, 1, 2, 3, 7]))
        whole = segment(y, lam, loss=loss, weights=weights, min_size=min_size)
        assert_best_partition(y, whole, lam, loss=L0_COSTS[loss], weights=weights, min_size=min_size)
        stream = L0Stream(lam, loss=loss, min_size=min_size)
        assert spans(run(stream, y, signals.cuts(len(y), seed=seed), weights=weights)) == spans(whole)


@pytest.mark.parametrize(
    ("loss", "term"),
    [
        ("squared", lambda y, x: (y - x) ** 2 / 2),
        ("poisson", lambda y, x: x - y * np.log(x)),
        ("biweight:2.5", lambda y, x: np.minimum((y - x) ** 2, 2.5**2) / 2),
    ],
)
@pytest.mark.parametrize("seed", range(8))
def test_l0_keeps_the_best_start_for_every_value_that_may_follow(loss, term, seed):
    """A heavy last sample pins the last value, and so shows whether the start that is best for it was pruned."""
    y, lam = abs(signals.steps(70, seed=seed, length=18)), 2
    levels = np.linspace(0.01, y.max() + 3, 2000)
    costs = np.zeros((1, len(levels)))  # a row for each start of the last segment, a column for each of its values
    for n in range(1, len(y) + 1):
        costs += term(y[n - 1], levels)
        costs = np.vstack([costs, np.full(len(levels), Problem(y[:n], loss=L0_COSTS[loss]).penalised(lam) + lam)])
        least, second = np.partition(costs, 1, axis=0)[:2]
        best = np.where(second - least > 1e-4, costs.argmin(axis=0), -1)
        for start in set(best) - {-1}:
            pinned, weights = np.append(y[:n], levels[best == start][0]), np.append(np.ones(n), 1e8)
            assert segment(pinned, lam, loss=loss, weights=weights)[-1].start == start


def test_light_samples_stay_accurate_after_heavy_ones_have_become_final():
    for seed in range(max(len(SEEDS), 200)):
        rng = np.random.default_rng(seed)
        y, weights = np.cumsum(rng.normal(size=100)), 10 ** rng.uniform(-10, 10, 100)
        truth = np.array(exact.solve(y, 1, weights=weights), float)
        np.testing.assert_allclose(denoise(y, 1, weights=weights), truth, rtol=0, atol=1e-8)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_l0_channels_in_other_units_with_a_penalty_each(unit):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        y = (np.repeat(rng.normal(size=(6, 2)), 50, axis=0) + rng.normal(size=(300, 2))) * [1, unit]
        assert_best_partition(y, segment(y, [4, 4 * unit**2]), [4, 4 * unit**2])


def assert_best_rising_fit(y, fit, weights):
    """The weighted residuals' running sum is never negative, and is 0 wherever the fit rises and at the end."""
    sums = np.cumsum(np.nan_to_num(y - fit) * (1 if weights is None else weights))
    assert (np.diff(fit) >= 0).all() and (sums > -1e-7).all()
    np.testing.assert_allclose(sums[np.append(np.diff(fit) > 0, True)], 0, atol=1e-7)


@pytest.mark.parametrize("loss", ["squared", "poisson", "binomial", "exponential"])
def test_isotonic_meets_the_optimality_conditions(loss):
    for seed, sign in product(SEEDS, (1, -1)):
        rng, y, weights = draw(loss, seed, [2, 8, 300, 3000])
        if loss == "squared":
            y += sign * (np.arange(len(y)) // rng.choice([1, 3, 40]))
        fit = isotonic(y, weights=weights, increasing=sign > 0, loss=loss)
        assert_best_rising_fit(sign * y, sign * fit, weights)


def test_unimodal_is_the_best_rise_and_fall():
    for seed in SEEDS:
        _, y, weights = draw("squared", seed, [2, 8, 40])
        w = np.ones(len(y)) if weights is None else weights
        fits = (
            np.append(isotonic(y[:k], weights=w[:k]), isotonic(y[k:], weights=w[k:], increasing=False))
            for k in range(len(y))
        )
        fit = unimodal(y, weights=weights)
        assert np.nansum(w * (y - fit) ** 2) == pytest.approx(min(np.nansum(w * (y - each) ** 2) for each in fits))
        assert (np.diff(fit[: fit.argmax() + 1]) >= 0).all() and (np.diff(fit[fit.argmax() :]) <= 0).all()


def test_huber_knots_at_one_place():
    fit = denoise([1, 2, -3, 2, 0, 0, 7, 2], 0.5, weights=[4, 4, 3, 4, 2, 3, 4, 3], loss="huber:0.2")
    assert fit[-1] == pytest.approx(2.1, abs=1e-14)


def test_a_constant_start_with_uneven_weights_is_not_final():
    stream = TVStream("auto", loss="huber:1.345")
    assert (len(stream.extend([1.1] * 12, [1e4, 1] * 6)), stream.lam, len(stream.provisional())) == (0, None, 1)


def constant(loss, seed):
    rng = np.random.default_rng(seed)
    levels = [0, 0.1, 0.7, 1] + [1.1, 3, 1e9 + 0.1] * (not loss.startswith("binomial"))
    n, level = int(rng.choice([2, 12, 300])), rng.choice(levels) * (1 if loss in FAMILIES else rng.choice([1, -1]))
    spread = rng.choice([0, 1, 4, 12, 30])
    weights = 10 ** rng.uniform(-spread, spread, n) if seed % 2 else 10.0 ** (spread * rng.integers(0, 2, n))
    return rng, np.where((rng.random(n) < 0.1) & (np.arange(n) != 1), np.nan, level), weights


@pytest.mark.parametrize(("kind", "loss"), [*product([TVStream], WITH_LAM1 + FAMILIES), *product([L0Stream], L0_COSTS)])
@pytest.mark.parametrize("lam", ["auto", 0, 1e-9, 2])
def test_a_constant_signal_is_one_segment(kind, loss, lam):
    for seed in SEEDS:
        rng, y, weights = constant(loss, seed)
        options = {"loss": loss}
        if kind is TVStream and loss in WITH_LAM1:
            options["lam1"] = rng.choice([0, 0.2, 0.3, 1, 1.345, 5])
        stream = kind(lam, **options)
        assert not stream.extend(y, weights)
        assert spans(stream.close()) == [(0, len(y))]
        if kind is L0Stream:
            assert len(segment(y, lam, weights=weights, **options)) == 1
            continue
        for edges in (None, rng.integers(0, 4, len(y) - 1)):
            assert np.ptp(denoise(y, lam, weights=weights, edge_weights=edges, **options)) == 0


@pytest.mark.parametrize("loss", WITH_LAM1)
def test_a_constant_start_counts_in_full_once_the_penalty_is_chosen(loss):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        y = np.append(np.full(rng.choice([2, 12, 90]), rng.choice([1.1, -0.3, 0])), signals.steps(80, seed=seed))
        weights, lam1 = rng.choice([1, rng.choice([3, 1e4])], len(y)), rng.choice([0, 0.2, 0.3])
        stream = TVStream("auto", loss=loss, lam1=lam1, warmup=50)
        assert not stream.extend(y[:-31], weights[:-31])
        found = run(stream, y[-31:], weights=weights[-31:])
        assert_optimal_under(loss, y, dense(found), stream.lam, weights=weights, lam1=lam1)
