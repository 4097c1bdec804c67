"""The same streams on Spark Structured Streaming. It needs the extra `spark`, on the driver and on every executor."""

from __future__ import annotations

from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from pyspark.sql import DataFrame, Observation

    from streamtv.streams.base import Stream

__all__ = ["segment_stream"]


def segment_stream(
    df: DataFrame,
    template: Stream,
    key: str = "key",
    seq: str = "seq",
    value: str | list[str] = "value",
    *,
    time: str | None = None,
    weight: str | None = None,
    provisional: bool = False,
    max_waiting: int = 1000,
    idle: float | None = None,
    buckets: int = 256,
    metrics: str | Observation | None = "streamtv",
) -> DataFrame:
    """The segments of each key's signal, as a DataFrame with the fields of `Segment` as columns.

    Each key gets a copy of `template`, as in `KeyedStreams`. `seq` is a row's position in its key's signal, from 0.
    Up to `max_waiting` rows of a key wait for earlier ones; then the gap is missing samples. A key that has no rows
    for `idle` seconds is closed, and so is every key of a static DataFrame. With `provisional`, each batch also gives
    the open segments of the keys that it added to. Keys are kept in `buckets` groups, which a checkpoint fixes. Counts
    of late and bad rows are observed under the name `metrics`.
    """
    from streamtv._spark.query import ColumnNames, build

    return build(
        df, template, ColumnNames(key, seq, value, time, weight), provisional, max_waiting, idle, buckets, metrics
    )


def __dir__() -> list[str]:
    return __all__
