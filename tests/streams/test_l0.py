"""L0 against brute force and Bellman's recursion; when segments become final; precision; limits."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtv
from streamtv import L0Stream, segment
from tests import signals
from tests.judges.partition import Problem, assert_best_partition
from tests.support import assert_tiles, run, run_by_push, spans


@st.composite
def small_problems(draw):
    n, channels = draw(st.integers(0, 8)), draw(st.sampled_from([1, 1, 2, 3]))
    cells = st.lists(st.sampled_from([0, 0, 1, 1, 2, -3, 7, np.nan]), min_size=n * channels, max_size=n * channels)
    weights = draw(st.none() | st.lists(st.sampled_from([1, 2, 0.5, 0]), min_size=n, max_size=n))
    y = np.array(draw(cells), float).reshape(n, channels)
    return y, {"weights": weights, "min_size": draw(st.sampled_from([1, 1, 2, 3, 5]))}


def channels(n, count, seed=0, length=50):
    rng = np.random.default_rng(seed)
    levels = rng.normal(0, 2, (n // length + 1, count))
    return np.repeat(levels, length, axis=0)[:n] + rng.standard_normal((n, count))


class TestOptimality:
    @settings(max_examples=150)
    @given(small_problems(), st.sampled_from([0, 0.05, 0.25, 0.5, 1, 4]))
    def test_the_cost_is_that_of_brute_force(self, problem, lam):
        y, options = problem
        judge = Problem(y, **options)
        least = min(loss + lam * k for k, loss in enumerate(judge.brute_force()))
        stream = L0Stream(lam, channels=y.shape[1], min_size=options["min_size"])
        for found in (
            segment(y, lam, **options),
            run_by_push(stream, y.squeeze(1) if y.shape[1] == 1 else y, weights=options["weights"]),
        ):
            changes = [each.start for each in list(found)[1:]]
            assert_tiles(list(found), 0, len(y))
            assert judge.loss_of(changes) + lam * len(changes) == pytest.approx(least, abs=1e-9)
        assert judge.penalised(lam) == pytest.approx(least, abs=1e-9)

    @settings(max_examples=150)
    @given(small_problems(), st.integers(0, 4))
    def test_a_given_count_has_the_loss_of_brute_force(self, problem, n_changes):
        y, options = problem
        judge = Problem(y, **options)
        if n_changes and judge.n < (n_changes + 1) * options["min_size"]:
            with pytest.raises(streamtv.InputError, match="n_changes"):
                segment(y, 1.0, n_changes=n_changes, **options)
            return
        found = segment(y, 1.0, n_changes=n_changes, **options)
        assert len(found.changes) == n_changes
        assert judge.loss_of(found.changes) == pytest.approx(judge.brute_force()[n_changes], abs=1e-9)

    @pytest.mark.parametrize("seed", range(24))
    def test_longer_signals_match_bellman(self, seed):
        rng = np.random.default_rng(seed)
        count, min_size = int(rng.choice([1, 1, 2, 6])), int(rng.choice([1, 1, 2, 9, 70]))
        y = channels(700, count, seed, int(rng.choice([7, 60, 400])))
        y = [y, np.round(y), np.cumsum(y, axis=0) / 20][seed % 3]
        y[rng.random(y.shape) < rng.choice([0, 0.03])] = np.nan
        options = {"weights": signals.weights(700) if seed % 4 == 0 else None, "min_size": min_size}
        lam = rng.uniform(2, 20, count).tolist() if count > 1 and seed % 2 else float(rng.choice([0.5, 6, 40]))
        found = segment(y, lam, **options)
        assert found.exact.all()
        assert_best_partition(y, found, lam, **options)
        stream = L0Stream(lam, channels=count, min_size=min_size)
        assert spans(run(stream, y, signals.cuts(700), weights=options["weights"])) == spans(found)
        for n_changes in (1, 3, 6):
            judge = Problem(y, **options)
            loss = judge.loss_of(segment(y, 1.0, n_changes=n_changes, **options).changes)
            assert loss == pytest.approx(judge.with_count(n_changes), rel=1e-9)

    @pytest.mark.parametrize("seed", range(30))
    def test_the_block_path_gives_what_single_steps_do(self, seed):
        rng = np.random.default_rng(seed)
        y = signals.steps(30_000, seed=seed, length=int(rng.choice([5, 100, 9000]))) * rng.choice([0.2, 1])
        y = [y, np.round(y), np.round(y / 3) / 10, np.sin(np.arange(30_000) / 500) + y / 50][seed % 4]
        lam = float(rng.choice([1, 4, 14, 300]) * np.var(np.diff(y)) / 2)
        found = segment(y, lam, max_candidates=None)
        single = run_by_push(L0Stream(lam, max_candidates=None), y.tolist())
        assert spans(found) == spans(single)
        np.testing.assert_allclose(found.value, [s.value for s in single], atol=1e-12)

    def test_pruning_waits_for_min_size(self):
        assert spans(segment([0, 1, 0, 0, 1], 0.05, min_size=2)) == [(0, 5)]

    def test_fewer_samples_than_min_size_are_one_segment(self):
        assert [(s.stop, s.value) for s in segment([1, 2, 9], 0.1, min_size=10**12)] == [(3, 4)]

    def test_a_step_up_and_down_again_is_two_changes(self):
        y = np.repeat([0, 5, 0], 700) + np.random.default_rng(0).normal(size=2100)
        assert [s.start for s in L0Stream().feed(y.tolist())] == [0, 700, 1400]

    def test_without_a_penalty_each_run_of_equal_samples_is_a_segment(self):
        assert [(s.stop, s.value) for s in segment([0.1, 0.1, 0.3, 0.1, 0.1], 0)] == [
            (2, 0.1),
            (3, 0.3),
            (5, 0.1),
        ]


@pytest.mark.parametrize("seed", range(4))
def test_a_segment_is_final_at_the_first_sample_that_proves_it(seed):
    """While the first open segment is held back, some future overturns it."""
    y, stream, lam = signals.steps(120, seed=seed, length=15), L0Stream(3.0), 3.0
    entry = [0.0] + [Problem(y[:n]).penalised(lam) + lam for n in range(1, len(y) + 1)]
    for n, value in enumerate(y, start=1):
        stream.push(value)
        first = stream.provisional()[0]
        if first.stop == n:
            continue
        # One very heavy sample would pin the last value, and so choose the start that is cheapest there.
        levels = np.linspace(y.min() - 3, y.max() + 3, 20_001)
        losses = np.cumsum((y[first.start : n][::-1, None] - levels) ** 2 / 2, axis=0)[::-1]
        costs = np.array(entry[first.start : n])[:, None] + losses
        alive = set((first.start + costs.argmin(axis=0))[costs.min(axis=0) < entry[n]].tolist())
        histories = [{*segment(y[:start], lam).start.tolist(), start} for start in alive]
        assert any(min((s for s in history if s > first.start), default=n) != first.stop for history in histories)


class TestPrecision:
    @pytest.mark.parametrize(
        "options", [{}, {"min_size": 4}, {"weights": np.ones(20_000)}], ids=["plain", "min_size", "weights"]
    )
    def test_an_offset_of_1e12_moves_no_boundary_and_costs_2_ulp(self, options):
        y = np.round(signals.steps(20_000, length=900) * 1024) / 1024
        plain, lifted = segment(y, 10, **options), segment(y + 1e12, 10, **options)
        assert spans(lifted) == spans(plain)
        means = np.array([y[a:b].mean() for a, b in spans(plain)])
        assert np.max(abs(lifted.value - 1e12 - means)) <= 2 * np.spacing(1e12)

    @pytest.mark.parametrize("glitch", [9.9e37, -1e150])
    @pytest.mark.parametrize("count", [1, 3])
    def test_a_glitch_leaves_the_rest_alone(self, glitch, count):
        y = channels(3000, count)
        y[1234, 0] = glitch
        found, before, after = segment(y, 12), segment(y[:1234], 12), segment(y[1235:], 12)
        assert found.start.tolist() == [*before.start, 1234, *(after.start + 1235)]
        np.testing.assert_allclose(found.value[len(before) + 1 :], after.value, rtol=1e-12)

    @pytest.mark.parametrize("min_size", [2, 5, 30])
    def test_a_glitch_within_min_size_leaves_the_rest_alone(self, min_size):
        y = signals.steps(3000, length=100)
        y[1250] = 9.9e37
        found = segment(y, 9, min_size=min_size)
        (held,) = found[(found.start <= 1250) & (found.stop > 1250)]
        assert held.stop - held.start == min_size
        before, after = (segment(part, 9, min_size=min_size) for part in (y[: held.start], y[held.stop :]))
        assert found.start.tolist() == [*before.start, held.start, *(after.start + held.stop)]

    def test_a_given_count_sets_a_glitch_apart_and_finds_the_rest(self):
        y = np.repeat([0.0, 3.0], 300) + np.random.default_rng(0).normal(0, 0.3, 600)
        y[100] = 9.9e37
        assert segment(y, n_changes=3, min_size=1).changes.tolist() == [100, 101, 300]

    def test_constant_segments_have_their_value_exactly(self):
        assert segment(np.repeat([0.1, 0.3, 0.7], 333), 0.5).value.tolist() == [0.1, 0.3, 0.7]


class TestLimits:
    def test_a_ramp_is_bounded_marked_and_nearly_optimal(self):
        y, stream = np.linspace(0, 8, 3000), L0Stream(9.0, max_candidates=32)
        found, largest = [], 0
        for block in np.split(y, 30):
            found += stream.extend(block)
            largest = max(largest, stream.nbytes)
        found += stream.close()
        assert largest < 40_000
        assert not any(s.exact for s in found)
        judge, changes = Problem(y), [s.start for s in found[1:]]
        assert judge.loss_of(changes) + 9 * len(changes) < 1.02 * judge.penalised(9.0)

    def test_segments_final_before_the_limit_acted_stay_exact(self):
        y = np.append(signals.steps(400), 50 + np.linspace(0, 8, 3000))
        found = segment(y, 9, max_candidates=32)
        assert found.exact.tolist() == (found.stop <= 400).tolist()

    @pytest.mark.parametrize(
        "y",
        [np.arange(200_000.0), np.arange(200_000) % 2 * 1.0, np.zeros(200_000)],
        ids=["counter", "flicker", "zeros"],
    )
    def test_endless_ties_do_not_grow_the_state(self, y):
        stream, found = L0Stream(3.0, max_candidates=16), []
        for block in np.split(y, 20):
            found += stream.extend(block)
            assert stream.nbytes < 50_000
        assert_tiles([*found, *stream.close()], 0, len(y))

    def test_state_stays_flat_on_noise(self):
        rng, stream = np.random.default_rng(0), L0Stream(20.0)
        for _ in range(200):
            stream.extend(rng.standard_normal(10_000))
            assert stream.nbytes < 16_000
        assert [s.exact for s in stream.close()] == [True]

    @pytest.mark.parametrize("seed", range(12))
    def test_channels_say_exact_only_when_they_are(self, seed):
        y = channels(2400, 4, seed, length=600) * [0.2, 0.2, 1, 1] + np.random.default_rng(seed).normal(size=(2400, 4))
        found, truth = segment(y, 25, max_candidates=16), segment(y, 25, max_candidates=None)
        assert set(spans(found[found.exact])) <= set(spans(truth))

    def test_channels_stay_exact_over_a_long_flat_stretch(self):
        found = segment(channels(12_000, 8, length=6000), 40)
        assert (found.changes.tolist(), found.exact.all()) == ([6000], True)

    @pytest.mark.parametrize("count", [1, 3])
    @pytest.mark.parametrize("min_size", [1, 6])
    def test_max_delay_keeps_min_size_and_survives_saving(self, count, min_size):
        y = channels(500, count, length=20).squeeze()
        y[::17] = np.nan
        options = {"channels": count, "min_size": min_size, "max_delay": 3, "max_candidates": 4}
        stream, found = L0Stream(4.0, **options), []
        for sample in y:
            found += stream.push(sample)
            stream = streamtv.from_bytes(stream.to_bytes())
        found += stream.close()
        assert found == run(L0Stream(4.0, **options), y)
        assert min(b - a for a, b in spans(found)) >= min_size


class TestChannels:
    def test_values_have_one_entry_a_channel(self):
        y = [[0, 10], [0, np.nan], [5, 30], [5, 30]]
        found = segment(y, 1)
        assert [s.value for s in found] == [(0, 10), (5, 30)]
        assert found.to_dense().tolist() == [[0, 10], [0, 10], [5, 30], [5, 30]]
        assert found.to_pandas()["value_1"].tolist() == [10, 30]
        assert list(L0Stream(1, channels=2).feed(y)) == list(L0Stream(1, channels=2).feed([y])) == list(found)
        assert L0Stream(1, channels=2).extend([]).to_dense().shape == (0, 2)

    def test_a_data_frame_brings_its_times(self):
        frame = pd.DataFrame(channels(200, 2), pd.date_range("2024-01-01", periods=200, freq="h"))
        found = segment(frame)
        assert [(s.start_time, s.end_time) for s in found] == [
            (frame.index[a], frame.index[b - 1]) for a, b in spans(found)
        ]
        assert all(a.stop == b.start for a, b in pairwise(found))

    def test_a_bad_value_is_named_with_its_channel(self):
        with pytest.raises(streamtv.InputError, match="position 1, channel 2") as refusal:
            L0Stream(1, channels=3).extend([[0, 0, 0], [0, 0, np.inf]])
        assert refusal.value.position == 1

    @pytest.mark.parametrize(
        "call",
        [
            lambda s: s.push(1.0),
            lambda s: s.push([1, 2]),
            lambda s: s.extend(np.ones(3)),
            lambda s: s.extend(np.ones((4, 2))),
        ],
    )
    def test_the_wrong_shape_is_refused(self, call):
        stream = L0Stream(1, channels=3)
        with pytest.raises(streamtv.InputError, match="shape"):
            call(stream)
        assert stream.n_seen == 0
