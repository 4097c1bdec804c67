"""Running totals and angles, whole and live."""

import numpy as np
import pytest

from streamtv import detect
from tests.detect.live import assert_changes, confirmed, noise

pytestmark = pytest.mark.parametrize("find", [detect, confirmed], ids=["whole", "live"])
K = np.arange(1200)
RISE = K >= 700


def use(seed=0):
    return np.random.default_rng(seed).poisson(20 + 10 * RISE)


@pytest.mark.parametrize("total", [np.cumsum(use()), np.cumsum(use()) % 2**12, 1e9 + np.cumsum(use())])
def test_a_total_is_judged_by_its_rate(find, total):
    found = find(total, reading="counter", faults=True)
    assert_changes(found, [("step", 700)])
    assert (found[0].before, found[0].after) == pytest.approx((20, 30), abs=2)


def test_the_rate_is_per_second_whatever_rows_are_missing(find):
    there = np.random.default_rng(1).random(len(K)) > 0.2
    dates = np.datetime64("2025-01-01") + K * np.timedelta64(10, "s")
    total = np.cumsum(use()).astype(float)
    for found in (
        find(total[there], dates[there], reading="counter"),
        find(np.where(there, total, np.nan), dates, reading="counter"),
    ):
        assert found.kind.tolist() == ["step"] and abs(found[0].time - dates[700]) <= np.timedelta64(40, "s")
        assert (found[0].before, found[0].after) == pytest.approx((2, 3), abs=0.2)


def test_a_meter_that_sends_0_while_it_starts_has_no_spike(find):
    total = 5000.0 + np.cumsum(use())
    total[300] = total[400:420] = 0
    assert_changes(find(total, reading="counter"), [("step", 700)])


@pytest.mark.parametrize("seed", range(5))
def test_rare_pulses_with_jittering_times_are_no_change(find, seed):
    rng = np.random.default_rng(seed)
    total = (412 + np.cumsum(rng.poisson(0.3, 1500)) / 1000).round(3)
    assert not find(total, 60 * np.arange(1500) + rng.uniform(-1, 1, 1500), reading="counter")


def test_a_total_that_stops_is_a_step_and_a_true_burst_is_a_spike(find):
    used = np.random.default_rng(0).gamma(3, size=len(K)) * ~RISE
    used[400] = 60
    found = find(np.cumsum(used), reading="counter", faults=True)
    assert_changes(found, [("spike", 400), ("step", 700)])
    assert found[1].after == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(("lowest", "expected"), [(0, (350, 30)), (-180, (-10, 30))])
def test_a_turn_across_north_is_one_step(find, lowest, expected):
    wind = (350 + 40 * RISE + 8 * noise(len(K)) - lowest) % 360 + lowest
    found = find(wind, reading="angle", direction="up", min_change=30)
    assert_changes(found, [("step", 700)])
    assert (found[0].before, found[0].after) == pytest.approx(expected, abs=4)
    assert not find(wind, reading="angle", direction="down") and not find(wind, reading="angle", min_change=50)


def test_wild_readings_do_not_carry_an_angle_round(find):
    rng = np.random.default_rng(0)
    wind = np.where(rng.random(3000) < 0.1, rng.uniform(0, 360, 3000), 10 * noise(3000) % 360)
    assert not find(wind, reading="angle", kinds=["step", "slope"])


@pytest.mark.parametrize("speed", [3, 30, -30])
def test_what_keeps_spinning_is_a_trend(find, speed):
    found = find((speed * (K + np.maximum(K - 700, 0) / 4) + noise(len(K))) % 360, reading="angle")
    assert_changes(found, [("slope", 700)], within=10)
    assert (found[0].before, found[0].after) == pytest.approx((speed, 1.25 * speed), rel=0.05)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("factor", [0, 2])
@pytest.mark.parametrize("pulses", [0.05, 0.1, 0.5])
def test_a_slow_counter_that_stops_or_doubles_is_a_step(find, pulses, factor, timed):
    k = np.arange(4000)
    total = np.floor(np.cumsum(pulses * (1 + noise(4000) / 10) * np.where(k < 2500, 1, factor)))
    found = find(total, k if timed else None, reading="counter")
    assert_changes(found, [("step", 2500)], within=4 / pulses)
    assert (found[0].before, found[0].after) == pytest.approx((pulses, factor * pulses), abs=pulses / 4)


@pytest.mark.parametrize("pulses", [0.02, 0.013, 0.3, 1.01])
@pytest.mark.parametrize("irregular", [False, True])
def test_the_pulses_of_a_steady_counter_are_no_change(find, pulses, irregular):
    times = np.random.default_rng(0).exponential(size=3000).cumsum() if irregular else np.arange(3000)
    assert not find(np.floor(pulses * times), times, reading="counter")


@pytest.mark.parametrize("singles", [[], [100, 300, 500, 650]])
def test_a_burst_of_rare_errors_is_a_spike_of_its_full_size(find, singles):
    errors = np.zeros(3000)
    errors[singles], errors[2500] = 1, 50
    found = find(errors.cumsum(), reading="counter")[-1]
    assert (found.kind, found.position, found.after) == ("spike", 2500, 50)


def test_a_vane_that_freezes_near_north_is_frozen(find):
    for seed in range(20):
        wind = (10 * noise(600, seed)).round() % 360
        wind[400:] = wind[399]
        assert find(wind, reading="angle", kinds="frozen").position == pytest.approx([400], abs=2)
