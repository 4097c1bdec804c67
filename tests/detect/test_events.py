"""`detect_events`: what it finds, in tables of every form."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.signal import lfilter

import streamtv
from streamtv import Changes, Events, InputError, detect, detect_events
from tools.bench.events import named_near, noise, pooled_f1, skab_runs, stepped

K = np.arange(600)
DATES = np.datetime64("2025-03-03", "ns") + K * np.timedelta64(1, "m")
NAMES = ["flow", "pressure", "current", "noise", "heat"]


def rng(seed=0):
    return np.random.default_rng(seed)


def told(events):
    return [(event.position, event.changes.key.tolist()) for event in events]


def pump():
    table = noise(rng(), 600, 5)
    table[200:, [0, 2]] += [-9, 6]
    table[400:, [1, 2]] += [12, 7]
    return table


EXPECTED = [(200, ["flow", "current"]), (400, ["pressure", "current"])]


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_a_clear_step_names_exactly_its_sensors(correlation):
    cases = [stepped(rng(seed), 3, 4, correlation) for seed in range(10)]
    assert sum(named_near(table, row, 2) == sensors for table, row, sensors in cases) >= 9


def test_a_step_too_small_for_any_one_sensor_is_found_when_many_share_it():
    for seed in range(5):
        table, row, sensors = stepped(rng(seed), 0.3, 25)
        named = named_near(table * np.logspace(-6, 6, 60) + 1e3, row, 20)
        assert len(named & sensors) >= 10 > len(detect(table)) and len(named - sensors) <= 4


def test_the_small_steps_have_their_sizes_and_obey_the_options():
    table = noise(rng(), 2000, 40) * 10 + 100
    table[1000:] += np.repeat([1.5, -1.5], 20)
    (event,) = detect_events(table)
    sizes = event.changes.after - event.changes.before
    assert event.earliest <= 1000 <= event.latest and list(event.changes.score) == sorted(event.changes.score)[::-1]
    assert (np.sign(sizes) == np.where(event.changes.key < 20, 1, -1)).all()
    assert np.median(abs(sizes)) == pytest.approx(1.6, abs=0.3) and event.changes.before == pytest.approx(100, abs=2)
    assert (detect_events(table, direction="down")[0].changes.key >= 20).all()
    assert not detect_events(table, min_change=5) and not detect_events(table, kinds="noise")
    assert not detect_events(table, sensitivity=0.02)


def correlated(samples, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], samples, axis=0)


def one_misbehaves(r):
    table = noise(r, 600, 8)
    table[:, 0] += r.normal(0, 0.3, 600).cumsum()
    table[r.integers(0, 600, 8), 1] += 30
    table[:, 2] += np.maximum(K - 300, 0) / 30
    table[200:400, 3], table[100:110, 4], table[450:480, 5] = table[199, 3], -9999, 10 + table[450:480, 5]
    return table


@pytest.mark.parametrize(
    "make",
    [
        lambda r: noise(r, correlation=0.7),
        lambda r: correlated(noise(r, correlation=0.7), 0.8),
        lambda r: noise(r) + correlated(r.normal(size=(500, 1)), 0.97) / 3,
        lambda r: noise(r, p=20).repeat(3, axis=1) + noise(r) / 2,
        lambda r: noise(r) + K[:500, None] / 500 * r.normal(size=60),
        lambda r: r.standard_t(3, (500, 60)),
        one_misbehaves,
    ],
    ids=["shared", "shared-slow", "weakly-shared", "triplets", "trends", "heavy-tails", "one-misbehaves"],
)
def test_shared_noise_drift_spikes_and_faults_make_no_events(make):
    assert sum(len(detect_events(make(rng(seed)))) for seed in range(8)) <= 1


@pytest.mark.parametrize("count", [2, 4])
def test_each_switch_of_a_busy_machine_is_an_event(count):
    table = noise(rng(), 600, 6)
    table[:, :count] += 6 * (K // 40 % 2)[:, None]
    assert [(row, sorted(keys)) for row, keys in told(detect_events(table))] == [
        (row, list(range(count))) for row in K[40::40]
    ]


def test_sensors_may_answer_late_and_in_other_ways():
    table = noise(rng(), 600, 5)
    table[300:, 0] += 8
    table[306:, 1] -= 5
    table[300:, 2] *= 5
    table[:, 3] += np.maximum(K - 300, 0) / 10
    (event,) = detect_events(table)
    assert event.position == 300
    assert {c.key: c.kind for c in event.changes} == {0: "step", 1: "step", 2: "noise", 3: "slope"}


def test_failures_are_events_only_on_request():
    table = noise(rng(), 600, 4)
    table[300:400, :2] = np.nan
    assert not detect_events(table, DATES)
    found = detect_events(table, DATES, faults=True)
    assert told(found) == [(299, [0, 1]), (400, [0, 1])]
    assert [event.changes[0].kind for event in found] == ["silent", "recovered"]


def wide():
    return pd.DataFrame(pump(), DATES, NAMES)


def long():
    return wide().rename_axis("time").reset_index().melt("time", var_name="sensor")


@pytest.mark.parametrize(
    "find",
    [
        lambda: detect_events(wide()),
        lambda: detect_events(wide(), workers=2),
        lambda: detect_events(long()),
        lambda: detect_events(long().sort_values("time", kind="stable").astype({"sensor": "category"}), keys="sensor"),
        lambda: detect_events(pl.from_pandas(long())),
        lambda: detect_events(pa.Table.from_pandas(long())),
        lambda: detect_events(long().value.to_numpy(), long().time.to_numpy(), keys=long().sensor.tolist()),
        lambda: detect_events(dict(wide().items())),
        lambda: detect_events(dict(zip(NAMES, pump().T, strict=True)), DATES),
    ],
)
def test_every_form_of_a_table_gives_the_same_events(find):
    events = find()
    assert told(events) == EXPECTED and (events.time == DATES[[200, 400]]).all()
    assert events == detect_events(wide())


def test_sensors_with_times_of_their_own():
    r, series = rng(), {}
    for index in range(30):
        seconds = np.sort(r.uniform(0, 3000, r.integers(300, 1200)))
        values = (
            r.normal(size=len(seconds)) + 8 * (seconds > 1000) * (index < 3) + 0.35 * (seconds > 2000) * (index > 9)
        )
        series[f"s{index}"] = pd.Series(values, pd.to_datetime(seconds, unit="s"))
    for table in series, pd.DataFrame(series), pd.concat(series, names=["sensor", "time"]).reset_index():
        clear, faint = detect_events(table)
        seconds = [event.time.astype("datetime64[s]").astype(int) for event in (clear, faint)]
        assert abs(seconds[0] - 1000) <= 10 and abs(seconds[1] - 2000) <= 80
        assert sorted(clear.changes.key) == ["s0", "s1", "s2"] and len(faint.changes) >= 10
        assert all(change.time in series[change.key].index for change in faint.changes)


@pytest.mark.parametrize(
    "table",
    [np.empty((0, 3)), np.ones((1, 3)), np.ones((99, 3)), np.full((99, 3), np.nan), {}, {"a": [], "b": [1.0, 2.0]}],
)
def test_a_table_with_nothing_to_tell(table):
    assert detect_events(table) == Events() and detect_events(table).to_pandas().empty


@pytest.mark.parametrize("scale", [1e-300, 1, 1e148])
def test_clean_and_extreme_signals(scale):
    assert told(detect_events(scale * np.outer(K >= 300, [2, 0, -1]))) == [(300, [0, 2])]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: detect_events(pump(), keys=["a"]), "1 keys for 600 rows"),
        (lambda: detect_events(pump(), keys="sensor"), "no data frame"),
        (lambda: detect_events(pump(), keys=5), "keys must be"),
        (lambda: detect_events(long(), keys="name"), 'column "name"'),
        (lambda: detect_events(long().assign(site="x")), '"sensor" and "site"'),
        (lambda: detect_events([1, 2], keys=["a", None]), "position 1"),
        (lambda: detect_events({"a": [1, np.inf]}), 'sensor "a"'),
        (lambda: detect_events({"a": wide().flow, "b": [1, 2]}), 'sensor "b"'),
        (lambda: detect_events(pump(), workers=0), "workers"),
        (lambda: detect_events(pump(), held=True), "held needs times"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_events_are_a_sequence_and_convert(tmp_path):
    events = detect_events(wide())
    assert isinstance(events[0].changes, Changes) and events[:1] + events[events.position > 300] == events
    assert pickle.loads(pickle.dumps(events)) == events and "'flow', 'current'" in repr(events)
    assert "pressure" in events._repr_html_() and len({events[0], events[0]}) == 1
    sensors = [keys for _, keys in EXPECTED]
    assert events.to_pandas().sensors.tolist() == events.to_polars()["sensors"].to_list() == sensors
    assert events.to_arrow().to_pydict()["sensors"] == sensors
    figure = events.plot(file=tmp_path / "events.png")
    assert [ax.get_ylabel() for ax in figure.axes] == ["flow", "pressure", "current"]
    assert [ax.get_ylabel() for ax in events[:1].plot(file=tmp_path / "one.png").axes] == ["flow", "current"]


@pytest.mark.parametrize("call", [detect, detect_events])
@pytest.mark.parametrize("workers", [1, 2])
def test_progress_rises_and_can_stop_the_call(call, workers):
    table, shares = noise(rng(), 3000, 12), []
    assert call(table, workers=workers, progress=shares.append) == call(table)
    assert shares == sorted(shares) and shares[-1] == 1 and len(shares) > 10

    def stop(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        call(table, workers=workers, progress=stop)


def test_the_pump_rig(data_dir):
    assert pooled_f1(skab_runs(data_dir), lambda table: streamtv.detect_events(table).position) >= 0.5
    frame = pd.read_csv(data_dir / "skab" / "other-5.csv", sep=";", parse_dates=["datetime"]).iloc[:, :9]
    assert detect_events(frame).position == pytest.approx([572, 982], abs=5)


@pytest.mark.parametrize(("size", "count"), [(5, 20), (0.5, 25)])
def test_a_shared_fall_is_no_rise(size, count):
    for seed in range(8):
        table = noise(rng(seed))
        table[230:, :count] -= size
        assert not detect_events(table, direction="up") and len(detect_events(table, direction="down")) == 1


def test_a_short_trip_is_a_fall_and_a_rise():
    for seed in range(5):
        table = noise(rng(seed), p=8)
        table[230:238, :3] -= 15
        assert [(e.position, set(np.sign(e.changes.after - e.changes.before))) for e in detect_events(table)] == [
            (230, {-1}),
            (238, {1}),
        ]


@pytest.mark.parametrize(
    "table",
    [lambda: wide()[::-1], lambda: long().sample(frac=1, random_state=0), lambda: long().set_index(["time", "sensor"])],
)
def test_rows_in_another_order_or_under_an_index(table):
    events = detect_events(table())
    assert told(events) == EXPECTED and events[0].changes[0].after < -8


@pytest.mark.parametrize("text", [DATES.astype(str), np.where(K < 300, "idle", "run")])
def test_text_that_names_no_sensors_is_refused(text):
    with pytest.raises(InputError, match="does not seem to name sensors"):
        detect_events(wide().assign(note=text))


def test_other_text_is_passed_over_beside_the_keys_and_an_index_gives_labels():
    assert told(detect_events(long().assign(unit="bar"), keys="sensor")) == EXPECTED
    assert detect_events(wide().set_axis([f"c{k}" for k in K]))[0].changes.label.tolist() == ["c200"] * 2
