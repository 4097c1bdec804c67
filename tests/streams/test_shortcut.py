"""The C entry that reads plain samples and makes results by itself, against the full interface."""

import gc
import pickle
import sys
import weakref

import numpy as np
import pytest

import streamtv
from tests import signals

STREAMS = {"tv": lambda: streamtv.TVStream(2.0), "l0": lambda: streamtv.L0Stream(6.0), "detect": streamtv.Detector}
TYPES = [np.bool_, np.int8, np.uint8, np.int16, np.uint16, np.int32, np.uint32, np.int64, np.uint64, np.float16, ">f4"]


def in_blocks(stream, y, size, **options):
    return [each for k in range(0, len(y), size) for each in stream.extend(y[k : k + size], **options)]


def fitted(values):
    """With no penalty, the fit is the samples as the core has read them."""
    stream = streamtv.TVStream(0.0)
    return (stream.extend(values) + stream.close()).to_dense()


@pytest.mark.parametrize("make", STREAMS.values(), ids=STREAMS)
@pytest.mark.parametrize("size", [7, 256, 257])
@pytest.mark.parametrize("layout", signals.LAYOUTS)
def test_any_layout_in_blocks_reads_as_the_same_numbers(make, size, layout):
    y = np.round(4 * signals.steps(600, length=150))
    found = in_blocks(make(), signals.LAYOUTS[layout](y), size)
    assert found
    assert found == in_blocks(make(), y, size)


@pytest.mark.parametrize("dtype", [*TYPES, np.float32, np.longdouble])
@pytest.mark.parametrize("step", [1, 2, -1])
def test_the_extremes_of_each_type_are_read_as_numpy_reads_them(dtype, step):
    limits = np.iinfo(dtype) if np.dtype(dtype).kind in "iu" else None
    values = np.array([limits.min, 1, limits.max, 0, 1] if limits else [0.1, 0, -60000, 0, 1], dtype)[::step]
    np.testing.assert_array_equal(fitted(values), values.astype(float))


def test_a_list_may_mix_kinds_of_number():
    class Celsius(float):
        def __float__(self):
            return self + 273.15

    values = [1, 2.5, np.float64(3), 2**53 + 1, -1, -1.0]
    for extra in ([], [True], [np.float32(0.1)], [Celsius(20)]):
        np.testing.assert_array_equal(fitted(values + extra), np.array(values + extra, float))


@pytest.mark.parametrize("bad", [np.inf, 1e151, 10**400, "1", 1j, [1.0]])
def test_a_bad_item_of_a_list_refuses_all_of_it(bad):
    stream = streamtv.TVStream(1.0)
    stream.extend([1.0] * 20)
    with pytest.raises(streamtv.InputError):
        stream.extend([2.0] * 20 + [bad])
    assert stream.n_seen == 20


def test_its_results_are_whole():
    quick, full = streamtv.TVStream(1.0), streamtv.TVStream(1.0)
    found, expected = quick.extend([0.0, 0.0, 10.0, 10.0]), full.extend([0.0, 0.0, 10.0, 10.0], weights=1)
    assert len(found) == 1
    assert found == expected == pickle.loads(pickle.dumps(found))
    assert (found.key, found.start_time, found.names, found.lam) == (None, None, None, None)
    assert not found.value.flags.writeable


def test_it_keeps_no_reference():
    stream, y = streamtv.TVStream(0.1), signals.steps(64)
    nothing, numbers = stream.extend([]), y.tolist()

    def counts():
        gc.collect()
        return [sys.getrefcount(each) for each in (y, numbers, numbers[0], nothing, streamtv.Segments)]

    before = counts()
    for _ in range(100):
        assert stream.extend(y) + stream.extend(numbers) + stream.push(numbers[0]) + stream.provisional()
        assert list(streamtv.TVStream(5.0).feed([*numbers, y], provisional="change"))
    assert counts() == before
    gone = weakref.ref(stream)
    del stream
    assert gone() is None
