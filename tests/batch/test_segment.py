"""`segment` is exact by default, and says so only when it is."""

import numpy as np
import pytest

from streamtv import InexactWarning, InputError, segment
from streamtv import _l0 as l0
from streamtv.batch.arrays import Channels
from streamtv.batch.l0 import branch_and_bound, search
from tests.judges.partition import Problem, capped, poisson

pytestmark = pytest.mark.filterwarnings("error")


def drawn(rng, n, channels):
    shape = rng.choice(["steps", "flat", "walk", "trend"])
    clean = {
        "steps": np.repeat(rng.normal(size=(4, channels)), n // 4, axis=0) * rng.choice([0.5, 3]),
        "flat": 0,
        "walk": rng.normal(size=(n, channels)).cumsum(axis=0),
        "trend": np.linspace(0, 40 * rng.normal(size=channels), n),
    }[shape]
    y = clean + rng.normal(size=(n, channels))
    y = y.round() if rng.random() < 0.3 else y
    y[rng.random(y.shape) < rng.choice([0, 0.1])] = np.nan
    weights = rng.integers(0, 4, n) if rng.random() < 0.3 else None
    return y, {"weights": weights, "min_size": int(rng.choice([1, 1, 2, 9]))}


def excess(judge, found, lam, n_changes):
    """Of the cost over the least, by Bellman's recursion."""
    loss = judge.loss_of(found.changes.tolist())
    if n_changes is None:
        return loss + lam * len(found.changes) - judge.penalised(lam)
    assert len(found.changes) == n_changes
    return loss - judge.with_count(n_changes)


@pytest.mark.parametrize("seed", range(60))
def test_exact_means_optimal_whatever_the_first_limit(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    y, options = drawn(rng, 240, rng.choice([1, 2, 3, 8]))
    judge, lam, limit = Problem(y, **options), rng.choice([8.0, 30, 300]), int(rng.choice([4, 8, 32]))
    monkeypatch.setattr(l0, "DEFAULT_MAX_CANDIDATES", limit)
    for n_changes in (None, 0, 1, 3, 5):
        found = segment(y, lam, n_changes=n_changes, **options)
        assert found.exact.all()
        assert abs(excess(judge, found, lam, n_changes)) < 1e-6
        limited = segment(y, lam, n_changes=n_changes, max_candidates=limit, **options)
        assert not limited.exact.all() or abs(excess(judge, limited, lam, n_changes)) < 1e-6


@pytest.mark.parametrize("seed", range(40))
def test_bounds_never_rule_out_the_best_changes(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    channels, n_changes = rng.choice([1, 2, 5]), int(rng.integers(1, 5))
    y, options = drawn(rng, 400, channels)
    offset, lams = rng.choice([0, 1e6]), rng.uniform(0.1, 10, channels)
    monkeypatch.setattr(l0, "DEFAULT_MAX_CANDIDATES", 4)
    monkeypatch.setattr(search, "_LEAST_BOUNDED", 0)
    monkeypatch.setattr(branch_and_bound, "_FIRST_CELLS", rng.choice([4, 32]))
    monkeypatch.setattr(branch_and_bound, "_FEW_POSITIONS", rng.choice([0, 100]))
    found = segment(y + offset, list(lams), n_changes=n_changes, **options)
    assert found.exact.all()
    assert abs(excess(Problem(y, scales=1 / lams, **options), found, None, n_changes)) < 1e-5
    whole = segment(y + offset, list(lams), n_changes=n_changes, max_candidates=None, **options)
    assert found.changes.tolist() != whole.changes.tolist() or np.allclose(found.value, whole.value, 1e-12)
    lams *= rng.choice([30, 300, 3000])
    found = segment(y + offset, list(lams), **options)
    assert found.exact.all()
    assert abs(excess(Problem(y, scales=1 / lams, **options), found, 1, None)) < 1e-7


@pytest.mark.parametrize("n_changes", [3, None])
def test_bounds_leave_few_positions_on_a_random_walk(n_changes):
    y = np.random.default_rng(0).normal(size=(3000, 3)).cumsum(axis=0)
    given = Channels(y, None), np.full(3, 2e5), n_changes or -1, lambda done: None
    assert branch_and_bound.possible_changes(*given, lambda steps: False) is None
    possible = branch_and_bound.possible_changes(*given, lambda steps: True)
    assert len(possible) < 600
    assert set(segment(y, 2e5, n_changes=n_changes, max_candidates=None).changes) <= set(possible)


@pytest.mark.parametrize(("loss", "judged"), [("poisson", poisson), ("biweight:3", capped(3))])
@pytest.mark.parametrize("n_changes", [None, 1, 2])
def test_other_losses_outgrow_the_first_limit_too(loss, judged, n_changes, monkeypatch):
    y = np.random.default_rng(0).poisson(np.linspace(1, 30, 50)).astype(float)
    assert not segment(y, 20, n_changes=n_changes, loss=loss, max_candidates=4).exact.all()
    monkeypatch.setattr(l0, "DEFAULT_MAX_CANDIDATES", 4)
    found = segment(y, 20, n_changes=n_changes, loss=loss)
    assert found.exact.all()
    assert abs(excess(Problem(y, loss=judged), found, 20, n_changes)) < 1e-6


def test_a_count_of_shared_steps_falls_on_the_steps():
    rng = np.random.default_rng(0)
    y = np.repeat(rng.normal(size=(8, 8)), 1000, axis=0) + rng.normal(size=(8000, 8))
    found = segment(y, 1, n_changes=3)
    assert found.exact.all()
    assert found.changes.tolist() == segment(y, 1, n_changes=3, max_candidates=None).changes.tolist()
    assert not (found.changes % 1000).any()


def test_a_short_ramp_is_cut_evenly():
    found = segment(np.arange(8000.0), n_changes=3)
    assert (found.changes.tolist(), found.exact.all()) == ([2000, 4000, 6000], True)


@pytest.mark.parametrize(("channels", "n_changes"), [(1, None), (1, 2), (2, None), (2, 2)])
def test_too_much_work_gives_a_warning_and_the_limited_result(channels, n_changes, monkeypatch):
    monkeypatch.setattr(search, "_LEAST_BUDGET", 2)
    monkeypatch.setattr(search, "_STEPS_A_VALUE", 0)
    monkeypatch.setattr(search, "_LEAST_BOUNDED", 10**6)
    y = np.linspace(0, [1] * channels, 20_000)
    with pytest.warns(InexactWarning, match="max_candidates=None") as caught:
        found = segment(y, 100, n_changes=n_changes)
    assert [each.filename for each in caught] == [__file__]
    assert not found.exact.all()
    assert list(found) == list(segment(y, 100, n_changes=n_changes, max_candidates=512))


def test_all_further_passes_share_one_budget(monkeypatch):
    works, original = [], search.attempt

    def counted(*given):
        result = original(*given)
        works.append(result[1])
        return result

    monkeypatch.setattr(search, "attempt", counted)
    monkeypatch.setattr(search, "_LEAST_BUDGET", 0)
    monkeypatch.setattr(search, "_STEPS_A_VALUE", 100)
    y = np.linspace(0, 1, 100_000)
    with pytest.warns(InexactWarning, match="max_candidates=None"):
        segment(y, 11)
    assert 0 < sum(works[1:]) <= 100 * len(y) // 2**20 + 1


def test_no_work_goes_to_bounds_when_noise_outweighs_the_penalty():
    signal, asked = Channels(np.random.default_rng(0).normal(size=(12_000, 64)), None), []
    assert branch_and_bound.possible_changes(signal, np.array([83.0]), -1, lambda done: None, asked.append) is None
    assert not asked


def test_a_long_segment_under_a_low_cap_is_exact_or_else_the_limited_result(monkeypatch):
    y = np.random.default_rng(0).normal(size=20_000) + (np.arange(20_000) > 19_000)
    limited = segment(y, 14, loss="biweight:1", max_candidates=512)
    assert not limited.exact.all()
    assert segment(y, 14, loss="biweight:1") == segment(y, 14, loss="biweight:1", max_candidates=None)
    monkeypatch.setattr(search, "_LEAST_BUDGET", 0)
    monkeypatch.setattr(search, "_STEPS_A_VALUE", 0)
    with pytest.warns(InexactWarning):
        assert segment(y, 14, loss="biweight:1") == limited


def test_other_text_is_no_limit():
    with pytest.raises(InputError, match="max_candidates"):
        segment([1, 2], max_candidates="all")


@pytest.mark.parametrize("seed", range(10))
def test_many_changes_are_the_best_of_their_count_whether_or_not_a_penalty_gives_it(seed, monkeypatch):
    rng, n = np.random.default_rng(seed), 600
    y = np.repeat(rng.normal(0, rng.choice([0, 2]), n), rng.choice([6, 40]))[:n] + rng.standard_normal(n)
    y = np.round(y, rng.choice([0, 8]))
    y[rng.random(n) < 0.05 * (seed % 2)] = np.nan
    options = {"weights": rng.integers(4, size=n) if seed % 3 == 0 else None, "min_size": int(rng.choice([1, 1, 3]))}
    judge, proven, original = Problem(y, **options), [], search.best_with_count
    monkeypatch.setattr(search, "best_with_count", lambda *given: proven.append(original(*given)) or proven[-1])
    for n_changes in (9, 10, 11, 24, 25, 26, 60, 61, 62):
        found = segment(y, n_changes=n_changes, **options)
        assert found.exact.all()
        assert abs(excess(judge, found, None, n_changes)) < 1e-8
    assert any(proven)
