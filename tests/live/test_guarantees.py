"""What docs/operation.md guarantees, on real processes. test_serve.py has the replays, refusals and a full disk."""

import configparser
import json
import resource
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
import zmq

import streamtv
from tests.cli.running import run
from tests.live.running import ANY_PORT, full, serving, socket, until, written
from tests.live.test_serve import MESSAGES, assert_each_once, send

EVERY_SAMPLE = ["--method", "tv", "--lam", 0]


def count(server, start, stop):
    """Under `EVERY_SAMPLE`, each of these ends the segment of the one before."""
    send(server.input, [[b"k", b"%d" % value] for value in range(start, stop)])
    server.expect(f"samples={stop - start} ")


def values_in(*paths):
    return [row["value"] for path in paths for row in written(path)]


def test_kills_at_random_moments_lose_and_repeat_nothing_under_any_method():
    command = [sys.executable, "-m", "tools.kill_soak", "--kills", "48"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (done.returncode, done.stdout.count("12 kills")) == (0, 4), done.stdout + done.stderr


def test_a_kill_loses_no_raw_samples_and_a_checkpoint_trims_the_journal(durable, tmp_path):
    with serving(*durable, *EVERY_SAMPLE, "--dtype", "uint8") as server:
        send(server.input, [[b"k", bytes([0, 1, 2])], [b"k", bytes([3] * 10_000)]])
        server.expect("samples=10003 ")
    with serving(*durable, *EVERY_SAMPLE, "--checkpoint", 0.01) as server:
        assert "after 10003 samples" in server.said
        before = set((tmp_path / "state").glob("journal.*"))
        count(server, 4, 6)
        until(lambda: before and not any(path.exists() for path in before))
    assert values_in(tmp_path / "out.jsonl") == [0, 1, 2, 3, 4]


def test_a_torn_journal_loses_only_its_end_and_every_withdrawal_is_kept(durable, tmp_path):
    for start in (0, 2):
        with serving(*durable, *EVERY_SAMPLE) as server:
            count(server, start, start + 2)
            (journal,) = (tmp_path / "state").glob("journal.*")
            size = journal.stat().st_size
            send(server.input, [[b"k", b"99"]])
            server.expect("samples=3 ")
        journal.write_bytes(journal.read_bytes()[: size + 30])
    with serving(*durable, *EVERY_SAMPLE) as server:
        assert "30 bytes that are torn" in server.said
        count(server, 4, 5)
    assert values_in(tmp_path / "out.jsonl") == [0, 1, 2, 3]
    assert values_in(tmp_path / "state" / "withdrawn.jsonl") == [1, 3]


def limited(size):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


def test_a_full_journal_is_reported_and_loses_nothing_earlier(durable):
    with serving(*durable, *EVERY_SAMPLE, **limited(4096)) as server:
        count(server, 0, 3)
        send(server.input, [full("k", 3, [2] * 1000)])
        server.expect("cannot write the journal.*a kill would lose")
        server.expect("samples=1003 ")
    with serving(*durable, *EVERY_SAMPLE) as server:
        assert "after 3 samples" in server.said


def test_a_full_output_stops_the_service_and_the_next_run_completes_it(durable, tmp_path):
    with serving(*durable, *EVERY_SAMPLE, **limited(4096)) as server:
        send(server.input, [full("k", 0, range(100))])
        assert (server.wait(), "cannot write" in server.said) == (1, True)
    with serving(*durable, *EVERY_SAMPLE):
        assert values_in(tmp_path / "out.jsonl") == list(range(99))


def test_a_second_process_on_the_output_is_refused(tmp_path):
    with serving("--pull", ANY_PORT, "--output", tmp_path / "out"):
        done = run("serve", "--pull", ANY_PORT, "--output", tmp_path / "out")
    assert (done.returncode, "in use by another" in done.stderr) == (1, True)


@pytest.mark.parametrize("how", ["rename", "copy and truncate"])
@pytest.mark.parametrize("when", ["running", "running without state", "after a kill"])
def test_the_output_can_be_rotated(durable, tmp_path, how, when):
    def rotate():
        if how == "rename":
            output.rename(old)
        else:
            old.write_bytes(output.read_bytes())
            output.write_bytes(b"")

    output, old = tmp_path / "out.jsonl", tmp_path / "old.jsonl"
    flags = [*(durable[:2] + durable[4:] if "without" in when else durable), *EVERY_SAMPLE]
    with serving(*flags) as server:
        count(server, 0, 5)
        if "running" in when:
            rotate()
            send(server.input, [[b"k", b"5"]])
            server.expect("samples=6 ")
    if when == "after a kill":
        rotate()
    if "without" not in when:
        with serving(*flags) as server:
            count(server, 5, 6)
    assert (values_in(old), values_in(output)) == ([0, 1, 2, 3], [4])


def test_a_reader_gets_the_results_since_the_checkpoint_again_and_standard_output_does_not(tmp_path):
    flags = ["--pull", ANY_PORT, "--state", tmp_path, *EVERY_SAMPLE]
    with serving(*flags, stdout=subprocess.PIPE) as server:
        count(server, 0, 3)
    with socket(zmq.PULL, bind=ANY_PORT) as reader, serving(*flags, "--push", reader.last_endpoint.decode()) as server:
        assert json.loads(reader.recv_multipart()[1])[0]["value"] == 0
        count(server, 3, 4)
    with serving(*flags, stdout=subprocess.PIPE) as server:
        count(server, 4, 5)
        assert json.loads(server.process.stdout.readline())["value"] == 3


def test_sigterm_takes_all_that_had_arrived_however_long_that_takes(tmp_path):
    flags = ["--pull", ANY_PORT, "--state", tmp_path, *EVERY_SAMPLE, "--queue", 1000]
    with serving(*flags, stdout=subprocess.PIPE) as server:
        # Nobody reads its results for now, so the messages stay in its queue.
        send(server.input, [full("k", seq, range(seq, seq + 100)) for seq in range(0, 50_000, 100)])
        server.process.terminate()
        server.process.stdout.read(200_000)
        time.sleep(2.1)
        server.process.stdout.read()
        assert server.wait() == 0
    assert "samples=50000 " in server.said.splitlines()[-1]


@pytest.mark.parametrize(("pause", "size"), [(0.002, 8), (0, 2**18)], ids=["trickle", "flood"])
def test_a_sender_that_never_ends_does_not_hold_up_a_stop(pause, size):
    def keep_sending():
        with socket(zmq.PUSH, connect=server.input, sndtimeo=100, sndhwm=10) as push:
            while server.process.poll() is None:
                with suppress(zmq.Again):
                    push.send(bytes(size))
                time.sleep(pause)

    with serving("--pull", ANY_PORT, *EVERY_SAMPLE, "--dtype", "float64", "--queue", 50) as server:
        (sender := threading.Thread(target=keep_sending)).start()
        server.expect("samples=[1-9]")
        assert server.stop() == 0
        sender.join()


def test_a_stop_waits_for_a_slow_reader_and_reports_what_a_stuck_one_misses():
    with socket(zmq.PULL, bind=ANY_PORT, rcvhwm=1, rcvbuf=4096) as reader:
        flags = ["--pull", ANY_PORT, "--push", reader.last_endpoint.decode(), *EVERY_SAMPLE]
        with serving(*flags, "--queue", 2) as server:
            send(server.input, [full(f"k{key}", 0, range(1000)) for key in range(80)])
            server.process.terminate()
            time.sleep(0.5)
            rows = 0
            while rows < 80_000:
                rows += len(json.loads(reader.recv_multipart()[1]))
            assert (server.wait(), "not sent" in server.said) == (0, False)
        with serving(*flags, "--queue", 10_000) as server:
            send(server.input, [full(f"k{key}", 0, range(1000)) for key in range(80)])
            assert (server.stop(), "not sent" in server.said) == (0, True)


def test_a_key_is_not_idle_while_its_message_is_queued(tmp_path):
    flags = ["--pull", ANY_PORT, "--lam", 9, "--idle", 1, "--output", tmp_path / "out"]
    with serving(*flags) as server, socket(zmq.PUSH, connect=server.input, sndhwm=0) as push:
        push.send(b"quiet 1")
        server.expect("samples=1 ")
        server.process.send_signal(signal.SIGSTOP)
        for message in [b"busy 1"] * 20_000 + [b"quiet 1"]:
            push.send(message)
        time.sleep(1.2)
        server.process.send_signal(signal.SIGCONT)
        until(lambda: "quiet" in (tmp_path / "out").read_text())
    assert [row["stop"] for row in written(tmp_path / "out") if row["key"] == "quiet"] == [2]


def test_a_replay_that_races_live_messages_is_taken_even_across_a_kill(durable, tmp_path):
    with serving(*durable, "--wait", 60) as server:
        send(server.input, MESSAGES[600:])
        server.expect("samples=0 .*waiting=3000")
    with serving(*durable, "--wait", 60) as server:
        send(server.input, MESSAGES[:660])
        server.expect("samples=9000 .* lost=0 replays=600 .*late=0 waiting=0")
    assert_each_once(written(tmp_path / "out.jsonl"), streamtv.L0Stream)


def test_after_the_wait_a_hole_is_a_gap_and_its_samples_are_late():
    with serving("--pull", ANY_PORT, "--wait", 0.05) as server:
        send(server.input, [full("k", 3, [1])])
        server.expect("samples=1 .*gaps=1 lost=3 ")
        send(server.input, [full("k", 0, [1, 1, 1, 1])])
        server.expect("replays=1 .*late=3 ")


def test_a_subscriber_to_one_key_gets_it_when_only_the_payload_names_it():
    with (
        socket(zmq.XPUB, bind=ANY_PORT) as publisher,
        serving("--sub", publisher.last_endpoint.decode(), "--key", "a") as server,
    ):
        publisher.recv(), publisher.recv()
        for message in (b'{"key":"b","values":[1,1]}', b'{"key":"a","value":1}'):
            publisher.send(message)
        server.expect("samples=1 ")


def test_the_manuals_unit_gives_up_on_a_service_that_keeps_failing():
    unit = configparser.ConfigParser(interpolation=None)
    manual = (Path(__file__).parents[2] / "docs" / "operation.md").read_text()
    unit.read_string(manual.split("```ini")[1].split("```")[0])
    # A large state may load for a minute before it is refused.
    each_start = unit.getint("Service", "RestartSec") + 60
    assert unit.getint("Unit", "StartLimitBurst") * each_start < unit.getint("Unit", "StartLimitIntervalSec")
