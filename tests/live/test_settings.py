"""Rules for single sensors in the service: what they choose, and what a change of them keeps."""

import json
import shutil
import time
from datetime import UTC, datetime

import numpy as np
import pytest

from streamtv import Detector, L0Stream
from streamtv.live import sensor_rules
from streamtv.live.feeds import Feeds
from streamtv.live.intake import Intake, IntakeOptions
from streamtv.live.patterns import Pattern
from streamtv.live.sensor_rules import Rule, SensorRules
from streamtv.live.state.records import Record
from streamtv.live.state.snapshots import Snapshot, load
from streamtv.streams.base import template_spec
from tests.live.running import full, restored, written
from tests.live.test_detector import alone, as_rows, stepping
from tests.live.test_journal import Kept, state_of
from tests.live.test_silence import Stepped, faults
from tests.live.test_upgrade import assert_each_is_settled_once
from tests.streams.golden import FOLDER

Y = stepping(1)


def rule(*match, **settings):
    return Rule(match, settings)


def rules_of(*rules, **common):
    return SensorRules(template_spec(Detector(**common)), rules)


class Running:
    def __init__(self, *rules, template=None, **options):
        self.said, self.rows, self.options = [], [], IntakeOptions(**options)
        self.feeds = Feeds(template or Detector(), lambda kind, text: self.said.append(text), rules=rules)
        self.intake = Intake(self.feeds, self.options)

    def take(self, *messages):
        self.intake.take(messages)
        self.rows += [row for rows in self.feeds.drain().values() for row in rows]
        return self

    def send(self, **payloads):
        for topic, payload in payloads.items():
            self.take([topic.encode(), payload if isinstance(payload, bytes) else json.dumps(payload).encode()])
        return self

    def configure(self, *rules, **common):
        self.feeds.configure(rules_of(*rules, **common))
        self.intake = Intake(self.feeds, self.options)
        return self.take()

    @property
    def keys(self):
        return sorted(key.decode() for key in self.feeds.open)


def test_each_key_has_the_detector_of_its_rules_and_later_rules_win():
    own = {"a": {}, "b1": {"direction": "up", "min_change": 1}, "b2": {"direction": "down", "min_change": 1}}
    own["c"] = {"reading": "counter", "period": None}
    service = Running(rule("b*", **own["b1"]), rule("*2", direction="down"), rule("c", **own["c"]))
    signals = dict.fromkeys(own, Y) | {"c": np.cumsum(Y + 10)}
    service.take(*[full(key, 0, y[:450]) for key, y in signals.items()])
    service.feeds = restored(service.feeds, Feeds(Detector(), print, rules=service.feeds.rules.rules))
    service.intake = Intake(service.feeds, service.options)
    service.take(*[full(key, 450, y[450:]) for key, y in signals.items()])
    for key, y in signals.items():
        expected = as_rows(alone(key, y, close=False, **own[key]))
        assert expected and [row for row in service.rows if row["key"] == key] == expected


def test_reports_have_the_name_and_the_unit_where_rules_give_them():
    rows = Running(rule("a", name="Freezer", unit="°C")).take(full("a", 0, Y[:400]), full("b", 0, Y[:400])).rows
    named, plain = (next(row for row in rows if row["key"] == key) for key in "ab")
    assert (named["name"], named["unit"]) == ("Freezer", "°C") and not plain.keys() & {"name", "unit"}
    assert named["text"] == plain["text"].replace(" (", " °C (")


@pytest.mark.parametrize("template", [Detector(), L0Stream(1)])
def test_ignored_keys_and_topics_open_nothing_and_are_no_rejects(template):
    rules = rule("*/battery", "log*", "state", ignore=True), rule("state/power", "log/kept", ignore=False)
    service = Running(*rules, template=template)
    for _ in range(2):
        service.send(room={"t1": 1, "battery": 2}, state={"heap": 1, "power": 2}, log1=b"text", log2=5, log3={"a": 1})
        service.send(**{"log/kept": 1, "x/battery": 3, "y/battery": {"value": 3}, "state": b"\xff"})
    assert service.keys == ["log/kept", "room/t1", "state/power"]
    assert (service.feeds.counts.samples, service.feeds.counts.rejects) == (6, 0)
    assert service.send(room=b"text").feeds.counts.rejects == 1


def test_a_topic_can_be_brought_back_with_its_fields():
    rules = rule("*", ignore=True), rule("room", ignore=False)
    service = Running(*rules).send(room={"a": 1}, hall={"a": 1})
    assert service.keys == service.configure(*rules, min_change=1).keys == ["room/a"]


def test_message_settings_go_by_the_topic():
    rules = rule("rtl*", key_field=["model", "id"]), rule("raw", dtype="int16"), rule("lines", payload="influx")
    service = Running(*rules, fields=["v"])
    service.send(rtl1={"model": "m", "id": 7, "v": 1}, room={"model": "m", "id": 7, "v": 1, "w": 2}, plain=4)
    service.send(raw=b"1234", lines=b"cpu v=1,w=2")
    assert service.keys == ["cpu/v", "m/7/v", "plain", "raw", "room/v"]
    assert (service.feeds.counts.samples, service.feeds.counts.rejects) == (6, 0)


