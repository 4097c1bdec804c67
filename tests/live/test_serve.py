"""`streamtv serve`, `publish` and `watch` as real processes."""

import json
import random
import resource
import shutil
import subprocess
import time

import numpy as np
import pytest
import zmq

import streamtv
from tests import signals
from tests.cli.running import records, run
from tests.live.running import ANY_PORT, Program, full, serving, socket, until, written
from tests.streams.golden import FOLDER

SIGNALS = {f"s{i}": signals.steps(3000, seed=i) for i in (1, 10, 2)}
MESSAGES = [full(key, seq, y[seq : seq + 10]) for seq in range(0, 3000, 10) for key, y in SIGNALS.items()]
FITS = {"tv": (["--method", "tv", "--lam", 5], lambda: streamtv.TVStream(5)), "l0": ([], streamtv.L0Stream)}


def assert_each_once(rows, make, signals_by_key=SIGNALS, closed=False):
    for key, y in signals_by_key.items():
        stream, own = make(), [row for row in rows if row["key"] == key]
        expected = stream.extend(y) + (stream.close() if closed else streamtv.Segments())
        assert [(row["start"], row["stop"]) for row in own] == [(s.start, s.stop) for s in expected]
        np.testing.assert_allclose([row["value"] for row in own], expected.value, atol=1e-12)


def send(address, messages, pause=0.0):
    with socket(zmq.PUSH, connect=address, linger=5000) as push:
        for message in messages:
            push.send_multipart(message)
            time.sleep(pause)


@pytest.mark.parametrize("method", FITS)
def test_kills_at_random_moments_and_replays_leave_every_segment_once(durable, tmp_path, method):
    (flags, make), chance = FITS[method], random.Random(method)
    for count in sorted(chance.sample(range(len(MESSAGES)), 6)):
        with serving(*durable, *flags, "--checkpoint", chance.choice([0.001, 0.02, 0.1])) as server:
            send(server.input, MESSAGES[:count], pause=0.0001)
            time.sleep(chance.random() / 50)
    with serving(*durable, *flags) as server:
        send(server.input, MESSAGES)
        server.expect(r"samples=(\d+)")
        assert server.stop() == 0
    assert "did not stop cleanly" in server.said
    assert "gaps=0" in server.said.splitlines()[-1]
    assert_each_once(written(tmp_path / "out.jsonl"), make)


def test_sigterm_keeps_the_streams_open_and_needs_no_replay(durable, tmp_path):
    for part in (MESSAGES[:450], MESSAGES[450:]):
        with serving(*durable) as server:
            send(server.input, part)
            server.expect("samples=4500 ")
            assert server.stop() == 0
        assert "cleanly" not in server.said
    assert_each_once(written(tmp_path / "out.jsonl"), streamtv.L0Stream)


def test_a_model_adds_its_field_and_is_held_to_its_state(durable, tmp_path):
    flags, y = [*durable, "--lam", 9, "--min-size", 3], SIGNALS["s1"]
    with serving(*flags, "--model", "line") as server:
        send(server.input, [full("k", 0, y)])
        server.expect(f"samples={len(y)} ")
        assert server.stop() == 0
    slopes = streamtv.L0Stream(9, model="line").extend(y).slope.tolist()
    assert [row["slope"] for row in written(tmp_path / "out.jsonl")] == slopes != []
    assert "model was line and is now mean" in run("serve", *flags).stderr


def test_a_stretch_that_the_journal_lost_is_a_gap_unless_it_is_replayed(durable, tmp_path):
    y, flags = SIGNALS["s1"].copy(), [*durable, "--lam", 5, "--checkpoint", 1000]
    for start, clean in ((0, True), (1000, False), (2000, True)):
        with serving(*flags) as server:
            send(server.input, [full("k", start, y[start : start + 1000])])
            server.expect("samples=1000 ")
            assert not clean or server.stop() == 0
        if not clean:
            (journal,) = (tmp_path / "state").glob("journal.*")
            journal.unlink()
    assert "a gap of 1000 samples from position 1000" in server.said
    assert written(tmp_path / "state" / "withdrawn.jsonl")
    y[1000:2000] = np.nan
    assert_each_once(written(tmp_path / "out.jsonl"), lambda: streamtv.L0Stream(5), {"k": y})


