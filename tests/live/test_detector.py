"""A detector behind keys, messages and the service gives the reports that it gives alone."""

import asyncio
import json
from dataclasses import asdict, replace
from unittest.mock import ANY

import numpy as np
import pytest
import zmq

import streamtv
from streamtv import Detector, InputError, KeyedStreams
from streamtv.cli.live.board import Board
from streamtv.live.clients import SinkClient, SourceClient
from streamtv.live.intake import IntakeOptions
from tests.cli.running import run
from tests.live.running import ANY_PORT, full, serving, socket, until, written
from tests.live.test_intake import Service
from tests.live.test_serve import send
from tests.live.test_service import Memory


def stepping(seed, levels=(0, 8, 2), length=300):
    return np.repeat(levels, length) + np.random.default_rng(seed).normal(size=len(levels) * length)


SIGNALS = {"a": stepping(1), "b": stepping(2, (5, 5, -5)), "quiet": stepping(3, (1, 1, 1))}
MESSAGES = [full(key, seq, y[seq : seq + 10]) for seq in range(0, 900, 10) for key, y in SIGNALS.items()]


def alone(key, y, times=None, close=True, **options):
    detector = Detector(**options)
    found = [*detector.extend(y, times), *(detector.close() if close else ())]
    return [replace(change, key=key) for change in found]


def as_rows(changes):
    """As the service gives them, but with any sentence."""
    fields = [{name: value for name, value in asdict(each).items() if value is not None} for each in changes]
    return [row | {"text": ANY} for row in fields]


def assert_as_alone(rows, close=True):
    assert sum(row["status"] == "confirmed" for row in rows) >= 3
    for key, y in SIGNALS.items():
        own = [{name: row[name] for name in row if name != "reported_at"} for row in rows if row["key"] == key]
        assert own == as_rows(alone(key, y, close=close))


def test_keyed_streams_raise_hold_save_and_settle():
    sensors, found = KeyedStreams(Detector()), []
    for position in range(900):
        for key, y in SIGNALS.items():
            found += sensors.push(key, y[position])
        if found and found[-1].status == "raised":
            sensors = streamtv.from_bytes(sensors.to_bytes())
            assert (found[-1].key, found[-1].id) in [(each.key, each.id) for each in sensors.provisional()]
    assert_as_alone(as_rows([*found, *sensors.close("a"), *sensors.close_idle(0)]))
    assert not len(sensors)


def test_a_weight_of_zero_is_a_missing_sample_and_no_other_is_noted():
    y, weights = SIGNALS["a"], np.random.default_rng(0).choice([0, 0.1, 1, 50], 900)
    found = KeyedStreams(Detector()).extend("a", y, weights)
    assert list(found) == alone("a", np.where(weights, y, np.nan), close=False) != []


@pytest.mark.parametrize("blocking", [True, False])
def test_a_source_yields_changes_and_a_sink_sends_them(blocking):
    async def gather(changes):
        return [change async for change in changes]

    feed, out = Memory(), Memory()
    feed.messages = list(MESSAGES)
    source = SourceClient(feed, IntakeOptions())
    found = (source.segments if blocking else source.asegments)(Detector(), timeout=0)
    found = list(found) if blocking else asyncio.run(gather(found))
    SinkClient(out).send(found[0])
    SinkClient(out).send(found[1:])
    assert_as_alone([{"text": ""} | row for _, payload in out.messages for row in json.loads(payload)])
    with pytest.raises(InputError, match="provisional is for segments"):
        source.segments(Detector(), provisional=5)


def test_an_idle_key_closes_without_a_report_and_returns_at_its_origin():
    service = Service(Detector())
    service.feeds.add_block(b"a", SIGNALS["quiet"])
    assert service.feeds.close_idle(0) == service.feeds.open == {}
    service.feeds.add_block(b"a", SIGNALS["a"])
    moved = ("position", "earliest", "latest", "id", "seen")
    expected = [row | {name: row[name] + 900 for name in moved} for row in as_rows(alone("a", SIGNALS["a"]))]
    assert service.feeds.close_idle(0) == {"a": expected}


def rows_of(service, y, times=None, skipped=()):
    for seq in sorted(set(range(0, len(y), 10)) - set(skipped)):
        timed = {} if times is None else {"times": times[seq : seq + 10].tolist()}
        service.take(full("k", seq, y[seq : seq + 10], **timed))
    return service.feeds.close_idle(0).get("k", [])


def test_a_gap_is_missing_samples():
    y = SIGNALS["a"].copy()
    rows = rows_of(Service(Detector()), y, skipped=range(310, 560, 10))
    y[310:560] = np.nan
    assert rows == as_rows(alone("k", y))