def test_patterns_are_tried_for_each_name_and_not_for_each_sample(monkeypatch):
    tried, matches = [], Pattern.matches
    monkeypatch.setattr(Pattern, "matches", lambda self, name: tried.append(name) or matches(self, name))
    service = Running(rule("*", unit="V"), rule("*b", ignore=True), arrival_times=True)
    payloads = {"a": 1, "b": 1, "c": {"a": 1, "b": 2}, "db": b"text"}
    service.send(**payloads)
    assert tried
    tried.clear()
    assert service.send(**payloads).keys == ["a", "c/a"] and not tried


def test_invented_names_take_bounded_memory(monkeypatch):
    monkeypatch.setattr(sensor_rules, "NAMES_REMEMBERED", 10)
    service = Running(rule("*", ignore=True))
    service.send(**{f"k{i}": 1 for i in range(50)}, **{f"t{i}": {"a": 1} for i in range(50)})
    assert max(len(service.feeds.rules._by_key), len(service.intake._topics._by_topic)) <= 10


@pytest.mark.parametrize(
    "new", [{"min_change": 7}, {"direction": "down"}, {"faults": True, "valid": [-50, 50]}, {"sensitivity": 0.01}]
)
def test_a_detector_keeps_what_it_has_learned(new):
    service = Running().take(full("a", 0, Y[:295])).configure(rule("a", **new)).take(full("a", 295, Y[295:]))
    found = [(row["kind"], row["position"]) for row in service.rows if row["status"] == "confirmed"]
    assert found == [(c.kind, c.position) for c in alone("a", Y, close=False, **new) if c.status == "confirmed"]
    assert len(found) != 2 or "faults" in new


@pytest.mark.parametrize("new", [{"kinds": ["noise"]}, {"reading": "angle"}, {"period": 50}, {"ignore": True}])
def test_an_open_alarm_is_settled_whatever_changes(new):
    service = Running().take(full("a", 0, Y[:310]))
    assert [row["status"] for row in service.rows] == ["raised"]
    assert service.configure(rule("a", **new)).keys == ["a"] * ("kinds" in new)
    assert_each_is_settled_once(service.take(full("a", 310, Y[310:])).rows)


def test_ids_stay_unique_where_those_of_the_old_detector_ran_ahead(tmp_path):
    with Stepped(tmp_path, detector=Detector(faults=True, invalid=-1, silence=2)) as service:
        service.take([b"k", b"-1"])
        service.run(5)
        service.feeds.configure(rules_of(faults=True, invalid=-1, reading="angle"))
        service.take()
        service.checkpoints.save(clean=True)
    with Stepped(tmp_path) as service:
        service.take([b"k", b"-1"], [b"k", b"5"])
    assert [kind for _, kind in faults(tmp_path)] == ["invalid", "silent", "invalid", "recovered"]
    assert_each_is_settled_once(written(tmp_path / "out"))


def test_a_silence_counts_from_when_it_was_asked_for(tmp_path):
    with Stepped(tmp_path, detector=Detector()) as service:
        service.run(40, "k")
        service.feeds.configure(rules_of(rule("k", faults=True, silence=10)))
        service.run(8)
        assert not faults(tmp_path)
        service.run(4)
        assert service.feeds.faults.counts["silent"] == 1
        service.feeds.configure(rules_of())
        assert not service.feeds.faults.by_key
    assert faults(tmp_path) == [("k", "silent")]


def test_a_fault_that_went_unreported_is_told_before_its_end():
    service = Running(template=Detector(invalid=99)).take(full("a", 0, [*Y[:50], 99]))
    service.configure(invalid=99, faults=True).take(full("a", 51, [99, 0]))
    assert [row["kind"] for row in service.rows if row["status"] == "confirmed"] == ["invalid", "recovered"]


def test_the_keys_of_a_topic_that_is_now_ignored_are_closed():
    service = Running().send(state={"heap": 1}, **{"state/own": 1})
    assert service.configure(rule("state", ignore=True)).send(state={"heap": 1}).keys == ["state/own"]


def test_a_message_that_waits_without_a_time_goes_in_before_times_are_needed():
    service = Running()
    service.feeds.wait = 60
    service.take(full("a", 0, [1]), full("a", 5, [1])).configure(held=True).feeds.end_waits()
    assert service.take().feeds.counts.samples == 2 and not service.feeds.counts.rejects


FIRST = [rule("a", name="A", unit="V", min_change=1), rule("c", reading="angle", period=None)]
SECOND = [rule("a", unit="mV", direction="down", faults=True), rule("b", period=None)]


def across_a_change(path, checkpoint_at=None):
    """Leaves the files as a kill would, with the last results unwritten."""
    with Kept(path, Detector(), rules=FIRST, stamps_reports=True) as kept:
        for start in range(0, 620, 10):
            if start == 310:
                kept.feeds.configure(rules_of(*SECOND, sensitivity=2))
            kept.take(*[full(key, start, Y[start : start + 10]) for key in "abcd"], write=start < 610)
            if start == checkpoint_at:
                kept.checkpoints.save(clean=False)
        return state_of(kept.feeds)


