"""lam="auto": quiet on noise, sharp on steps, blind to units, and nothing lost in the warm-up."""

import numpy as np
import pytest

import streamtv
from streamtv import L0Stream, TVStream, choose_lam, segment
from tests import signals
from tests.support import assert_same_segments, run, run_by_push, spans
from tools.bench import scores


def streamed(y):
    stream = L0Stream(channels=y.shape[1] if y.ndim > 1 else 1)
    return stream.extend(y) + stream.close()


both = pytest.mark.parametrize("solve", [segment, streamed])


def autoregressive(rng, n, coefficient):
    kernel = coefficient ** np.arange(400)
    return np.convolve(rng.standard_normal(n + 399), kernel, "valid")


@both
@pytest.mark.parametrize("shape", [30, 200, 3000, 30_000, (400, 5)], ids=str)
def test_pure_noise_is_one_segment(solve, shape):
    rng = np.random.default_rng(0)
    assert sum(len(solve(rng.standard_normal(shape))) == 1 for _ in range(100)) >= 95


def test_pure_noise_is_flat_under_tv():
    fit = streamtv.denoise(np.random.default_rng(0).standard_normal((100, 2000)), "auto")
    assert np.count_nonzero(np.ptp(fit, axis=1) == 0) >= 95


@both
@pytest.mark.parametrize("seed", range(6))
def test_correlated_noise_is_nearly_quiet(solve, seed):
    assert len(solve(autoregressive(np.random.default_rng(seed), 10**5, 0.9)).changes) <= 2


@both
@pytest.mark.parametrize("beside", [0, 100, 1e30])
def test_three_sigma_steps_are_found_even_beside_a_huge_one(solve, beside):
    rng, found = np.random.default_rng(1), 0
    for _ in range(100):
        y, small, huge = (
            rng.standard_normal(1500),
            *rng.permutation([rng.integers(100, 450), rng.integers(600, 1400)]),
        )
        y[small:] += 3
        y[huge : huge + (1 if beside > 100 else 1500)] += beside
        found += np.any(abs(solve(y).changes - small) <= 5)
    assert found >= 95


@pytest.mark.parametrize("solve", [segment, streamed, lambda y: run(TVStream("auto"), y)])
@pytest.mark.parametrize(("scale", "offset"), [(1000, 1e9), (1e-9, 0), (-1, 5)])
def test_units_and_offset_do_not_matter(solve, scale, offset):
    y = signals.steps(5000, length=300)
    assert spans(solve(scale * y + offset)) == spans(solve(y))


@both
def test_each_channel_counts_alike_whatever_its_units(solve):
    y = np.random.default_rng(0).standard_normal((3000, 3))
    y[1000:, 0] += 4
    y[2000:, 2] += 4
    assert solve(y * [1e-6, 1e6, 1]).changes.tolist() == solve(y).changes.tolist() == [1000, 2000]


@both
def test_identical_channels_are_no_evidence_of_change(solve):
    rng = np.random.default_rng(0)
    assert sum(len(solve(np.tile(rng.standard_normal((600, 1)), 12))) == 1 for _ in range(20)) >= 19


@both
def test_mostly_constant_data_gets_a_sensible_penalty(solve):
    y = np.repeat([20.0, 21.0, 20.0], 1000) + (np.random.default_rng(0).random(3000) < 0.01)
    assert solve(y).changes.tolist() == [1000, 2000]


def pulses(n, starts, width):
    y = np.zeros(n)
    for start in starts:
        y[start : start + width] = 1
    return y


