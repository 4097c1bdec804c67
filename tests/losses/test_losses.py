"""Every loss against a conic solver or brute force. The conformance suite covers them as streams."""

import warnings
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from scipy.special import xlogy

import streamtv
from streamtv import L0Stream, TVStream, denoise, losses, segment
from tests import signals
from tests.judges.convex import assert_least, objective
from tests.judges.partition import Problem, assert_best_partition, capped, poisson
from tests.support import assert_exact_ones_are_true, assert_same_segments, dense, run, spans

ROBUST = ["absolute", "quantile:0.9", "quantile:0.25", "huber:0.7", "huber:2.0"]
FAMILIES = ["poisson", "poisson:identity", "binomial", "binomial:identity", "exponential", "exponential:log"]


def draw(loss, rng, n):
    """Samples full of ties, with zeros and the edges of the domain."""
    choices = {"poisson": [0, 0, 0, 1, 2, 9], "binomial": [0, 0, 1, 1, 0.5, 0.2], "exponential": [0.5, 1, 1, 4, 0.01]}
    pool = choices.get(loss.partition(":")[0], [0, 0, 1, 2, -3, 20, 0.3])
    return np.repeat(rng.choice(pool, n), rng.integers(1, 4, n))[:n].astype(float)


@pytest.mark.parametrize("loss", ROBUST + FAMILIES)
@pytest.mark.parametrize("seed", range(16))
def test_the_objective_is_that_of_a_conic_solver(loss, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([2, 3, 9, 40]))
    y = draw(loss, rng, n)
    y[2:][rng.random(n - 2) < 0.1] = np.nan
    y[:2] += 0.25 * (y[:2] == 0) * (loss in FAMILIES)
    lam, lam1 = float(rng.choice([0.3, 0.5, 1, 2, 3.7])), float(rng.choice([0, 0.2, 1]) * (loss in ROBUST))
    weights = rng.choice([0.5, 1, 3], n) if seed % 2 else None
    edges = rng.choice([0.5, 1, 4], n - 1) if seed % 4 > 1 else None
    fit = denoise(y, lam, loss=loss, weights=weights, edge_weights=edges, lam1=lam1)
    assert_least(y, fit, lam, loss, weights=weights, edges=edges, lam1=lam1)
    if edges is None:
        np.testing.assert_allclose(
            dense(run(TVStream(lam, loss=loss, lam1=lam1), y, [1], weights=weights)), fit, atol=1e-12
        )


@pytest.mark.parametrize("loss", ROBUST + FAMILIES)
def test_bounds_enclose_every_outcome_and_no_penalty_keeps_the_samples(loss):
    rng = np.random.default_rng(1)
    y, stream = draw(loss, rng, 120), TVStream(2.5, loss=loss)
    fits = [denoise(y[:n], 2.5, loss=loss) for n in range(60, 121, 6)]
    stream.extend(y[:60])
    low, high = (bound.to_dense() for bound in stream.bounds())
    assert all(
        ((low - 1e-12 <= fit[stream.n_final : 60]) & (fit[stream.n_final : 60] <= high + 1e-12)).all() for fit in fits
    )
    np.testing.assert_allclose(denoise(y, 0, loss=loss), y, atol=1e-12)


@pytest.mark.parametrize("loss", FAMILIES)
def test_the_edges_of_the_domain(loss):
    assert denoise(np.zeros(9), 1, loss=loss).tolist() == [0] * 9
    assert denoise(np.ones(9), 1, loss=loss).tolist() == [1] * 9
    if loss in ("poisson:identity", "binomial:identity", "exponential:log"):
        assert denoise([1, 1, 1, 0, 0, 0, 1, 1, 1], 1, loss=loss)[3:6].tolist() == [0, 0, 0]


@pytest.mark.parametrize("loss", ROBUST)
def test_a_glitch_and_an_offset_do_not_disturb_a_robust_fit(loss):
    y = np.round(signals.steps(3000) * 64) / 64
    wild, tame = (np.where(np.arange(3000) % 500 == 250, value, y) for value in (9.9e37, 1e3))
    found = run(TVStream(6, loss=loss), wild)
    np.testing.assert_allclose(dense(found), denoise(tame, 6, loss=loss), atol=1e-9)
    np.testing.assert_allclose(
        [s.mean for s in found], [wild[a:b].mean() for a, b in spans(found)], rtol=1e-9, atol=1e-9
    )
    assert np.max(abs(denoise(y + 1e12, 6.1, loss=loss) - 1e12 - denoise(y, 6.1, loss=loss))) < 2e-3


