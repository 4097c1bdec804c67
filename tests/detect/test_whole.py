"""What `detect` finds in signals whose changes are known, because the tests put them there."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from streamtv import detect
from tools.bench import feeds, scores


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def found(*given, **options):
    return [(change.kind, change.position) for change in detect(*given, **options)]


def steps(*positions):
    return [("step", position) for position in positions]


def lasting(changes):
    return changes[changes.kind != "spike"]


def of_level(changes):
    return changes.position[(changes.kind == "step") | (changes.kind == "slope")].tolist()


@pytest.mark.parametrize("kind", feeds.KINDS | feeds.MIXTURES)
def test_steps_are_found_through_each_disturbance(kind):
    feed = feeds.feed(kind, seed=0)
    assert feeds.f1(feed.steps, of_level(detect(feed.values))) == 1
    assert of_level(detect(feeds.feed(kind, seed=0, n_steps=0).values)) == []


T = np.arange(4000)
DISTURBANCES = {
    "long memory": lambda: lfilter([0.31], [1, -0.95], noise(4000)),
    "sawtooth": lambda: noise(4000) + 8 * (T / 61.3 % 1),
    "square": lambda: noise(4000) + 6 * (T % 48 < 20),
    "two cycles": lambda: noise(4000) + 4 * np.sin(T / 3.1) + 4 * np.sin(T / 41),
    "growing cycle": lambda: noise(4000) + (2 + T / 500) * np.sin(T / 9),
    "steep": lambda: noise(4000) + 1.5 * T,
    "Cauchy": lambda: 0.7 * np.random.default_rng(0).standard_cauchy(4000),
    "rare events": lambda: 1.0 * (noise(4000) > 2),
    "repeated readings": lambda: np.repeat(noise(1000), 4),
    "clean ramp": lambda: 0.01 * T,
}


@pytest.mark.parametrize("kind", DISTURBANCES)
def test_further_disturbances(kind):
    y = DISTURBANCES[kind]() + np.repeat([0, 5, 0, -5], [900, 1300, 700, 1100])
    assert feeds.f1([900, 2200, 2900], lasting(detect(y)).position) == 1


def test_clean_signals():
    pulses = np.zeros(1000)
    pulses[200:203] = pulses[600:603] = 2000
    assert found(pulses) == [("spike", 200), ("spike", 600)]
    [spike] = detect([51] * 12 + [500001] + [51] * 12)
    assert (spike.kind, spike.position, spike.before, spike.after) == ("spike", 12, 51, pytest.approx(500001))
    assert found(np.repeat([0, 1, 2, 3], 20)) == steps(20, 40, 60)
    assert found(np.clip(np.arange(900) - 300, 0, 300)) == [("slope", 300), ("slope", 600)]
    assert found(np.arange(500)) == found(np.sin(T / 30)) == found(T**2) == []
    assert found([1, 1.1, 0.9, 5, 5.1, 4.9]) == steps(3)


@pytest.mark.parametrize("level", [0, 1])
def test_a_few_evenly_spaced_steps_are_no_cycle(level):
    assert found(np.repeat([0, 9] * 7, 30) + level * noise(420)) == steps(*range(30, 420, 30))


def test_many_plain_steps_are_all_reported_despite_outliers():
    y = np.repeat(np.arange(60) % 3 * 8.0, np.random.default_rng(0).integers(50, 120, 60))
    noisy = y + noise(len(y)) + 40 * (noise(len(y), 1) > 2.4)
    assert feeds.f1((np.flatnonzero(np.diff(y)) + 1).tolist(), lasting(detect(noisy)).position) == 1


def test_outliers_do_not_hide_a_step():
    y = np.repeat([1.0, 2.0], 100) + 0.1 * noise(200)
    y[[13, 16, 35, 114, 116, 122, 130, 175, 180, 190]] = 1000
    assert found(y) == steps(100)


def test_a_step_that_alters_the_noise_is_one_step():
    assert found(np.repeat([2, 50], [600, 1400]) + np.repeat([0.01, 3], [600, 1400]) * noise(2000)) == steps(600)
    growing = np.repeat([0.4, 0.8, 0.6], 1000) + np.repeat([0.02, 0.04, 0.1], 1000) * noise(3000)
    assert found(growing) == steps(1000, 2000)


def test_a_change_of_noise():
    first, second = detect(np.repeat([0, 0, 1], 100) + np.repeat([0.1, 0.01, 0.05], 100) * noise(300))
    assert (first.kind, first.position, second.kind, second.position) == ("noise", 100, "step", 200)
    assert (first.before, first.after) == pytest.approx((0.1, 0.01), rel=0.2)


def test_noise_that_swells_slowly_is_no_change():
    assert found(feeds.feed("swelling", seed=1, n_steps=0).values) == []


def test_slopes():
    changes = detect(np.cumsum(np.repeat([0, 0.4, 0.9], [300, 400, 300])) + 25 * noise(1000))
    assert list(changes.kind) == ["slope", "slope"]
    assert changes.position == pytest.approx([300, 700], abs=60)
    assert changes.after == pytest.approx([0.4, 0.9], abs=0.08)


def test_a_step_on_a_slope_has_the_levels_beside_it():
    [step] = detect(0.04 * T[:400] - 7 * (T[:400] >= 190) + noise(400))
    assert (step.kind, step.position) == ("step", 190)
    assert (step.before, step.after) == pytest.approx((7.6, 0.6), abs=0.4)


def test_a_step_that_takes_a_few_samples_is_one_step():
    [step] = detect(np.clip(T - 700, 0, 15) + 0.3 * noise(4000))
    assert step.kind == "step" and step.earliest <= 701 and step.latest >= 714
    assert step.after - step.before == pytest.approx(15, abs=0.2)


def test_a_burst_in_a_cycle():
    y = np.sin(2 * np.pi * T[:1000] / 100) + 0.1 * noise(1000)
    y[500:510] = 2
    assert found(y) == steps(500, 510)


@pytest.mark.parametrize("swing", [0.18, 0.5, 5])
def test_a_zigzag_is_no_change_and_hides_none(swing):
    y = noise(480) + swing * (-1.0) ** T[:480]
    assert found(y) == [] and found(y + 5 * (T[:480] >= 300)) == steps(300)


def test_a_tiny_step_that_is_clear_of_its_own_noise():
    lengths = [100, 60, 200, 100, 100]
    y = np.repeat([0.25, 2000, 150, 1.85, 0.25], lengths) + np.repeat([0.05, 30, 40, 0.05, 0.05], lengths) * noise(560)
    assert found(y.round(1)) == steps(100, 160, 360, 460)


def test_spikes_pass_as_noise_only_where_over_2_in_100_samples_lie_as_far_out():
    rare = np.arange(50, 4000, 100)
    assert found(noise(4000) + 25 * np.isin(T, rare)) == [("spike", at) for at in rare]
    assert found(noise(4000) + 25 * (noise(4000, 1) > 1.65) + 200 * (T == 2000)) == [("spike", 2000)]


def test_intervals_hold_the_step():
    results = [detect(noise(600, seed) + 1.5 * (T[:600] >= 250)) for seed in range(60)]
    assert np.mean([((each.earliest <= 250) & (each.latest >= 250)).any() for each in results]) >= 0.9
    assert np.concatenate([each.latest - each.earliest for each in results]).mean() < 10


def test_long_white_noise_has_no_changes():
    assert found(noise(200_000)) == []


def data(folder):
    if "STREAMTV_DATA" not in os.environ:
        pytest.skip("STREAMTV_DATA does not name the folder of public data")
    return Path(os.environ["STREAMTV_DATA"]) / folder


def test_it_marks_what_people_mark():
    results = [(marks, lasting(detect(y)).position.tolist(), len(y)) for _, y, marks in scores.series(data("tcpd"))]
    cover, f1 = scores.PUBLISHED["BOCPD"]
    assert np.mean([scores.cover(*each) for each in results]) > cover
    assert np.mean([scores.f1(*each[:2]) for each in results]) > max(f1, scores.PUBLISHED["PELT"][1])


def test_real_feeds_give_few_changes_and_a_large_step_is_among_them():
    counts = []
    for file in sorted(data("nab").glob("*.csv")):
        y = np.loadtxt(file, delimiter=",", skiprows=1, usecols=1)[:8000]
        counts.append(len(lasting(detect(y))))
        y[(at := len(y) * 2 // 5) :] += 2 * y.std()
        assert any(abs(position - at) <= 10 for position in of_level(detect(y))), file.name
    assert np.median(counts) <= 8


@pytest.mark.parametrize("first", [[13], [13, 13.1], [13, 13.1, 12.9, 13], [13, 13.1, 12.9, 13, 13.1]])
def test_a_second_jump_in_the_last_samples_is_a_step_of_its_own(first):
    y = np.concatenate([np.random.default_rng(0).normal(10, 0.1, 57), first, [25]])
    found = detect(y, direction="up")
    assert (found.position.tolist(), found[-1].status) == ([57, len(y) - 1], "raised")
    assert found.after == pytest.approx([13, 25], abs=0.2)
