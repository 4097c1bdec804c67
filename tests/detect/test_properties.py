"""What must hold of the detector's model on any signal, whole and live."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtv
from streamtv import _native, detect
from tests.detect.live import confirmed, noise, reports
from tools.bench import feeds, hard_feeds
from tools.fuzz.detectors import wild_feed

both = pytest.mark.parametrize("find", [detect, confirmed], ids=["whole", "live"])
seeds = st.integers(0, 10**6)
LASTING = ["step", "slope", "noise"]


def moves(changes):
    return [change.position for change in changes if change.kind in ("step", "slope")]


def hard(kind, seed, most=12_000):
    y, steps = hard_feeds.feed(kind, seed)
    return y[:most], [at for at in steps if at < most - 10]


@both
@pytest.mark.parametrize("kind", hard_feeds.KINDS)
def test_steps_are_found_in_busy_short_and_wandering_signals(kind, find):
    cases = [hard(kind, seed) for seed in range(200, 220)]
    assert np.mean([feeds.f1(steps, moves(find(y))) for y, steps in cases]) >= 0.9


@both
@pytest.mark.parametrize("kind", [kind for kind in hard_feeds.WITHOUT_CHANGES if "0,000" not in kind])
def test_wandering_is_no_change(kind, find):
    assert np.mean([len(find(hard(kind, seed)[0], kinds=LASTING)) for seed in range(200, 260)]) <= 0.5


def test_whole_and_live_agree():
    signals = [feeds.feed(kind, 200).values for kind in feeds.KINDS] + [hard(kind, 200)[0] for kind in hard_feeds.KINDS]
    found = [[find(y, kinds=LASTING).position.tolist() for find in (detect, confirmed)] for y in signals]
    assert np.mean([feeds.f1(*each) for each in found]) >= 0.95


@both
@settings(max_examples=25)
@given(st.sampled_from(["stairs", "dense", "switching", "after_large", "on_a_walk"]), seeds)
def test_a_sample_less_or_a_twentieth_more_changes_no_clear_report(find, kind, seed):
    y, _ = hard(kind, seed, 6300)
    n = int(len(y) / 1.05)
    clear = [c.position for c in find(y[:n]) if c.score > 3 and c.kind == "step" and 60 < c.position < n - 60]
    for others in (find(y[1:n]).position + 1, find(y).position):
        assert feeds.hits(clear, others.tolist()) >= 0.98 * len(clear)


def troubled_past(rng):
    k = np.arange(rng.integers(50, 2500))
    draws = rng.normal(size=len(k))
    pasts = [
        draws + 10 * (k // rng.integers(20, 100) % 2),
        draws * 1000,
        draws / 1000,
        np.where(rng.random(len(k)) < 0.01, 9.9e37, draws),
        draws + 60 * (k // 150),
        np.zeros(len(k)),
        draws.cumsum() * 5,
        rng.standard_cauchy(len(k)),
        draws + 20 * np.sin(k / 9),
    ]
    return pasts[rng.integers(len(pasts))]


@both
@settings(max_examples=120)
@given(seeds)
def test_a_clean_step_is_found_whatever_came_200_samples_before(find, seed):
    rng = np.random.default_rng(seed)
    past = np.concatenate([troubled_past(rng) for _ in range(rng.integers(1, 4))])
    y = np.concatenate([past, rng.normal(size=350) + rng.choice([-6, 6]) * (np.arange(350) >= 201)])
    assert any(c.kind == "step" and abs(c.position - len(past) - 201) <= 5 for c in find(y))


@both
def test_a_spike_is_found_soon_after_readings_of_any_size(find):
    y = noise(1500)
    y[[300, 500, 501, 502]], y[900] = 9.9e37, 20
    assert [(c.kind, c.position) for c in find(y, invalid=None)] == [("spike", 300), ("spike", 500), ("spike", 900)]


@both
@given(seeds, st.booleans())
def test_levels_are_ones_that_the_signal_had(find, seed, timed):
    y, times = wild_feed(np.random.default_rng(seed), timed)
    for change in find(y, times, kinds=["step", "spike"]):
        assert np.nanmin(y) <= min(change.before, change.after) <= max(change.before, change.after) <= np.nanmax(y)


@both
def test_a_score_stays_sensible_on_rounded_readings(find):
    [step] = find((20.3 + noise(1000) / 5 + (np.arange(1000) >= 600)).round(), kinds=LASTING)
    assert 1 < step.score < 200


def daily(n_days=14):
    """Half-hourly, with its dates."""
    k = np.arange(48 * n_days)
    return 10 * np.sin(2 * np.pi * k / 48) + noise(len(k)) / 2, np.datetime64("2025-03-03") + k * np.timedelta64(
        30, "m"
    )


@both
@pytest.mark.parametrize("fault", ["swapped", "late", "years ahead", "1970", "missing", "gap"])
def test_a_wrong_time_harms_only_its_own_sample(find, fault):
    (y, times), at = daily(), 400
    order = np.arange(len(y))
    if fault in ("swapped", "late"):
        order = np.insert(np.delete(order, at), at + (1 if fault == "swapped" else 20), at)
    elif fault == "gap":
        order = np.delete(order, np.arange(at, at + 37))
    else:
        times[at] = {"years ahead": "2031-07-01T05:00", "1970": "1970-01-01", "missing": "NaT"}[fault]
    y += 4 * (np.arange(len(y)) >= 550)
    found = find(y[order], times[order], kinds=LASTING)
    assert [order[c.position] for c in found if c.position > 3 * 48] == [550]


def schedule():
    """Warm from 8 to 18 o'clock in Berlin, across the end of summer time."""
    times = pd.date_range("2025-10-12", periods=48 * 24, freq="30min", tz="Europe/Berlin")
    return 17 + 4 * ((times.hour >= 8) & (times.hour < 18)) + noise(len(times)) / 5, times


