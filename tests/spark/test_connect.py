"""Spark Connect. The server has a process of its own, since pyspark cannot be a client and a driver at once."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

import streamtv
from streamtv import Detector, L0Stream, TVStream
from tests.spark.fleet import assert_same, fleet, in_files, in_one_process, start_query

pytestmark = pytest.mark.spark

SERVER = """
import pathlib, sys
from tools import local_spark
local_spark.start("local[2]", pathlib.Path(sys.argv[1]), connect_port=int(sys.argv[2]))
print("serving", flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    pytest.importorskip("grpc", reason="needs pyspark[connect]")
    from pyspark.sql import SparkSession

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-c", SERVER, tmp_path_factory.mktemp("server"), str(port)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen(command, cwd=Path(__file__).parents[2], start_new_session=True, **pipes) as server,
        # pyspark notes in the environment that it is a client, which would hold for later tests too.
        mock.patch.dict(os.environ),
    ):
        try:
            assert "serving\n" in server.stdout
            session = SparkSession.builder.remote(f"sc://127.0.0.1:{port}").getOrCreate()
            yield session
            session.stop()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)


def test_a_static_frame_gives_segments_and_alarms(spark):
    rows = fleet(5, 300)
    frame = spark.createDataFrame(rows)
    found = streamtv.spark.segment_stream(frame, L0Stream(warmup=50), buckets=3).toPandas()
    assert_same(found, in_one_process(rows, L0Stream(warmup=50), close=True))

    found = streamtv.spark.detect_stream(frame, Detector(), buckets=3).toPandas()
    expected = in_one_process(rows, Detector(), close=True)
    assert len(expected)
    found, expected = (sorted(each[["key", "position", "status"]].itertuples(False)) for each in (found, expected))
    assert found == expected


def test_a_query_goes_on_from_its_checkpoint(spark, tmp_path):
    rows = fleet(5, 300)
    (tmp_path / "in").mkdir()
    for number, part in enumerate(in_files(rows, 2, spread=50)):
        part.to_parquet(tmp_path / "in" / f"{number}.parquet", index=False)
        start_query(spark, tmp_path, TVStream(3.0), buckets=2).awaitTermination()
    assert_same(spark.read.parquet(str(tmp_path / "out")).toPandas(), in_one_process(rows, TVStream(3.0)))


def test_with_idle_it_names_the_setting_that_lets_the_query_end(spark, tmp_path, caplog):
    setting = "spark.sql.streaming.noDataMicroBatches.enabled"
    (tmp_path / "in").mkdir()
    pd.DataFrame({"key": ["a"], "seq": [0], "value": [1.0]}).to_parquet(tmp_path / "in" / "0.parquet")
    spark.conf.set(setting, "false")
    query = start_query(spark, tmp_path, TVStream(1.0), idle=60, buckets=2)
    try:
        assert query.awaitTermination(120)
    finally:
        query.stop()
        spark.conf.unset(setting)
    assert setting in caplog.text
