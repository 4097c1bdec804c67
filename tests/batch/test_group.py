import itertools
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from streamtv import (
    ConvergenceWarning,
    InputError,
    MissingValuesWarning,
    denoise,
    denoise_group,
    gain_loss,
    group_lars,
    segment_group,
    solution_path,
)
from tests import signals


def balanced(n):
    i = np.arange(1, n)
    return np.sqrt(n / (i * (n - i)))


def stepped(seed=0, n=400, p=12, changes=(60, 61, 200, 330), noise=0.3):
    rng = np.random.default_rng(seed)
    return np.repeat(rng.normal(size=(len(changes) + 1, p)), np.diff([0, *changes, n]), 0) + rng.normal(
        0, noise, (n, p)
    )


def case(seed, sizes):
    """Noise, ties, walks, smooth curves and steps, under each kind of position weights."""
    rng = np.random.default_rng(seed)
    n, p = rng.choice(sizes), rng.choice([1, 2, 3, 10, 50])
    noise = rng.normal(size=(n, p))
    curves = np.sin(np.arange(n)[:, None] / n * rng.uniform(1, 9, p))
    Y = [noise, noise.round(), noise.cumsum(0), curves, np.repeat(noise, 7, 0)[:n] + noise / 10][seed % 5]
    given = ["balanced", "uniform", 10 ** rng.uniform(-1, 1, n - 1)][seed % 3]
    return Y, rng.choice([0.5, 1, 10 ** rng.uniform(-3, 2)]), given, [balanced(n), np.ones(n - 1), given][seed % 3]


def changes_of(fit):
    return (np.flatnonzero(np.diff(fit.reshape(len(fit), -1), axis=0).any(axis=1)) + 1).tolist()


def assert_optimal(Y, fit, lam, d):
    sums, jumps = np.cumsum(fit - Y, axis=0) / lam, np.diff(fit, axis=0)
    pulls, sizes = sums[:-1] * d[:, None], np.linalg.norm(jumps, axis=1)
    assert abs(sums[-1]).max() < 1e-7
    assert np.linalg.norm(pulls, axis=1).max() < 1 + 1e-7
    assert ((pulls * jumps).sum(axis=1) >= (1 - 1e-7) * sizes).all()


