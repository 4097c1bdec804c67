import numpy as np
import pandas as pd
import pytest

from streamtv import InputError, denoise, denoise_graph, denoise_image, solution_path
from tests import signals
from tests.batch.graph_cases import case, grid_edges
from tests.batch.test_graph import picture
from tests.judges import convex
from tests.judges.graphs import assert_least, count_segments


def at_and_between(path, most=30):
    """Breakpoints, and points inside the stretches between them."""
    knots = np.r_[0, path.breakpoints]
    knots = np.r_[knots, 2 * knots[-1] + 1]
    step = max(1, len(knots) // most)
    return knots[::step], ((knots[1:] + knots[:-1]) / 2)[::step]


class TestChain:
    @pytest.mark.parametrize("seed", range(40))
    def test_it_equals_denoise_at_any_lam(self, seed):
        rng = np.random.default_rng(seed)
        y = [signals.steps(300, seed=seed), rng.integers(4, size=300) * 1.0, rng.integers(4, size=300) / 10][seed % 3]
        y[rng.random(300) < 0.1 * (seed % 4 == 0)] = np.nan
        weights = rng.choice([0, 0.5, 1, 3], 300) if seed % 2 else None
        path = solution_path(y, weights=weights)
        at, between = at_and_between(path)
        for lam in [*at, *between]:
            np.testing.assert_allclose(path.at(lam, 0.1), denoise(y, lam, weights=weights, lam1=0.1), atol=1e-11)
        counts = [1 + np.count_nonzero(np.diff(denoise(y, lam, weights=weights))) for lam in between]
        assert path.n_segments(between).tolist() == counts
        assert (np.diff(path.breakpoints) > 1e-10 * path.breakpoints[1:]).all()

    def test_it_matches_a_conic_solver_and_is_linear_between_breakpoints(self):
        y = signals.steps(40)
        path = solution_path(y)
        at, between = at_and_between(path, 99)
        assert len(path.breakpoints) == 39
        np.testing.assert_allclose(path.at(between), (path.at(at[1:]) + path.at(at[:-1])) / 2, atol=1e-12)
        for lam in between[::8]:
            convex.assert_least(y, path.at(lam), lam, "squared")

    @pytest.mark.parametrize("loss", ["poisson", "binomial", "exponential"])
    def test_it_serves_the_families(self, loss):
        rng = np.random.default_rng(0)
        y, weights = (rng.integers(4, size=30) + (loss == "exponential")) / 4, rng.integers(1, 9, 30)
        convex.assert_least(y, solution_path(y, weights=weights, loss=loss).at(1.5), 1.5, loss, weights=weights)

    def test_an_offset_a_glitch_and_wild_weights(self):
        y = np.round(signals.steps(2000) * 64) / 64
        assert abs(solution_path(y + 1e12).at(5) - 1e12 - denoise(y, 5)).max() <= 2 * np.spacing(1e12)
        y[700] = 9.9e37
        np.testing.assert_allclose(solution_path(y).at(5), denoise(y, 5), atol=1e-11)
        y[700], weights = 0, 10 ** np.random.default_rng(0).uniform(-9, 9, 2000)
        np.testing.assert_allclose(solution_path(y, weights=weights).at(5), denoise(y, 5, weights=weights), atol=1e-6)

    def test_it_gives_the_lam_for_a_number_of_segments(self):
        y = signals.steps(500)
        path = solution_path(y)
        for wanted in (1, 2, 7, 100, 499):
            counts = [1 + np.count_nonzero(np.diff(denoise(y, path.lam_for(wanted) * f))) for f in (1 - 1e-9, 1 + 1e-9)]
            assert counts == [wanted + 1, wanted]
        assert path.lam_for(900) == 0
        tied = solution_path([0, 1, 0])
        assert tied.n_segments(tied.lam_for(2)) == 1

    @pytest.mark.parametrize("edges", [None, "grid"])
    def test_the_smallest_signals(self, edges):
        assert solution_path([], edges).at([1, 2]).shape == (2, 0)
        assert solution_path([3], edges).at(1).tolist() == [3]
        assert solution_path([3, 3, 3], edges).breakpoints.size == 0
        assert np.isnan(solution_path([np.nan, np.nan], edges).at(1)).all()
        assert solution_path([3], edges).choose_lam() == solution_path([3], edges).choose_lam("cv") == 0

    def test_it_keeps_its_own_copy_and_gives_back_the_form_it_was_given(self):
        y = np.array([0.0, 4.0])
        path, series = solution_path(y), solution_path(pd.Series(y, ["a", "b"]))
        y[:] = 9
        assert path.at([2, 0, 1]).tolist() == [[2, 2], [0, 4], [1, 3]]
        assert series.at(1).to_dict() == {"a": 1, "b": 3}


class TestGraph:
    @pytest.mark.parametrize("seed", range(150))
    def test_it_equals_denoise_graph_at_and_between_its_breakpoints(self, seed):
        y, edges, options = case(seed, side=6 if seed < 120 else 20)
        path, observed = solution_path(y, edges, **options), ~np.isnan(y)
        at, between = at_and_between(path, 12)
        assert path.exact
        for lam, fit in zip([*at, *between], path.at([*at, *between]), strict=True):
            expected = denoise_graph(y, edges, lam, **options)
            np.testing.assert_allclose(fit[observed], expected[observed], atol=1e-10)
            assert np.isnan(fit).tolist() == np.isnan(expected).tolist()
            if lam in between and observed.all():
                assert path.n_segments(lam) == count_segments(expected, edges, options.get("edge_weights"))
        if seed < 60:
            lam = between[len(between) // 2]
            assert_least(y, path.at(lam), edges, lam, **options)

    def test_a_group_splits(self):
        # Nodes 0 and 1 meet, and then their three distant neighbours each pull them past one another.
        y, edges = [1, 0, *[-50] * 3, *[50] * 3], [(0, 1), (0, 2), (0, 3), (0, 4), (1, 5), (1, 6), (1, 7)]
        path, whole = solution_path(y, edges), solution_path(y, edges, max_split_size=1)
        assert path.breakpoints[:2].tolist() == [1 / 8, 1 / 4]
        assert path.n_segments([0.1, 0.2, 0.3]).tolist() == [8, 7, 8]
        assert path.at(1)[:2].tolist() == [-1, 2]
        assert whole.at(1)[:2].tolist() == [0.5, 0.5]
        assert (path.exact, whole.exact, solution_path(y, edges, 8).exact) == (True, False, True)

    def test_an_integer_image_where_hundreds_of_events_coincide(self):
        for image in (np.indices((30, 30)).sum(axis=0) % 2, np.random.default_rng(0).integers(3, size=(40, 40))):
            path = solution_path(image, "grid")
            assert path.n_segments(path.breakpoints[-1]) == 1
            for lam in np.concatenate(at_and_between(path, 10)):
                np.testing.assert_allclose(path.at(lam), denoise_image(image, lam), atol=1e-11)

    def test_the_approximation_improves_with_its_size(self):
        image, lams = picture(40), np.linspace(0, 0.5, 11)
        exact = solution_path(image, "grid").at(lams)
        errors = [np.std(solution_path(image, "grid", size).at(lams) - exact) for size in (1, 10, 50, 1600)]
        assert errors[0] > errors[1] > errors[2] > errors[3] == 0

    def test_edge_weights_on_a_chain(self):
        y, weights = signals.steps(200), np.random.default_rng(0).choice([0, 0.1, 1, 5], 199)
        path = solution_path(y, edge_weights=weights)
        for lam in np.concatenate(at_and_between(path)):
            np.testing.assert_allclose(path.at(lam), denoise(y, lam, edge_weights=weights), atol=1e-11)

    def test_a_long_chain_in_any_order(self):
        y, order = signals.steps(30_000), np.random.default_rng(0).permutation(30_000)
        path = solution_path(y[np.argsort(order)], order[grid_edges(1, len(y))])
        np.testing.assert_allclose(path.breakpoints, solution_path(y).breakpoints, rtol=1e-8)

    def test_an_offset_and_a_glitch(self):
        image = np.round(picture(16) * 64) / 64
        error = solution_path(image + 1e12, "grid").at(0.3) - 1e12 - denoise_image(image, 0.3)
        assert abs(error).max() <= 2 * np.spacing(1e12)
        image[5, 5] = 9.9e37
        np.testing.assert_allclose(solution_path(image, "grid").at(0.3), denoise_image(image, 0.3), atol=1e-11)

    @pytest.mark.parametrize("weak", [1e-14, 1e-20, 1e-50])
    def test_a_weak_edge_holds_nothing_together(self, weak):
        for seed in range(60):
            y, edges, _ = case(seed)
            y, faint = np.nan_to_num(y), np.random.default_rng(seed).random(len(edges)) < 0.3
            path = solution_path(y, edges, edge_weights=np.where(faint, weak, 1))
            for lam in (0.1, 1, 10):
                np.testing.assert_allclose(path.at(lam), denoise_graph(y, edges[~faint], lam), atol=1e-10)

    def test_max_lam_ends_it(self):
        short, whole = (solution_path(picture(12), "grid", max_lam=each) for each in (0.2, None))
        assert short.breakpoints.tolist() == whole.breakpoints[whole.breakpoints <= 0.2].tolist()
        np.testing.assert_allclose(short.at(0.2), whole.at(0.2))
        with pytest.raises(InputError, match=r"only up to max_lam=0\.2"):
            short.at([0.1, 0.3])
        with pytest.raises(InputError, match="raise max_lam"):
            short.lam_for(1)


class TestChoosing:
    @pytest.mark.parametrize("edges", [None, grid_edges(10, 20)])
    def test_sure_is_the_least_of_its_definition(self, edges):
        y, weights = signals.steps(200, length=50), np.random.default_rng(0).uniform(0.5, 2, 200)
        path, pairs = solution_path(y, edges, weights=weights), grid_edges(1, 200) if edges is None else edges
        lams = path.breakpoints * (1 + 1e-9)
        fits = [denoise_graph(y, pairs, lam, weights=weights) for lam in lams]
        risks = [weights @ (y - fit) ** 2 + 2 * 1.1**2 * count_segments(fit, pairs) for fit in fits]
        assert path.choose_lam(sigma=1.1) == path.breakpoints[np.argmin(risks)]

    @pytest.mark.parametrize("method", ["sure", "cv"])
    @pytest.mark.parametrize("kind", ["chain", "image"])
    def test_the_choice_is_nearly_the_best(self, method, kind):
        rng = np.random.default_rng(1)
        truth = np.repeat(rng.normal(0, 2, 30), 100) if kind == "chain" else picture(40).round()
        truth = truth if kind == "chain" else np.kron(truth[5::10, 5::10], np.ones((10, 10)))
        path = solution_path(1000 * (truth + rng.normal(0, 0.5, truth.shape)), "grid")
        errors = [
            np.mean((fit / 1000 - truth) ** 2) for fit in path.at([path.choose_lam(method), *np.geomspace(50, 5e4, 60)])
        ]
        assert errors[0] < 1.4 * min(errors)

    def test_sure_ignores_units_and_warns_of_rounded_samples(self):
        y = signals.steps(500)
        assert solution_path(y * 1e-170).choose_lam() * 1e170 == pytest.approx(solution_path(y).choose_lam())
        with pytest.warns(UserWarning, match='use "cv"'):
            solution_path((y / 3).round()).choose_lam()

    def test_counts_are_cross_validated_by_their_own_loss(self):
        truth = np.repeat([0.1, 5, 1, 20], 300)
        y = np.random.default_rng(0).poisson(truth)
        path = solution_path(y, loss="poisson")
        assert np.mean((path.at(path.choose_lam("cv")) - truth) ** 2 / truth) < 0.1
        with pytest.raises(InputError, match='use "cv"'):
            path.choose_lam()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solution_path(np.zeros((3, 3))), 'edges="grid"'),
        (lambda: solution_path([0, np.inf]), "position 1"),
        (lambda: solution_path([0, 1], [(0, 2)]), "there is no node 2"),
        (lambda: solution_path([0, 1], max_split_size=0), "max_split_size must be at least 1"),
        (lambda: solution_path([0, 1, 2], [(0, 2)], weights=[1, 1, 1e9]), "within a factor of 1e"),
        (lambda: solution_path([0, np.nan, 2], edge_weights=[1, 1e-9]), "with missing nodes"),
        (lambda: solution_path([0, 1]).at([1, -1]), "lam must be finite and not negative"),
        (lambda: solution_path([0, 1]).at([1, np.nan]), "lam must be finite"),
        (lambda: solution_path([0, 1], loss="poisson").at(1, 1), "not offered with lam1"),
        (lambda: solution_path([0, 1, 2], [(0, 2)]).lam_for(1), "fewer than 2 segments; the graph has that many parts"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
