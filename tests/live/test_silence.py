"""Silence by the service's own clock: first with a clock that the test moves, and then in real processes."""

import json
import math
import shutil
import signal
import time
from types import SimpleNamespace

import numpy as np
import pytest
import zmq

from streamtv import Change, Detector
from streamtv.live.clients import SourceClient
from streamtv.live.feeds import Feeds
from streamtv.live.intake import IntakeOptions
from streamtv.live.silence import SilenceWatch
from streamtv.live.state.records import Record
from streamtv.live.state.snapshots import Snapshot, load
from tests.live.running import ANY_PORT, full, serving, socket, until, written
from tests.live.test_journal import Kept
from tests.live.test_service import Memory
from tests.streams.golden import FOLDER


class Stepped(Kept):
    """A service with a state folder, whose loop turns every quarter of a second of a time that the test makes up."""

    def __init__(self, path, source=None, detector=None, **options):
        super().__init__(path, detector or Detector(faults=True), **options)
        self.now, self.source = 0.0, source or SimpleNamespace(trouble=None)
        self.watch, self._random = SilenceWatch(self.feeds, self.source, self.now), np.random.default_rng(0)

    def run(self, seconds, *keys, behind=False, write=True):
        """Each of the keys sends once a second."""
        began = self.now
        for turn in range(round(4 * seconds)):
            self.now += 0.25
            horizon = began if behind else self.now
            self.watch.turn(self.now, horizon)
            self.intake.take([[key.encode(), b"%.3f" % self._random.normal(4)] for key in keys if turn % 4 == 0])
            self.watch.scan(horizon)
            self.take(write=write)

    def close_idle(self):
        self.feeds.close_idle(0, self.watch.awaited() | self.feeds.expected_back())
        return sorted(key.decode() for key in self.feeds.open)


def faults(path):
    rows = [row for row in written(path / "out") if row["kind"] in ("silent", "recovered", "invalid")]
    return [(row["key"], row["kind"]) for row in rows if row["status"] == "confirmed"]


def test_a_silence_is_reported_once_and_then_its_end(tmp_path):
    with Stepped(tmp_path) as service:
        service.run(40, "freezer", "hall")
        service.run(6, "hall")
        assert not faults(tmp_path)
        service.run(60, "hall")
        assert service.feeds.faults.counts == {"frozen": 0, "invalid": 0, "silent": 1}
        service.run(5, "freezer", "hall")
        assert not service.feeds.faults.by_key
    assert faults(tmp_path) == [("freezer", "silent"), ("freezer", "recovered")]
    report = next(row for row in written(tmp_path / "out") if row["kind"] == "silent")
    assert (report["position"], report["before"]) == (39, 1) and 8 < report["after"] < 10
    assert report["text"] == f"no reading came for {report['after']:g} s; the usual gap is 1 s"


@pytest.mark.parametrize("checkpoint", [False, True])
@pytest.mark.parametrize(("killed_after", "write"), [(3, True), (20, True), (20, False)])
def test_a_kill_neither_loses_nor_repeats_it(tmp_path, killed_after, write, checkpoint):
    with Stepped(tmp_path) as service:
        service.run(40, "freezer", "hall")
        service.run(killed_after, "hall", write=write)
        if checkpoint and write:
            service.checkpoints.save(clean=False)
    for _ in range(2):
        with Stepped(tmp_path) as service:
            service.run(20, "hall")
            assert list(service.feeds.faults.by_key) == ["freezer"]
    assert faults(tmp_path) == [("freezer", "silent")]
    assert not (tmp_path / "state" / "withdrawn.jsonl").exists()


def test_a_snapshot_shows_the_key_as_it_was_before_it_fell_silent(tmp_path):
    with Stepped(tmp_path) as service:
        service.run(40, "freezer")
        parts, listened = [], service.feeds.listened
        snapshot = Snapshot(service.feeds, {}, lambda fields, data: parts.append((json.dumps(fields), data)))
        service.run(20)
        while snapshot.advance():
            pass
    assert faults(tmp_path) == [("freezer", "silent")]
    feeds = Feeds(Detector(faults=True), print)
    load(feeds, Record(0, {}, b""), [Record(0, json.loads(fields), data) for fields, data in parts])
    assert (feeds.listened, feeds.faults.by_key) == (listened, {})
    assert SilenceWatch(feeds, Memory(), 0).awaited() == {feeds.open[b"freezer"].number}