CLEAN = {
    "two pulses": pulses(1000, [200, 600], 3),
    "one spike in a short signal": pulses(25, [12], 1),
    "one pulse in a long signal": pulses(50_000, [777], 2),
    "a wave of random lengths": np.repeat(np.arange(200) % 2, np.random.default_rng(0).integers(5, 15, 200)) * 1.0,
    "irregular pulses": pulses(3000, [40, 90, 410, 433, 900, 1500, 1507, 2800], 2),
    "a train of spikes": pulses(3000, range(50, 3000, 100), 1),
    "pulses of several heights": pulses(900, [100, 300], 2) + 3.7 * pulses(900, [200, 700], 4),
    "a step at the last sample": pulses(400, [399], 1),
    **{f"a square wave of {half}": np.arange(1200) // half % 2 * 1.0 for half in (2, 3, 5, 8, 20)},
    "a wave of three levels": np.tile(np.repeat([0.0, 1, 2, 1], 4), 60),
}


@both
@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (499_950, 51), (-1e-6, 0.25)])
def test_clean_pulses_and_square_waves_are_kept(solve, name, scale, offset):
    y = CLEAN[name]
    assert solve(scale * y + offset).changes.tolist() == (np.flatnonzero(np.diff(y)) + 1).tolist()


@pytest.mark.parametrize("name", CLEAN)
def test_tv_keeps_most_of_a_clean_pulse(name):
    y = CLEAN[name]
    assert np.abs(streamtv.denoise(y, "auto") - y).max() <= 0.5


@both
@pytest.mark.parametrize("n", [300, 5000])
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.random(n) < 0.03,
        lambda rng, n: rng.random(n) < 0.2,
        lambda rng, n: rng.integers(0, 2, n),
        lambda rng, n: np.round(20 + rng.normal(0, 0.025, n), 1),
        lambda rng, n: np.round(20.3 + rng.normal(0, 0.2, n)),
        lambda rng, n: np.round(0.3 * autoregressive(rng, n, 0.5)),
        lambda rng, n: np.repeat(rng.integers(0, 2, n // 2), 2),
        lambda rng, n: np.repeat(rng.random(n) < 0.3, 2),
        lambda rng, n: np.repeat(np.round(rng.normal(0.5, 0.3, n)), rng.integers(2, 4, n)),
    ],
)
def test_rounded_flicker_and_random_bits_are_one_segment(solve, n, draw):
    rng = np.random.default_rng(0)
    assert sum(len(solve(draw(rng, n) * 1.0)) == 1 for _ in range(40)) >= 37


def test_a_few_spikes_are_events_in_a_whole_signal_but_may_be_rare_flicker_in_a_stream():
    assert segment(pulses(50_000, [777, 900, 4000], 1)).changes.tolist() == [777, 778, 900, 901, 4000, 4001]
    rng = np.random.default_rng(0)
    assert sum(len(streamed((rng.random(10_000) < 0.002) * 1.0)) == 1 for _ in range(40)) >= 39


@pytest.mark.parametrize("loss", ["huber", "huber:1.345", "absolute"])
def test_flicker_is_no_spike_to_a_robust_loss(loss):
    rng = np.random.default_rng(0)
    assert (
        np.count_nonzero(np.ptp(streamtv.denoise(np.round(rng.normal(0, 0.5, (20, 3000))), "auto", loss=loss), axis=1))
        <= 2
    )


