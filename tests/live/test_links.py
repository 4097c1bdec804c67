"""Refusals, oversized frames, dead links and full queues, on real sockets."""

import ctypes
import json
import re
import socket as sockets
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
import zmq
import zmq.auth

from streamtv import Curve, InputError, L0Stream, ZmqSink, ZmqSource
from streamtv.live.messages import result_payloads
from streamtv.live.transports import links, zmq_watcher
from streamtv.live.transports.zmq_endpoint import queue_length
from tests.cli.running import PATIENCE, run
from tests.live.running import ANY_PORT, Program, serving, socket, until

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's sockets or /proc")


@pytest.fixture
def keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("server", "friend", "stranger"):
        zmq.auth.create_certificates(tmp_path, name)
    Path("feed.csv").write_text("value\n" + "1\n" * 2000)


def listener(address=ANY_PORT, client="friend", kind="pull"):
    return ZmqSource(address, kind=kind, bind=True, curve=Curve("server.key_secret", clients=f"{client}.key"))


@pytest.mark.parametrize(
    ("flags", "kind", "cause"),
    [
        ("--push {} --curve-key stranger.key_secret --curve-server server.key", "pull", "not among those"),
        ("--pub connect:{} --curve-key stranger.key_secret --curve-server server.key", "sub", "not among those"),
        ("--push {} --curve-key friend.key_secret --curve-server stranger.key", "pull", "CURVE flags"),
        ("--push {} --curve-key friend.key_secret --curve-server server.key", "sub", "PUSH meets PULL"),
        ("--push {}", "pull", "CURVE"),
    ],
)
def test_a_refused_publish_fails_with_the_cause_and_the_listener_logs_it(keys, caplog, flags, kind, cause):
    with listener(kind=kind) as source:
        done = run("publish", "feed.csv", *flags.format(source.address).split())
        until(lambda: "refused" in caplog.text)
    assert (done.returncode, "sent" in done.stderr) == (1, False)
    assert re.search(f"error: .* refused the connection: .*{cause}", done.stderr)


def test_an_admitted_publish_says_what_it_sent(keys):
    with listener() as source:
        flags = ["--curve-key", "friend.key_secret", "--curve-server", "server.key"]
        done = run("publish", "feed.csv", "--push", source.address, *flags)
        assert [each.stop for each in source.segments(L0Stream(1), timeout=0.2)] == [2000]
    assert (done.returncode, "sent 2000 samples" in done.stderr) == (0, True)


def test_publish_does_not_count_what_had_no_subscriber(tmp_path):
    (tmp_path / "two.csv").write_text("sensor,value\n" + "a,1\nb,2\nb,2\n" * 5)
    with Program("publish", tmp_path / "two.csv", "--key-column", "sensor", "--pub", ANY_PORT) as publisher:
        with ZmqSource(publisher.expect(r"subscriber on (\S+)")[1], keys=["a"]):
            assert publisher.wait() == 0
        assert "sent 5 samples of 1 key; nobody subscribed to the other 10" in publisher.said


def test_publish_fails_if_its_subscriber_leaves(keys):
    with Program("publish", "feed.csv", "--pub", ANY_PORT, "--rate", 2000) as publisher:
        with socket(zmq.SUB, connect=publisher.expect(r"subscriber on (\S+)")[1]) as reader:
            reader.recv_multipart()
        assert (publisher.wait(), "the reader left" in publisher.said) == (1, True)


@on_linux
@pytest.mark.parametrize("stays", [True, False])
def test_publish_waits_for_a_slow_reader_and_fails_if_that_leaves_data_unread(tmp_path, stays):
    (tmp_path / "long.csv").write_text("value\n" + "1.234567\n" * 15_000)
    with (
        socket(zmq.PULL, bind=ANY_PORT, rcvhwm=1, rcvbuf=4096) as reader,
        Program("publish", tmp_path / "long.csv", "--push", reader.last_endpoint.decode()) as publisher,
    ):
        reader.poll()
        time.sleep(0.5)
        assert publisher.process.poll() is None
        if stays:
            assert [json.loads(reader.recv_multipart()[1])["seq"] for _ in range(15)] == list(range(0, 15_000, 1000))
        reader.close()
        assert (publisher.wait(), "sent 15000" in publisher.said) == ((0, True) if stays else (1, False))


