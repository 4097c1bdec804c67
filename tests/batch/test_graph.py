import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from streamtv import InputError, denoise, denoise_graph, denoise_image
from streamtv.batch import edges as edge_lists
from streamtv.batch.graph import solve
from streamtv.batch.nodes import Nodes
from tests import signals
from tests.batch.graph_cases import case, grid_edges, tree_edges
from tests.judges.graphs import assert_least, count_segments
from tests.judges.optimality import assert_optimal


def by_cuts_alone(y, edges, lam, weights=None, edge_weights=None):
    nodes = Nodes(y, weights, "squared")
    return solve(
        nodes.values, nodes.weights, edge_lists.checked(edges, edge_weights, nodes.shape), lam, shortcuts=False
    )


def picture(side, seed=0):
    rng = np.random.default_rng(seed)
    return np.kron(rng.integers(3, size=(4, 4)), np.ones((side // 4, side // 4))) + rng.normal(0, 0.2, (side, side))


@pytest.mark.parametrize("seed", range(90))
def test_the_objective_is_that_of_a_conic_solver(seed):
    y, edges, options = case(seed)
    lam, lam1 = [0.05, 0.25, 0.5, 1, 3][seed % 5], [0, 0.3][seed % 2]
    assert_least(y, denoise_graph(y, edges, lam, lam1=lam1, **options), edges, lam, lam1=lam1, **options)


@pytest.mark.parametrize("lam", [0.05, 0.3, 2])
def test_an_image_is_its_grid(lam):
    image = picture(32)[:, :23]
    assert_least(image, denoise_image(image, lam), grid_edges(32, 23), lam)


def test_the_guesses_change_neither_the_fit_nor_its_segments():
    for seed in range(300):
        y, edges, options = case(seed, side=20)
        y, lam = np.nan_to_num(y), [0.05, 0.25, 0.5, 1, 3][seed % 5]
        quick, slow = denoise_graph(y, edges, lam, **options), by_cuts_alone(y, edges, lam, **options)
        np.testing.assert_allclose(quick, slow, atol=1e-11)
        if seed % 3 == 0 and not options and (y == y.round()).all():
            assert count_segments(quick, edges) == count_segments(slow, edges) == count_segments(slow.round(9), edges)


def shaded(kind, rows, columns):
    """An image with large flat regions, and a penalty for it."""
    rng = np.random.default_rng(rows * columns)
    noise, (down, across) = rng.normal(size=(rows, columns)), np.mgrid[:rows, :columns]
    return {
        "slope": (0.3 * (down + across) + noise, 30),
        "stripes": (0.4 * across + noise, 10),
        "weak noise": (0.25 * noise, 0.3),
        "flat": (noise, 1e6),
        "waves": (5 * np.sin(down / 9) * np.cos(across / 7) + noise, 3),
        "counts": (rng.poisson(1 + down // 16).astype(float), 2),
        "clean": ((down // 10 + across // 13) % 3.0, 0.5),
    }[kind]


@pytest.mark.parametrize("kind", ["slope", "stripes", "weak noise", "flat", "waves", "counts", "clean"])
class TestLargeRegions:
    def test_the_objective_is_that_of_a_conic_solver(self, kind):
        image, lam = shaded(kind, 33, 39)
        assert_least(image, denoise_image(image, min(lam, 30)), grid_edges(33, 39), min(lam, 30))

    @pytest.mark.parametrize("shape", [(32, 32), (35, 150), (97, 41), (120, 128)])
    def test_the_fit_and_its_segments_are_those_of_cuts_alone(self, kind, shape):
        (image, lam), edges = shaded(kind, *shape), grid_edges(*shape)
        quick, slow = denoise_image(image, lam), by_cuts_alone(image, edges, lam)
        np.testing.assert_allclose(quick.ravel(), slow, atol=1e-11)
        assert count_segments(quick.ravel(), edges) == count_segments(slow, edges)

    def test_equal_weights_only_scale_the_penalty(self, kind):
        image, lam = shaded(kind, 40, 50)
        fit = denoise_image(image, 8 * lam, weights=4, edge_weights=(0.5, 0.5))
        np.testing.assert_allclose(fit, denoise_image(image, lam), atol=1e-11)

    def test_a_graph_that_is_nearly_an_image_is_solved_as_it_is(self, kind):
        (image, lam), grid = shaded(kind, 40, 50), np.random.default_rng(0).permutation(grid_edges(40, 50))
        for edges in (grid, grid[1:], np.vstack([grid, grid[:1]]), np.vstack([grid[1:], [49, 50]])):
            fit = denoise_graph(image, edges, lam)
            np.testing.assert_allclose(fit.ravel(), by_cuts_alone(image, edges, lam), atol=1e-11)


@pytest.mark.parametrize("y", [signals.steps(200_000), signals.counts(200_000), np.arange(200_000) / 1e4])
def test_a_long_chain_and_a_long_ring_are_solved(y):
    chain = grid_edges(1, len(y))
    assert_optimal(y, denoise_graph(y, chain, 300), 300)
    # A ring whose halves mirror each other has no flow where they meet.
    ring = np.vstack([chain, [0, len(y) - 1]])
    half = y[: len(y) // 2]
    np.testing.assert_allclose(
        denoise_graph(np.r_[half, half[::-1]], ring, 300)[: len(half)], denoise(half, 300), atol=1e-9
    )


@pytest.mark.parametrize("reach", [2, 50, 20_000])
def test_large_trees_agree_with_minimum_cuts(reach):
    rng = np.random.default_rng(reach)
    y, edges = rng.normal(size=20_000), tree_edges(rng, 20_000, reach)
    np.testing.assert_allclose(denoise_graph(y, edges, 1.3), by_cuts_alone(y, edges, 1.3), atol=1e-11)


@pytest.mark.parametrize("edges", [grid_edges(16, 16), tree_edges(np.random.default_rng(0), 256, 4)])
class TestPrecision:
    y = np.round(picture(16).ravel() * 64) / 64

    def test_an_offset_costs_two_ulp(self, edges):
        error = denoise_graph(self.y + 1e12, edges, 0.3) - 1e12 - denoise_graph(self.y, edges, 0.3)
        assert abs(error).max() <= 2 * np.spacing(1e12)

    @pytest.mark.parametrize("at", [0, 100])
    def test_a_glitch_spoils_no_other_node(self, edges, at):
        wild, tame = (denoise_graph(np.where(np.arange(256) == at, x, self.y), edges, 0.3) for x in (9.9e37, 1e3))
        np.testing.assert_allclose(np.delete(wild, at), np.delete(tame, at), atol=1e-12)

    @pytest.mark.parametrize("unit", [1e-140, 1e140])
    def test_units_do_not_matter(self, edges, unit):
        fit = denoise_graph(self.y * unit, edges, 0.3 * unit) / unit
        np.testing.assert_allclose(fit, denoise_graph(self.y, edges, 0.3), atol=1e-12)

    def test_the_ends_of_lam(self, edges):
        assert denoise_graph(self.y, edges, 0).tolist() == self.y.tolist()
        np.testing.assert_allclose(denoise_graph(self.y, edges, 5e-324), self.y, atol=1e-300)
        np.testing.assert_allclose(denoise_graph(self.y, edges, 1.7e308), self.y.mean(), atol=1e-14)

    def test_weights_beyond_the_precision_are_said_to_be(self, edges):
        with pytest.warns(UserWarning, match="may misplace the lightest"):
            denoise_graph(self.y, edges, 0.3, weights=np.geomspace(1e-16, 1, 256))

    @pytest.mark.filterwarnings("ignore:the weights run")
    def test_a_heavy_node_is_pinned_and_a_heavy_edge_is_rigid(self, edges):
        weights, edge_weights = np.where(np.arange(256) % 50, 1, 1e50), np.where(np.arange(len(edges)) % 9, 1, 1e50)
        for name, wild in {"weights": weights, "edge_weights": edge_weights}.items():
            fits = [denoise_graph(self.y, edges, 0.3, **{name: each}) for each in (wild, np.minimum(wild, 1e9))]
            np.testing.assert_allclose(*fits, atol=1e-7)


class TestPrecisionOfLargeRegions:
    image = np.round(picture(48) * 64) / 64

    def test_an_offset_costs_two_ulp(self):
        error = denoise_image(self.image + 1e12, 0.3) - 1e12 - denoise_image(self.image, 0.3)
        assert abs(error).max() <= 2 * np.spacing(1e12)

    @pytest.mark.parametrize("at", [0, 1000])
    @pytest.mark.parametrize("glitch", [9.9e37, 1e150])
    def test_a_glitch_spoils_no_other_pixel(self, at, glitch):
        there = np.arange(48 * 48).reshape(48, 48) == at
        wild, tame = (denoise_image(np.where(there, x, self.image), 0.3) for x in (glitch, 1e3))
        np.testing.assert_allclose(wild[~there], tame[~there], atol=1e-12)

    @pytest.mark.parametrize("unit", [1e-200, 1e-140, 1e140])
    def test_units_do_not_matter(self, unit):
        fit = denoise_image(self.image * unit, 0.3 * unit) / unit
        np.testing.assert_allclose(fit, denoise_image(self.image, 0.3), atol=1e-12)

    @pytest.mark.parametrize("lam", [1e149, 1.7e308])
    def test_a_huge_penalty_gives_the_mean(self, lam):
        np.testing.assert_allclose(denoise_image(self.image, lam), self.image.mean(), atol=1e-14)


class TestMissing:
    def test_a_missing_node_joins_its_neighbours_and_takes_one_of_their_values(self):
        fit = denoise_graph([0, np.nan, 10, 10], [(0, 1), (1, 2), (1, 3)], 1)
        assert fit.tolist() == [1, 9.5, 9.5, 9.5]

    def test_with_no_penalty_holes_are_filled_and_samples_kept(self):
        assert denoise_image([[1, 1, 1], [1, np.nan, 7], [1, 1, 7]], 0).tolist() == [[1, 1, 1], [1, 1, 7], [1, 1, 7]]

    @pytest.mark.parametrize("lam", [0, 1])
    def test_a_part_with_no_sample_stays_missing(self, lam):
        np.testing.assert_equal(
            denoise_graph([np.nan, 5, 3, np.nan], [(0, 1)], lam, weights=[1, 0, 1, 1]), [np.nan, np.nan, 3, np.nan]
        )
        assert np.isnan(denoise_image(np.full((3, 3), np.nan), lam)).all()


class TestForms:
    y, edges = np.array([0.0, 4, 9, 1]), np.array([(0, 1), (1, 2), (0, 2), (2, 3)])

    def test_repeats_add_up_and_loops_do_nothing(self):
        fit = denoise_graph(self.y, [*self.edges, (3, 2), (1, 1)], 0.5)
        assert (
            fit.tolist() == denoise_graph(self.y, self.edges, 0.5, edge_weights=[1, 1, 1, 2]).tolist() == [1, 4, 7, 2]
        )

    @pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix, sparse.lil_array])
    def test_a_sparse_matrix_is_its_edges_however_it_is_filled(self, form):
        upper = sparse.coo_array(([1, 2, 3, 0.5], self.edges.T), shape=(4, 4))
        expected = denoise_graph(self.y, self.edges, 0.5, edge_weights=[1, 2, 3, 0.5])
        for matrix in (upper, upper.T, upper + upper.T + sparse.eye(4)):
            np.testing.assert_allclose(denoise_graph(self.y, form(matrix), 0.5), expected)

    @pytest.mark.parametrize(
        "form",
        [
            np.uint8,
            np.float64,
            np.asfortranarray,
            pd.DataFrame,
            lambda e: {*map(tuple, e)},
            lambda e: e.astype(">i8"),
            iter,
        ],
    )
    def test_pairs_come_in_any_form(self, form):
        assert denoise_graph(self.y, form(self.edges), 0.5).tolist() == [1, 4, 7.5, 1.5]

    def test_nothing_to_do(self):
        assert denoise_graph(self.y, [], 1).tolist() == self.y.tolist()
        assert denoise_graph([], [], 1).shape == (0,)
        assert denoise_image(np.zeros((0, 3)), 1).shape == (0, 3)
        assert denoise_image([[7]], 1).tolist() == [[7]]

    def test_pandas_comes_back(self):
        assert denoise_graph(pd.Series(self.y, list("abcd")), self.edges, 0.5)["c"] == 7.5
        assert denoise_image(pd.DataFrame({"a": [0, 0], "b": [4, 4]}), 1)["b"].tolist() == [3, 3]

    def test_an_image_with_weights_on_pixels_and_both_directions(self):
        rng = np.random.default_rng(0)
        image, weights = rng.integers(255, size=(7, 5), dtype=np.uint8).T, rng.uniform(1, 2, (5, 7))
        down = rng.uniform(size=(4, 7))
        fit = denoise_image(image, 20, weights=weights, edge_weights=(down, 2), lam1=3)
        assert_least(image, fit, grid_edges(5, 7), 20, weights, np.r_[down.ravel(), np.full(30, 2)], 3)

    def test_colours_are_fitted_one_by_one_and_a_volume_as_a_whole(self):
        stack = np.stack([picture(8, seed) for seed in range(3)], axis=-1)
        assert denoise_image(stack, 0.3, channel_axis=-1)[..., 1].tolist() == denoise_image(stack[..., 1], 0.3).tolist()
        assert np.ptp(denoise_graph(stack, "grid", 100)) == 0

    @pytest.mark.parametrize(
        ("edges", "options", "message"),
        [
            ([(0, 1), (2, 4)], {}, r"edge 1, \(2, 4\): there is no node 4: y has 4"),
            (np.array([(-1, 1)]), {}, r"edge 0, \(-1, 1\): there is no node -1"),
            (np.array([(0, 2**32 + 1)]), {}, "there is no node 4294967297"),
            ([(0, 1.5)], {}, "there is no node 1.5"),
            ([(0, np.nan)], {}, "there is no node nan"),
            ([(0, 1, 2), (1, 2, 3)], {}, "transpose it"),
            (np.eye(4), {}, "scipy.sparse"),
            ({(0, 1): 5}, {}, "its values as edge_weights"),
            (np.ma.masked_equal([(0, 1)], 1), {}, "there is no node nan"),
            (None, {}, "edges must be pairs"),
            ("chain", {}, 'edges must be "grid"'),
            (sparse.eye(3), {}, r"shape \(3, 3\), but y has 4"),
            (-sparse.eye(4, k=1), {}, r"edge 0, \(0, 1\): its weight is -1"),
            (sparse.eye(4), {"edge_weights": 1}, "entries are the weights"),
            ([(0, 1)], {"edge_weights": [np.inf]}, "its weight is inf"),
            ([(0, 1)], {"edge_weights": [1, 1]}, r"edge_weights has shape \(2,\)"),
            ([(0, 1)], {"weights": [1, 1, -1, 1]}, "position 2: the weight -1.0 is negative"),
            ([(0, 1)], {"loss": "absolute"}, "not offered with paths and graphs"),
            ([(0, 1)], {"loss": "poisson:identity"}, "only the default links"),
            ([(0, 1)], {"loss": "binomial"}, "position 1: the value 4.0 is above 1"),
            ([(0, 1)], {"progress": "yes"}, "progress must be"),
        ],
    )
    def test_bad_input_is_named(self, edges, options, message):
        with pytest.raises(InputError, match=message):
            denoise_graph(self.y, edges, 1, **options)

    def test_bad_images_are_named(self):
        with pytest.raises(InputError, match=r"position \(1, 0\): the value inf"):
            denoise_image([[0, 0], [np.inf, 0]], 1)
        with pytest.raises(InputError, match="channel_axis"):
            denoise_image(np.zeros((4, 4, 3)), 1)


@pytest.mark.parametrize("extra_edges", [0, 30])
def test_many_missing_nodes_among_uneven_edges(extra_edges):
    for seed in range(12):
        rng, later = np.random.default_rng(seed), np.arange(1, 80)
        y = np.append(1, np.where(rng.random(79) < 0.4, np.nan, np.round(rng.normal(0, 3, 79))))
        children = np.append(later, rng.choice(later, extra_edges))
        pairs = np.column_stack([children, rng.integers(0, children)])
        weights = rng.choice([0.5, 1, 3], len(pairs))
        fit = denoise_graph(y, pairs, 1, edge_weights=weights)
        assert np.isfinite(fit).all()
        assert_least(y, fit, pairs, 1, edge_weights=weights)