def test_biweight_keeps_a_clean_square_wave():
    assert segment(np.arange(3000) // 5 % 2 * 100.0, loss="biweight:30").changes.tolist() == list(range(5, 3000, 5))


def test_rare_activity_in_a_long_signal_is_not_missed():
    y = np.zeros(3_000_000)
    y[100_000:100_500] = 1e-3
    assert segment(y).changes.tolist() == [100_000, 100_500]


class TestReadingBack:
    @pytest.mark.parametrize("kind", [L0Stream, TVStream])
    @pytest.mark.parametrize("n", [3, 200, 3000])
    @pytest.mark.parametrize("constant", [0, 5, 2000])
    def test_the_chosen_penalty_gives_the_same_segments(self, kind, n, constant):
        y = signals.with_gaps(np.append(np.full(constant, 0.3), signals.steps(n + 8, length=150)))
        weights, times = signals.weights(len(y)) + 0.5, np.arange(len(y)) * 7
        stream = kind("auto")
        found = run(stream, y, signals.cuts(len(y)), weights=weights, times=times)
        assert stream.lam > 0
        assert_same_segments(found, run(kind(stream.lam), y, weights=weights, times=times))
        assert_same_segments(found, run_by_push(kind("auto"), y, weights=weights, times=times))

    def test_a_constant_start_and_min_size(self):
        y = np.append(np.zeros(50), signals.steps(900) / 100)
        stream = L0Stream(min_size=7)
        assert_same_segments(run(stream, y), run(L0Stream(stream.lam, min_size=7), y))

    def test_whole_arrays(self):
        y = signals.steps(2000, length=200)
        assert segment(y) == segment(y, choose_lam(y))
        np.testing.assert_array_equal(streamtv.denoise(y, "auto"), streamtv.denoise(y, choose_lam(y, "tv")))
        both = np.column_stack([y, 9 * y[::-1]])
        assert segment(both) == segment(both, choose_lam(both))
        assert choose_lam(both, "tv") == pytest.approx((choose_lam(y, "tv"), 9 * choose_lam(y, "tv")), rel=0.05)

    def test_it_is_unknown_until_the_warm_up_ends(self):
        stream, y = TVStream("auto", warmup=50), np.repeat([0, 30, 0], 17) + signals.steps(51, length=99)
        assert (len(stream.extend(y[:50])), stream.lam) == (0, None)
        assert [(s.value, s.stop) for (s,) in stream.bounds()] == [(-np.inf, 50), (np.inf, 50)]
        assert len(stream.push(y[50])) > 0
        assert stream.lam > 0

    def test_a_constant_warm_up_waits_for_movement_in_little_memory(self):
        stream = L0Stream()
        stream.extend(np.full(100_000, 7.0))
        assert stream.lam is None
        assert stream.nbytes < 4000
        y = 7 + np.repeat([0, 0.05], 2000) + np.random.default_rng(0).normal(0, 0.01, 4000)
        assert (stream.extend(y) + stream.close()).changes.tolist() == [102_000]

    def test_a_channel_that_wakes_later_gets_its_own_warm_up(self):
        y = np.random.default_rng(0).standard_normal((5000, 2)) * [1, 1e4]
        y[:2000, 1] = 0
        y[4000:, 1] += 5e4
        stream = L0Stream(channels=2)
        found = run(stream, y, signals.cuts(5000))
        assert [s.start for s in found] == [0, 4000]
        assert spans(run(L0Stream(stream.lam, channels=2), y)) == spans(found)

    def test_a_stream_that_never_moved_has_a_positive_penalty(self):
        stream = L0Stream()
        assert spans(run(stream, np.ones(9))) == [(0, 9)]
        assert stream.lam > 0


@pytest.mark.parametrize("lam", ["Auto", "5", [1, 2], None, -1])
def test_any_other_lam_is_refused(lam):
    for call in (
        L0Stream,
        TVStream,
        lambda lam: segment([1, 2], lam),
        lambda lam: streamtv.denoise([1, 2], lam),
    ):
        with pytest.raises(streamtv.InputError, match="lam"):
            call(lam)


@pytest.mark.parametrize("call", [segment, choose_lam, lambda y: streamtv.denoise(y, "auto")])
def test_a_bad_value_is_named(call):
    with pytest.raises(streamtv.InputError, match="position 2"):
        call([1, 2, np.inf, 4])


def test_the_default_beats_every_published_row(data_dir):
    found = [(y, marks, segment(y).changes.tolist()) for _, y, marks in scores.series(data_dir / "tcpd")]

    def means(results):
        return np.mean(
            [(scores.cover(marks, changes, len(y)), scores.f1(marks, changes)) for y, marks, changes in results],
            axis=0,
        )

    nothing = means([(y, marks, []) for y, marks, _ in found])
    assert nothing == pytest.approx(scores.PUBLISHED["no changes at all"], abs=1e-3)
    assert (means(found) > np.max(list(scores.PUBLISHED.values()), axis=0)).all()