@pytest.mark.parametrize("outage", ["disconnected", "suspended", "behind"])
def test_only_the_sensor_that_stays_away_after_an_outage_is_silent(tmp_path, outage):
    with Stepped(tmp_path) as service:
        service.run(40, "freezer", "hall")
        service.source.trouble = "no broker" if outage == "disconnected" else None
        if outage == "suspended":
            service.now += 600
        else:
            service.run(600, behind=outage == "behind")
        service.source.trouble = None
        service.run(1)
        assert not faults(tmp_path)
        service.run(20, "hall")
    assert faults(tmp_path) == [("freezer", "silent")]


def test_a_backlog_does_not_teach_a_pace(tmp_path):
    with Stepped(tmp_path) as service:
        service.run(4.75, "hourly", behind=True)
        service.run(300)
    assert not faults(tmp_path)


def test_a_gap_in_the_samples_own_times_is_no_silence(tmp_path):
    with Stepped(tmp_path) as service:
        service.take(full("a", None, np.sin(np.arange(60)), times=[*range(50), *range(5000, 5010)]))
        assert service.feeds.counts.samples == 60
    assert not faults(tmp_path)


def test_a_broker_must_answer_before_its_sensors_are_blamed(tmp_path):
    questions = []
    broker = SimpleNamespace(trouble=None, heard_at=40.0, ask_for_answer=lambda: questions.append(1))
    with Stepped(tmp_path, broker) as service:
        service.run(40, "freezer")
        service.run(100)
        assert len(questions) == 1 and not faults(tmp_path)
        broker.heard_at = math.inf
        service.run(1)
        assert not faults(tmp_path)
        service.run(10)
    assert faults(tmp_path) == [("freezer", "silent")]


def test_a_key_whose_messages_wait_for_an_earlier_one_is_not_silent(tmp_path):
    with Stepped(tmp_path, wait=1000) as service:
        service.run(40, "early", "gone")
        service.take(full("early", 45, [4.0]))
        service.run(30)
    assert faults(tmp_path) == [("gone", "silent")]


@pytest.mark.parametrize(("max_keys", "left"), [(100, ["freezer"]), (1, [])])
def test_idle_closes_a_watched_key_only_after_its_report_and_to_make_room(tmp_path, max_keys, left):
    with Stepped(tmp_path, max_keys=max_keys) as service:
        service.run(40, "freezer")
        service.run(1, "passing")
        assert service.close_idle() == ["freezer"]
        service.run(20)
        assert service.close_idle() == list(service.feeds.faults.by_key) == left
    assert faults(tmp_path) == [("freezer", "silent")]


@pytest.mark.parametrize("asked", [True, False])
def test_a_given_silence_needs_no_times(tmp_path, asked):
    with Stepped(tmp_path, detector=Detector(faults=asked, silence="5s")) as service:
        service.feeds.add_block(b"raw", np.arange(3.0))
        service.run(1, "once")
        service.run(3)
        assert not faults(tmp_path) and service.feeds.counts.samples == 4
        service.run(3)
    assert sorted(faults(tmp_path)) == [("once", "silent"), ("raw", "silent")] * asked


def test_the_golden_folder_of_version_3_resumes(tmp_path):
    """Three keys sent each second. One fell silent before its checkpoint, one in its journal, and one has not."""
    shutil.copytree(FOLDER / "state.v3", tmp_path / "state")
    with Stepped(tmp_path) as service:
        assert list(service.feeds.faults.by_key) == ["first", "second"] and service.feeds.listened > 60
        service.run(20, "first")
    assert faults(tmp_path) == [("first", "recovered"), ("third", "silent")]


def test_a_program_gets_a_silence_as_a_change():
    transport = Memory()
    transport.messages = [(b"a", b"1")]
    with SourceClient(transport, IntakeOptions()) as source:
        change = next(source.segments(Detector(faults=True, silence=0.2), timeout=30))
    assert isinstance(change, Change) and (change.key, change.kind) == ("a", "silent")


def test_a_suspended_service_blames_no_sensor_that_went_on(tmp_path):
    flags = ["--method", "detect", "--faults", "--silence", "1s", "--idle", 0.3, "--output", tmp_path / "out"]
    with serving("--pull", ANY_PORT, *flags) as server, socket(zmq.PUSH, connect=server.input) as push:

        def hall_sends():
            push.send_multipart([b"hall", b"1"])
            time.sleep(0.05)
            return faults(tmp_path)

        push.send_multipart([b"freezer", b"1"])
        hall_sends()
        server.expect("samples=2 ")
        server.process.send_signal(signal.SIGSTOP)
        time.sleep(2)
        server.process.send_signal(signal.SIGCONT)
        time.sleep(0.3)
        assert until(hall_sends) == [("freezer", "silent")]
