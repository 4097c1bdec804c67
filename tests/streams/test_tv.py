"""TVStream against the exact solver and the optimality conditions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamtv import TVStream, from_bytes
from tests import signals
from tests.judges import exact
from tests.judges.optimality import assert_optimal
from tests.support import (
    assert_exact_ones_are_true,
    assert_same_fit,
    assert_tiles,
    blocks,
    dense,
    part,
    run,
    run_by_push,
    spans,
    ulps,
)
from tools.bench.workloads import WORKLOADS

WAYS = {
    "whole": run,
    "blocks": lambda stream, y: run(stream, y, signals.cuts(len(y))),
    "push": lambda stream, y: run_by_push(stream, y.tolist()),
}
every_way = pytest.mark.parametrize("way", WAYS)
every_workload = pytest.mark.parametrize("name", WORKLOADS)


def prefixes(stream, y, weights):
    """Pushes `y`, giving the samples, weights and finals so far from the first observed sample on."""
    finals, observed = [], False
    for k, value in enumerate(y):
        weight = 1.0 if weights is None else weights[k]
        finals += stream.push(value, weight)
        observed = observed or (weight > 0 and not np.isnan(value))
        if observed:
            yield y[: k + 1], part(weights, slice(k + 1)), finals


class TestOptimum:
    @given(signals.problems(), st.sampled_from([0, 0.5, 2]))
    def test_after_every_sample_it_is_the_exact_one(self, problem, lam1):
        y, weights, lam = problem
        stream = TVStream(lam, lam1=lam1)
        for seen, seen_weights, finals in prefixes(stream, y, weights):
            truth = exact.solve(seen, lam, weights=seen_weights, lam1=lam1)
            assert_same_fit([*finals, *stream.provisional()], exact.pieces(truth))

    @every_workload
    @every_way
    def test_long_signals(self, name, way):
        y, lam = signals.workload(name)
        assert_optimal(y, dense(WAYS[way](TVStream(lam), y)), lam)

    @every_workload
    @every_way
    @pytest.mark.parametrize("decimals", [0, 1])
    def test_rounded_data_has_the_exact_boundaries_and_none_of_rounding_size(self, name, way, decimals):
        y, lam, truth = signals.rounded_workload(name, decimals)
        assert_same_fit(WAYS[way](TVStream(lam), y), truth)

    @every_workload
    def test_the_tail_of_a_long_block(self, name):
        y, lam = signals.workload(name)
        stream, finals = TVStream(lam), []
        for block in blocks([4096, 4500], 11_000):
            finals += stream.extend(y[block])
            assert_optimal(y[: block.stop], dense([*finals, *stream.provisional()]), lam)

    @given(
        st.lists(st.tuples(st.integers(-3, 3), st.integers(1, 90)), min_size=1, max_size=12),
        st.integers(1, 3),
        st.sampled_from([0.5, 1, 6, 40]),
        st.integers(0, 500),
    )
    def test_noiseless_repeating_runs_where_everything_ties(self, runs, repeats, lam, cut):
        y = np.tile(np.repeat(*zip(*runs, strict=True)), repeats).astype(float)
        assert_same_fit(run(TVStream(lam), y, [min(cut, len(y))]), exact.pieces(exact.solve(y, lam)))

    @every_way
    def test_lam_zero_gives_the_runs_of_the_signal(self, way):
        y = signals.counts(1000) / 10
        assert_same_fit(WAYS[way](TVStream(0), y), exact.pieces(y))

    @every_way
    def test_a_step_up_and_down_is_two_changes(self, way):
        found = WAYS[way](TVStream(5), np.repeat([0.0, 10.0, 0.0], 200))
        assert spans(found) == [(0, 200), (200, 400), (400, 600)]
        assert [segment.value for segment in found] == pytest.approx([0.025, 9.95, 0.025])
        assert [segment.mean for segment in found] == pytest.approx([0, 10, 0])

    @every_way
    def test_neighbours_that_lam1_takes_to_zero_are_one_segment(self, way):
        y = signals.counts(3000)
        assert_same_fit(WAYS[way](TVStream(2, lam1=3), y), exact.pieces(exact.solve(y, 2, lam1=3)))

    def test_a_real_feed(self, data_dir):
        path = data_dir / "nab" / "machine_temperature_system_failure.csv"
        y = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
        assert_same_fit(WAYS["blocks"](TVStream(50), y), exact.pieces(exact.solve(y, 50)))


class TestFinality:
    @pytest.mark.parametrize("lam1", [0, 1])
    @given(signals.problems())
    def test_a_segment_comes_out_at_the_first_sample_that_proves_it(self, lam1, problem):
        y, weights, lam = problem
        for seen, seen_weights, finals in prefixes(TVStream(lam, lam1=lam1), y, weights):
            assert_same_fit(finals, exact.proven(seen, lam, weights=seen_weights, lam1=lam1))

    @every_workload
    def test_a_long_block_gives_all_it_proves_and_the_tightest_bounds(self, name):
        y, lam, _ = signals.rounded_workload(name, 0)
        stream, finals = TVStream(lam), []
        for block in blocks([700], 3000):
            finals += stream.extend(y[block])
            assert_same_fit(finals, exact.proven(y[: block.stop], lam))
        for bound, extreme in zip(stream.bounds(), exact.extremes(y[:3000], lam), strict=True):
            np.testing.assert_allclose(dense(bound), np.array(extreme[stream.n_final :], float), atol=1e-12)

    @given(signals.problems(), st.sampled_from([0, 1]))
    def test_bounds_are_the_most_extreme_outcomes(self, problem, lam1):
        y, weights, lam = problem
        stream = TVStream(lam, lam1=lam1)
        for seen, seen_weights, _ in prefixes(stream, y, weights):
            extremes = exact.extremes(seen, lam, weights=seen_weights, lam1=lam1)
            for bound, extreme in zip(stream.bounds(), extremes, strict=True):
                assert_tiles(list(bound), stream.n_final, stream.n_seen)
                expected = np.array(extreme[stream.n_final :], float)
                np.testing.assert_allclose(dense(bound), expected, atol=1e-12)

    @every_workload
    def test_bounds_enclose_the_outcome(self, name):
        y, lam = signals.workload(name)
        stream, outcome = TVStream(lam), dense(run(TVStream(lam), y))
        for block in blocks(signals.cuts(len(y)), len(y)):
            stream.extend(y[block])
            low, high = map(dense, stream.bounds())
            later = outcome[stream.n_final : stream.n_seen]
            assert np.all((low - 1e-12 <= later) & (later <= high + 1e-12))

    def test_with_nothing_open_the_bounds_are_empty(self):
        stream = TVStream(1)
        assert [len(bound) for bound in stream.bounds()] == [0, 0]
        run(stream, [1.0, 2.0])
        assert [len(bound) for bound in stream.bounds()] == [0, 0]


class TestPrecision:
    @every_way
    @pytest.mark.parametrize("name", ["four-steps", "steps-100", "walk", "noisy-sine"])
    def test_at_an_offset_of_1e12_the_error_is_at_most_2_ulp(self, name, way):
        y, lam, truth = signals.offset_workload(name)
        assert ulps(dense(WAYS[way](TVStream(lam), y)), truth) <= 2

    @every_way
    @pytest.mark.parametrize("where", [[0], [1], [700], [700, 701, 702], [300, 900], [1499]], ids=str)
    @pytest.mark.parametrize("glitch", [9.9e37, -9.9e37])
    def test_a_glitch_leaves_the_other_samples_accurate(self, way, where, glitch):
        y = signals.steps(1500)
        y[where] = glitch
        assert_same_fit(WAYS[way](TVStream(5), y), exact.pieces(exact.solve(y, 5)))

    @every_way
    @pytest.mark.parametrize("scale", [2.0**-400, 2.0**-40, 2.0**40, 2.0**490])
    def test_the_unit_does_not_matter(self, way, scale):
        y = signals.counts(1500)
        found, plain = WAYS[way](TVStream(3 * scale), y * scale), run(TVStream(3), y)
        assert spans(found) == spans(plain)
        np.testing.assert_allclose(dense(found) / scale, dense(plain), atol=1e-12)

    @pytest.mark.parametrize("weight", [2.0**-160, 2.0**-30, 2.0**30, 2.0**60, 2.0**160])
    def test_the_unit_of_the_weights_does_not_matter(self, weight):
        y = signals.counts(600)
        assert_same_fit(run(TVStream(3 * weight), y, weights=np.full(600, weight)), run(TVStream(3), y))

    @every_way
    def test_a_huge_lam_gives_the_mean(self, way):
        y = signals.steps(1000)
        (segment,) = WAYS[way](TVStream(1e30), y)
        assert segment.value == pytest.approx(y.mean(), rel=1e-12)


class TestLimits:
    @staticmethod
    def curve_then_steps():
        """A smooth curve keeps nearly every sample as a knot; the large steps after it settle at once."""
        return np.concatenate([np.linspace(0, 1, 6000) ** 2, 100 * signals.steps(2000)])

    @pytest.mark.parametrize("max_bytes", [2048, 5000])
    @pytest.mark.parametrize("size", [1, 500, 8000])
    @pytest.mark.parametrize("timed", [False, True], ids=["untimed", "timed"])
    def test_max_bytes_holds_and_is_honest(self, max_bytes, size, timed):
        y, stream, found = self.curve_then_steps(), TVStream(50, max_bytes=max_bytes), []
        times = np.arange(len(y)) if timed else None
        for block in blocks(range(size, len(y), size), len(y)):
            found += stream.extend(y[block], times=part(times, block))
            assert stream.nbytes <= max_bytes
        found += stream.close()
        assert_tiles(found, 0, len(y))
        assert_exact_ones_are_true(found, run(TVStream(50), y))
        assert all(segment.exact for segment in found[-100:])
        if size < len(y):
            assert not all(segment.exact for segment in found)

    def test_max_bytes_survives_resuming(self):
        y, stream = self.curve_then_steps(), TVStream(50, max_bytes=2048)
        stream.extend(y[:3000])
        twin = from_bytes(stream.to_bytes())
        assert list(twin.extend(y[3000:5000])) == list(stream.extend(y[3000:5000]))
        assert twin.nbytes <= 2048

    def test_the_default_limit_is_generous(self):
        y, stream = self.curve_then_steps(), TVStream(50)
        found = list(stream.extend(y[:6000]))
        assert stream.nbytes > 5000
        assert all(segment.exact for segment in found + run(stream, y[6000:]))

    def test_exactness_returns_after_max_delay_has_bitten(self):
        y = np.concatenate([signals.steps(1000), np.tile([500.0, -500.0], 50)])
        found = run(TVStream(20, max_delay=5), y)
        assert not all(segment.exact for segment in found)
        assert all(segment.exact for segment in found[-50:])

    @given(signals.problems(), st.integers(1, 6), st.sampled_from([0, 1]))
    def test_under_max_delay_exact_is_true_after_every_sample(self, problem, max_delay, lam1):
        y, weights, lam = problem
        stream = TVStream(lam, lam1=lam1, max_delay=max_delay)
        for seen, seen_weights, finals in prefixes(stream, y, weights):
            truth = exact.pieces(exact.solve(seen, lam, weights=seen_weights, lam1=lam1))
            assert_exact_ones_are_true([*finals, *stream.provisional()], truth)

    @pytest.mark.parametrize("name", ["noise-flat", "steps-1000"])
    def test_the_state_stays_small_on_noise(self, name):
        workload = WORKLOADS[name]
        stream = TVStream(workload.lam(10**6))
        for seed in range(20):
            stream.extend(workload.signal(50_000, seed))
            assert stream.nbytes <= 8192


class TestSettings:
    @pytest.mark.parametrize("name", ["lam", "lam1"])
    @pytest.mark.parametrize("bad", [-1, np.nan, np.inf, "big"])
    def test_a_bad_penalty_is_named(self, name, bad):
        with pytest.raises(ValueError, match=name):
            TVStream(**{"lam": 1.0, name: bad})

    def test_max_bytes_has_a_floor(self):
        with pytest.raises(ValueError, match="2048"):
            TVStream(1, max_bytes=2047)

    def test_options_are_keyword_only(self):
        with pytest.raises(TypeError):
            TVStream(1.0, 0.5)

    @pytest.mark.parametrize("lam", [3, np.int16(3), np.float32(3)], ids=repr)
    def test_any_kind_of_number_serves_as_lam(self, lam):
        y = signals.steps(300)
        assert TVStream(lam).lam == 3.0
        assert run(TVStream(lam), y) == run(TVStream(3.0), y)
