"""Pickles that release 0.1.0 wrote, and the names that today's pickles use.

tests/golden/pickles.bin is `pickle.dumps(objects(), 4)` under that release.
"""

import datetime as dt
import inspect
import pickle
import pickletools
from pathlib import Path

import pytest

import streamtv

GOLDEN = Path(__file__).parent / "golden" / "pickles.bin"
VALUES = [0.0, 0.0, 8.0, 8.0, 8.0, -4.0, -4.0]
DATES = [dt.datetime(2024, 3, day, tzinfo=dt.UTC) for day in range(1, 8)]


def objects():
    tv, l0 = streamtv.TVStream(1.0), streamtv.L0Stream(1.0, channels=2)
    keyed = streamtv.KeyedStreams(streamtv.L0Stream(1.0))
    dated = tv.extend(VALUES, times=DATES)
    return {
        "segment": dated[1],
        "dated": dated,
        "channels": l0.extend([[value, -value] for value in VALUES]),
        "text keys": keyed.extend(["a"] * 7 + ["b"] * 7, VALUES * 2, times=range(14)),
        "none": streamtv.Segments(),
        "loss": streamtv.losses.Huber(0.5),
        "tv": tv,
        "l0": l0,
        "keyed": keyed,
    }


@pytest.mark.parametrize("name", objects())
def test_a_released_pickle_opens_as_what_it_was(name):
    stored, fresh = pickle.loads(GOLDEN.read_bytes())[name], objects()[name]
    assert type(stored) is type(fresh)
    if hasattr(fresh, "close"):
        stored, fresh = stored.close(), fresh.close()
        assert fresh
    assert stored == fresh
    assert repr(stored) == repr(fresh)


def test_pickles_name_only_public_modules():
    texts = {text for _, text, _ in pickletools.genops(pickle.dumps(objects())) if isinstance(text, str)}
    assert {text for text in texts if text.startswith("streamtv")} == {"streamtv", "streamtv.losses"}
    assert {"from_bytes", "Segment", "Segments"} <= texts


@pytest.mark.parametrize("name", ["L0Stream", "TVStream", "KeyedStreams", "segment", "from_bytes"])
def test_the_source_can_be_shown(name):
    assert f" {name}(" in inspect.getsource(getattr(streamtv, name)).splitlines()[0]