def test_a_second_process_other_settings_another_output_and_damage_are_refused(durable, tmp_path):
    def refusal(*args):
        done = run("serve", *args)
        assert done.returncode == 1
        return done.stderr

    with serving(*durable, "--lam", 5) as server:
        assert "in use by another streamtv process" in refusal(*durable, "--lam", 5)
        send(server.input, MESSAGES)
        server.expect("samples=9000 ")
        server.stop()
    assert "lam was 5.0 and is now 6.0" in refusal(*durable, "--lam", 6)
    assert "method was l0 and is now tv" in refusal(*durable, "--lam", 5, "--method", "tv")
    (tmp_path / "mine.txt").write_text("precious\n" * 10_000)
    assert "not the output that the state folder knows" in refusal(*durable[:-1], tmp_path / "mine.txt", "--lam", 5)
    assert (tmp_path / "mine.txt").read_text() == "precious\n" * 10_000
    checkpoint = tmp_path / "state" / "checkpoint"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-9])
    assert "damaged" in refusal(*durable, "--lam", 5)


def test_a_full_disk_keeps_the_last_good_state(tmp_path):
    flags = ["--pull", ANY_PORT, "--state", tmp_path, "--checkpoint", 0.01, "--lam", 5]
    with serving(*flags, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))) as server:
        send(server.input, [[b"first", b"1"]])
        until(lambda: b"first" in (tmp_path / "checkpoint").read_bytes())
        with socket(zmq.PUSH, connect=server.input) as push:
            for message in ([b"k%d" % i, b"[" + b"1," * 999 + b"1]"] for i in range(100)):
                push.send_multipart(message)
            server.expect("cannot write a checkpoint.*the last one stands")
        send(server.input, [[b"k", b"junk"]])
        server.expect("rejects=1")
        assert server.stop() == 1
    with serving(*flags) as server:
        assert "resumed" in server.said


def test_one_key_is_resumed_in_the_singular(tmp_path):
    flags = ["--pull", ANY_PORT, "--state", tmp_path, "--checkpoint", 0.01, "--lam", 5]
    with serving(*flags) as server:
        send(server.input, [[b"only", b"1"]])
        until(lambda: b"only" in (tmp_path / "checkpoint").read_bytes())
        assert server.stop() == 0 and "saved 1 open key\n" in server.said
    with serving(*flags) as server:
        assert f"resumed 1 key from {tmp_path}, after 1 sample\n" in server.said


def test_the_golden_state_folder_resumes(tmp_path):
    shutil.copytree(FOLDER / "state", tmp_path / "state")
    with serving("--pull", ANY_PORT, "--state", tmp_path / "state", "--lam", 5, stdout=subprocess.PIPE) as server:
        send(server.input, [full("boiler", 1, [2, 2, 50], epoch="b"), [b"idle", b"[7, 70]"]])
        found = sorted((json.loads(server.process.stdout.readline()) for _ in range(2)), key=lambda row: row["key"])
    assert [(row["key"], row["start"], row["stop"], row["value"]) for row in found] == [
        ("boiler", 0, 6, 2),
        ("idle", 2, 3, 7),
    ]
    assert found[0]["start_time"] == 10


def test_a_publisher_that_restarts_and_one_that_sends_too_much(tmp_path):
    with socket(zmq.XPUB, bind=ANY_PORT, xpub_verbose=1) as first:
        address = first.last_endpoint.decode()
        flags = ["--sub", address, "--lam", 1, "--output", tmp_path / "out", "--max-message", 1000]
        with serving(*flags) as server:
            first.recv()
            first.send_multipart(full("k", 0, [1, 1], epoch=1))
            first.send_multipart([b"k", b"1" * 2000])
            server.expect("2000 bytes")
            first.send_multipart([b"k", bytes(17 * 2**20)])
            server.expect("oversized frame")
            while first.recv() != b"\1":
                pass
            first.send_multipart(full("k", 2, [1], epoch=1))
            server.expect("samples=3 ")
            first.close()
            time.sleep(0.2)
            with socket(zmq.XPUB, bind=address) as second:
                second.recv()
                second.send_multipart(full("k", 0, [9, 9], epoch=2))
                server.expect("samples=5 .*rejects=2 ")
            assert server.stop() == 0
    assert [(row["stop"], row["value"]) for row in written(tmp_path / "out")] == [(3, 1), (5, 9)]


