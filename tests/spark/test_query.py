import itertools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import streamtv
from streamtv import InputError, L0Stream, TVStream
from streamtv.spark import segment_stream
from tests.spark.fleet import SCHEMA, assert_same, fleet, in_one_process, start_query
from tools import local_spark

pytestmark = pytest.mark.spark

_numbers = itertools.count()


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    session = local_spark.start("local[2]", tmp_path_factory.mktemp("spark"))
    yield session
    session.stop()


def arrive(folder, rows):
    (folder / "in").mkdir(exist_ok=True)
    frame = pd.DataFrame(rows, columns=["key", "seq", "value"]).astype({"seq": "Int64", "value": float})
    frame.to_parquet(folder / "next")
    (folder / "next").rename(folder / "in" / f"{next(_numbers)}.parquet")


def one_batch(spark, folder, rows, template, **options):
    """The counts of a query that is started on the folder for these rows alone."""
    arrive(folder, rows)
    query = start_query(spark, folder, template, **options)
    query.awaitTermination()
    return {name: n for name, n in query.lastProgress.observedMetrics["streamtv"].asDict().items() if n}


def output(spark, folder, *columns):
    return sorted(map(tuple, spark.read.parquet(str(folder / "out")).select(*columns).collect()))


@pytest.mark.parametrize("template", [TVStream(3.0, loss="absolute"), L0Stream(warmup=50)], ids=["tv", "l0"])
def test_a_static_frame_is_closed(spark, template):
    rows = fleet(30, 300)
    found = segment_stream(spark.createDataFrame(rows.sample(frac=1, random_state=0)), template, buckets=7)
    assert_same(found.toPandas(), in_one_process(rows, template, close=True))
    assert segment_stream(spark.createDataFrame([], SCHEMA), template).count() == 0


def test_other_names_and_types_channels_weights_and_times(spark):
    rows = spark.range(8).selectExpr(
        "cast(7 as short) as `sensor.id`",
        "named_struct('n', cast(id as int)) as body",
        "cast(id div 4 as decimal(5, 2)) as a",
        "if(id = 1, 'broken', cast(id div 4 * 10 as string)) as b",
        "2 as w",
        "timestamp_seconds(1700000000 + id) as at",
        "if(id = 7, null, id / 2) as t",
    )
    options = {"key": "sensor.id", "seq": "body.n", "value": ["A", "b"], "weight": "w", "buckets": 2}
    found = segment_stream(rows, L0Stream(1.0, channels=2), time="at", **options)
    assert dict(found.dtypes)["key"] == "smallint"
    seconds = found.selectExpr("key", "start", "value", "unix_seconds(start_time)", "unix_seconds(end_time)")
    assert sorted(map(tuple, seconds.collect())) == [
        (7, 0, [0, 0], 1700000000, 1700000003),
        (7, 4, [1, 10], 1700000004, 1700000007),
    ]
    found = segment_stream(rows, L0Stream(1.0, channels=2), time="t", **options)
    assert sorted((s.start_time, s.end_time) for s in found.collect()) == [(0, 1.5), (2, None)]


def test_a_key_that_is_not_valid_text(spark):
    rows = spark.range(3).selectExpr("cast(unhex('ff00') as string) as key", "id as seq", "1.0 as value")
    assert segment_stream(rows, TVStream(1.0)).selectExpr("hex(key)", "stop").collect()[0][:] == ("FF00", 3)


def test_early_late_repeated_and_bad_rows_across_restarts(spark, tmp_path):
    def batch(rows):
        return one_batch(spark, tmp_path, rows, L0Stream(1.0), max_waiting=3, buckets=4, provisional=True)

    bad = [(None, 0, 1), ("a", None, 1), ("a", -5, 1), ("a", 1, np.inf), ("a", 2, None)]
    first = batch([("a", 0, 0), ("a", 0, 0), ("a", 5, 9), ("a", 6, 9), *bad])
    assert first == {"samples": 1, "missing": 2, "duplicates": 1, "rejected": 4, "waiting": 2}
    assert batch([("a", 3, 0), ("a", 7, 9), ("a", 8, 9)]) == {"samples": 5, "missing": 1, "waiting": -2}
    assert batch([("a", 4, 0)]) == {"late": 1}
    found = output(spark, tmp_path, "as_of", "start", "stop", "value", "final")
    assert found == [(3, 0, 3, 0, False), (9, 0, 5, 0, True), (9, 5, 9, 9, False)]


