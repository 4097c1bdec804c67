"""Sensors that freeze, fall silent or send error codes, and those that only seem to."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamtv
from streamtv import Detector, InputError, KeyedStreams, detect
from tests.detect.live import assert_changes, check_protocol, confirmed, noise, reports
from tools.bench import sensors

both = pytest.mark.parametrize("find", [detect, confirmed], ids=["whole", "live"])
MINUTES = np.datetime64("2025-03-03") + np.arange(2000) * np.timedelta64(1, "m")


def told(found):
    return [(change.kind, change.position) for change in found]


@both
@pytest.mark.parametrize("code", [85, -127, -9999, 65535, 9.9e37, np.float32(-999.9), np.finfo(np.float32).min])
def test_a_known_code_is_missing_and_hides_no_step(find, code):
    y = (19 + noise(900) / 10 + (np.arange(900) >= 500)).round(2)
    y[[40, 499]] = y[700:730] = code
    assert_changes(find(y), [("step", 500)], within=1)
    faults = find(y, kinds=["invalid", "recovered"])
    assert faults.position.tolist() == [40, 41, 499, 500, 700, 730]
    assert faults.kind.tolist() == ["invalid", "recovered"] * 3
    assert (faults[0].before, faults[0].after, faults[1].after) == (y[39], code, y[41])
    assert "spike" in find(y, invalid=None).kind


@both
@pytest.mark.parametrize("code", [85, -127])
def test_a_code_at_the_very_start_does_not_make_later_ones_look_ordinary(find, code):
    y = 19 + noise(300) / 10
    y[[0, 200]] = code
    assert told(find(y, faults=True))[-2:] == [("invalid", 200), ("recovered", 201)]
    assert not find(y)


@both
@pytest.mark.parametrize(
    "y",
    [
        (84 + noise(600)).round(),
        np.repeat([20.0, 85, 20, 85], 150),
        np.repeat([20.0, 30, 25, 20, 30, 85], 100),
        np.arange(65000.0, 65600),
        np.concatenate([20 + noise(300), np.linspace(21, 85, 65), 85 + noise(300)]).round(),
        np.where(np.arange(600) < 300, (45 + noise(600)).round(), 85),
    ],
    ids=["near", "switch", "set-points", "ramp", "warming", "throttled"],
)
def test_a_code_that_is_a_reading_is_left_alone(find, y):
    assert not find(y, kinds="invalid")


@both
@pytest.mark.parametrize(("top", "code"), [(50000, -9999), (3000, -999), (360, 999), (1000, -127)])
def test_a_code_is_one_however_wide_the_range(find, top, code):
    y = np.random.default_rng(0).uniform(0, top, 600)
    y[400:420] = code
    assert told(find(y, kinds="invalid")) == [("invalid", 400)]


@both
def test_the_users_limits(find):
    y = 5 + noise(400)
    y[[100, 101, 200, 300]] = 50, -50, 5.5, -9999
    assert find(y, kinds="invalid", valid=(0, 40)).position.tolist() == [100, 300]
    assert find(y, kinds="invalid", valid=(None, 40), invalid=None).position.tolist() == [100]
    assert find(y, kinds="invalid", invalid=5.5).position.tolist() == [200]
    assert find(y, kinds="invalid", invalid=["auto", 5.5]).position.tolist() == [200, 300]
    assert not find(y, kinds="invalid", valid=(-9999, 50), invalid=None)


@pytest.mark.parametrize("kind", sensors.NOISY)
def test_a_noisy_sensor_that_freezes_is_reported_within_30_samples(kind):
    assert np.mean([sensors.delay_when_frozen(kind, seed) <= 30 for seed in range(100)]) >= 0.95


@pytest.mark.parametrize("kind", sensors.STILL)
def test_what_stands_still_by_itself_is_not_frozen(kind):
    assert not any(sensors.n_frozen(sensors.STILL[kind](np.random.default_rng(seed))) for seed in range(20))


@both
@pytest.mark.parametrize("shape", ["white", "walk", "cycle"])
def test_a_frozen_stretch_is_one_fault_or_else_noise(find, shape):
    y = (
        50
        + {
            "white": noise(1500),
            "walk": noise(1500, 3).cumsum(),
            "cycle": noise(1500) + 4 * np.sin(np.arange(1500) / 5),
        }[shape]
    )
    y[800:1000] = y[799]
    late = [find(y, faults=faults) for faults in (True, False)]
    faults, plain = (told(found[found.position > 500]) for found in late)
    assert (faults, plain) == ([("frozen", 800), ("recovered", 1000)], [("noise", 800), ("noise", 1000)])
    assert told(find(y, kinds="noise", direction="up"))[-1:] == [("noise", 1000)]


@both
def test_a_solar_panel_that_freezes_by_day_is_frozen(find):
    y = sensors.STILL["solar"](np.random.default_rng(0))
    noon = 5 * 288 + 144
    y[noon : noon + 40] = y[noon - 1]
    assert told(find(y, kinds="frozen")) == [("frozen", noon)]


@both
def test_a_sensor_that_keeps_reaching_its_limit_is_frozen_at_most_the_first_time(find):
    for seed in range(10):
        y = np.minimum(85 + 20 * np.sin(np.arange(2000) / 46) + noise(2000, seed), 99.9).round(1)
        assert (find(y, kinds="frozen").position < 100).all()


@both
def test_one_fault_can_follow_another(find):
    y, times = 20 + noise(600), MINUTES[:600].copy()
    y[200:300], y[250:260] = y[199], -9999
    times[280:] += np.timedelta64(5, "h")
    expected = [("frozen", 200), ("invalid", 250), ("frozen", 260), ("silent", 279), ("frozen", 280)]
    assert told(find(y, times, faults=True)) == [*expected, ("recovered", 300)]


@both
@pytest.mark.parametrize("as_missing", [False, True])
def test_each_outage_is_a_silence(find, as_missing):
    y, there = noise(2000), np.ones(2000, bool)
    there[500:700] = there[1000:1200] = there[1500:1700] = False
    found = find(*((np.where(there, y, np.nan), MINUTES) if as_missing else (y[there], MINUTES[there])), faults=True)
    assert found.kind.tolist() == ["silent", "recovered"] * 3
    assert (found.time == MINUTES[[499, 700, 999, 1200, 1499, 1700]]).all()
    assert found[0].before == pytest.approx(60) and 8 * 60 < found[0].after <= 201 * 60


@both
def test_a_column_that_goes_empty_is_silent_even_without_times(find):
    assert told(find(np.append(noise(300), [np.nan] * 50), faults=True)) == [("silent", 299)]


@pytest.mark.parametrize("kind", sensors.SCHEDULES)
def test_ordinary_gaps_are_no_silence_after_a_week_but_the_end_is(kind):
    for seed in range(10):
        times = sensors.SCHEDULES[kind](np.random.default_rng(seed))
        detector = Detector(kinds="silent", period=None)
        assert all(change.time < 7 * sensors.DAY for change in detector.extend(noise(len(times)), times))
        assert detector.tick(times[-1] + 10 * sensors.DAY).kind.tolist() == ["silent"] * 2


@pytest.mark.parametrize("clock", [int, float, lambda s: dt.datetime(2025, 1, 1) + dt.timedelta(seconds=s)])
def test_a_tick_reports_a_silence_once_also_across_saving(clock):
    detector = Detector(faults=True, silence="5m")
    assert not detector.tick(clock(0))
    detector.push(4.0, clock(1000))
    assert not detector.tick(clock(1300)) and not detector.tick(clock(-5000))
    found = detector.tick(clock(1301))
    assert [(c.status, c.kind, c.time, c.after) for c in found] == [
        (status, "silent", clock(1000), 301) for status in ("raised", "confirmed")
    ]
    detector = streamtv.from_bytes(detector.to_bytes())
    assert not detector.tick(clock(9000))
    found += detector.push(4.1, clock(9000))
    assert told(found[2:]) == [("recovered", 1)] * 2
    check_protocol(found, 0)


def test_a_tick_goes_to_every_key():
    keyed = KeyedStreams(Detector(faults=True))
    keyed.extend(["a", "b"] * 50, noise(100), times=np.arange(100) // 2)
    keyed.extend("b", noise(50), times=np.arange(50, 100))
    assert keyed.tick(100.5).key.tolist() == ["a", "a"] and not keyed.tick(101)
    assert not KeyedStreams(streamtv.L0Stream()).tick(5)


def test_a_tick_of_the_wrong_kind_is_refused():
    timed, untimed = Detector(faults=True), Detector(faults=True)
    timed.extend(noise(50), MINUTES[:50]), untimed.extend(noise(50))
    before = timed.to_bytes()
    for detector, time, cause in (timed, 1e12, "are dates"), (untimed, 5, "had none"), (timed, "soon", "must be"):
        with pytest.raises(InputError, match=cause):
            detector.tick(time)
    assert timed.to_bytes() == before
    timed.close()
    with pytest.raises(streamtv.ClosedError):
        timed.tick(MINUTES[-1])


@both
def test_a_sensor_that_reports_only_changes_is_silent_only_by_a_given_limit(find):
    times = np.append(np.arange(100), 5000)
    assert not find(noise(101), times, held=True, kinds="silent")
    assert told(find(noise(101), times, held=True, kinds="silent", silence="1h")) == [("silent", 99)]


@both
def test_late_and_missing_times_are_no_silence(find):
    times = MINUTES[:600].copy()
    times[100], times[200], times[400:] = times[0], np.datetime64("NaT"), times[400:] - np.timedelta64(1, "h")
    assert not find(noise(600), times, faults=True)


@pytest.mark.parametrize("make", [Detector, lambda **options: detect([1.0, 2.0], [0, 1], **options)])
@pytest.mark.parametrize(
    ("name", "values"),
    {
        "reading": ["total", None, 1],
        "valid": [5, (1,), (1, 2, 3), (2, 1), (1, 1), (np.nan, 1), ("a", "b"), "1..2", (True, 2)],
        "invalid": ["codes", [1, "x"], [np.nan], np.inf, True, range(300), b"85"],
        "faults": ["yes", 1, None],
        "silence": [0, -1, "soon", "5%", np.nan, np.inf, True, [1], np.timedelta64(1, "M")],
    }.items(),
)
def test_a_bad_option_is_named(make, name, values):
    for value in values:
        with pytest.raises(InputError, match=f"^{name} "):
            make(**{name: value})


def test_a_given_silence_needs_times():
    detector = Detector(silence=60)
    for call in lambda: detect(noise(9), silence="1m"), lambda: detector.push(1.0), lambda: detector.extend(noise(99)):
        with pytest.raises(InputError, match="silence"):
            call()
    assert detector.n_seen == 0


OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "reading": st.sampled_from(["counter", "angle"]),
        "valid": st.just((-30, 500)),
        "invalid": st.sampled_from([None, ["auto", 3]]),
        "silence": st.sampled_from([None, 20]),
        "period": st.none(),
        "faults": st.just(True),
        "held": st.just(True),
    },
)


@given(st.integers(0, 10**6), OPTIONS)
def test_any_cutting_saving_or_key_gives_the_same_reports(seed, options):
    rng = np.random.default_rng(seed)
    y, times = sensors.failing_feed(rng)
    whole, parts = reports(y, times, **options), streamtv.Changes()
    check_protocol(whole, 200)
    detector, keyed, by_key = Detector(**options), KeyedStreams(Detector(**options)), []
    for rows in np.split(np.arange(len(y)), np.sort(rng.integers(0, len(y), 8))):
        parts += detector.extend(y[rows], times[rows])
        by_key += keyed.extend([7] * len(rows), y[rows], times=times[rows])
        detector, keyed = (streamtv.from_bytes(each.to_bytes()) for each in (detector, keyed))
    assert list(parts + detector.close()) == list(whole)
    assert told([*by_key, *keyed.close()]) == told(whole)
    for found in whole, detect(y, times, **options):
        assert options.get("faults") or set(found.kind) <= {"step", "slope", "noise", "spike"}
        assert np.isfinite(found.before).all() and np.isfinite(found.after).all()
        assert (found.time == times[found.position]).all() if found else True