def test_a_refused_service_logs_it_and_delivers_everything_once_it_is_admitted(keys):
    flags = ["--curve-key", "stranger.key_secret", "--curve-server", "server.key", "--lam", 0.1]
    with listener() as strict, serving("--pull", ANY_PORT, "--push", address := strict.address, *flags) as server:
        with socket(zmq.PUSH, connect=server.input) as push:
            push.send_multipart([b"k", b"[0, 50, 100, 150]"])
            until(lambda: server.expect(".") and "trying again" in server.said and "samples=4" in server.said)
        strict.close()
        with listener(address, client="stranger") as willing:
            (message, *_) = until(lambda: willing._transport.receive(wait=True).messages)
    assert json.loads(message[1])[0]["start"] == 0


def test_a_refused_sink_keeps_its_messages_and_says_so_if_they_never_leave(keys, caplog, monkeypatch):
    monkeypatch.setattr(zmq_watcher, "RETRY_SECONDS", 0.1)
    curve = Curve("stranger.key_secret", server="server.key")
    with listener() as strict:
        address = strict.address
        with ZmqSink(address, kind="push", curve=curve) as sink:
            sink.send_samples("lost", [1])
            until(lambda: "trying again" in caplog.text)
            sink._transport._socket.linger = 0
        assert "1 messages were not sent" in caplog.text
        with ZmqSink(address, kind="push", curve=curve) as sink:
            for value in range(5):
                sink.send_samples("k", [value])
                time.sleep(0.1)
            strict.close()
            with listener(address, client="stranger") as willing:
                assert [each.value for each in willing.segments(L0Stream(0), timeout=1)] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    "command",
    [
        "serve --sub 1 --curve-client friend.key",
        "serve --pull 0 --pub 0 --curve-server server.key",
        "serve --pull connect:1 --push 1 --curve-client friend.key --curve-server server.key",
        "publish feed.csv --push 1 --curve-client friend.key",
        "publish feed.csv --pub 0 --curve-server server.key",
        "watch 1 --curve-client friend.key",
    ],
)
def test_curve_flags_that_secure_no_socket_are_refused(keys, command):
    with socket(zmq.PULL, bind=ANY_PORT) as ours:
        words = [re.sub(r"\b1$", ours.last_endpoint.decode(), word) for word in command.split()]
        done = run(*words, "--curve-key", "server.key_secret")
    assert (done.returncode, "and none does" in done.stderr) == (2, True)


@on_linux
def test_oversized_frames_are_counted_at_a_listener_and_peers_that_just_leave_are_not(caplog):
    with ZmqSource(ANY_PORT, kind="pull") as source:
        for payload in [bytes(17 * 2**20), b"1"] * 5:
            with socket(zmq.PUSH, connect=source.address, linger=1000 * PATIENCE) as push:
                push.send_multipart([b"k", payload])
        list(source.segments(L0Stream(1), timeout=0.3))
    assert (source.counts.rejects, source.counts.samples) == (5, 5)
    assert "127.0.0.1 sent an oversized frame" in caplog.text


def test_a_source_closes_after_thousands_of_failed_attempts_to_connect():
    # The port is ours, and refuses connections since nothing listens on it.
    with sockets.socket() as down:
        down.bind(("127.0.0.1", 0))
        source = ZmqSource(down.getsockname()[1], kind="pull", bind=False)
        for _ in range(500):  # as many attempts in a second as one connection makes in eight minutes
            source._transport._socket.connect(source.address)
        time.sleep(1)
        closing = threading.Thread(target=source.close, daemon=True)
        closing.start()
        closing.join(20)
        assert not closing.is_alive()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(links, "DEAD_AFTER_SECONDS", 0.3)
    monkeypatch.setattr(zmq_watcher, "LINK_CHECK_SECONDS", 0.1)