@pytest.mark.parametrize("loss", ROBUST)
@pytest.mark.parametrize("lam", [0, 3, "auto"])
def test_constant_samples_do_not_grow_a_robust_stream(loss, lam):
    stream = TVStream(lam, loss=loss, lam1=0.01)
    stream.extend(np.full(20_000, 0.3))
    assert stream.nbytes < 4000


@pytest.mark.parametrize("loss", ["absolute", "huber:1.0"])
@pytest.mark.parametrize(("y", "lam"), [(np.sin(np.arange(4000) / 300), 9), (signals.steps(4000, length=999), 300)])
def test_max_bytes_bounds_a_robust_stream(loss, y, lam):
    stream, found = TVStream(lam, loss=loss, max_bytes=16_000), []
    for k, value in enumerate(y):
        found += stream.push(value, time=k)
        assert stream.nbytes <= 16_000
    found += stream.close()
    assert_exact_ones_are_true(found, run(TVStream(lam, loss=loss), y))
    assert np.median(abs(dense(found) - denoise(y, lam, loss=loss))) < 0.3


@pytest.mark.parametrize(("loss", "cost"), [("poisson", poisson), ("biweight:1.5", capped(1.5))])
@pytest.mark.parametrize("seed", range(40))
def test_l0_matches_brute_force(loss, cost, seed):
    rng = np.random.default_rng(seed)
    y = draw(loss, rng, 7) if seed % 4 else np.round(np.abs(signals.steps(40, seed=seed, length=9)), seed % 8)
    options = {"weights": rng.choice([0.5, 1, 3], len(y)) if seed % 2 else None}
    options["min_size"] = 1 + seed % 3 * (loss == "poisson")
    lam = float(rng.choice([0, 0.1, 0.6, 2]))
    assert_best_partition(y, segment(y, lam, loss=loss, **options), lam, loss=cost, **options)
    judge = Problem(y, loss=cost, **options)
    least = min(map(judge.loss_of, combinations(range(1, 7), 1))) if len(y) == 7 else judge.with_count(1)
    assert judge.loss_of(segment(y, n_changes=1, loss=loss, **options).changes) == pytest.approx(least, abs=1e-9)


def test_large_counts_keep_their_precision():
    y = np.round(1e12 + 1e6 * signals.steps(2000, length=200))
    assert spans(segment(y, 9, loss="poisson")) == spans(segment(y, 9e12))


def test_under_biweight_a_lone_spike_is_no_change():
    y = np.repeat([0.0, 4.0], 600) + np.random.default_rng(0).normal(size=1200)
    y[[200, 900]] = 50, 9.9e37
    for found in (segment(y, loss=losses.Biweight(3)), run(L0Stream(loss=losses.Biweight(3)), y)):
        assert spans(found) == [(0, 600), (600, 1200)]
        assert (found[1].value, found[1].mean) == (pytest.approx(4, abs=0.15), pytest.approx(y[600:].mean()))


@pytest.mark.parametrize(
    ("kind", "loss"),
    [*((TVStream, loss) for loss in ROBUST + FAMILIES), (L0Stream, "poisson"), (L0Stream, "biweight:0.2")],
)
@pytest.mark.parametrize("constant", [0, 700])
def test_auto_works_with_every_streaming_loss_and_with_keys(kind, loss, constant):
    rng = np.random.default_rng(0)
    y = rng.binomial(50, np.repeat([0.3, 0.8, 0.3], 800)) / (1 if loss.startswith("poisson") else 50)
    y = np.append(np.full(constant, y[0]), y)
    stream, sensors = kind("auto", loss=loss), streamtv.KeyedStreams(kind("auto", loss=loss))
    found = run(stream, y, signals.cuts(len(y)))
    assert_same_segments(found, run(kind(stream.lam, loss=loss), y))
    first = sensors.extend("k", y[:1000])
    sensors = streamtv.from_bytes(sensors.to_bytes())
    assert spans(first + sensors.extend("k", y[1000:]) + sensors.close()) == spans(found)
    low, high = np.array_split(dense(found)[constant + 200 : constant + 1400], 2)
    assert (high.mean() > 1.8 * low.mean(), len(found) < 150) == (True, True)


