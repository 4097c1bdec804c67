"""Stored detectors of every format go on. Reports may improve, so only what must be found is checked."""

import numpy as np
import pytest

import streamtv
from streamtv import Detector
from streamtv._spark.bucket import Bucket
from tests.detect.stored import CASES, KEYS, LATER, SENSORS, TODAYS, UPGRADE, VERSION, K
from tests.spark.test_bucket import settings_for, step
from tests.support import part

# The id of each alarm that was open.
IDS = {"step": 1500, "spike": 1500, "noise": 1501}

STORED = [(name, 1) for name in CASES] + [(name, version) for name in TODAYS for version in (3, VERSION)]


def opened(name, version=1):
    return streamtv.from_bytes((UPGRADE / f"{name}.v{version}.bin").read_bytes())


def go_on(detector, case, start, stop=None):
    rest = slice(start, stop)
    return detector.extend(case.values[rest], part(case.times, rest))


def assert_goes_on(name, found):
    """The open alarm is confirmed once under its id, the later step is found, and nothing else is said."""
    found, case = list(found), CASES[name]
    if case.raised:
        first, (kind, position) = found.pop(0), case.raised
        assert (first.id, first.status, first.kind) == (IDS[name], "confirmed", kind)
        assert abs(first.position - position) <= 5 and case.saved_at <= first.seen <= case.saved_at + 200
    assert [change.status for change in found] == ["raised", "confirmed"], found
    raised, confirmed = found
    assert raised.id == confirmed.id > IDS.get(name, 0)
    assert (confirmed.kind, confirmed.position) == ("step", LATER) and LATER < raised.seen <= LATER + 12
    assert confirmed.after - confirmed.before == pytest.approx(-12, abs=3)
    if case.times is not None:
        assert confirmed.time == case.times[LATER]


@pytest.mark.parametrize("name", SENSORS)
def test_a_fault_that_was_stored_ends_once(name):
    found = go_on(opened(name, VERSION), SENSORS[name], 1500, LATER)
    assert [(change.kind, change.position) for change in found] == [("recovered", 1550)] * 2


@pytest.mark.parametrize("name", [*TODAYS, *SENSORS])
def test_todays_format_is_the_stored_one(name):
    assert opened(name, VERSION).to_bytes() == (UPGRADE / f"{name}.v{VERSION}.bin").read_bytes()


@pytest.mark.parametrize(("name", "version"), STORED)
def test_a_detector_goes_on(name, version):
    detector, case = opened(name, version), CASES[name]
    assert detector.n_seen == case.saved_at
    alarms = [(alarm.id, alarm.kind) for alarm in detector.provisional()]
    assert alarms == ([(IDS[name], case.raised[0])] if case.raised else [])
    assert_goes_on(name, go_on(detector, case, case.saved_at) + detector.close())


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("after", [0, 3])
def test_saving_it_again_changes_nothing(name, after):
    detector, case = opened(name), CASES[name]
    go_on(detector, case, case.saved_at, case.saved_at + after)
    again = streamtv.from_bytes(detector.to_bytes())
    assert go_on(again, case, case.saved_at + after) == go_on(detector, case, case.saved_at + after)


@pytest.mark.parametrize("name", CASES)
def test_closing_it_at_once_settles_only_the_open_alarm(name):
    found = opened(name).close()
    assert list(found.id) == ([IDS[name]] if name in IDS else []) and "raised" not in list(found.status)


@pytest.mark.parametrize("name", ["daily", "period-24h"])
def test_the_cycle_is_known_at_once(name):
    """The step is smaller than the day's swing, and comes before a new detector could have seen one day."""
    detector, case = opened(name), CASES[name]
    at = case.saved_at + 20
    found = go_on(detector, case._replace(signal=case.signal + 7 * (at <= K)), case.saved_at, LATER)
    assert [(c.kind, c.position) for c in found if c.status == "confirmed"] == [("step", at)]


def test_keyed_streams_go_on():
    keyed = opened("keyed")
    assert {(alarm.key, alarm.id) for alarm in keyed.provisional()} == {("step", 1500), ("spike", 1500)}
    for name in KEYS:
        assert_goes_on(name, keyed.extend(name, CASES[name].values[CASES[name].saved_at :]) + keyed.close(name))


def test_a_spark_bucket_goes_on_and_knows_the_rows_that_it_has_had():
    settings = settings_for(Detector(), text=True)
    bucket = Bucket.restored((UPGRADE / "bucket.v1.bin").read_bytes(), settings)
    found = []
    for batch in np.split(K, [1505]):
        bucket = Bucket.restored(bucket.to_bytes(), settings) if batch[0] else bucket
        values = {name.encode(): CASES[name].values for name in KEYS}
        found += step(bucket, [(key, seq, y[seq]) for key, y in values.items() for seq in batch])
    assert bucket.counts["late"] == CASES["step"].saved_at - 1505
    for name in KEYS:
        assert_goes_on(name, [change for change in found if change.key == name.encode()])