@pytest.mark.filterwarnings("error::streamtv.ConvergenceWarning")
class TestExact:
    @pytest.mark.parametrize("seed", range(30))
    def test_the_objective_is_that_of_a_conic_solver(self, seed):
        Y, lam, given, d = case(seed, [2, 5, 25])
        U = cp.Variable(Y.shape)
        objective = cp.sum_squares(Y - U) / 2 + lam * (1 / d) @ cp.norm(U[1:] - U[:-1], axis=1)
        least = cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")
        U.value = denoise_group(Y, lam, given)
        assert -1e-6 <= (objective.value - least) / (1 + least) <= 1e-8

    def test_the_optimality_conditions_hold(self):
        for seed in range(300):
            Y, lam, given, d = case(seed, [3, 100, 600])
            assert_optimal(Y, denoise_group(Y, lam, given), lam, d)

    @pytest.mark.parametrize("y", [signals.steps(20_000), signals.counts(5000), np.sin(np.arange(20_000) / 999)])
    @pytest.mark.parametrize("lam", [0.5, 30])
    def test_one_profile_with_uniform_weights_is_denoise(self, y, lam):
        fit, expected = denoise_group(y, lam, "uniform"), denoise(y, lam)
        np.testing.assert_allclose(fit, expected, atol=1e-8)
        assert (y != y.round()).any() or changes_of(fit) == changes_of(expected)

    @pytest.mark.parametrize("lam", [1e-5, 1e-7, 1e-12, 1e-40])
    def test_a_tiny_lam_moves_nothing_far(self, lam):
        for seed in range(10):
            Y = np.random.default_rng(seed).normal(size=(35, 3))
            assert abs(denoise_group(Y, lam) - Y).max() <= 6 * lam + 1e-15

    def test_periodic_samples_take_few_rounds(self):
        Y = np.tile(np.random.default_rng(0).normal(size=(20, 30)), (300, 1))
        assert_optimal(Y, denoise_group(Y, 0.1, max_iterations=60), 0.1, balanced(6000))

    def test_duplicates_act_as_one_and_constants_stay(self):
        y = signals.steps(300)
        fit = denoise_group(np.column_stack([y, y, np.full(300, 7.0), y, y]), 6, "uniform")
        np.testing.assert_allclose(fit[:, [0, 1, 3, 4]].T, [denoise(y, 3)] * 4, atol=1e-9)
        assert (fit[:, 2] == 7).all()

    def test_far_more_profiles_than_rows(self):
        Y = stepped(n=8, p=5000, changes=[3])
        fit = denoise_group(Y, 40)
        assert_optimal(Y, fit, 40, balanced(8))
        assert changes_of(fit) == segment_group(Y).changes.tolist() == group_lars(Y, 1).tolist() == [3]

    def test_a_list_of_lam_gives_the_same_fits_in_its_own_order(self):
        Y, lams = stepped(), [1, 0, 1e300, 0.1, 3, 1]
        fits = denoise_group(Y, lams)
        np.testing.assert_allclose(fits, [denoise_group(Y, lam) for lam in lams], atol=1e-9)
        np.testing.assert_allclose(fits[1:3], [Y, np.broadcast_to(Y.mean(axis=0), Y.shape)], atol=1e-12)

    def test_offsets_units_and_a_glitch(self):
        Y = np.round(stepped() * 64) / 64
        fit = denoise_group(Y, 0.5)
        assert abs(denoise_group(Y + 1e12, 0.5) - 1e12 - fit).max() <= 2 * np.spacing(1e12)
        for unit in (1e-200, 1e149):
            np.testing.assert_allclose(denoise_group(Y * unit, 0.5 * unit) / unit, fit, atol=1e-9)
            assert segment_group(Y * unit).changes.tolist() == segment_group(Y).changes.tolist()
        wild, tame = Y.copy(), Y.copy()
        wild[150, 3], tame[150, 3] = 9.9e37, 1e9
        np.testing.assert_allclose(*(np.delete(denoise_group(each, 0.5), 150, 0) for each in (wild, tame)), atol=1e-6)

    def test_the_smallest_inputs(self):
        assert denoise_group(np.empty((0, 3)), 1).shape == (0, 3)
        assert denoise_group([[1, 2]], 1).tolist() == [[1, 2]]
        assert denoise_group(np.full((5, 2), 3), 1).tolist() == [[3, 3]] * 5
        assert denoise_group(pd.DataFrame({"a": [0, 4]}), 1, "uniform")["a"].tolist() == [1, 3]


def test_stopping_short_is_said():
    with pytest.warns(ConvergenceWarning, match="misses the optimality conditions"):
        denoise_group(stepped(), 0.1, max_iterations=2)


def lars_with_the_design_matrix(Y, count, d):
    """The paper's Algorithm 2, to the letter."""
    X = np.tri(len(Y), len(Y) - 1, -1) * d
    X -= X.mean(axis=0)
    c = X.T @ Y
    active = [int(np.linalg.norm(c, axis=1).argmax())]
    lams = [np.linalg.norm(c[active[0]])]
    while len(active) < count:
        a = X.T @ X[:, active] @ np.linalg.solve(X[:, active].T @ X[:, active], c[active])
        steps = np.full(len(c), np.inf)
        for u in set(range(len(c))) - set(active):
            square = lams[-1] ** 2
            roots = np.roots([a[u] @ a[u] - square, 2 * (square - c[u] @ a[u]), c[u] @ c[u] - square])
            steps[u] = roots.real[roots.real > 0].min()
        active.append(int(steps.argmin()))
        c -= steps.min() * a
        lams.append(lams[-1] * (1 - steps.min()))
    return np.array(active) + 1, lams


