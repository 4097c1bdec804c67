"""The block path against the funnel alone and against the judges, with every option at once."""

import numpy as np
import pytest

import streamtv
from streamtv import _native
from tests import signals
from tests.judges import exact
from tests.judges.optimality import assert_optimal
from tests.support import assert_same_fit, assert_same_segments, blocks, dense, part

SEEDS = range(100)


def problem(seed, longest=9.0):
    """(rng, y, weights or None, lam). Half have whole numbers, whose sums tie."""
    rng = np.random.default_rng(seed)
    shapes = [
        lambda n: rng.normal(size=n),
        lambda n: rng.normal(size=n) + np.repeat(rng.normal(0, 2, n // 70 + 1), 70)[:n],
        lambda n: np.cumsum(rng.normal(size=n)) / 3,
        lambda n: np.linspace(0, rng.normal(0, 20), n),
        lambda n: 5 * np.sin(np.arange(n) / rng.uniform(20, 500)),
        np.zeros,
        lambda n: np.cumsum(rng.random(n) < rng.choice([0.003, 0.03])) * rng.choice([-3, -0.1, 0.01, 1]),
    ]
    sizes = np.exp(rng.uniform(3, longest, 8)).astype(int)
    y = np.concatenate([shapes[rng.integers(len(shapes))](n) + rng.integers(-2, 3) for n in sizes])
    y = np.round(y) if seed % 2 else y
    y[rng.random(len(y)) < rng.choice([0, 0, 0.001, 0.02, 0.4])] = np.nan
    if rng.random() < 0.2:
        y[(start := rng.integers(len(y))) : start + 150] = np.nan
    y[rng.integers(len(y))] = 1
    choices = [[1, 2, 3], [0, 0.25, 1, 1, 7], [1] * 200 + [2.0**-12, 2.0**-30]]
    weights = rng.choice(choices[rng.integers(3)], len(y)).astype(float) if rng.random() < 0.4 else None
    return rng, y, weights, float(rng.choice([0, 0.5, 2, 5, 30, 400]))


def cutting(rng, n):
    sizes = [[64], [3, 17, 64, 100, 256], [1, 64, 300, 1000, 4096], [700], [n], [9, 23, 511, 1024]][rng.integers(6)]
    return blocks([cut for cut in np.cumsum(rng.choice(sizes, n // min(sizes) + 1)) if cut < n], n)


def by_funnel(stream, y, weights):
    """Blocks with weights that are this short go to the funnel one sample at a time."""
    weights = np.ones(len(y)) if weights is None else weights
    return [s for k in range(0, len(y), 250) for s in stream.extend(y[k : k + 250], weights[k : k + 250])]


@pytest.mark.parametrize("seed", SEEDS)
def test_each_block_gives_what_the_funnel_gives(seed):
    rng, y, weights, lam = problem(seed)
    options = {"lam1": rng.choice([0, 0, 0, 0.5]), "max_delay": [None, None, 16, 40, 300, 5000][rng.integers(6)]}
    stream, funnel = streamtv.TVStream(lam, **options), streamtv.TVStream(lam, **options)
    found, expected = [], []
    for block in cutting(rng, len(y)):
        found += stream.extend(y[block], part(weights, block))
        expected += by_funnel(funnel, y[block], part(weights, block))
        assert (stream.n_seen, stream.n_final) == (funnel.n_seen, funnel.n_final)
        if rng.random() < 0.1:
            assert_same_segments(stream.provisional(), funnel.provisional())
    found += stream.close()
    assert_same_segments(found, [*expected, *funnel.close()])
    if not options["max_delay"]:
        assert_optimal(y, dense(found), lam, weights=weights, lam1=options["lam1"])


@pytest.mark.parametrize("seed", SEEDS[:30])
@pytest.mark.filterwarnings("ignore:.*noise")
def test_saving_and_looking_between_brief_blocks_change_no_bit(seed):
    rng, y, _, lam = problem(seed, longest=7.5)
    y = np.nan_to_num(y)
    settings = {"lam": "auto", "warmup": 100} if seed % 5 == 0 else {"lam": lam}
    stream, resumed = streamtv.TVStream(**settings), streamtv.TVStream(**settings)
    for block in blocks(range(40, len(y), 40), len(y)):
        if rng.random() < 0.03:
            assert resumed.push(1.0) == stream.push(1.0)
        with pytest.raises(streamtv.InputError):
            resumed.extend(np.append(y[block], np.inf))
        assert resumed.extend(y[block]) == stream.extend(y[block])
        resumed.bounds()
        resumed = streamtv.from_bytes(resumed.to_bytes())
    assert resumed.close() == stream.close()


@pytest.mark.parametrize(("size", "most"), [(64, 22_000), (1024, 30_000)])
def test_brief_blocks_keep_the_state_small(size, most):
    y, stream = np.random.default_rng(0).normal(size=50_000), streamtv.TVStream(1000.0)
    for block in blocks(range(size, len(y), size), len(y)):
        stream.extend(y[block])
        assert stream.nbytes < most


@pytest.mark.parametrize("edged", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("lam", [5.0, 300.0])
def test_long_signals_with_gaps_are_optimal_across_chunks(edged, weighted, lam):
    rng, n = np.random.default_rng(0), 70_000
    y = np.where(rng.random(n) < 0.3, np.nan, signals.steps(n, length=500))
    options = {
        "weights": rng.lognormal(0, 2, n) if weighted else None,
        "edge_weights": rng.uniform(0, 2, n - 1) if edged else None,
    }
    assert_optimal(y, streamtv.denoise(y, lam, **options), lam, **options)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("share", [1, 0.3, 0.01])
@pytest.mark.parametrize("step", [1, -0.1])
def test_a_long_counter_between_noise_is_optimal_and_is_what_the_funnel_gives(weighted, share, step):
    rng, n = np.random.default_rng(0), 14_000
    counter = step * np.cumsum(rng.random(n) < share)
    y = np.concatenate([rng.normal(size=500), counter, counter[-1] + rng.normal(size=500)])
    weights = rng.uniform(0.5, 2, len(y)) if weighted else None
    assert_optimal(y, streamtv.denoise(y, 0.7, weights=weights), 0.7, weights=weights)
    stream, funnel = streamtv.TVStream(0.7), streamtv.TVStream(0.7)
    assert_same_segments(stream.extend(y, weights), by_funnel(funnel, y, weights))


@pytest.mark.parametrize("seed", range(8))
def test_light_outliers_and_an_offset_cost_no_precision(seed):
    rng = np.random.default_rng(seed)
    y, weights = signals.steps(1500, seed=seed, length=150) + seed % 2 * 1e9, rng.uniform(0.5, 2, 1500)
    light = rng.random(1500) < 0.2
    weights[light] *= 2.0**-15
    y[light] += rng.normal(0, 1e5, light.sum())
    truth = np.array(exact.solve(y, 20.0, weights=weights), float)
    np.testing.assert_allclose(streamtv.denoise(y, 20.0, weights=weights), truth, rtol=1e-15, atol=1e-12)


def some_edges(rng, n):
    choices = [[0.5, 1, 2], [1], [1] * 300 + [0, 2.0**-20, 2.0**60], np.arange(1, 64) / 32]
    return rng.choice(choices[rng.integers(4)], n - 1).astype(float)


@pytest.mark.parametrize("seed", SEEDS)
def test_edge_weights_give_the_optimum(seed):
    rng, y, weights, lam = problem(seed, longest=6.5 if seed % 2 else 9.5)
    options = {"weights": weights, "edge_weights": some_edges(rng, len(y))}
    fit = streamtv.denoise(y, lam, **options)
    if seed % 2:
        # A jump among missing samples has several best places.
        seen = ~np.isnan(y) & (True if weights is None else weights > 0)
        truth = np.array(exact.solve(y, lam, **options), object)
        assert_same_fit(exact.pieces(fit[seen]), exact.pieces(truth[seen]))
    assert_optimal(y, fit, lam, **options)


@pytest.mark.skipif(not _native.lib.stv_has_vector_path(), reason="this processor has neither AVX2 nor NEON")
@pytest.mark.parametrize("seed", SEEDS[:40])
def test_vector_and_portable_give_the_same_bits(seed, monkeypatch):
    def results():
        rng, y, weights, lam = problem(seed)
        stream = streamtv.TVStream(lam, max_delay=[None, 50][rng.integers(2)])
        parts = [stream.extend(y[block], part(weights, block)).value for block in cutting(rng, len(y))]
        fit = streamtv.denoise(y, lam, weights=weights, edge_weights=some_edges(rng, len(y)))
        return np.concatenate([*parts, fit]).tobytes(), stream.to_bytes()

    vector = results()
    monkeypatch.setattr(_native, "portable", True)
    assert results() == vector


@pytest.mark.parametrize("position", [0, 300, 5000, 12_290, 19_998])
@pytest.mark.parametrize("bad", [-1, np.inf, np.nan])
@pytest.mark.parametrize("loss", ["squared", "absolute", "poisson:identity"])
def test_a_bad_edge_weight_is_refused_with_its_position(position, bad, loss):
    y, edges = 1 + np.sin(np.arange(20_000.0)), np.ones(19_999)
    y[4000:6000], edges[position] = np.nan, bad
    with pytest.raises(streamtv.InputError, match="edge_weights must be finite") as refusal:
        streamtv.denoise(y, 3.0, edge_weights=edges, loss=loss)
    assert refusal.value.position == position


@pytest.mark.parametrize("position", [0, 300, 12_290, 19_999])
@pytest.mark.parametrize(("value", "weight"), [(np.inf, 1), (2e150, 0), (np.nan, -1), (1, np.nan), (1, 1e-51)])
@pytest.mark.parametrize("edges", [None, 1.0])
def test_a_bad_sample_among_missing_ones_is_refused_with_its_position(position, value, weight, edges):
    y, weights = np.sin(np.arange(20_000.0)), np.ones(20_000)
    y[::50] = y[max(position - 200, 0) : position] = np.nan
    y[position], weights[position] = value, weight
    with pytest.raises(streamtv.InputError) as refusal:
        streamtv.denoise(y, 3.0, weights=weights, edge_weights=edges)
    assert refusal.value.position == position