@pytest.mark.parametrize("options", [{"held": True}, {"period": "1h"}])
def test_a_message_without_a_needed_time_is_rejected_alone(options, caplog):
    service, times = Service(Detector(**options)), np.arange(900.0)
    service.take([b"k", b"1"], full("k", 0, [None]), full("k", 0, [1, 2], times=[0, None]))
    service.take(full("other", 0, [1, None], times=[0, None]), [b"other", b"1"])
    assert rows_of(service, SIGNALS["a"], times) == as_rows(alone("k", SIGNALS["a"], times, **options))
    assert (service.counts.rejects, service.counts.samples) == (4, 902)
    assert f'value 1 has no time, and the detector\'s setting "{next(iter(options))}" needs one' in caplog.text
    assert Service(Detector(**options), "uint8").take([b"k", b"abc"]).counts.rejects == 1


def test_unix_seconds_show_a_daily_cycle_and_come_back_as_they_were_sent():
    seconds = 1.7e9 + 0.1234567 + 120 * np.arange(6000)  # a day is too many samples to be found without dates
    y = 6 * (seconds % 86400 < 30000) + stepping(4, (0, 0, 0, 0, 0, 5), 1000)
    dated = alone("k", y, (seconds * 1e6).astype("datetime64[us]"))
    late = [
        [c.position for c in each if c.status == "confirmed" and c.position > 3600] for each in (dated, alone("k", y))
    ]
    assert late[0] == [5000] != late[1]
    rows = rows_of(Service(Detector()), y, seconds)
    assert [(row["position"], row["status"]) for row in rows] == [(each.position, each.status) for each in dated]
    assert [row["time"] for row in rows] == [seconds[each.position] for each in dated]


def test_a_kill_and_a_replay_leave_each_report_once(tmp_path):
    output = tmp_path / "out.jsonl"
    flags = ["--method", "detect", "--pull", ANY_PORT, "--state", tmp_path / "state", "--output", output]
    # The first run stops while the alarm at 300 is raised.
    with serving(*flags) as server:
        send(server.input, MESSAGES[:93])
        server.expect("samples=930 ")
        assert server.stop() == 0
    before = written(output)
    with serving(*flags, "--checkpoint", 1000) as server:
        send(server.input, MESSAGES)
        server.expect("samples=1770 ")
    with serving(*flags) as server:
        send(server.input, MESSAGES)
        server.expect("samples=0 .*replays=2700 ")
        assert server.stop() == 0
    assert_as_alone(written(output), close=False)
    assert len(written(output)) > len(before) > 0
    assert not (tmp_path / "state" / "withdrawn.jsonl").exists()
    assert "method was detect and is now l0" in run("serve", *flags, "--method", "l0").stderr


def test_serve_sends_reports_that_watch_puts_in_words():
    board = Board()
    with socket(zmq.PULL, bind=ANY_PORT) as reader:
        flags = ["--method", "detect", "--kinds", "step", "--direction", "up", "--push", reader.last_endpoint.decode()]
        with serving("--pull", ANY_PORT, *flags) as server:
            send(server.input, MESSAGES)
            until(lambda: board.take(reader.recv_multipart()) and "confirmed" in board.lines("", 100, 20)[-1])
    _, _, line = board.lines("", 100, 20)
    assert line.split()[:8] == ["a", "confirmed", "sample", "300", "step", "the", "level", "rose"]


def test_watch_shows_an_open_alarm_and_then_the_change_before_a_withdrawn_one():
    def shown(id, status, **others):
        row = {"kind": "step", "position": id, "before": 1, "after": 3, "id": id, "status": status, **others}
        board.take([b"\x1b[2J", json.dumps([row]).encode()])
        lines = board.lines("", 100, 20)
        assert all(map(str.isprintable, lines))
        return " ".join(lines[-1].split()[1:4])

    board = Board()
    assert shown(10, "confirmed") == "confirmed sample 10"
    assert shown(50, "raised", time="2025-03-03T06:00:00") == "raised 2025-03-03 06:00:00"
    assert shown(50, "withdrawn") == shown(60, "\x1b") == shown(60, "raised", after=None) == "confirmed sample 10"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method detect --lam 3", "--lam goes with --method l0 or tv, not detect"),
        ("--method detect --provisional 3", "--provisional goes with --method l0 or tv"),
        ("--held", "--held goes with --method detect, not l0"),
        ("--method detect --period 1h --dtype int8", "--period needs times"),
    ],
)
def test_flags_that_do_not_go_together(flags, message):
    done = run("serve", "--pull", ANY_PORT, *flags.split())
    assert (done.returncode, message in done.stderr) == (2, True)


def test_watch_tells_long_keys_of_one_device_apart():
    board, row = Board(), b'[{"start": 0, "stop": 5, "value": 1, "final": true}]'
    keys = ["shellyplus-1/status/switch:0/apower", "shellyplus-1/status/switch:0/output"]
    for key in keys:
        board.take([key.encode(), row])
    narrow, wide = ([line.split()[0] for line in board.lines("feed", width, 9)[2:]] for width in (72, 120))
    assert (narrow, wide) == (["shellyplus-1…ch:0/apower", "shellyplus-1…ch:0/output"], keys)