class TestLars:
    @pytest.mark.parametrize("seed", range(9))
    def test_it_is_the_papers_algorithm(self, seed):
        Y = stepped(seed, 40, 2 + seed, [9, 30], noise=1)
        d = [balanced(40), np.ones(39), np.random.default_rng(seed).uniform(0.5, 2, 39)][seed % 3]
        found, expected = group_lars(Y, 25, d, return_lams=True), lars_with_the_design_matrix(Y, 25, d)
        assert found[0].tolist() == expected[0].tolist()
        np.testing.assert_allclose(found[1], expected[1], rtol=1e-8)

    def test_on_one_profile_it_is_the_exact_path(self):
        y = signals.steps(300)
        lams = group_lars(y, 299, "uniform", return_lams=True)[1]
        np.testing.assert_allclose(lams[::-1], solution_path(y).breakpoints, rtol=1e-7)

    @pytest.mark.parametrize("weights", ["balanced", "uniform"])
    @pytest.mark.parametrize("Y", [stepped(noise=0) + 0.1, np.repeat([1.0, 2, 3, 4, 5], [60, 1, 139, 130, 70])])
    def test_it_finds_no_more_changes_than_exist(self, Y, weights):
        assert sorted(group_lars(Y, 10**9, weights)) == [60, 61, 200, 330]
        for count in (None, 50):
            found = segment_group(Y, count, position_weights=weights)
            assert found.changes.tolist() == [60, 61, 200, 330]
            assert found.exact.all()

    @pytest.mark.parametrize("Y", [np.full((9, 3), 0.1), [[1, 2]], np.empty((0, 2))])
    def test_with_no_change(self, Y):
        assert group_lars(Y, 3).tolist() == []
        assert len(segment_group(Y)) == len(segment_group(Y, 3, scale=True)) == min(len(Y), 1)


class TestSegments:
    @pytest.mark.parametrize("seed", range(5))
    def test_pruning_keeps_the_best_subset(self, seed):
        Y = stepped(seed, 60, 3, [20], noise=1)

        def error(changes):
            return sum(len(part) * part.var(axis=0).sum() for part in np.split(Y, sorted(changes)))

        for count in (0, 1, 4, 9):
            found = segment_group(Y, count, n_candidates=9)
            assert found.changes.tolist() == sorted(min(itertools.combinations(group_lars(Y, 9), count), key=error))
            np.testing.assert_allclose(found.value, [part.mean(axis=0) for part in np.split(Y, found.changes)])
            assert not found.exact.any()

    @pytest.mark.parametrize("seed", range(12))
    def test_among_many_candidates_the_error_is_that_of_the_full_recursion(self, seed):
        rng = np.random.default_rng(seed)
        noise = rng.normal(size=(400, 1 + seed % 3))
        Y = [noise, noise.cumsum(axis=0), noise.round(), noise + 3 * rng.normal(size=(40, 1)).repeat(10, 0)][seed % 4]
        ends = np.r_[0, np.sort(group_lars(Y, 150)), 400]
        sums, squares = (np.insert(each.cumsum(axis=0), 0, 0, axis=0)[ends] for each in (Y, (Y**2).sum(axis=1)))
        lengths = ends - ends[:, None]
        costs = squares - squares[:, None] - ((sums - sums[:, None]) ** 2).sum(axis=2) / np.maximum(lengths, 1)
        costs[lengths <= 0] = np.inf
        least = costs[0]
        for count in range(1, 150):
            least = (least[:, None] + costs).min(axis=0)
            if count in (1, 2, 15, 16, 17, 50, 100, 149):
                parts = np.split(Y, segment_group(Y, count, n_candidates=150, scale=False).changes)
                assert sum(len(part) * part.var(axis=0).sum() for part in parts) == pytest.approx(least[-1], rel=1e-9)

    @pytest.mark.parametrize("changes", [[], [200], [100, 250], list(range(40, 400, 40))])
    def test_the_kink_gives_the_count(self, changes):
        found = [segment_group(stepped(seed, changes=changes)).changes.tolist() for seed in range(20)]
        assert found.count(changes) >= 19

    def test_noise_stays_whole_when_it_is_sparse_copied_or_full_of_holes(self):
        rng = np.random.default_rng(0)
        holed = np.where(rng.random((1000, 10)) < 0.8, np.nan, rng.normal(size=(1000, 10)))
        assert (
            len(segment_group(holed, missing="fill")) == len(segment_group(np.tile(rng.normal(size=(300, 1)), 50))) == 1
        )
        assert len(segment_group(rng.poisson(0.02, (300, 5)))) < 10

    def test_a_change_that_gains_nothing_is_dropped(self):
        assert segment_group([1, 2, 2, 0], 3, position_weights=[1, 1e3, 1]).changes.tolist() == [1, 3]

    def test_scaling_makes_units_irrelevant(self):
        Y, units = stepped(changes=[100, 250]), 10.0 ** np.arange(-6, 6)
        Y[:, -1] = np.random.default_rng(1).normal(size=400)
        assert segment_group(Y * units, scale=False).changes.tolist() == []
        found = segment_group(Y * units + 5)
        assert found.changes.tolist() == [100, 250]
        np.testing.assert_allclose(found.value[0], (Y * units + 5)[:100].mean(axis=0))
        np.testing.assert_allclose(
            denoise_group(Y * units, 2, scale=True) / units, denoise_group(Y, 2, scale=True), atol=1e-8
        )

    def test_keys_are_segmented_alone_even_when_interleaved(self):
        parts = [stepped(0, changes=[100]), stepped(1, changes=[50, 300])]
        Y, times = np.stack(parts, axis=1).reshape(800, -1), np.arange(800) * 10
        found = segment_group(Y, keys=["X", "7"] * 400, times=times)
        assert [(s.key, s.start, s.start_time) for s in found] == [
            ("X", 0, 0),
            ("X", 100, 2000),
            ("7", 0, 10),
            ("7", 50, 1010),
            ("7", 300, 6010),
        ]
        assert segment_group(Y, keys=[2.0, 1.0] * 400).key.tolist() == [2, 2, 1, 1, 1]

    def test_gains_and_losses(self):
        Y = np.repeat([[1, 3, -4, 0], [0, 0, 0, 0], [-1, -2, 0, 5]], 5, axis=0)
        assert [each.tolist() for each in gain_loss(segment_group(Y))] == [[2, 0, 5], [-4, 0, -1.5]]

    def test_the_bladder_tumours_give_the_papers_97_changes(self, data_dir):
        table = np.loadtxt(data_dir / "cgh" / "bladder.txt")
        assert abs(len(segment_group(table[:, 3:], keys=table[:, 0]).changes) - 97) <= 3