@pytest.mark.parametrize("rate", [0.02, 1, 500])
def test_poisson_noise_is_one_segment(rate):
    rng = np.random.default_rng(0)
    assert sum(len(segment(rng.poisson(rate, 2000), loss="poisson")) == 1 for _ in range(40)) >= 38


@pytest.mark.parametrize(
    ("loss", "bad"), [(losses.Poisson(), -1), (losses.Binomial("identity"), 1.5), ("exponential", -1e-9)]
)
def test_a_value_outside_the_domain_is_refused_and_the_stream_goes_on(loss, bad):
    y = np.ones(300)
    y[123] = bad
    stream, sensors = TVStream(1, loss=loss), streamtv.KeyedStreams(TVStream("auto", loss=loss))
    stream.extend(y[:5])
    calls = [
        stream.extend,
        lambda y: sensors.extend(np.arange(300) % 3, y),
        lambda y: denoise(y, 1, loss=loss),
        lambda y: streamtv.isotonic(y, loss=loss),
    ]
    for call in calls:
        with pytest.raises(streamtv.InputError, match="outside the domain") as refusal:
            call(y)
        assert refusal.value.position == 123
    with pytest.raises(streamtv.InputError, match="position 5"):
        stream.push(float(bad))
    assert spans(run(stream, y[:5])) == [(0, 10)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: L0Stream(loss="absolute"), '"absolute" is not offered with L0'),
        (lambda: TVStream(1, loss=losses.Biweight(1)), '"biweight" is not offered with total variation'),
        (lambda: TVStream(1, loss="poisson", lam1=1), "not offered with lam1"),
        (lambda: L0Stream(loss="poisson", channels=2), "not offered with several channels"),
        (lambda: TVStream(1, loss=losses.Custom(abs)), "only by denoise"),
        (lambda: denoise([1], "auto", loss=losses.Custom(abs)), 'not offered with lam="auto"'),
        (lambda: segment([-1], loss="poisson"), "outside the domain"),
        (lambda: TVStream(1, loss="quantile"), "needs a number"),
        (lambda: TVStream(1, loss="l1"), "loss must be"),
        (lambda: losses.Quantile(1), "below 1"),
        (lambda: losses.Poisson("sqrt"), "link must be"),
    ],
)
def test_what_is_not_offered_is_refused_by_name(call, message):
    with pytest.raises(streamtv.InputError, match=message):
        call()


class TestCustom:
    @pytest.mark.parametrize(
        ("loss", "custom"),
        [
            ("absolute", {"prox": lambda y, v, t: y + np.sign(v - y) * np.maximum(abs(v - y) - t, 0)}),
            ("absolute", {"value": lambda y, x: abs(y - x)}),
            ("squared", {"prox": lambda y, v, t: (v + t * y) / (1 + t)}),
            ("poisson:identity", {"value": lambda y, x: np.where(x < 0, np.inf, x - xlogy(y, x))}),
        ],
    )
    @pytest.mark.parametrize("lam1", [0, 0.3])
    def test_it_reaches_the_optimum(self, loss, custom, lam1):
        rng, reports = np.random.default_rng(2), []
        y, weights, edges = draw(loss, rng, 40), rng.choice([0, 1, 1, 3], 40), rng.choice([0.5, 1], 39)
        fit = denoise(
            y, 1.3, loss=losses.Custom(**custom, report=reports.append), weights=weights, edge_weights=edges, lam1=lam1
        )
        assert_least(y, fit, 1.3, loss, 1e-4, weights=weights, edges=edges, lam1=lam1)
        assert [report.converged for report in reports] == [True]

    @pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
    def test_its_step_adapts_to_the_scale(self, scale):
        y = scale * signals.steps(500)
        with warnings.catch_warnings(action="error"):
            fit = denoise(
                y, 5 * scale, loss=losses.Custom(prox=lambda y, v, t: (v + t * y) / (1 + t), max_iterations=3000)
            )
        np.testing.assert_allclose(fit, denoise(y, 5 * scale), atol=2e-3 * scale)

    def test_it_warns_without_convergence(self):
        with pytest.warns(streamtv.ConvergenceWarning, match="3 iterations"):
            denoise(signals.steps(99), 5, loss=losses.Custom(lambda y, x: abs(y - x), max_iterations=3))


