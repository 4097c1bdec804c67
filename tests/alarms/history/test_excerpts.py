"""The stored samples are those that were sent around the change."""

from contextlib import contextmanager

import numpy as np
import pytest

from streamtv import Detector, _times
from streamtv.alarms.history import excerpts, timeline
from streamtv.alarms.history.database import Database
from streamtv.alarms.history.recorder import Recorder
from streamtv.live.feeds import Feeds, Samples
from tests.alarms.history.stored import ROOMY
from tests.live.running import restored
from tests.web.running import steps


@pytest.fixture(autouse=True)
def looking_after_every_batch(monkeypatch):
    monkeypatch.setattr(excerpts, "_SHARE", float("inf"))


def new_feeds(**options):
    return Feeds(Detector(**options), print, stamps_reports=True)


@contextmanager
def recording(feeds, path, nbytes=2**20):
    recorder = Recorder(feeds, Database(path), ROOMY, nbytes)

    def send(y, start=0, timed=False):
        for position, value in enumerate(y, start):
            times = {"clock": _times.FLOAT, "ticks": [1767225600.0 + 60 * position]} if timed else {}
            feeds.add(Samples(b"freezer", [value], **times))
            if results := feeds.drain():
                recorder.take(results)

    try:
        yield send
    finally:
        recorder.close()


def samples_in(path):
    with Database(path).reading() as connection:
        (group,) = timeline.groups(connection, timeline.Filter(kind="step"), 9, 9)["groups"]
        return timeline.change(connection, group["changes"][0]["number"])["samples"]


@pytest.mark.parametrize(("nbytes", "first"), [(2**20, 100), (16 * 16, 190)])
def test_they_reach_past_the_change_even_from_a_short_ring(tmp_path, nbytes, first):
    y = steps(-18, -9)
    with recording(new_feeds(), tmp_path / "h", nbytes) as send:
        send(y, timed=True)
    found = samples_in(tmp_path / "h")
    assert found["start"] <= first and found["values"] == y[found["start"] : 260]
    assert found["times"] == [1767225600 + 60 * position for position in range(found["start"], 260)]


def test_a_counter_has_its_rates(tmp_path):
    used = np.random.default_rng(0).poisson(np.repeat([50, 90], 200))
    with recording(new_feeds(reading="counter"), tmp_path / "h") as send:
        send(np.cumsum(used).astype(float).tolist())
    found = samples_in(tmp_path / "h")
    assert (found["reading"], found["times"]) == ("counter", None)
    assert found["values"][3:] == used[found["start"] + 3 :][:157].tolist()


@pytest.mark.parametrize(("restart", "span"), [(150, (150, 260)), (206, (100, 206))])
def test_positions_go_on_after_a_restart_and_fewer_samples_replace_none(tmp_path, restart, span):
    y, feeds = steps(-18, -9), new_feeds()
    with recording(feeds, tmp_path / "h") as send:
        send(y[:restart])
    with recording(restored(feeds, new_feeds()), tmp_path / "h") as send:
        send(y[restart:], restart)
    found = samples_in(tmp_path / "h")
    assert (found["start"], found["values"]) == (span[0], y[slice(*span)])
