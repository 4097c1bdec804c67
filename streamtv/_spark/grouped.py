"""After the shuffle: one bucket's rows in, its segments or changes out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from streamtv import _times
from streamtv._records import Role, records_of
from streamtv._spark.bucket import Bucket, BucketSettings

if TYPE_CHECKING:
    from pyspark.sql.streaming.state import GroupState

# The first position of a row that carries a bucket's counts, and is no result.
COUNTS_ROW = -1


class Job(NamedTuple):
    settings: BucketSettings
    max_waiting: int
    idle_ms: int | None
    provisional: bool

    def whole(self, frame: pd.DataFrame) -> pd.DataFrame:
        return self._step(Bucket(self.settings), [frame], now=0, ending=True)

    def next_batch(self, key: object, frames: Iterable[pd.DataFrame], state: GroupState) -> Iterator[pd.DataFrame]:
        bucket = Bucket.restored(state.get[0], self.settings) if state.exists else Bucket(self.settings)
        # The batch's own time, which is the same when it is run again.
        now = state.getCurrentProcessingTimeMs()
        result = self._step(bucket, frames, now=now, close_before=0 if self.idle_ms is None else now - self.idle_ms + 1)
        state.update((bucket.to_bytes(),))
        if self.idle_ms is not None and (heard := bucket.longest_silent) is not None:
            state.setTimeoutDuration(max(heard + self.idle_ms - now, 1))
        yield result

    def _step(
        self, bucket: Bucket, frames: Iterable[pd.DataFrame], now: int, close_before: int = 0, ending: bool = False
    ) -> pd.DataFrame:
        keys, cells, row_type = [], [], self.settings.row_type
        for frame in frames:
            keys += frame["key"].tolist()
            cells += frame["rows"].tolist()
        results, reached = bucket.step(
            list(map(bytes, keys)) if self.settings.text_keys else keys,
            np.fromiter(map(len, cells), np.int64, len(cells)) // row_type.itemsize,
            np.frombuffer(b"".join(cells), row_type),
            max_waiting=self.max_waiting,
            provisional=self.provisional,
            now=now,
            close_before=close_before,
            ending=ending,
        )
        schema, array, clock, owners = records_of(results)
        records = np.concatenate([array, np.zeros(1, schema.dtype)])
        records[schema.positions[0]][-1] = COUNTS_ROW
        filler = np.array([b""], object) if self.settings.text_keys else np.zeros(1, np.int64)
        columns: dict[str, object] = {"key": np.concatenate([np.asarray(owners), filler])}
        for field in schema.written(timed=True):
            column = field.of(records)
            column = column.view(np.float64) if field.role is Role.TIME and clock == _times.FLOAT else column
            columns[field.name] = list(column) if column.ndim > 1 else column
        columns["as_of"], last = np.append(reached, 0), records[schema.positions[0]] == COUNTS_ROW
        # So that wild gaps cannot overflow Spark's sum.
        return pd.DataFrame(columns | {name: last * min(count, 2**40) for name, count in bucket.counts.items()})
