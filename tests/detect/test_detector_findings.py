"""What a Detector finds in signals whose changes are known."""

import numpy as np
import pandas
import pytest
from scipy.signal import lfilter

from tests.detect.live import assert_changes, confirmed, noise, reports
from tools.bench import feeds

K = np.arange(3000)
AFTER = 1.0 * (K >= 2000)
STEP = [("step", 2000)]
LASTING = ["step", "slope", "noise"]


@pytest.mark.parametrize("kind", [*feeds.KINDS, *feeds.MIXTURES])
def test_steps_are_found_through_every_disturbance(kind):
    cases = [feeds.feed(kind, seed) for seed in range(100, 108)]
    assert np.mean([feeds.f1(steps, confirmed(y, kinds=["step", "slope"]).position) for y, steps in cases]) > 0.9


def test_white_noise_raises_next_to_nothing():
    assert (reports(noise(10**6)).status == "raised").sum() <= 10


@pytest.mark.parametrize(("size", "wait"), [(1, 60), (3, 12), (1e6, 6)])
def test_alarms_are_prompt(size, wait):
    waits = []
    for seed in range(41):
        found = reports(noise(900 + seed, seed) + size * (K[: 900 + seed] >= 600 + seed))
        waits.append(min(found.seen[found.seen > 600 + seed], default=9999) - 600 - seed)
    assert np.median(waits) <= wait


def test_intervals_are_narrow_and_hold_the_truth():
    found = [confirmed(noise(1000, seed) + 1.5 * (K[:1000] >= 700))[:1] for seed in range(100)]
    earliest, latest = (np.concatenate([getattr(c, end) for c in found]) for end in ("earliest", "latest"))
    assert ((earliest <= 700) & (latest >= 700)).sum() >= 90
    assert np.median(latest - earliest) < 20


