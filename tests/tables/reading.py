"""Reading a table from bytes that are cut in a chosen way."""

from types import SimpleNamespace

import numpy as np

from streamtv.output import cells
from streamtv.tables.errors import TableError
from streamtv.tables.options import ReadOptions
from streamtv.tables.table import read_table


def read_chunks(chunks, **wanted):
    """Everything that the reader yields, with None for missing, and its refusal if any."""
    seen = SimpleNamespace(names=None, values=[], weights=[], times=[], lines=[], rows=[], error=None)
    try:
        table = read_table(chunks, ReadOptions((wanted.pop("value"),) if "value" in wanted else (), **wanted))
        seen.names = table and table.layout.names
        for block in table or ():
            seen.values += [None if np.isnan(value) else value for value in block.values.tolist()]
            seen.weights += [] if block.weights is None else block.weights.tolist()
            seen.times += [] if block.times is None else cells.times(block.times, "", False, "")
            seen.lines += map(int, block.rows.lines)
            seen.rows += map(list, zip(*block.rows.columns, strict=True))
    except TableError as error:
        seen.error = str(error)
    return seen


def read(data, **wanted):
    """The same, once it is known not to depend on whether the input comes whole, by line or by byte."""
    data = data.encode() if isinstance(data, str) else data
    whole = read_chunks([data], **wanted)
    assert read_chunks(data.splitlines(keepends=True), **wanted) == whole
    assert read_chunks([data[i : i + 1] for i in range(len(data))], **wanted) == whole
    return whole
