import tracemalloc
from contextlib import closing

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamtv.tables.backlog import Backlog
from streamtv.tables.rows import CellRows
from streamtv.tables.table import ParsedRows


def block(start, stop):
    numbers = np.arange(start, stop)
    return ParsedRows(CellRows(numbers, [list(map(str, range(start, stop)))]), numbers.astype(float), None, None)


@given(st.sampled_from([0, 4000, 10**6]), st.lists(st.tuples(st.integers(1, 9), st.integers(0, 12))))
def test_rows_leave_in_the_order_they_came(memory, steps):
    added, taken = 0, []
    with closing(Backlog(memory)) as backlog:
        for more, fewer in steps:
            backlog.append(block(added, added + more))
            added += more
            taken += backlog.take(min(fewer, added - sum(map(len, taken))))
        taken += backlog.take(added - sum(map(len, taken)))
    assert [cell for part in taken for cell in part.rows.columns[0]] == list(map(str, range(added)))


def test_waiting_rows_do_not_stay_in_memory():
    tracemalloc.start()
    try:
        with closing(Backlog(100_000)) as backlog:
            for start in range(0, 50_000, 500):
                backlog.append(block(start, start + 500))
            assert sum(map(len, backlog.take(50_000))) == 50_000
        assert tracemalloc.get_traced_memory()[1] < 600_000
    finally:
        tracemalloc.stop()
