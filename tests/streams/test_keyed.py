"""Keyed streams against one stream for each key."""

import pickle
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamtv
from streamtv import KeyedStreams, L0Stream, TVStream
from streamtv.streams import envelope
from tests import signals
from tests.streams.golden import FOLDER
from tests.streams.kinds import KINDS
from tests.support import assert_same_segments, blocks, run

NAMES = {"integers": np.array([7, -1, 2**62, 0, 12]), "text": np.array(["s1", "s10", "", "größe", "a b"], object)}
MAKERS = {kind.name: (kind.make, kind.signal) for kind in KINDS} | {
    "auto": (lambda: L0Stream(warmup=60), signals.steps),
    "delayed": (lambda: TVStream(9, max_delay=7), signals.steps),
}


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize("extras", [False, True], ids=["plain", "weights-and-times"])
def test_each_key_gets_what_its_own_stream_would(names, maker, extras):
    (make, signal), n = MAKERS[maker], 4000
    keys = NAMES[names][np.random.default_rng(0).choice(5, n, p=[0.6, 0.2, 0.1, 0.09, 0.01])]
    y = signals.with_gaps(signal(n))
    columns = {"weights": signals.weights(n), "times": np.arange(n) * 3} if extras else {}
    sensors, found = KeyedStreams(make()), streamtv.Segments()
    for block in blocks([1, 2, 3, 9, 20, 21, *range(50, 400, 4), 2000], n):
        found += sensors.extend(keys[block], y[block], **{name: column[block] for name, column in columns.items()})
        sensors = streamtv.from_bytes(sensors.to_bytes()) if block.stop % 3 == 0 else sensors
    tail, rest = sensors.provisional(), sensors.close()
    assert (tail.stop.tolist(), tail.final.any(), rest.final.all()) == (rest.stop.tolist(), False, True)
    found += rest
    for key in NAMES[names]:
        own = {name: column[keys == key] for name, column in columns.items()}
        assert_same_segments(found[found.key == key], run(make(), y[keys == key], **own))
    assert {type(segment.key) for segment in found} == {str if names == "text" else int}


@pytest.mark.parametrize(
    "keys", [list, tuple, np.array, pd.Series, iter, lambda keys: pd.Series(keys, dtype="category")]
)
@pytest.mark.parametrize("names", [["a", "b"], [3, 4]])
def test_keys_may_come_in_any_sequence(keys, names):
    sensors = KeyedStreams(L0Stream(1))
    assert [s.key for s in sensors.extend(keys(names * 2), [0, 0, 0, 9])] == names[1:]
    assert (sensors.keys(), len(sensors), names[0] in sensors, "z" in sensors, 9 in sensors) == (
        names,
        2,
        True,
        False,
        False,
    )


def test_one_key_for_a_block_single_samples_and_channels():
    sensors = KeyedStreams(L0Stream(1, channels=2))
    assert len(sensors.extend("pump", [[0, 1], [0, 1]])) == 0
    assert [(s.key, s.value) for s in sensors.push("pump", [9, 9])] == [("pump", (0, 1))]
    assert sensors.copy_of("pump").n_seen == 3
    with pytest.raises(KeyError):
        sensors.copy_of("other")


@pytest.mark.parametrize(
    ("keys", "values", "message"),
    [
        (["a", "new", "b"], [1, 2, np.inf], "position 2"),
        (["new", "newer", "newest"], [1, 2, 3], "position 2.*max_keys=4"),
        (["new", 5], [1, 2], "all text or all integers"),
        ([5], [1], "are text"),
        ([None], [1], "all text or all integers"),
        ([1.5], [1], "all text or all integers"),
        (["new"], [1, 2], "1 keys for 2 samples"),
    ],
)
def test_a_refused_block_changes_no_key(keys, values, message):
    sensors = KeyedStreams(TVStream(1), max_keys=4)
    sensors.extend(["a", "b", "a"], [0, 1, 2])
    before = sensors.provisional()
    with pytest.raises(streamtv.InputError, match=message):
        sensors.extend(keys, values)
    assert (sensors.provisional(), sensors.keys()) == (before, ["a", "b"])
    assert streamtv.from_bytes(sensors.to_bytes()).provisional() == before


@given(st.lists(st.tuples(st.booleans(), st.lists(st.integers(0, 60), max_size=30))), st.booleans())
def test_keys_come_and_go(steps, text):
    sensors, counts = KeyedStreams(TVStream(1)), {}
    for closing, numbers in steps:
        keys = [str(number) if text else number << 40 for number in numbers]
        if closing:
            assert {s.key: s.stop for s in sensors.close(keys)} == {k: counts.pop(k) for k in set(keys) & set(counts)}
        else:
            sensors.extend(keys, np.zeros(len(keys)))
            counts |= {key: counts.get(key, 0) + keys.count(key) for key in set(keys)}
        assert {s.key: s.stop for s in sensors.provisional()} == counts


def test_idle_keys_are_closed_and_make_room(monkeypatch):
    sensors = KeyedStreams(TVStream(1), max_keys=2)
    for now, key in ((100, "old"), (150, "recent")):
        monkeypatch.setattr(time, "monotonic", lambda now=now: now)
        sensors.push(key, 1.0)
    assert [(s.key, s.final) for s in sensors.close_idle(30)] == [("old", True)]
    sensors.push("third", 1.0)
    assert sorted(sensors) == ["recent", "third"]


def test_closing_all_ends_it():
    sensors = KeyedStreams(TVStream(1))
    sensors.push(1, 1.0)
    assert [len(sensors.close()), len(sensors.close())] == [1, 0]
    with pytest.raises(streamtv.ClosedError):
        pickle.loads(pickle.dumps(sensors)).push(1, 1.0)


def test_a_used_template_is_refused():
    template = TVStream(1)
    template.push(1.0)
    with pytest.raises(streamtv.InputError, match="template"):
        KeyedStreams(template)


def test_integer_times_turn_into_floats_for_every_key():
    sensors = KeyedStreams(TVStream(1))
    sensors.extend([1, 2], [0, 0], times=[5, 6])
    sensors.push(1, 0, time=7.5)
    for each in (sensors, streamtv.from_bytes(sensors.to_bytes())):
        assert [(s.start_time, s.end_time) for s in each.provisional()] == [(5.0, 7.5), (6.0, 6.0)]


def test_many_keys_stay_under_a_kibibyte_each():
    rng, sensors = np.random.default_rng(0), KeyedStreams(TVStream(30))
    for _ in range(20):
        sensors.extend(rng.integers(0, 2000, 20_000), rng.standard_normal(20_000))
    assert sensors.nbytes < 1024 * len(sensors)


def test_the_golden_file_opens_and_forgeries_of_it_do_no_harm():
    data = (FOLDER / "keyed.bin").read_bytes()
    found = streamtv.from_bytes(data).close()
    assert [(s.key, s.stop, s.value, s.end_time) for s in found] == [("c", 1, 5, 4), ("b", 2, 2.25, 3)]
    header, state = envelope.unseal(data)
    refused = 0
    for at in range(0, len(state), 8):
        for number in (-1, 0, 1, 2, 2**62):
            try:
                forged = state[:at] + number.to_bytes(8, "little", signed=True) + state[at + 8 :]
                streamtv.from_bytes(envelope.seal(header, forged)).extend(["b", "c"], [9, 9], times=[8, 9])
            except streamtv.StreamTVError:
                refused += 1
    assert refused > len(state) // 8
