"""The same streams on Spark Structured Streaming. It needs the extra `spark`, on the driver and on every executor."""

from __future__ import annotations

from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from pyspark.sql import DataFrame, Observation

    from streamtv.streams.detector import Detector
    from streamtv.streams.segment_stream import Stream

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
    """Cuts each sensor's signal into segments on Spark, as `streamtv.KeyedStreams` does in one process.

    Rows may arrive out of order. See docs/spark.md for that, and for checkpoints and sizing.

    Parameters
    ----------
    df : pyspark.sql.DataFrame
        A row for each sample, streaming or static. A static one is sorted in full, and all its keys are closed.
    template : L0Stream or TVStream
        A stream that has seen no samples. Each key gets a copy.
    key : str, default "key"
        The column that names the sensor, as text or whole numbers.
    seq : str, default "seq"
        The column with each sample's position in its own sensor's signal, as whole numbers from 0. A Kafka offset is
        not that.
    value : str or list of str, default "value"
        The column with the samples, or one column for each of the template's channels.
    time : str, optional
        A column of timestamps or numbers. They label the segments, and do not affect the fit.
    weight : str, optional
        A column that says how much each sample counts.
    provisional : bool, default False
        Whether each batch also gives the provisional segments of the keys that it added to.
    max_waiting : int, default 1000
        The most rows of one key that wait for an earlier row. Beyond that, the rows that they wait for count as missing
        samples.
    idle : float, optional
        Closes a key after this many seconds without a row. By default keys stay open.
    buckets : int, default 256
        Into how many groups the keys are hashed. Spark keeps one state for each group, so aim at a few hundred keys in
        each. It cannot change once there is a checkpoint.
    metrics : str, pyspark.sql.Observation or None, default "streamtv"
        The name under which the counts of late and bad rows appear in the query's `observedMetrics`. Two calls in one
        query need different names. A static DataFrame takes an `Observation`. None counts nothing.

    Returns
    -------
    pyspark.sql.DataFrame
        A row for each segment, in append mode. Its columns are `key`, `start`, `stop`, `value`, `mean`, `final` and
        `exact`, and the model's `slope` or `spread`, as in `streamtv.Segment`. A value without any sample is null.
        `time` adds `start_time` and `end_time`. `provisional` adds `as_of`, the position that the key had reached.

    Examples
    --------
    With a Spark session named `spark`:

    >>> import streamtv
    >>> rows = [("pump", seq, value) for seq, value in enumerate([3.0, 3.0, 9.0, 9.0])]
    >>> template = streamtv.L0Stream(lam=1.0)
    >>> readings = spark.createDataFrame(rows, "key string, seq long, value double")  # doctest: +SKIP
    >>> segments = streamtv.spark.segment_stream(readings, template)  # doctest: +SKIP
    >>> sorted((row.start, row.stop, row.value) for row in segments.collect())  # doctest: +SKIP
    [(0, 2, 3.0), (2, 4, 9.0)]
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
    """Raises alarms on each sensor's signal on Spark, as a `streamtv.Detector` does on one.

    Rows may arrive out of order. See docs/spark.md for that, and for checkpoints.

    Parameters
    ----------
    df : pyspark.sql.DataFrame
        A row for each sample, streaming or static. All the keys of a static one are closed. Closing a key confirms or
        withdraws its raised alarms.
    detector : Detector
        A detector that has seen no samples. Each key gets a copy.
    key : str, default "key"
        The column that names the sensor, as text or whole numbers.
    seq : str, default "seq"
        The column with each sample's position in its own sensor's signal, as whole numbers from 0. A Kafka offset is
        not that.
    value : str, default "value"
        The column with the samples.
    time : str, optional
        A column of timestamps or numbers. With timestamps, slopes are per second, and a daily or weekly cycle is looked
        for. A detector with `held`, or with a duration as its `period`, needs this column. A row whose time is null is
        then a missing sample, and is counted as rejected. A duration as its `silence` needs the column too. A silence
        is reported only when that sensor's next row comes.
    weight : str, optional
        A column in which 0 marks a missing sample. All other weights are treated alike.
    max_waiting : int, default 1000
        The most rows of one key that wait for an earlier row. Beyond that, the rows that they wait for count as missing
        samples.
    idle : float, optional
        Closes a key after this many seconds without a row. By default keys stay open.
    buckets : int, default 256
        Into how many groups the keys are hashed. Spark keeps one state for each group, so aim at a few hundred keys in
        each. It cannot change once there is a checkpoint.
    metrics : str, pyspark.sql.Observation or None, default "streamtv"
        The name under which the counts of late and bad rows appear in the query's `observedMetrics`. Two calls in one
        query need different names. A static DataFrame takes an `Observation`. None counts nothing.

    Returns
    -------
    pyspark.sql.DataFrame
        A row for each report, with the fields of `streamtv.Change` as columns. `key`, `id` and `status` together
        identify a row. Positions, `seen` and `id` are counted as `seq` is.

    Examples
    --------
    With a Spark session named `spark`:

    >>> import streamtv
    >>> values = [20.0, 20.2, 19.9, 20.1] * 25 + [25.0, 25.1, 24.8, 25.1] * 10
    >>> rows = [("pump", seq, value) for seq, value in enumerate(values)]
    >>> detector = streamtv.Detector(min_change="5%")
    >>> readings = spark.createDataFrame(rows, "key string, seq long, value double")  # doctest: +SKIP
    >>> alarms = streamtv.spark.detect_stream(readings, detector)  # doctest: +SKIP
    >>> sorted((row.status, row.position) for row in alarms.collect())  # doctest: +SKIP
    [('confirmed', 100), ('raised', 100)]
    """
    from streamtv._spark.query import ColumnNames, build

    return build(df, detector, ColumnNames(key, seq, value, time, weight), False, max_waiting, idle, buckets, metrics)


def __dir__() -> list[str]:
    return __all__