@both
def test_a_cycle_follows_the_local_time(find):
    y, times = schedule()
    assert not [c for c in find(y, times) if c.position > 3 * 48]
    # In UTC the same schedule comes an hour late from then on.
    assert [c for c in find(y, times.tz_convert("UTC"), min_duration=2) if c.position > 14 * 48]


def test_the_zone_reaches_single_samples_and_interleaved_keys():
    y, times = schedule()
    detector, expected = streamtv.Detector(), reports(y, times)
    berlin = [time.to_pydatetime().astimezone(ZoneInfo("Europe/Berlin")) for time in times]
    pushed = [change for value, time in zip(y, berlin, strict=True) for change in detector.push(value, time)]
    assert [(c.position, c.status) for c in pushed] == [(c.position, c.status) for c in expected]
    # The second key has the same moments in UTC, in which its schedule shifts.
    moments = [moment for time in berlin for moment in (time, time.astimezone(dt.UTC))]
    found = streamtv.KeyedStreams(streamtv.Detector()).extend([1, 2] * len(y), y.repeat(2), times=moments)
    assert {c.key for c in found if c.position > 3 * 48} == {2}


def test_a_higher_sensitivity_gives_more_false_alarms():
    y = noise(200_000)
    counts = [(reports(y, sensitivity=each).status == "raised").sum() for each in (0.5, 2, 3)]
    assert counts[0] == 0 < counts[1] < counts[2]


@pytest.mark.skipif(not _native.lib.stv_has_avx2(), reason="this processor has no AVX2, so there is only one path")
@given(seeds, st.booleans(), st.sampled_from(["auto", None]))
def test_the_vector_and_the_portable_path_give_the_same_bits(seed, timed, period):
    y, times = wild_feed(np.random.default_rng(seed), timed)

    def run():
        detector = streamtv.Detector(period=period)
        return detector.extend(y, times), detector.to_bytes(), detect(y, times, period=period)

    vector = run()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_native, "portable", True)
        assert run() == vector