def test_other_settings_are_refused_even_for_new_keys_and_spoil_nothing(spark, tmp_path):
    one_batch(spark, tmp_path, [("a", 0, 0)], L0Stream(1.0), buckets=1000)
    arrive(tmp_path, [("b", 0, 0)])
    for template, buckets, message in (
        (L0Stream(2.0), 1000, '"lam": 1.0.*"lam": 2.0'),
        (L0Stream(1.0), 999, "buckets = 1000"),
    ):
        with pytest.raises(Exception, match=f"the checkpoint was written with.*{message}"):
            start_query(spark, tmp_path, template, buckets=buckets).awaitTermination()
    one_batch(spark, tmp_path, [("a", 1, 9), ("b", 1, 9)], L0Stream(1.0), buckets=1000)
    assert output(spark, tmp_path, "key", "start", "stop") == [("a", 0, 1), ("b", 0, 1)]


def test_an_idle_key_is_closed_and_goes_on_where_it_was(spark, tmp_path):
    def wait_for(count):
        deadline = time.monotonic() + 120
        while not (tmp_path / "checkpoint" / "commits" / "0").exists() or len(output(spark, tmp_path, "key")) < count:
            assert query.isActive and time.monotonic() < deadline
            time.sleep(0.3)

    arrive(tmp_path, [("a", 0, 1), ("a", 2, 1)])
    query = start_query(spark, tmp_path, TVStream(1.0), trigger={"processingTime": "1 second"}, idle=1, buckets=2)
    try:
        wait_for(1)
        arrive(tmp_path, [("a", 2, 1), ("a", 3, 5)])
        wait_for(2)
    finally:
        query.stop()
    assert output(spark, tmp_path, "start", "stop", "value", "final") == [(0, 3, 1, True), (3, 4, 5, True)]


def test_with_idle_a_query_of_what_is_available_ends_and_the_next_closes_the_idle_keys(spark, tmp_path):
    for key in "ab":
        arrive(tmp_path, [(key, 0, 1)])
        query = start_query(spark, tmp_path, TVStream(1.0), idle=0.01, buckets=2)
        try:
            assert query.awaitTermination(90)
        finally:
            query.stop()
    assert output(spark, tmp_path, "key", "stop", "final") == [("a", 1, True)]
    assert spark.conf.get("spark.sql.streaming.noDataMicroBatches.enabled") == "true"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"key": "id"}, 'key: there is no column "id"; the columns are key, seq, value'),
        ({"seq": "value"}, 'seq: column "value" is double, but must be whole numbers'),
        ({"value": ["value", "seq"]}, "the template has 1 channel"),
        ({"buckets": 0}, "buckets must be at least 1"),
        ({"provisional": "change"}, "provisional must be True or False"),
        ({"template": streamtv.TVStream(1, missing="raise")}, "gaps and nulls are missing samples"),
        ({"template": "l0"}, "the template must be a stream"),
        ({"df": pd.DataFrame()}, "must be a Spark DataFrame"),
    ],
)
def test_bad_arguments_are_named_at_once(spark, options, message):
    with pytest.raises(InputError, match=message):
        segment_stream(**{"df": spark.createDataFrame([], SCHEMA), "template": TVStream(1.0)} | options)


def test_the_example_finds_each_sensors_change(tmp_path):
    script = Path(__file__).parents[2] / "examples" / "spark_files.py"
    lines = subprocess.check_output([sys.executable, script], text=True, cwd=tmp_path, timeout=600).splitlines()
    assert lines[-3:] == [f"sensor{k}: changed at sample {200 + 100 * k}" for k in range(3)]
