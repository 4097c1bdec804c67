"""Before the shuffle: each key's samples packed into a few binary cells, so that Spark moves far fewer rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from streamtv._spark.bucket import BucketSettings

# A batch of rows for new keys alone, or one routed by another bucket count, may meet no old state. So every batch sends
# a row to this bucket, whose state is only the settings.
GUARD = -1

_ROWS_AT_ONCE = 2**21
# Spark hands on 10,000 cells at a time, whatever their size.
_CELL_BYTES = 8192


def pack(batches: Iterable[pa.RecordBatch], settings: BucketSettings) -> Iterator[pa.RecordBatch]:
    """Takes the columns bucket, key, seq, value0 and so on, none with nulls. Gives bucket, key and rows."""
    held: list[pa.RecordBatch] = []
    count, key_type = 0, pa.binary() if settings.text_keys else pa.int64()
    for batch in batches:
        held.append(batch)
        if (count := count + len(batch)) >= _ROWS_AT_ONCE:
            yield from _packed(pa.Table.from_batches(held), settings)
            held, count = [], 0
    if count:
        yield from _packed(pa.Table.from_batches(held), settings)
    guard = pa.array([GUARD], pa.int32()), pa.array([b"" if settings.text_keys else 0], key_type), pa.array([b""])
    yield pa.record_batch(list(guard), ["bucket", "key", "rows"])


def _packed(table: pa.Table, settings: BucketSettings) -> Iterator[pa.RecordBatch]:
    keys = table["key"].combine_chunks().dictionary_encode()
    codes = keys.indices.to_numpy()
    # Sorting numbers that carry their own index is several times as quick as argsort.
    order = np.sort(codes.astype(np.int64) << 32 | np.arange(len(codes))) & (2**32 - 1)
    rows = np.empty(len(table), settings.row_type)
    for name in rows.dtype.names or ():
        columns = [f"value{c}" for c in range(rows["value"].shape[1])] if name == "value" else [name]
        for column, out in zip(columns, rows[name].reshape(len(rows), -1).T, strict=True):
            out[:] = table[column].to_numpy().view(out.dtype)
    rows, sizes = rows.take(order), np.bincount(codes)
    rank = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    starts = np.flatnonzero(rank % max(1, _CELL_BYTES // rows.itemsize) == 0)
    offsets = np.append(starts, len(rows)) * rows.itemsize
    cells = pa.Array.from_buffers(
        pa.large_binary(), len(starts), [None, *map(pa.py_buffer, (offsets, rows.view("u1")))]
    )
    columns = [table["bucket"].take(order[starts]), keys.dictionary.take(codes[order[starts]]), cells.cast(pa.binary())]
    yield from pa.table(columns, ["bucket", "key", "rows"]).to_batches(10_000)
