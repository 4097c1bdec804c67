"""What the JSON interface tells, against plain lists of all that was sent and streams of the test's own."""

import json
import math
import time
import tracemalloc

import numpy as np
import pytest

import streamtv
from streamtv import _times
from streamtv.live.feeds import Feeds, Samples
from streamtv.web import answers
from streamtv.web.latest import LatestResults
from streamtv.web.monitor import Allowance
from tests.live.running import restored
from tests.web.running import Local, steps


def add(local, key, values, **more):
    local.feeds.add(Samples(key.encode(), list(values), **more))
    return local.turn()


def order(local, search="", offset=0, limit=50):
    return [each["key"] for each in local.ask(answers.sensors, search, offset, limit)["sensors"]]


@pytest.mark.parametrize(("seed", "nbytes", "channels"), [(0, 2**20, 1), (1, 2**14, 1), (2, 2**15, 2), (3, 256, 1)])
def test_recent_samples_are_the_last_that_were_sent(seed, nbytes, channels):
    random = np.random.default_rng(seed)
    local = Local(streamtv.L0Stream(lam=50.0, channels=channels), nbytes, max_keys=30)
    feeds, sent, n_compared = local.feeds, {}, 0
    for step in range(1200):
        # The number of keys grows, so that full rings are cut in two. Odd keys have times.
        number = int(random.integers(1 + step // 25)) if random.random() < 0.7 else 0
        key, n = f"k{number}", int(random.choice([1, 1, 3, 40, 300, 1500], p=[0.4, 0.2, 0.2, 0.1, 0.05, 0.05]))
        if len(feeds.open) == 30 or random.random() < 0.01:
            local.turn(feeds.close_idle(0))
            sent = {key: past for key, past in sent.items() if feeds.known(key.encode())}
        past, values = sent.setdefault(key, []), random.normal(size=(n, channels) if channels > 1 else n)
        if number % 2 == 0 and n > 3:
            feeds.add_block(key.encode(), values)
        else:
            past += [None if channels == 1 else [None] * channels] * int(random.choice([0, 0, 0, 2, 70]))
            times = {"clock": _times.FLOAT, "ticks": [0.5 + len(past) + i for i in range(n)]} if number % 2 else {}
            feeds.add(Samples(key.encode(), values.tolist(), seq=len(past), **times))
        past += values.tolist()
        if random.random() < 0.3:
            local.turn()
        for key, past in sent.items() if step % 100 == 99 else ():
            recent, depth = local.ask(answers.sensor, key)["recent"], local.monitor.status()["depth"]
            start, has_room = recent["start"], feeds.known(key.encode()).slot < nbytes // 16
            assert recent["values"] == past[start:]
            assert len(recent["values"]) >= min(len(past), depth) * has_room
            known = [None if value in (None, [None, None]) else 0.5 + i for i, value in enumerate(past)]
            assert recent["times"] == (known[start:] if int(key[1:]) % 2 else None)
            n_compared += len(recent["values"])
    assert n_compared > 100 and depth < 1024 + (nbytes == 2**20)


def test_a_key_that_returns_often_or_with_other_times_keeps_its_own_samples():
    local = Local(streamtv.TVStream(1.0))
    add(local, "other", [-1.0])
    for value in range(1100):
        local.turn(local.feeds.close_idle(0))
        add(local, "a", [value])
    assert local.ask(answers.sensor, "a")["recent"]["values"] == list(range(76, 1100))
    assert order(local) == ["other", "a"]
    local.turn(local.feeds.close_idle(0))
    add(local, "a", [5.0], clock=_times.UTC, ticks=[10**18])
    assert local.ask(answers.sensor, "a")["recent"] == {"start": 1100, "values": [5], "times": ["2001-09-09T01:46:40Z"]}


def test_unix_seconds_come_back_as_they_were_sent():
    local = Local(streamtv.Detector())
    add(local, "a", [1.0, math.nan, 2.0], clock=_times.FLOAT, ticks=[1.7e9 + 0.25, 1.7e9 + 1, 1.7e9 + 2])
    assert local.ask(answers.sensor, "a")["recent"]["times"] == [1.7e9 + 0.25, None, 1.7e9 + 2]


@pytest.mark.parametrize("kind", [streamtv.L0Stream, streamtv.TVStream])
@pytest.mark.parametrize("provisional", [None, 10])
def test_segments_are_those_of_a_stream(kind, provisional):
    local, y, own = Local(kind(lam=2.0), provisional=provisional), steps(0, 5, 2, 7, each=100), kind(lam=2.0)
    for start in range(0, len(y), 37):
        add(local, "a", y[start : start + 37])
    final = own.extend(y)
    shown = local.ask(answers.sensor, "a")
    wanted = [(each.start, each.stop, pytest.approx(each.value), each.final) for each in final + own.provisional()]
    assert [(row["start"], row["stop"], row["value"], row["final"]) for row in shown["segments"]] == wanted
    assert [change["position"] for change in shown["changes"]] == [start for start, *_ in wanted[1:]]
    assert local.monitor.status()["segments"] == len(final) > 0


@pytest.mark.parametrize(
    ("model", "second", "kind"),
    [
        ("line", np.arange(200.0), "slope"),
        ("line", np.full(200, 9.0), "step"),
        ("spread", np.resize([5, -5], 200), "noise"),
    ],
)
def test_a_boundary_is_named_after_what_moved(model, second, kind):
    local = Local(streamtv.L0Stream(lam=30.0, model=model))
    add(local, "a", (steps(0, 0) + np.append(np.zeros(200), second)).tolist())
    assert [change["kind"] for change in local.ask(answers.sensor, "a")["changes"]] == [kind]


@pytest.mark.parametrize("template", [streamtv.Detector(), streamtv.L0Stream(lam=2.0), streamtv.TVStream(20.0)])
def test_the_latest_change_comes_first(template):
    local = Local(template)
    for key in ("Quiet pump", "b", "a", "pump c"):
        add(local, key, [1.0] * 200)
    for key in ("a", "pump c", "b"):
        add(local, key, [5.0] * 100)
        list(local.fleet.sweep() if local.fleet.trusts_tails else ())
    add(local, "a", [5.0] * 300)
    assert order(local) == ["b", "pump c", "a", "Quiet pump"]
    assert (order(local, offset=1, limit=1), order(local, offset=9)) == (["pump c"], [])
    assert (order(local, "PUMP"), order(local, "pump q"), order(local, ".*")) == (
        ["pump c", "Quiet pump"],
        ["Quiet pump"],
        [],
    )
    first, *_, last = local.ask(answers.sensors, "", 0, 50)["sensors"]
    assert (first["change"]["position"], first["value"], first["samples"]) == (200, 5, 300)
    assert first["change"]["text"].startswith("the level rose") and abs(first["changed_at"] - time.time()) < 60
    assert (last["change"], last["changed_at"]) == (None, None)


def test_a_provisional_change_counts_at_once_and_can_be_taken_back():
    local = Local(streamtv.L0Stream(lam=4.0))

    def swept(key, values):
        assert not add(local, key, values)
        list(local.fleet.sweep())
        return order(local)

    assert swept("a", [0.0] * 100) + swept("b", [0.0] * 100) == ["a", "a", "b"]
    assert swept("b", [3.0]) == ["b", "a"]
    assert local.ask(answers.sensor, "b")["change"]["status"] == "provisional"
    assert swept("b", [0.0] * 3) == ["a", "b"]


def test_a_withdrawn_alarm_gives_way_to_the_change_before_it():
    local = Local(streamtv.Detector())
    for key in "ab":
        add(local, key, steps(0, 5))
    alarm = {"key": "a", "kind": "spike", "position": 390, "before": 5.0, "after": 9.0, "id": 390}
    local.turn({"a": [{**alarm, "status": "raised"}]})
    assert (order(local), local.monitor.status()["raised"]) == (["a", "b"], 1)
    local.turn({"a": [{**alarm, "status": "withdrawn"}]})
    assert (order(local), local.monitor.status()["raised"]) == (["b", "a"], 0)
    shown = local.ask(answers.sensor, "a")
    assert [change["status"] for change in shown["changes"]] == ["confirmed", "withdrawn"]
    assert shown["change"]["position"] == 200


def test_after_a_restart_open_alarms_are_shown_and_settled():
    old, y = Feeds(streamtv.Detector(), print), steps(0, 5)
    old.add(Samples(b"quiet", y[:200]))
    old.add(Samples(b"a", y[:206]))
    assert [row["status"] for row in old.drain()["a"]] == ["raised"]
    local = Local(None, feeds=restored(old, Feeds(streamtv.Detector(), print)))
    assert (order(local), local.monitor.status()["raised"]) == (["a", "quiet"], 1)
    assert local.ask(answers.sensor, "a")["change"]["status"] == "raised"
    add(local, "a", y[206:])
    shown = local.ask(answers.sensor, "a")
    assert (shown["change"]["status"], local.monitor.status()["raised"]) == ("confirmed", 0)
    assert shown["recent"] == {"start": 206, "values": y[206:], "times": None}


def test_a_forgotten_key_leaves_nothing_behind():
    local = Local(streamtv.Detector(), max_keys=1)
    for key in "ab":
        add(local, key, steps(0, 5))
        assert order(local)[0] == key
        local.turn(local.feeds.close_idle(0))
    assert order(local) == ["b"]
    add(local, "c", [1.0])
    assert order(local) == ["b", "c"] and local.ask(answers.sensor, "a") is None
    shown = local.ask(answers.sensor, "c")
    assert (shown["changes"], shown["change"], shown["changed_at"], shown["recent"]["values"]) == ([], None, None, [1])
    assert not local.ask(answers.sensor, "b")["open"]


def test_the_history_stays_within_its_memory():
    history, row = LatestResults(2**18), {"text": "x" * 100}
    tracemalloc.start()
    for key in range(1000):
        history.add(str(key), [{**row, "n": n} for n in range(60)])
    kept = [[each["n"] for each in history.of(str(key))] for key in range(1000)]
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert size < 2 * 2**18
    assert all(each == list(range(60 - len(each), 60)) and each for each in kept)


def test_with_100000_keys_an_answer_is_small_and_each_has_64_samples():
    local = Local(streamtv.TVStream(1.0), 128 * 2**20)
    for number in range(100_000):
        local.feeds.add_number(b"s%d" % number, number)
    add(local, "s77777", [0.0] * 100)
    page = local.ask(answers.sensors, "", 0, 50)
    assert (page["matching"], page["sensors"][0]["key"]) == (100_000, "s77777") and len(json.dumps(page)) < 10_000
    assert local.ask(answers.sensors, "s9999", 0, 50)["sensors"][-1]["value"] == 99_999
    assert len(local.ask(answers.sensor, "s77777")["recent"]["values"]) == 64


def test_questions_wait_while_the_service_is_behind_and_a_failed_one_stops_nothing():
    def costly(fleet):
        began = time.thread_time()
        while time.thread_time() - began < 0.1:
            pass
        return 1 / 0

    for lag, is_answered in ((0.0, True), (1.0, False)):
        local = Local(streamtv.TVStream(1.0))
        local.source.lag = lag
        failed, next_one = local.monitor.ask(costly), local.monitor.ask(lambda fleet: {})
        local.turn()
        assert isinstance(failed.exception(0), ZeroDivisionError) and next_one.done() == is_answered


def test_an_allowance_keeps_work_to_its_share():
    allowance, worked = Allowance(0.02), 0
    for now in np.arange(100, 200, 0.01):
        if now >= allowance.ready_at:
            allowance.spend(0.005, now)
            worked += 0.005
    assert worked == pytest.approx(2, abs=0.05)
