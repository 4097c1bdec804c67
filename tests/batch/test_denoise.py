"""`denoise` against the exact solver and the optimality conditions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from streamtv import InputError, choose_lam, denoise
from tests import signals
from tests.judges import exact
from tests.judges.optimality import assert_optimal
from tests.support import assert_same_fit, ulps
from tools.bench.workloads import WORKLOADS

every_workload = pytest.mark.parametrize("name", WORKLOADS)


def assert_exact(y, lam, **options):
    assert_same_fit(exact.pieces(denoise(y, lam, **options)), exact.pieces(exact.solve(y, lam, **options)))


class TestOptimum:
    @given(signals.problems(), st.sampled_from([0, 0.5, 2]))
    def test_small_problems(self, problem, lam1):
        y, weights, lam = problem
        assert_exact(y, lam, weights=weights, lam1=lam1)

    @given(signals.problems(), st.sampled_from([0, 0.5]), st.data())
    def test_small_problems_with_edge_weights(self, problem, lam1, data):
        y, weights, lam = problem
        edges = data.draw(signals.edge_weights(len(y)))
        assert_exact(y, lam or 1, weights=weights, edge_weights=edges, lam1=lam1)

    @every_workload
    def test_long_signals(self, name):
        y, lam = signals.workload(name)
        assert_optimal(y, denoise(y, lam), lam)

    @every_workload
    def test_long_signals_with_every_option(self, name):
        y, lam = signals.workload(name)
        y, rng = signals.with_gaps(y), np.random.default_rng(1)
        options = {"weights": rng.uniform(0.1, 3, len(y)), "edge_weights": rng.uniform(0.2, 2, len(y) - 1)}
        assert_optimal(y, denoise(y, lam, lam1=0.3, **options), lam, lam1=0.3, **options)

    @every_workload
    @pytest.mark.parametrize("decimals", [0, 1])
    def test_rounded_data_has_the_exact_boundaries_and_none_of_rounding_size(self, name, decimals):
        y, lam, truth = signals.rounded_workload(name, decimals)
        assert_same_fit(exact.pieces(denoise(y, lam).tolist()), truth)

    def test_every_length_around_the_vector_widths(self):
        for n in [*range(1, 300), 1023, 1024, 1025, 4095, 4096, 4097]:
            y = signals.steps(n, seed=n)
            assert_optimal(y, denoise(y, 4), 4)

    @pytest.mark.parametrize("lam1", [0, 2])
    def test_missing_samples_in_a_long_signal(self, lam1):
        assert_exact(signals.with_gaps(signals.counts(5000)), 3, lam1=lam1)

    @pytest.mark.parametrize(("edges", "jump"), [([1, 2, 3], 1), ([3, 1, 2], 2), ([1, 1, 2], 2), ([1, 1, 1], 3)])
    def test_a_jump_across_a_gap_sits_on_the_last_cheapest_edge(self, edges, jump):
        assert_allclose(denoise([0, np.nan, np.nan, 10], 1, edge_weights=edges), [1] * jump + [9] * (4 - jump))

    @pytest.mark.parametrize("name", ["four-steps", "steps-100", "walk", "noisy-sine"])
    def test_at_an_offset_of_1e12_the_error_is_at_most_2_ulp(self, name):
        y, lam, truth = signals.offset_workload(name)
        assert ulps(denoise(y, lam), truth) <= 2

    @pytest.mark.parametrize("where", [[0], [1], [700], [700, 701, 702], [300, 900], [1499]], ids=str)
    @pytest.mark.parametrize("glitch", [9.9e37, -1e150])
    @pytest.mark.parametrize("weighted", [False, True], ids=["plain", "weighted"])
    def test_a_glitch_leaves_the_other_samples_accurate(self, where, glitch, weighted):
        y = signals.steps(1500)
        y[where] = glitch
        assert_exact(y, 5, weights=signals.weights(1500) if weighted else None)


class TestObviousAnswers:
    @pytest.mark.parametrize(
        ("y", "expected"),
        [
            ([], []),
            ([7], [7]),
            ([0, 10], [1, 9]),
            ([0, 1], [0.5, 0.5]),
            ([0.1] * 1000, [0.1] * 1000),
            ([np.nan], [np.nan]),
            ([np.nan] * 500, [np.nan] * 500),
            ([np.nan, 3, np.nan], [3, 3, 3]),
        ],
    )
    def test_degenerate_signals(self, y, expected):
        assert_array_equal(denoise(y, 1), np.array(expected, float), strict=True)

    def test_lam_zero_returns_a_copy_of_the_signal(self):
        y = signals.steps(1000)
        fit = denoise(y, 0)
        assert_array_equal(fit, y)
        assert not np.shares_memory(fit, y)

    @pytest.mark.parametrize("shape", [(0, 5), (5, 0), (2, 0, 3)])
    def test_empty_arrays_keep_their_shape(self, shape):
        assert denoise(np.zeros(shape), 1, workers=2).shape == shape


class TestInputs:
    @pytest.mark.parametrize("layout", signals.LAYOUTS)
    def test_any_layout_reads_as_the_same_numbers(self, layout):
        y, weights, edges = signals.counts(500), np.ceil(signals.weights(500)), np.ceil(signals.weights(499))
        arrange = signals.LAYOUTS[layout]
        assert_array_equal(denoise(arrange(y), 3), denoise(y, 3.0), strict=True)
        assert_array_equal(
            denoise(arrange(y), 3, weights=arrange(weights), edge_weights=arrange(edges)),
            denoise(y, 3.0, weights=weights, edge_weights=edges),
        )

    def test_masked_samples_are_missing(self):
        y = signals.with_gaps(signals.steps(500))
        masked = np.ma.masked_array(np.nan_to_num(y, nan=np.inf), np.isnan(y))
        assert_array_equal(np.asarray(denoise(masked, 3)), denoise(y, 3))

    def test_the_input_is_left_alone(self):
        y = signals.with_gaps(signals.steps(500))
        before = y.copy()
        denoise(y, 3, lam1=1)
        assert_array_equal(y, before)

    def test_a_series_comes_back_as_a_series(self):
        series = pd.Series(signals.steps(200), pd.date_range("2024-01-01", periods=200, freq="h"), name="flow")
        expected = pd.Series(denoise(series.to_numpy(), 3), series.index, name="flow")
        pd.testing.assert_series_equal(denoise(series, 3), expected)

    def test_a_nullable_series_has_missing_samples(self):
        assert denoise(pd.Series([0, None, 10], dtype="Int64"), 1).tolist() == [1, 1, 9]

    def test_a_frame_is_fitted_down_its_index(self):
        frame = pd.DataFrame({"a": signals.steps(200), "b": signals.counts(200, seed=1).astype(int)})
        expected = pd.DataFrame({name: denoise(frame[name], 3) for name in frame})
        pd.testing.assert_frame_equal(denoise(frame, 3), expected)
        pd.testing.assert_frame_equal(denoise(frame.T, 3, axis=1), expected.T)


class TestManySignals:
    cube = signals.steps(5 * 150 * 7).reshape(5, 150, 7)

    @pytest.mark.parametrize("axis", [0, 1, 2, -1, -2])
    @pytest.mark.parametrize("workers", [1, 2, 3])
    def test_each_line_along_the_axis_is_fitted_alone(self, axis, workers):
        expected = np.apply_along_axis(denoise, axis, self.cube, 2)
        assert_array_equal(denoise(self.cube, 2, axis=axis, workers=workers), expected)

    def test_the_default_is_the_last_axis(self):
        assert_array_equal(denoise(np.asfortranarray(self.cube), 2), denoise(self.cube, 2, axis=2))

    @pytest.mark.parametrize("workers", [1, 2])
    def test_lines_share_weights(self, workers):
        options = {"weights": signals.weights(150), "edge_weights": signals.weights(149, seed=1)}
        expected = np.apply_along_axis(denoise, 1, self.cube, 2, **options)
        assert_array_equal(denoise(self.cube, 2, axis=1, workers=workers, **options), expected)

    @pytest.mark.parametrize("workers", [1, 2])
    def test_lines_have_their_own_weights(self, workers):
        y = signals.steps(6 * 30_000).reshape(30_000, 6)
        weights, edges = signals.weights(y.size).reshape(y.shape), signals.weights(y.size - 6).reshape(-1, 6)
        fit = denoise(y, 2, weights=weights, edge_weights=edges, axis=0, workers=workers)
        for k in range(6):
            assert_array_equal(fit[:, k], denoise(y[:, k], 2, weights=weights[:, k], edge_weights=edges[:, k]))

    @pytest.mark.parametrize("workers", [1, 2])
    def test_a_bad_value_in_the_last_row_is_refused(self, workers):
        y = np.zeros((8, 30_000))
        y[7, 12_345] = np.inf
        with pytest.raises(InputError, match=r"12,?345"):
            denoise(y, 1, workers=workers)


class TestRefusals:
    @pytest.mark.parametrize("position", [0, 17, 2500, 4998])
    @pytest.mark.parametrize(
        ("name", "bad"),
        [("y", bad) for bad in (np.inf, -np.inf, 2e150)]
        + [(name, bad) for name in ("weights", "edge_weights") for bad in (-1, np.nan, np.inf)],
    )
    def test_a_bad_number_is_refused_with_its_position(self, name, bad, position):
        arguments = {"y": signals.steps(5000)}
        arguments.setdefault(name, np.ones(5000 - (name == "edge_weights")))[position] = bad
        with pytest.raises(InputError) as refusal:
            denoise(lam=3, **arguments)
        assert refusal.value.position == position

    @pytest.mark.parametrize(
        "options",
        [
            {"lam": -1},
            {"lam": np.nan},
            {"lam1": -1},
            {"weights": [1, 1]},
            {"edge_weights": [1, 1, 1]},
            {"axis": 1},
            {"workers": 0},
        ],
        ids=str,
    )
    def test_a_bad_option_is_named(self, options):
        with pytest.raises(ValueError, match=next(iter(options))):
            denoise([1.0, 2.0, 3.0], **{"lam": 1} | options)

    @pytest.mark.parametrize("y", [3.0, ["a", "b"], np.array([1j, 2]), [[1, 2], [3]]], ids=str)
    def test_what_is_not_a_signal_is_refused(self, y):
        with pytest.raises(InputError):
            denoise(y, 1)


def test_each_signal_takes_back_its_own_chosen_penalty():
    y = np.column_stack([signals.steps(500), 100 * signals.steps(500, seed=1)])
    assert denoise(y, choose_lam(y, "tv"), axis=0).tolist() == denoise(y, "auto", axis=0).tolist()
    with pytest.raises(InputError, match=r"each of 500 signal\(s\), but has 2"):
        denoise(y, (1, 2))


def test_a_column_on_the_default_axis_is_not_passed_through_in_silence():
    with pytest.warns(UserWarning, match="for a column pass axis=0"):
        denoise([[0], [9]], 1)
