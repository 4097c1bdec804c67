"""A detector in a bucket, without Spark, and then in a query."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import streamtv
from streamtv import Detector, InputError, _times
from streamtv._spark.bucket import Bucket, check_untimed
from streamtv._spark.grouped import Job
from streamtv.streams.base import template_spec
from tests.spark.test_bucket import settings_for
from tools import local_spark

N = 900
MICROSECONDS = 1_700_000_000_000_000 + 60_000_000 * np.arange(N)
# A step at 200, and from 450 a rise of 0.05 a minute.
Y = np.random.default_rng(0).normal(size=N) + 8 * (np.arange(N) >= 200) + 0.05 * np.maximum(np.arange(N) - 450, 0)


def alone(y=Y, **options):
    detector = Detector(**options)
    found = (detector.extend(y, MICROSECONDS.astype("datetime64[us]")) + detector.close()).to_pandas()
    return found.assign(time=found.time.to_numpy().astype("datetime64[us]").view(np.int64))


def assert_same(found, expected):
    assert len(expected)
    pd.testing.assert_frame_equal(found[list(expected)].reset_index(drop=True), expected, check_dtype=False)


def packed(settings, times=MICROSECONDS, first=0):
    rows = np.zeros(N, settings.row_type)
    rows["seq"], rows["value"][:, 0], rows["time"] = first + np.arange(N), Y, times
    return rows


def test_timestamps_reach_a_detector_as_dates_through_saves_and_a_new_origin():
    settings = settings_for(Detector(), clock=_times.UTC)
    data, runs = Bucket(settings).to_bytes(), []
    for first in (0, N):
        runs.append([])
        for batch, rows in enumerate(np.split(packed(settings, first=first), 9)):
            bucket = Bucket.restored(data, settings)
            options = {"now": 0, "max_waiting": 0, "close_before": batch == 8}
            runs[-1] += bucket.step([7], np.array([len(rows)]), rows[::-1], **options)[0]
            data = bucket.to_bytes()
    expected = alone()
    assert [(each.position, each.after) for each in runs[0]] == list(
        zip(expected.position, expected.after, strict=True)
    )
    slope = [each for each in runs[0] if each.kind == "slope"][-1]
    assert slope.after == pytest.approx(0.05 / 60, rel=0.5)
    moved = ("position", "earliest", "latest", "id", "seen")
    assert runs[1] == [replace(each, **{name: getattr(each, name) + N for name in moved}) for each in runs[0]]


@pytest.mark.parametrize("bad", [_times.NO_TIME, 2**62])
def test_a_row_without_a_needed_time_is_rejected_and_missing(bad):
    settings, times, y = settings_for(Detector(held=True), clock=_times.UTC), MICROSECONDS.copy(), Y.copy()
    times[[0, 100]], y[[0, 100]] = bad, np.nan
    frame = pd.DataFrame({"key": [7], "rows": [packed(settings, times).tobytes()]})
    found = Job(settings, 0, None, False).whole(frame)
    assert (found.rejected.sum(), found.missing.sum()) == (2, 2)
    assert_same(found[:-1], alone(y, held=True))


def test_faults_come_through_saves_and_a_silence_with_the_next_row():
    settings = settings_for(Detector(faults=True, silence="1h", invalid=[-1]), clock=_times.UTC)
    rows, found = packed(settings), []
    rows["value"][50:55], rows["value"][100:150] = -1, Y[99]
    rows["time"][300:] += 7200 * 10**6
    data = Bucket(settings).to_bytes()
    for batch in np.split(rows, 9):
        bucket = Bucket.restored(data, settings)
        found += bucket.step([7], np.array([len(batch)]), batch, now=0, max_waiting=0)[0]
        data = bucket.to_bytes()
    faults = [each for each in found if each.status == "confirmed" and each.kind not in ("step", "slope")]
    assert [each.position for each in faults] == [50, 55, 100, 150, 299, 300]
    assert [each.kind for each in faults[::2]] == ["invalid", "frozen", "silent"]
    assert (faults[4].before, faults[4].after, faults[4].seen) == (60, 7260, 301)


@pytest.mark.parametrize(("reading", "y"), [("counter", np.cumsum(Y + 10)), ("angle", (Y - 4) % 360)])
def test_a_static_frame_takes_a_kind_of_reading(reading, y):
    settings = settings_for(Detector(reading=reading), clock=_times.UTC)
    rows = packed(settings)
    rows["value"][:, 0] = y
    found = Job(settings, 0, None, False).whole(pd.DataFrame({"key": [7], "rows": [rows.tobytes()]}))
    assert_same(found[:-1], alone(y, reading=reading))


def test_only_a_given_silence_needs_a_time_column():
    for silence in ("auto", None):
        check_untimed(template_spec(Detector(faults=True, silence=silence)))
    with pytest.raises(InputError, match=r"silence needs a time.*time="):
        check_untimed(template_spec(Detector(faults=True, silence=600)))


@pytest.mark.spark
def test_a_query_that_is_restarted_gives_each_report_once(tmp_path):
    spark = local_spark.start("local[2]", tmp_path)
    try:
        (tmp_path / "in").mkdir()
        rows = pd.DataFrame({"key": "pump", "seq": range(N), "value": Y, "micros": MICROSECONDS})
        source = spark.readStream.schema("key string, seq long, value double, micros long").parquet(f"{tmp_path}/in")
        source = source.selectExpr("*", "timestamp_micros(micros) as at")
        for number, part in enumerate((rows[:210], rows[210:])):
            part.sample(frac=1, random_state=0).to_parquet(tmp_path / "in" / f"{number}.parquet", index=False)
            writer = streamtv.spark.detect_stream(source, Detector(), time="at", buckets=2).writeStream
            writer = writer.option("checkpointLocation", f"{tmp_path}/checkpoint").trigger(availableNow=True)
            writer.start(f"{tmp_path}/out", format="parquet").awaitTermination()
        found = spark.read.parquet(f"{tmp_path}/out")
        found = found.selectExpr("* except (time)", "unix_micros(time) as time").orderBy("seen", "status").toPandas()
        with pytest.raises(InputError, match="held needs a time for each sample"):
            streamtv.spark.detect_stream(source, Detector(held=True))
    finally:
        spark.stop()
    expected = alone().query(f"seen < {N}").sort_values(["seen", "status"]).reset_index(drop=True)
    assert_same(found, expected.assign(key="pump"))
