"""The line and spread models against Bellman's recursion, which prunes nothing."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtv
from tests import signals
from tests.judges.partition import Problem, assert_best_partition, gaussian, line
from tests.support import assert_exact_ones_are_true, assert_tiles, run, spans

COSTS = {"line": line, "spread:0.25": gaussian(0.25), "spread:0.001": gaussian(0.001)}
models = pytest.mark.parametrize("model", COSTS)


@st.composite
def problems(draw):
    """Long enough for the test on the plane to act, with changes so faint that many candidates compete."""
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.sampled_from([4, 12, 90, 400]))
    part = np.sort(rng.integers(0, 4, n))
    level, slope, spread = (draw(st.sampled_from([0, 0.3, 2])) * rng.normal(size=4)[part] for _ in range(3))
    y = level + slope * np.arange(n) / 50 + np.exp(spread / 2) * draw(st.sampled_from([0, 0.4, 1])) * rng.normal(size=n)
    y = np.round(y) if draw(st.booleans()) else y
    y[rng.random(n) < draw(st.sampled_from([0, 0.2]))] = np.nan
    weights = signals.weights(n, seed=n) if draw(st.booleans()) else None
    return y, {"weights": weights, "min_size": draw(st.sampled_from([1, 2, 3, 7, 40]))}


@models
@settings(max_examples=80)
@given(problem=problems(), lam=st.sampled_from([0, 0.5, 3, 6, 20]))
def test_the_penalised_fit_is_the_best(model, problem, lam):
    y, options = problem
    found = run(streamtv.L0Stream(lam, model=model, min_size=options["min_size"]), y, weights=options["weights"])
    assert_best_partition(y, found, lam, loss=COSTS[model], **options)
    assert streamtv.segment(y, lam, model=model, **options) == found


@models
@settings(max_examples=50)
@given(problem=problems(), n_changes=st.integers(0, 4))
def test_a_counted_fit_is_the_best(model, problem, n_changes):
    y, options = problem
    judge = Problem(y, loss=COSTS[model], **options)
    n_changes = min(n_changes, max(judge.n // options["min_size"] - 1, 0))
    found = streamtv.segment(y, n_changes=n_changes, model=model, **options)
    assert len(found) == n_changes + 1
    best = judge.with_count(n_changes) if judge.n else 0
    assert judge.loss_of(found.changes) == pytest.approx(best, rel=1e-9, abs=1e-9)


@models
@pytest.mark.parametrize("seed", range(4))
def test_the_best_start_survives_for_any_faint_change_to_come(model, seed):
    """A fit with one change needs the best of all starts at every length, so it shows any that was wrongly pruned."""
    y = np.random.default_rng(seed).normal(size=600)
    y = np.round(y) if seed % 2 else y
    judge = Problem(y, loss=COSTS[model], min_size=20)
    heads = np.array([judge.cost(0, stop) for stop in range(len(y))])
    for n in range(100, 600, 20):
        best = min(heads[start] + judge.cost(start, n) for start in range(20, n - 19))
        (change,) = streamtv.segment(y[:n], n_changes=1, model=model, min_size=20).changes
        assert heads[change] + judge.cost(change, n) == pytest.approx(best, rel=1e-10)


@models
@pytest.mark.parametrize("seed", range(8))
def test_the_best_start_survives_with_weights_and_gaps(model, seed):
    """The same where the nearest rivals differ in weight and distance. A short `min_size` leaves many of them."""
    rng, n = np.random.default_rng(seed), 400
    y, weights = rng.normal(size=n), rng.choice([0.25, 1, 4], n)
    y = np.round(y) if seed % 2 else y
    weights[rng.random(n) < 0.2 * (seed > 3)] = 0
    for stop in range(n, 60, -40):
        options = {"weights": weights[:stop], "min_size": 8}
        judge = Problem(y[:stop], loss=COSTS[model], **options)
        best = min(judge.cost(0, start) + judge.cost(start, judge.n) for start in range(8, judge.n - 7))
        found = streamtv.segment(y[:stop], n_changes=1, model=model, **options)
        assert judge.loss_of(found.changes) == pytest.approx(best, rel=1e-10)


@models
def test_a_long_quiet_signal_is_exact_in_a_small_state(model):
    stream, sizes = streamtv.L0Stream(25, model=model), []
    for block in np.random.default_rng(0).normal(size=(20, 5000)):
        assert not stream.extend(block)
        sizes.append(stream.nbytes)
    assert max(sizes) < 32_000
    assert [(segment.stop, segment.exact) for segment in stream.close()] == [(100_000, True)]


@models
def test_what_the_limit_on_candidates_decides_is_marked(model):
    y = np.append(signals.steps(300, length=12), signals.steps(2000, length=400))
    limited = run(streamtv.L0Stream(6, model=model, max_candidates=24), y)
    assert_tiles(limited, 0, len(y))
    assert {segment.exact for segment in limited} == {True, False}
    assert_exact_ones_are_true(limited, run(streamtv.L0Stream(6, model=model), y))


@pytest.mark.parametrize("model", ["line", "spread"])
def test_one_clear_change_is_counted_without_more_candidates(model):
    y = np.random.default_rng(0).normal(size=12_000) + np.repeat([0, 3], 6000)
    found = streamtv.segment(y, n_changes=1, model=model, max_candidates=512)
    assert (found.changes.tolist(), found.exact.all()) == ([pytest.approx(6000, abs=2)], True)


def test_a_whole_smooth_curve_is_done_over_until_it_is_exact():
    y = np.linspace(0, 1, 2500) ** 2
    assert not streamtv.segment(y, 0.5, model="line", max_candidates=512).exact.all()
    found = streamtv.segment(y, 0.5, model="line")
    assert found.exact.all()
    assert_best_partition(y, found, 0.5, loss=line, min_size=3)


@pytest.mark.parametrize("model", ["line", "spread"])
@pytest.mark.parametrize("offset", [1e7, -1e12])
def test_an_offset_costs_no_precision(model, offset):
    y = (signals.steps(3000, length=300) / 100 + offset) - offset
    plain, moved = (streamtv.segment(each, model=model) for each in (y, y + offset))
    assert spans(moved) == spans(plain)
    assert len(plain) > 6
    field = "slope" if model == "line" else "spread"
    np.testing.assert_allclose(getattr(moved, field), getattr(plain, field), rtol=1e-9)


@pytest.mark.parametrize("model", ["line", "spread", "spread:1e-150"])
@pytest.mark.filterwarnings("ignore:by sample")
@pytest.mark.parametrize("lam", ["auto", 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_the_extremes_of_values_and_weights_can_be_saved_and_fitted(model, lam, seed):
    rng = np.random.default_rng(seed)
    y, weights = rng.choice([-1e150, 0, 1e-300, 1, 1e150], 400), rng.choice([1e-50, 1, 1e50], 400)
    stream, found = streamtv.L0Stream(lam, model=model, warmup=20), []
    for k in range(0, 400, 50):
        found += stream.extend(y[k : k + 50], weights[k : k + 50])
        stream = streamtv.from_bytes(stream.to_bytes())
    found += stream.close()
    assert_tiles(found, 0, 400)
    assert np.isfinite([(each.value, each.slope or 0, each.spread or 0) for each in found]).all()