class TestShapes:
    @pytest.mark.parametrize("increasing", [True, False])
    @pytest.mark.parametrize("n", [1, 2, 50, 5000])
    def test_isotonic_is_scipys(self, increasing, n):
        y, weights = signals.counts(n) + np.arange(n) * (0.01 if increasing else -0.01), signals.weights(n) + 0.5
        for w in (None, weights):
            expected = isotonic_regression(y, weights=w, increasing=increasing).x
            np.testing.assert_allclose(streamtv.isotonic(y, increasing=increasing, weights=w), expected, atol=1e-12)

    def test_isotonic_is_the_best_under_poisson_too(self):
        y, b = np.array([1, 0, 3, 1, 0, 7, 4.0]), cp.Variable(7)
        cp.Problem(cp.Minimize(cp.sum(cp.exp(b)) - y @ b), [cp.diff(b) >= 0]).solve(solver="CLARABEL")
        np.testing.assert_allclose(streamtv.isotonic(y, loss="poisson"), np.exp(b.value), atol=1e-3)

    @pytest.mark.parametrize("seed", range(30))
    def test_unimodal_is_the_best_of_every_turning_point(self, seed):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(1, 14))
        y, w = rng.integers(0, 5, n).astype(float), rng.choice([0.5, 1, 4], n)
        parts = (
            (
                isotonic_regression(y[:k], weights=w[:k]).x if k else [],
                isotonic_regression(y[k:], weights=w[k:], increasing=False).x,
            )
            for k in range(n)
        )
        least = min(w @ (y - np.concatenate(part)) ** 2 for part in parts)
        fit = streamtv.unimodal(y, weights=w)
        assert w @ (y - fit) ** 2 == pytest.approx(least, abs=1e-12)
        assert (np.diff(fit[: fit.argmax() + 1]) >= 0).all() and (np.diff(fit[fit.argmax() :]) <= 0).all()

    def test_missing_samples_axes_and_no_samples(self):
        y = [np.nan, 3, np.nan, 1, 5, np.nan, 0]
        assert streamtv.unimodal(y).tolist() == [2, 2, 2, 2, 5, 5, 0]
        assert streamtv.isotonic([[3, 0], [1, 4]], axis=0).tolist() == [[2, 0], [2, 4]]
        assert (streamtv.unimodal([]).size, np.isnan(streamtv.isotonic([np.nan])).all()) == (0, True)


def test_zero_counts_whose_weight_equals_their_pull_stay_below_both_neighbours():
    y = np.array([2, 2, 2, 2, 2, 2, 1, 0, 0, 0, 0, 2, 1, 1, 0, 1, 0, 0, 1, 2, 0, 1, 1, 2, 1.0])
    assert_least(y, denoise(y, 1.5, loss="poisson:identity"), 1.5, "poisson:identity")


@pytest.mark.parametrize("loss", ["poisson:identity", "binomial:identity"])
def test_the_objective_at_a_tie_is_that_of_a_penalty_beside_it(loss):
    for seed in range(200):
        rng = np.random.default_rng(seed)
        y, unit = np.minimum(rng.poisson(0.7, 200), 4) / 4, rng.choice([1, 0.1, 3])
        lam = rng.integers(1, 7) / 2 * unit
        options = {"weights": rng.integers(1, 2 + seed % 2, 200) * unit}
        edges = rng.integers(1, 3, 199) if seed % 4 > 1 else None
        fits = [denoise(y, each, loss=loss, edge_weights=edges, **options) for each in (lam, lam * (1 + 1e-8))]
        assert np.ptp([objective(y, fit, lam, loss, edges=edges, **options) for fit in fits]) < 1e-5


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("increasing", [False, True])
@pytest.mark.parametrize("slope", [-0.01, 0, 0.002, 0.3, 50])
def test_long_isotonic_fits_are_scipys(slope, increasing, weighted):
    rng = np.random.default_rng(0)
    y = np.round((np.arange(3000) * slope + rng.normal(size=3000)) * 4) / 4
    weights = rng.choice([0.5, 1, 3], 3000) * np.where(np.arange(3000) == 999, 1e6, 1) if weighted else None
    expected = isotonic_regression(y, weights=weights, increasing=increasing).x
    np.testing.assert_allclose(streamtv.isotonic(y, weights=weights, increasing=increasing), expected, atol=1e-9)
    assert abs(
        streamtv.isotonic(y + 1e12, weights=weights, increasing=increasing) - 1e12 - expected
    ).max() <= 2 * np.spacing(1e12)
    for bad in (-1, np.nan, np.inf, 1e-60):
        with pytest.raises(streamtv.InputError, match="position 256"):
            streamtv.isotonic(y, weights=np.where(np.arange(3000) == 256, bad, 1))