def test_a_subscriber_can_rebuild_the_current_fit():
    y = SIGNALS["s1"][:600]
    with (
        serving("--pull", ANY_PORT, "--pub", ANY_PORT, "--lam", 5, "--provisional", 1) as server,
        socket(zmq.SUB, connect=server.output) as subscriber,
        socket(zmq.PUSH, connect=server.input) as push,
    ):
        while not subscriber.poll(20):
            push.send_multipart([b"hello", b"0"])
        fit = []
        for stop in range(10, 601, 10):
            push.send_multipart(full("k", stop - 10, y[stop - 10 : stop]))
            while (message := subscriber.recv_multipart())[0] != b"k":
                pass
            news = json.loads(message[1])
            fit = [row for row in fit if row["stop"] <= news[0]["start"]] + news
            assert [row["stop"] for row in fit] == streamtv.segment(y[:stop], 5).stop.tolist()


def test_a_reader_that_takes_nothing_holds_the_service_up_but_not_its_stop():
    with (
        socket(zmq.PULL, bind=ANY_PORT, rcvhwm=1, rcvbuf=4096) as reader,
        serving("--pull", ANY_PORT, "--push", reader.last_endpoint.decode(), "--lam", 0, "--queue", 2) as server,
        socket(zmq.PUSH, connect=server.input, sndhwm=2, sndtimeo=1000) as push,
    ):
        message = [b"k", json.dumps(np.arange(5000).tolist()).encode()]
        with pytest.raises(zmq.Again):
            for _ in range(10_000):
                push.send_multipart(message)
        assert server.stop() == 0
        assert "were not sent" in server.said


def test_idle_keys_close_on_their_own():
    with serving("--pull", ANY_PORT, "--idle", 0.05, stdout=subprocess.PIPE) as server:
        send(server.input, [[b"boiler 21.5"]])
        assert json.loads(server.process.stdout.readline()) == dict(
            key="boiler", start=0, stop=1, value=21.5, mean=21.5, final=True, exact=True
        )


@pytest.fixture
def keyed_file(tmp_path):
    rows = (f"{k * 60},{key},{y[k]}\n" for k in range(3000) for key, y in SIGNALS.items())
    (tmp_path / "plant.csv").write_text("time,sensor,value\n" + "".join(rows))
    return tmp_path / "plant.csv"


def test_publish_waits_for_serve_and_gives_what_segment_does(keyed_file, tmp_path):
    with Program("publish", keyed_file, "--pub", ANY_PORT, "--key-column", "sensor") as publisher:
        address = publisher.expect(r"waiting for a subscriber on (\S+)")[1]
        with serving("--sub", address, "--output", tmp_path / "out") as server:
            assert publisher.wait() == 0
            server.expect("samples=9000 ")
            server.stop()
    from_file = records(run("segment", keyed_file, "--key-column", "sensor", "--warmup", 500).stdout)
    for rows in (written(tmp_path / "out"), from_file):
        assert_each_once(rows, streamtv.L0Stream, closed=True)
        assert all(row["start_time"] == 60 * row["start"] for row in rows)


def test_watch_shows_level_change_and_plot():
    with streamtv.ZmqSink(ANY_PORT) as sink, Program("watch", sink.address, stdout=subprocess.PIPE) as watcher:
        sink.wait_for_subscriber()
        sink.send(
            [
                streamtv.Segment(0, 90, 20.0, 20.0, key="boiler\x1b"),
                streamtv.Segment(90, 180, 23.5, 23.5, False, key="boiler\x1b"),
            ]
        )
        while "boiler" not in (line := watcher.process.stdout.readline()):
            assert line
        assert watcher.stop() == 0
    key, level, change, _, since, plot = line.split()
    assert (key, level, change, since) == ("boiler\\u001b", "23.5?", "+3.5", "90")
    assert set(plot[: len(plot) // 2]) == {"▁"} and plot.endswith("█")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--sub --pull"),
        ("--pull 70000", "port"),
        ("--pull nowhere", "not an address"),
        ("--pull 0 --dtype complex", "--dtype must be"),
        ("--pull 0 --checkpoint 5", "goes with --state"),
        ("--pull 0 --sync 5", "--sync goes with --state"),
        ("--pull 0 --wait 0", "must be above 0"),
        ("--pull 0 --max-keys 0", "--max-keys must be at least 1"),
        ("--pull 0 --curve-key x", "--curve-client"),
    ],
)
def test_wrong_flags(flags, message):
    done = run("serve", *flags.split())
    assert done.returncode == 2
    assert message in done.stderr.splitlines()[-1]