@pytest.mark.parametrize("checkpoint_at", [None, 200, 310, 500])
def test_recovery_is_exact_across_a_change(tmp_path, checkpoint_at):
    state = across_a_change(tmp_path, checkpoint_at)
    whole = (tmp_path / "out").read_bytes()
    (tmp_path / "out").write_bytes(whole[:-50])
    with Kept(tmp_path, Detector(min_change=99), stamps_reports=True) as kept:
        assert state_of(kept.feeds) == state and (tmp_path / "out").read_bytes().startswith(whole)
        assert kept.feeds.rules.saved() == rules_of(*SECOND, sensitivity=2).saved()
        kept.take(close=True)
    rows = written(tmp_path / "out")
    assert_each_is_settled_once(rows)
    assert {row.get("unit") for row in rows} == {"V", "mV", None} and all("reported_at" in row for row in rows)


def test_a_snapshot_shows_the_keys_as_they_were_before_a_change():
    service, parts = Running(*FIRST).take(*[full(key, 0, Y[:310]) for key in "abcd"]), []
    before = state_of(service.feeds)
    snapshot = Snapshot(service.feeds, {}, lambda own, data: parts.append(Record(0, json.loads(json.dumps(own)), data)))
    service.configure(*SECOND, sensitivity=2).take(*[full(key, 310, Y[310:]) for key in "abcd"])
    while snapshot.advance():
        pass
    load(feeds := Feeds(Detector(), print, rules=FIRST), Record(0, {}, b""), parts)
    assert state_of(feeds) == before


def test_the_golden_folder_with_settings_resumes(tmp_path):
    """`across_a_change` left it, with a checkpoint at 200."""
    shutil.copytree(FOLDER / "state.v3-settings", tmp_path / "state")
    with Kept(tmp_path, Detector(), stamps_reports=True) as kept:
        assert kept.feeds.rules.saved() == rules_of(*SECOND, sensitivity=2).saved()
        kept.take(*[full(key, 620, Y[620:700]) for key in "abcd"])
    confirmed = [row for row in written(tmp_path / "out") if row["status"] == "confirmed"]
    assert [(row["key"], row["position"], row.get("unit")) for row in confirmed] == [
        ("a", 600, "mV"),
        *[(key, 600, None) for key in "bcd"],
    ]


def invalid_times(service):
    return [row.get("time") for row in service.rows if (row["kind"], row["status"]) == ("invalid", "confirmed")]


@pytest.mark.parametrize("settings", [{}, {"held": True}, {"period": "24h"}])
@pytest.mark.parametrize(
    "payloads", [(1, -1), ([1], [-1]), ({"v": 1}, {"v": -1}), ({"value": 1, "time": "2024-01-01T00:00:00Z"}, -1)]
)
def test_a_sample_without_a_time_gets_that_of_its_arrival(settings, payloads):
    service = Running(template=Detector(faults=True, invalid=-1, **settings), arrival_times=True)
    began = time.time()
    (when,) = invalid_times(service.send(k=payloads[0]).send(k=payloads[1]))
    assert began - 0.001 <= when.timestamp() <= time.time() and not service.said


def test_raw_samples_get_arrival_times_too():
    service = Running(template=Detector(faults=True, invalid=-1, held=True), arrival_times=True, dtype="int8")
    (when,) = invalid_times(service.send(k=b"\x01\xff"))
    assert abs(when.timestamp() - time.time()) < 60


def test_a_key_keeps_its_clock_and_its_detector_if_its_times_come_and_go():
    service = Running(template=Detector(faults=True, invalid=-1), arrival_times=True)
    for when in (None, "2024-01-01T00:00:00", 12.5, 1_700_000_000, None):
        service.send(k={"value": 1, "time": when}).send(k={"value": -1, "time": when})
    times = invalid_times(service)
    assert times.pop(3) == datetime.fromtimestamp(1_700_000_000, UTC)
    assert len(times) == 4 and all(abs(when.timestamp() - time.time()) < 60 for when in times)
    assert service.feeds.closings == service.feeds.counts.rejects == 0


def test_a_key_that_began_without_times_keeps_what_it_has_learned():
    service = Running().take(full("a", 0, Y[:295]))
    service.intake = Intake(service.feeds, IntakeOptions(arrival_times=True))
    assert service.take(full("a", 295, Y[295:])).rows == as_rows(alone("a", Y, close=False))


@pytest.mark.parametrize("burst", [1, 7, 100])
def test_steps_are_found_among_samples_that_arrive_in_bursts(monkeypatch, burst):
    service, now = Running(arrival_times=True), [17 * 10**17]
    monkeypatch.setattr(time, "time_ns", lambda: now[0])
    for start in range(0, len(Y), burst):
        now[0] += burst * 10**9
        service.take(*[[b"a", b"%.3f" % value] for value in Y[start : start + burst]])
    assert [row["position"] for row in service.rows if row["status"] == "confirmed"] == [300, 600]