def go_deaf(descriptor):
    """Attaches a filter that drops every packet for this connection, as a pulled cable would."""
    return_nothing, attach_filter = ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, 0)), 26
    with sockets.fromfd(descriptor, sockets.AF_INET, sockets.SOCK_STREAM) as copy:
        copy.setsockopt(sockets.SOL_SOCKET, attach_filter, struct.pack("HP", 1, ctypes.addressof(return_nothing)))


@on_linux
def test_a_dead_link_with_unacknowledged_data_is_found_and_made_again(impatient, caplog):
    with socket(zmq.PULL, bind=ANY_PORT) as reader, ZmqSink(reader.last_endpoint.decode(), kind="push") as sink:
        sink.send_samples("before", [1])
        go_deaf(reader.recv_multipart(copy=False)[0].get(zmq.SRCFD))
        sink.send_samples("lost", [1])
        until(lambda: sink._transport._watcher.admissions == 2)
        sink.send_samples("after", [1])
        assert reader.recv_multipart()[0] == b"after"
    assert "no longer answers" in caplog.text


@on_linux
def test_a_reader_without_room_is_not_taken_for_dead(impatient):
    with (
        socket(zmq.PULL, bind=ANY_PORT, rcvhwm=1) as reader,
        ZmqSink(reader.last_endpoint.decode(), kind="push") as sink,
    ):
        for number in range(200):
            assert sink._transport.offer(b"%d" % number, bytes(2**17), wait=True)
        time.sleep(2)
        assert [int(reader.recv_multipart()[0]) for _ in range(200)] == list(range(200))


@pytest.mark.parametrize("finals", [0, 1, 950, 1000])
def test_long_results_are_split_but_for_their_tail(finals):
    rows = [{"start": 1000 + i, "final": i < finals} for i in range(1000)]
    payloads = result_payloads(rows, 500)
    assert [row for each in payloads for row in json.loads(each)] == rows
    assert all(len(each) <= 520 and b"false" not in each for each in payloads[:-1])
    assert len(payloads) > finals // 20


@on_linux
def test_a_source_with_a_short_queue_lags_while_the_system_holds_messages():
    with ZmqSource(ANY_PORT, kind="pull", queue=4) as source:
        with socket(zmq.PUSH, connect=source.address, linger=1000 * PATIENCE) as push:
            for _ in range(400):
                push.send(bytes(100))
        time.sleep(0.1)
        taken = 0
        # The last 8 KiB are in a buffer of ZeroMQ's, where they cannot be seen.
        while (taken := taken + len(source._transport.receive(wait=True).messages)) < 300:
            assert source.lag > 0
        while source._transport.receive(wait=True).messages:
            pass
        assert source.lag == 0


def test_a_queue_is_a_size_or_a_number_of_messages():
    assert [queue_length(each, 2**20) for each in (None, 5000, "8MiB", "1.5 GB", "1kB")] == [128, 5000, 8, 1430, 1]
    for wrong in ("8", "lots", "0MiB", "5TB", 0):
        with pytest.raises(InputError, match="queue must be"):
            queue_length(wrong, 1)


@on_linux
@pytest.mark.parametrize(("flags", "most"), [((), 300), (("--queue", "8MiB"), 150)])
def test_a_flood_of_the_largest_messages_takes_bounded_memory(flags, most):
    # Nobody reads the service's output, so it soon takes no more messages.
    with (
        serving("--pull", ANY_PORT, "--lam", 0, *flags, stdout=subprocess.PIPE) as server,
        socket(zmq.PUSH, connect=server.input, sndhwm=2, sndtimeo=700) as push,
    ):
        payload = json.dumps(list(range(5000))).encode().ljust(2**20)
        with pytest.raises(zmq.Again):
            for _ in range(600):
                push.send_multipart([b"k", payload])
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1]
    assert int(peak) < most * 1024
