"""Keys neither split nor merge, and integer times keep every digit, in every format."""

import json
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streamtv import InputError
from streamtv.live.messages import Allowed, text_samples
from streamtv.tables.options import ReadOptions
from streamtv.tables.table import read_table
from tests.tables.reading import read_chunks
from tests.tables.test_twins import saved, workbook

LONG = [10**19 * 9 + 1, 10**19 * 9 + 2, -(2**63) - 1, -(2**63) - 2]


def keys_of(*chunks):
    return [key for block in read_table(chunks, ReadOptions(("x",), "none", key="k")) for key in block.keys]


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file))


def json_lines(keys):
    return [json.dumps({"k": key, "x": 1}).encode() + b"\n" for key in keys]


def message(**fields):
    return text_samples(b"", json.dumps({"value": 1, **fields}).encode(), 1, Allowed(0, 9, True))


@pytest.mark.parametrize("encoded", [False, True])
@pytest.mark.parametrize(("kind", "key"), [(pa.int8(), 7), (pa.int64(), 2**53), (pa.uint64(), 2**64 - 2)])
def test_a_null_among_integer_keys_changes_no_other(kind, key, encoded):
    # Long enough that only the last block has the null.
    column = pa.array([key, key + 1] * 20_000 + [None], kind)
    data = parquet(k=column.dictionary_encode() if encoded else column, x=np.ones(len(column)))
    assert keys_of(data) == [str(key), str(key + 1)] * 20_000 + [""]


def test_binary_keys_stay_distinct():
    keys = [uuid.UUID(int=2**128 - k).bytes for k in (1, 2, 1)]
    first, second, third = keys_of(parquet(k=keys, x=[1, 2, 3]))
    assert first == third != second


def test_long_keys_keep_every_digit():
    expected = list(map(str, LONG))
    assert keys_of(*json_lines(LONG)) == expected
    assert keys_of(("k,x\n" + "".join(f"{key},1\n" for key in LONG)).encode()) == expected
    assert [message(key=key).key.decode() for key in LONG] == expected
    assert [message(epoch=key).epoch for key in LONG] == expected
    records = np.array([(2**64 - 1, 1), (2**64 - 2, 1)], [("k", "u8"), ("x", "f8")])
    assert keys_of(saved(lambda file: np.save(file, records))) == [str(2**64 - 1), str(2**64 - 2)]


def test_a_number_is_one_key_however_it_is_stored_and_text_is_as_written():
    assert keys_of(*json_lines([7, 7.0, 8.0, 8, 7.5, "07", "7.0"])) == ["7", "7", "8.0", "8.0", "7.5", "07", "7.0"]
    assert keys_of(workbook([("k", "x"), (7, 1), (None, 1), (7.0, 1), ("07", 1)])) == ["7", "", "7", "07"]
    assert keys_of(b"k,x\n7,1\n07,1\n7.0,1\n") == ["7", "07", "7.0"]
    assert message(key=7.0).key == b"7"
    with pytest.raises(InputError, match="key must be text or an integer"):
        message(key=1e20)


def test_integer_times_and_values_with_a_null():
    times = [2**53 + 1, None, 2**53 + 3]
    lines = "".join(json.dumps({"time": time, "x": x}) + "\n" for time, x in zip(times, [1, 2, None], strict=True))
    for data in (parquet(time=times, x=[1, 2, None]), lines.encode()):
        seen = read_chunks([data])
        assert (seen.times, seen.values) == ([str(2**53 + 1), "", str(2**53 + 3)], [1, 2, None])
