"""The source and the sink, on real sockets."""

import asyncio
import json

import numpy as np
import pytest
import zmq
import zmq.auth

import streamtv
from streamtv import Curve, L0Stream, ZmqSink, ZmqSource
from streamtv.live.transports.zmq_endpoint import full_address, is_local
from tests import signals
from tests.live.running import ANY_PORT, socket

Y = signals.steps(1000)


def expected(key):
    return [(key, s.start, s.stop) for s in streamtv.segment(Y, 5)]


def spans(segments):
    return [(s.key, s.start, s.stop) for s in segments]


@pytest.mark.parametrize("kinds", [("pub", "sub"), ("push", "pull")])
def test_samples_in_segments_out(kinds):
    with (
        ZmqSink(ANY_PORT, kind=kinds[0], bind=True) as sink,
        ZmqSource(sink.address, kind=kinds[1], bind=False, keys=["s1"]) as source,
    ):
        assert sink.wait_for_subscriber(60)
        times = np.datetime64("2024-01-01T00:00:00") + np.arange(1000)
        for key in ("s1", "s10"):
            sink.send_samples(key, Y, seq=0, times=times)
        found = list(source.segments(L0Stream(5), timeout=0.5))
    assert spans(found) == expected("s1")
    assert (found[-1].end_time, source.counts.samples) == (times[-1], 1000)


def test_thousands_of_subscriptions_all_take():
    keys = [f"k{i}." for i in range(3000)]
    with socket(zmq.XPUB, bind=ANY_PORT) as publisher, ZmqSource(publisher.last_endpoint.decode(), keys=keys):
        assert {publisher.recv()[1:].decode() for _ in keys} == set(keys)


def test_asyncio_lets_other_tasks_run_while_messages_are_ready():
    async def main():
        turns = 0

        async def other():
            nonlocal turns
            while True:
                turns += 1
                await asyncio.sleep(0)

        async with ZmqSink(ANY_PORT) as sink, ZmqSource(sink.address) as source:
            assert await sink.await_subscriber(60)
            for _ in range(5):
                for value in Y:
                    await sink.asend_samples("k", value)
            await asyncio.sleep(0.2)
            task, seen = asyncio.create_task(other()), set()
            async for segment in source.asegments(L0Stream(5), timeout=0.5):
                seen.add(turns)
                last = segment
            task.cancel()
        return len(seen), last.stop

    batches, stop = asyncio.run(main())
    assert batches >= 5
    assert stop == 5000


def test_segments_are_sent_by_key():
    sensors = streamtv.KeyedStreams(L0Stream(1))
    sensors.extend([1, 2], [5, np.nan], times=np.array(["2024-01-01", "NaT"], "datetime64[s]"))
    with socket(zmq.PULL, bind=ANY_PORT) as reader:
        with ZmqSink(reader.last_endpoint.decode(), kind="push") as sink:
            sink.send(sensors.close())
        (first_key, first), (_, second) = reader.recv_multipart(), reader.recv_multipart()
    assert (first_key, json.loads(first)[0]["end_time"], json.loads(second)[0]["value"]) == (
        b"1",
        "2024-01-01T00:00:00",
        None,
    )


def test_a_slow_subscriber_misses_messages_and_costs_no_memory():
    with ZmqSink(ANY_PORT, queue=5) as sink, socket(zmq.SUB, connect=sink.address, rcvhwm=1, rcvtimeo=300) as slow:
        sink.wait_for_subscriber()
        for seq in range(3000):
            sink.send_samples("k", Y, seq=seq)
        with pytest.raises(zmq.Again):
            for _ in range(2000):
                slow.recv_multipart()


def test_curve_admits_only_listed_clients(tmp_path):
    (server, server_secret), (friend, friend_secret), (_, stranger_secret) = (
        zmq.auth.create_certificates(tmp_path, name) for name in ("server", "friend", "stranger")
    )
    with ZmqSource(ANY_PORT, kind="pull", curve=Curve(server_secret, clients=[friend])) as source:
        clients = {
            "stranger": Curve(stranger_secret, server=server),
            "plain": None,
            "friend": Curve(friend_secret, server=server),
        }
        for name, curve in clients.items():
            with ZmqSink(source.address, kind="push", curve=curve) as sink:
                sink._transport.offer(name.encode(), b"1", wait=True)
                sink._transport._socket.linger = 5000 if name == "friend" else 200
        assert [s.key for s in source.segments(L0Stream(1), timeout=0.5)] == ["friend"]
    with pytest.raises(streamtv.InputError, match="admit anyone"):
        ZmqSource(ANY_PORT, kind="pull", curve=Curve(server_secret))


def test_addresses_default_to_loopback():
    assert {full_address(each) for each in (5555, "5555", ":5555", "localhost:5555")} == {"tcp://127.0.0.1:5555"}
    assert [is_local(each) for each in ("tcp://127.0.0.1:1", "ipc:///a", "tcp://*:1", "tcp://0.0.0.0:1")] == [
        True,
        True,
        False,
        False,
    ]


def test_a_taken_port_and_a_closed_socket_are_named():
    with ZmqSink(ANY_PORT) as sink, pytest.raises(streamtv.StreamTVError, match="cannot listen on"):
        ZmqSink(sink.address)
    with pytest.raises(streamtv.ClosedError):
        sink.send_samples("k", 1)
