"""A few rounds of the fuzzer, and what it has found."""

import random

import numpy as np
import pytest

from tests.tables.reading import read_chunks
from tests.tables.test_twins import saved
from tools.fuzz.tables import fuzz_bytes, fuzz_cells


@pytest.mark.parametrize("fuzz", [fuzz_cells, fuzz_bytes])
def test_the_first_rounds_find_no_fault(fuzz):
    for seed in range(20):
        fuzz(random.Random(seed))


@pytest.mark.parametrize("order", "<>")
def test_text_beyond_unicode_is_refused(order):
    data = saved(lambda file: np.save(file, np.array(["1", "2"], f"{order}U1")))
    assert read_chunks([data]).values == [1, 2]
    assert "unreadable text" in read_chunks([data[:-4] + b"\xff" * 4]).error


@pytest.mark.parametrize("last", ["1", ""])
def test_integer_times_at_the_ends_of_64_bits(last):
    assert read_chunks([f"t,x\n0,1\n{2**63 - 1},1\n{last},1\n".encode()]).times == ["0", str(2**63 - 1), last]
    assert read_chunks([f"t,x\n0,1\n{-(2**63)},1\n{last},1\n".encode()]).times == ["0", repr(-(2.0**63)), last]


@pytest.mark.parametrize("last", ["1700000000000000003", ""])
def test_one_float_among_nanoseconds_since_1970_rounds_no_other(last):
    seen = read_chunks([f"t,x\n1700000000000000001,1\n1.7e18,1\n{last},1\n".encode()])
    assert seen.times == [
        "2023-11-14T22:13:20.000000001",
        "2023-11-14T22:13:20",
        last and "2023-11-14T22:13:20.000000003",
    ]
