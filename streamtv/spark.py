"""The same streams on Spark Structured Streaming. It needs the extra `spark`, on the driver and on every executor."""

from __future__ import annotations

from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from pyspark.sql import DataFrame, Observation

    from streamtv.streams.base import Stream
    from streamtv.streams.detector import Detector

__all__ = ["detect_stream", "segment_stream"]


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


def detect_stream(
    df: DataFrame,
    detector: Detector,
    key: str = "key",
    seq: str = "seq",
    value: str = "value",
    *,
    time: str | None = None,
    weight: str | None = None,
    max_waiting: int = 1000,
    idle: float | None = None,
    buckets: int = 256,
    metrics: str | Observation | None = "streamtv",
) -> DataFrame:
    """The alarms of each key's signal, as they are raised and then confirmed or withdrawn.

    Parameters
    ----------
    df : DataFrame
        A row for each sample, streaming or static. Every key of a static one is closed, which settles its alarms.
    detector : Detector
        One that has seen nothing. Each key gets a copy.
    key, seq, value : str
        The columns with the sensor, the sample's position in that sensor's signal (from 0), and the reading.
    time : str, optional
        A column of timestamps or numbers. With timestamps, slopes are per second, and a daily or weekly cycle is
        looked for. If the detector needs times, a row without one is counted as rejected and is a missing sample.
    weight : str, optional
        A column of weights. Only 0 is noted, as a missing sample.
    max_waiting, idle, buckets, metrics
        As for `segment_stream`. Closing an idle key settles its alarms.

    Returns
    -------
    DataFrame
        A row for each report, with the fields of `Change` as columns. `key`, `id` and `status` identify a row.

    Examples
    --------
    >>> alarms = detect_stream(readings, streamtv.Detector(), time="at")  # doctest: +SKIP
    >>> alarms.where("status = 'confirmed'").writeStream.start(format="console")  # doctest: +SKIP
    """
    from streamtv._spark.query import ColumnNames, build

    return build(df, detector, ColumnNames(key, seq, value, time, weight), False, max_waiting, idle, buckets, metrics)


def __dir__() -> list[str]:
    return __all__