SIGNALS = {
    "a clean step": (3 * AFTER, STEP, 0),
    "a clean ramp": (np.clip(K - 1000, 0, 800) / 100, [("slope", 1000), ("slope", 1800)], 2),
    "a clean cycle": (np.sin(K / 9) + AFTER, STEP, 0),
    "a steep trend": (2.0 * K + noise(3000) + 8 * AFTER, STEP, 0),
    "a bend": (noise(3000) + 0.03 * np.maximum(K - 2000, 0), [("slope", 2000)], 40),
    "a step with a new slope": (noise(3000) + AFTER * (5 + 0.05 * (K - 2000)), STEP, 1),
    "a step with new noise": (noise(3000) * (0.01 + 3 * AFTER) + 50 * AFTER, STEP, 0),
    "a slow sensor": (lfilter([0.1], [1, -0.9], 100 * AFTER) + noise(3000) / 5, STEP, 2),
    "louder": (noise(3000) * (1 + 2 * AFTER), [("noise", 2000)], 15),
    "stuck": (np.where(K // 1000 == 1, 0, noise(3000)), [("noise", 1000), ("noise", 2000)], 3),
    "zeros and ones": (1.0 * (noise(3000) > 1.3 - 1.6 * AFTER), STEP, 20),
    "a fifth are outliers": (noise(3000) + 4 * AFTER + 1000 * (noise(3000, 1) > 1.6), STEP, 3),
    "readings repeated": (np.repeat(noise(750), 4) + 5 * AFTER, STEP, 4),
    "a burst in a cycle": (np.sin(K / 16) + noise(3000) / 10 + 2 * (K // 10 == 200), [*STEP, ("step", 2010)], 0),
    "tiny but clear": (
        np.where(K < 1000, 2000 + 30 * noise(3000), noise(3000) / 50 + AFTER),
        [("step", 1000), *STEP],
        0,
    ),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_a_change_is_one_report_of_its_kind(name):
    y, expected, within = SIGNALS[name]
    assert_changes(confirmed(y, kinds=LASTING), expected, within)


def test_values_are_in_the_signals_units():
    y = 20 + noise(3000) * np.where(K < 2500, 0.5, 2) + 4 * (K >= 500) + 30 * (K == 900) + np.maximum(K - 1500, 0) / 50
    step, spike, slope, louder = confirmed(y, 10.0 * K)
    assert (step.before, step.after, step.time) == (pytest.approx(20, abs=0.3), pytest.approx(24, abs=0.3), 5000)
    assert (spike.before, spike.after) == (pytest.approx(24, abs=1), y[900])
    assert (slope.before, slope.after) == pytest.approx((0, 0.002), abs=0.0004)
    assert (louder.before, louder.after) == pytest.approx((0.5, 2), rel=0.3)


def test_a_large_step_is_raised_as_a_step_wherever_it_falls_between_scans():
    for at in range(30, 46):
        first = reports(noise(100) / 100 + 5 * (K[:100] >= at))[0]
        assert (first.kind, first.position, first.seen) == ("step", at, at + 5)


@pytest.mark.parametrize(("length", "min_duration"), [(1, 2), (4, 5), (7, 10), (19, 20), (12, 30), (59, 60), (70, 100)])
def test_min_duration_parts_spikes_from_steps(length, min_duration):
    y = noise(3000) + 20 * ((K >= 2000) & (2000 + length > K))
    assert_changes(confirmed(y, min_duration=min_duration), [("spike", 2000)], within=0)
    assert_changes(confirmed(y, min_duration=length), [*STEP, ("step", 2000 + length)], within=0)


def test_spikes_are_noise_while_they_are_frequent_unless_one_is_far_higher():
    y = noise(20000)
    y[np.flatnonzero(noise(4000, 1) > 1.6)] += 30
    y[[3010, 19000]] = [200, 30]
    positions = confirmed(y).position
    assert len(positions) <= 12 and list(positions[positions > 400]) == [3010, 19000]


def test_sensitivity_scales_the_evidence():
    y = noise(3000) + 6 * AFTER
    assert confirmed(y, sensitivity=0.5)[0].score == pytest.approx(confirmed(y)[0].score / 2, rel=0.1)


def test_many_clean_steps_do_not_hide_each_other():
    steps = np.arange(150, 6000, 150)
    sizes = np.random.default_rng(0).uniform(4, 8, len(steps)) * np.sign(noise(len(steps)))
    y = noise(6000) + np.repeat(np.append(0, np.cumsum(sizes)), 150)
    assert feeds.f1(list(steps), confirmed(y).position) > 0.95


def test_a_cycle_that_stops_is_dropped():
    found = confirmed(5 * np.sin(K / 9) * (K < 1200) + noise(3000) + 4 * AFTER)
    assert_changes(found[found.position > 1400], STEP)


@pytest.mark.parametrize("period", ["auto", "1d", 1440])
def test_a_day_of_many_samples_is_allowed_for(period):
    k = np.arange(12 * 1440)
    y = noise(len(k)) + 30 * np.sin(2 * np.pi * k / 1440) ** 3 + 4 * (k >= 14000)
    found = confirmed(y, k.astype("datetime64[m]"), period=period)
    assert_changes(found[found.position > 4 * 1440], [("step", 14000)])


def test_a_week_is_told_from_a_day():
    hours = np.arange(24 * 7 * 9)
    y = noise(len(hours)) + 20 * (hours % 24 // 8 == 1) * (hours // 24 % 7 < 5) + 6 * (hours >= 1300)
    kept = np.flatnonzero(noise(len(hours), 1) < 1.5)
    found = confirmed(y[kept], kept.astype("datetime64[h]"), kinds=LASTING)
    assert_changes(found[found.position > 700], [("step", np.searchsorted(kept, 1300))])


def test_a_trend_goes_on_across_a_gap_in_time_and_a_step_shows_across_one():
    times = K + 500.0 * AFTER
    assert not confirmed(noise(3000) + times / 50, times)
    assert_changes(confirmed(noise(3000) + 6 * AFTER, K + 1e6 * AFTER), STEP)


def test_a_held_reading_lasts_until_the_next():
    y, times = 70 + 15 * noise(240), 10 * np.arange(240) + 10000 * (np.arange(240) > 120)
    y[120] = 0
    assert_changes(confirmed(y, times, held=True), [("step", 120), ("step", 121)], within=0)
    assert not confirmed(y, times, kinds=LASTING)


def test_real_feeds_give_few_lasting_changes(data_dir):
    tables = [pandas.read_csv(file, parse_dates=["timestamp"]) for file in sorted(data_dir.glob("nab/*.csv"))]
    assert np.median([len(confirmed(table.value, table.timestamp, kinds=LASTING)) for table in tables]) <= 8


@pytest.mark.parametrize("width", [100, 200, 400])
@pytest.mark.parametrize("levels", [np.arange(9), np.arange(9) % 2], ids=["stairs", "square"])
def test_evenly_spaced_steps_are_not_taken_for_a_cycle(levels, width):
    y = 6 * np.repeat(levels, width) + noise(9 * width)
    assert_changes(confirmed(y), [("step", k * width) for k in range(1, 9)], within=0)


def test_a_duty_cycle_that_does_not_repeat_exactly_gives_every_edge():
    lengths = np.random.default_rng(0).integers([32, 16] * 30, [48, 24] * 30)
    found = confirmed(np.repeat([2, 120] * 30, lengths) + noise(lengths.sum()))
    assert_changes(found, [("step", at) for at in np.cumsum(lengths)[:-1]], within=0)
    np.testing.assert_allclose(found.after, ([120, 2] * 30)[:-1], atol=2)


def test_a_heater_that_warms_up_is_one_step():
    y = 20 + 40 * (1 - np.exp(-np.maximum(K - 2000, 0) / 60)) + 0.3 * noise(3000)
    assert_changes(confirmed(y), STEP)


def test_a_clear_step_at_the_30th_sample_is_raised_at_once():
    waits = [min(reports(noise(300, seed) + 6 * (K[:300] >= 30)).seen, default=999) - 30 for seed in range(21)]
    assert np.median(waits) <= 6


def test_held_readings_that_last_a_moment_are_a_spike():
    y, gaps = 20 + noise(300) / 10, np.full(300, 600.0)
    y[200:208], gaps[201:209] = 0, 0.1
    assert_changes(confirmed(y, np.cumsum(gaps), held=True), [("spike", 200)], within=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("warming", "within"),
    [
        (38 * (1 - np.exp(-np.arange(400) / 24)), 30),
        (38 * (1 - np.exp(-np.arange(400) / 96)), 35),
        (np.arange(400) / 12, 70),
    ],
    ids=["fast", "slow", "steady"],
)
def test_a_gradual_rise_far_past_min_change_is_confirmed_while_it_goes_on(warming, within, seed):
    y = -18 + np.append(np.zeros(200), warming) + noise(600, seed) / 5
    found = confirmed(y, direction="up", min_change=2)
    assert abs(found[0].position - 200) <= 15 and found[0].seen <= 200 + within and len(found) <= 2
