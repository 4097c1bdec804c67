"""A kind of record that the package does not have gets its columns and formats from its schema alone."""

import struct
from dataclasses import dataclass, field

import numpy as np

from streamtv import _times
from streamtv._records import Column, Columns, Role, Schema, json_rows, records_of, with_keys


@dataclass(frozen=True)
class Peak:
    at: int = field(metadata={"role": Role.POSITION})
    time: int = field(metadata={"role": Role.TIME})
    sharp: bool = field(metadata={"role": Role.FLAG})
    height: float = field(metadata={"role": Role.NUMBER})
    width: float = field(metadata={"role": Role.NUMBER})
    key: str = field(metadata={"role": Role.KEY})


class Peaks(Columns):
    _noun = "peak"
    height, width = Column(), Column()


def peaks():
    """Two, laid out as a C compiler would, and without the optional width."""
    data = struct.pack("qq?dq", 3, 30, True, 1.5, 0) + struct.pack("qq?dq", 7, 70, False, 2.5, 1)
    schema = Schema(Peaks, Peak, ["at", "time", "sharp", "height", "key"], channels=1)
    return with_keys(schema.wrap(data, _times.INTEGER), np.array(["a", "b"], object))


def test_it_is_a_sequence_with_columns():
    first, second = Peak(3, 30, True, 1.5, None, "a"), Peak(7, 70, False, 2.5, None, "b")
    assert list(peaks()[::-1] + peaks()[:1]) == [second, first, first]
    assert (peaks().height.tolist(), peaks().width) == ([1.5, 2.5], None)
    assert repr(peaks()) == f"Peaks([{first!r},\n       {second!r}])"
    assert list(peaks().to_pandas()) == ["at", "time", "sharp", "height", "key"]


def test_only_its_positions_move_with_an_origin():
    records = records_of(peaks())
    assert [(peak.at, peak.time) for peak in records.shifted(np.array([100, 200])).wrap()] == [(103, 30), (207, 70)]
    assert json_rows(records.shifted(np.array([100, 200])), ["a", "b"]) == [
        {"key": "a", "at": 103, "time": 30, "sharp": True, "height": 1.5},
        {"key": "b", "at": 207, "time": 70, "sharp": False, "height": 2.5},
    ]