class TestMissing:
    Y = np.array([[np.nan, 1, np.nan], [2, 3, np.nan], [np.nan, 2, np.nan], [9, np.nan, np.nan], [11, np.nan, np.nan]])
    filled = np.array([[2, 1], [2, 3], [2, 2], [9, 2], [11, 2]])

    @pytest.mark.parametrize("function", [denoise_group, group_lars, segment_group])
    def test_they_are_never_filled_in_silence(self, function):
        with pytest.warns(MissingValuesWarning, match="9 missing value.*position 0, profile 0") as caught:
            function(self.Y, 1)
        assert caught[0].filename == __file__
        with pytest.raises(InputError, match="position 0, profile 0"):
            function(self.Y, 1, missing="raise")
        with warnings.catch_warnings(action="error"):
            function(self.Y, 1, missing="fill", scale=True)

    def test_each_takes_the_value_before_it_and_stays_out_of_means(self):
        fit = denoise_group(self.Y, 1, missing="fill")
        np.testing.assert_allclose(fit[:, :2], denoise_group(self.filled, 1))
        assert np.isnan(fit[:, 2]).all()
        np.testing.assert_equal(segment_group(self.Y, 1, missing="fill").value, [[2, 2, np.nan], [10, 2, np.nan]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: denoise_group([[0, 1], [2, np.inf]], 1), "position 1, channel 1: the value inf"),
        (lambda: denoise_group(np.zeros((2, 2, 2)), 1), "must have shape"),
        (lambda: denoise_group([0, 1], [1, -1]), "lam must be finite and not negative"),
        (lambda: denoise_group([0, 1], "auto"), "lam must be a real number"),
        (lambda: denoise_group([0, 1], 1e-99), "too small"),
        (lambda: denoise_group([0, 1], 1, "even"), '"balanced" or "uniform"'),
        (lambda: denoise_group([0, 1], 1, [1, 1]), "2 rows have 1 positions"),
        (lambda: group_lars([0, 1, 2], 1, [1, 0]), "position 1: position_weights must be between"),
        (lambda: group_lars([0, 1], -1), "n_changes must be at least 0"),
        (lambda: segment_group([0, 1], 5, n_candidates=3), "n_candidates must be at least 5"),
        (lambda: segment_group([0, 1], keys=["a"]), "there are 2 rows"),
        (lambda: segment_group([0, 1], keys=["a", None]), "position 1: keys must be all text"),
        (lambda: segment_group([0, 1], keys=[0.5, 1]), "text or whole numbers"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
