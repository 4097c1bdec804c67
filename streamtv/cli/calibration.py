"""`--lam auto` for a file: one penalty from all of it, in memory that does not grow with it."""

from __future__ import annotations

import tempfile
from contextlib import suppress
from typing import Any

import numpy as np

from streamtv import InputError, choose_lam
from streamtv.io.errors import TableError
from streamtv.io.table import Table


def choose_for_table(table: Table, method: str) -> Any:
    """The samples go to temporary files, of which the choice reads a bounded part.

    A fault ends the samples and is not reported here: the pass that writes the results meets it too.
    """
    n, channels = 0, len(table.layout.values)
    with (
        tempfile.TemporaryFile(prefix="streamtv-") as values,
        tempfile.TemporaryFile(prefix="streamtv-") as weights,
    ):
        with suppress(TableError):
            for block in table:
                n += len(block)
                values.write(np.ascontiguousarray(block.values).data)
                if block.weights is not None:
                    weights.write(block.weights.data)
        values.flush()
        weights.flush()
        while n:
            try:
                y = np.memmap(values, np.float64, "r", shape=(n, channels))
                w = None if table.layout.weight is None else np.memmap(weights, np.float64, "r", shape=n)
                return choose_lam(y, method, weights=w)
            except InputError as error:
                n = error.position or 0
    return choose_lam(np.empty((0, channels)), method)
