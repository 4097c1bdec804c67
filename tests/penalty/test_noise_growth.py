"""A stream says once that its noise has outgrown its warm-up, and otherwise says nothing."""

import re
import warnings

import numpy as np
import pytest

import streamtv
from streamtv import KeyedStreams, L0Stream, TVStream
from streamtv.live.feeds import Feeds, Samples
from tests import signals
from tests.cli import running
from tests.support import run, run_by_push


def growing(factor, seed=0, n=3000):
    return np.random.default_rng(seed).normal(size=n) * np.where(np.arange(n) < 1000, 1, factor)


def notices(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    assert {each.filename for each in caught} <= {__file__, run.__code__.co_filename}
    return [str(each.message) for each in caught]


def position(notice):
    return int(re.search(r"by sample (\d+) the noise has grown", notice)[1])


@pytest.mark.parametrize("factor", [4, 30, 1e9])
@pytest.mark.parametrize(
    "make", [L0Stream, lambda: TVStream("auto"), lambda: L0Stream(9, loss="biweight")], ids=["l0", "tv", "own cap"]
)
def test_it_is_said_once_and_soon_however_the_samples_are_cut(make, factor):
    y = growing(factor)
    (notice,) = notices(lambda: run(make(), y))
    assert 1000 < position(notice) < 1500
    assert notices(lambda: run_by_push(make(), y)) == notices(lambda: run(make(), y, signals.cuts(len(y)))) == [notice]


def test_one_channel_is_enough_and_so_is_a_start_that_only_flickers():
    flicker = np.random.default_rng(0).random(3000) < 0.02
    y = np.column_stack([growing(1), np.where(np.arange(3000) < 1000, flicker, np.round(growing(9)))])
    assert len(notices(lambda: run(L0Stream(channels=2), y))) == 1


def test_a_restored_stream_still_notices():
    stream, y = L0Stream(), growing(9, n=2000)
    stream.extend(np.append(y[:600], y[:600]))
    assert len(notices(lambda: run(streamtv.from_bytes(stream.to_bytes()), y))) == 1


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: signals.steps(n, length=100),
        lambda rng, n: rng.standard_t(3, n),
        lambda rng, n: rng.normal(size=n) + 80 * (rng.random(n) < 0.05),
        lambda rng, n: rng.normal(size=n) * np.where(np.arange(n) % 5000 // 100 == 20, 30, 1),
        lambda rng, n: np.cumsum(rng.normal(size=n)),
        lambda rng, n: np.arange(n) // 3 % 2 * 5.0,
        lambda rng, n: growing(0.1, n=n),
    ],
    ids=["steps", "heavy tails", "spikes", "short bursts", "drift", "a square wave", "quieter"],
)
def test_nothing_is_said_of_other_signals(draw):
    assert notices(lambda: run(L0Stream(), draw(np.random.default_rng(0), 200_000))) == []


def test_nothing_is_said_where_the_penalty_was_given():
    assert notices(lambda: run(L0Stream(9), growing(30))) == []


def test_keyed_streams_name_the_first_key():
    sensors = KeyedStreams(L0Stream())
    said = notices(
        lambda: [sensors.extend(key, growing(factor)) for key, factor in {"calm": 1, "pump": 9, "fan": 9}.items()]
    )
    assert [notice.split(":")[0] for notice in said] == ["key 'pump'"]


def test_a_service_logs_each_key_once():
    said = []
    feeds = Feeds(L0Stream(), lambda kind, text: said.append(text.split(":")[0]))
    for part in range(30):
        for key, factor in {b"calm": 1, b"pump": 9, b"fan": 9}.items():
            feeds.add(Samples(key, np.split(growing(factor), 30)[part].tolist()))
        feeds.drain()
    assert said == ["'pump'", "'fan'"]


def test_the_command_says_it_in_one_line():
    done = running.run("segment", "-", text="\n".join(map(str, growing(9))))
    assert [line.startswith("streamtv: by sample 1") for line in done.stderr.splitlines() if "noise" in line] == [True]
