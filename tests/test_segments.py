"""`Segment` and `Segments` as a user handles them."""

import pickle
from collections.abc import Sequence

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamtv import Segment, TVStream
from tests import signals

TIMES = np.datetime64("2024-01-01T00:00") + np.arange(10)


@pytest.fixture
def segments():
    """Three final segments; the last sample only proves the third."""
    return TVStream(1).extend([0, 0, 10, 10, 10, 10, -5, -5, -5, 50], times=TIMES)


def test_a_segment_holds_plain_python_values(segments):
    segment = segments[1]
    fields = (segment.start, segment.stop, segment.value, segment.mean, segment.final, segment.exact)
    assert fields == (2, 6, 9.5, 10.0, True, True)
    assert [type(field) for field in fields] == [int, int, float, float, bool, bool]
    assert (segment.start_time, segment.end_time) == (TIMES[2], TIMES[5])


def test_a_segment_is_immutable_and_hashable(segments):
    with pytest.raises(AttributeError):
        segments[0].value = 3.0
    assert len({*segments, *segments}) == 3


def test_segments_are_a_sequence(segments):
    assert isinstance(segments, Sequence)
    assert len(segments) == 3
    assert all(isinstance(segment, Segment) for segment in segments)
    assert list(segments) == [segments[0], segments[np.int64(1)], segments[-1]]
    assert list(reversed(segments)) == list(segments)[::-1]
    assert segments[1] in segments
    for index in (3, -4):
        with pytest.raises(IndexError):
            segments[index]


def test_a_slice_is_segments_too(segments):
    assert list(segments[1:]) == list(segments)[1:]
    assert_array_equal(segments[1:].start, [2, 6])


@pytest.mark.parametrize("field", ["start", "stop", "value", "mean", "final", "exact", "start_time", "end_time"])
def test_columns_agree_with_the_segments(segments, field):
    column = getattr(segments, field)
    assert isinstance(column, np.ndarray)
    assert list(column) == [getattr(segment, field) for segment in segments]


def test_changes_are_every_start_but_zero(segments):
    assert_array_equal(segments.changes, [2, 6])
    assert_array_equal(segments[1:].changes, [2, 6])


def test_to_dense_gives_a_value_for_each_sample_covered(segments):
    assert_array_equal(segments[:2].to_dense(), [0.5, 0.5, 9.5, 9.5, 9.5, 9.5])
    assert_array_equal(segments[1:2].to_dense(), [9.5] * 4)


def test_to_pandas_gives_a_row_for_each_segment(segments):
    frame = segments.to_pandas()
    for field in ("start", "stop", "value", "mean", "final", "exact", "start_time", "end_time"):
        assert_array_equal(frame[field].to_numpy(), getattr(segments, field))


def test_no_segments():
    none = TVStream(1).push(1.0)
    assert not none
    assert list(none) == []
    assert [len(none.start), len(none.changes), len(none.to_dense()), len(none.to_pandas())] == [0] * 4


def test_they_can_be_pickled(segments):
    assert list(pickle.loads(pickle.dumps(segments))) == list(segments)
    assert pickle.loads(pickle.dumps(segments[0])) == segments[0]


def test_a_column_outlives_its_segments_and_their_stream():
    column = TVStream(1).extend(signals.steps(5000)).value
    before = column.copy()
    for seed in range(1, 5):
        TVStream(1).extend(signals.steps(5000, seed=seed))
    assert_array_equal(column, before)


def test_many_segments_print_briefly():
    many = TVStream(0).extend(np.arange(100_000.0))
    assert len(many) == 99_999
    assert len(repr(many)) < 2000
