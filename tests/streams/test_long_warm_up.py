"""A call that works through a long warm-up can be stopped, and then changes nothing."""

import signal

import numpy as np
import pytest

from streamtv import KeyedStreams, L0Stream, TVStream, from_bytes

WARMUP = 400_000
NOISE = np.random.default_rng(0).normal(size=WARMUP)
# The first sample passes straight through, so after NOISE the next one ends the warm-up.
STREAMS = {"l0": lambda: L0Stream(warmup=WARMUP), "tv": lambda: TVStream("auto", loss="huber", warmup=WARMUP)}
CALLS = {
    "push": lambda stream, *key: stream.push(*key, 0.5),
    "extend": lambda stream, *key: stream.extend(*key, np.array([0.5, 0.25])),
    "provisional": lambda stream, *key: stream.provisional(),
    "close": lambda stream, *key: stream.close(),
}


def interrupted(call, *arguments):
    """Signals the call after 2 ms of processor time, which is past its start and long before its end."""
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.002)
            call(*arguments)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def assert_stops_and_resumes(call, stream, *key):
    before = stream.to_bytes()
    interrupted(call, stream, *key)
    assert stream.to_bytes() == before
    twin = from_bytes(before)
    assert list(call(stream, *key)) == list(call(twin, *key))
    assert stream.to_bytes() == twin.to_bytes()


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("key", [(), ("a",)], ids=["alone", "keyed"])
@pytest.mark.parametrize("make", STREAMS.values(), ids=STREAMS)
def test_ctrl_c_changes_nothing(make, key, call):
    stream = KeyedStreams(make()) if key else make()
    stream.extend(*key, NOISE)
    assert_stops_and_resumes(call, stream, *key)


@pytest.mark.parametrize(
    "call", [KeyedStreams.close, lambda streams: streams.extend(np.arange(800), NOISE[:800])], ids=["close", "extend"]
)
def test_so_too_for_many_short_warm_ups(call):
    streams = KeyedStreams(L0Stream(warmup=500))
    streams.extend(np.arange(WARMUP) % 800, NOISE)
    assert_stops_and_resumes(call, streams)


@pytest.mark.parametrize("channels", [1, 4])
def test_progress_comes_during_the_replay(channels):
    stream, seen = L0Stream(warmup=3 * WARMUP, channels=channels, max_candidates=8), []
    rows = np.random.default_rng(1).normal(size=(3 * WARMUP + 1, channels))
    stream.extend(rows[:-1])
    with pytest.raises(ZeroDivisionError):
        stream.extend(rows[-1:], progress=lambda done: seen.append(done) or 1 / (3 - len(seen)))
    assert (seen, stream.lam) == ([0, 0, 0], None)


@pytest.mark.parametrize("times", [[1, 2], [0.5, 1.5], np.array(["2024-01-01", "2024-01-02"], "M8[ns]")])
def test_a_watched_push_keeps_its_time(times):
    long, short = L0Stream(warmup=WARMUP), L0Stream()
    for stream in (long, short):
        for time in times:
            stream.push(1.0, time=time)
    assert list(long.close()) == list(short.close())
