"""A seeded fleet of sensors, what one process makes of it, and a query to run as a process of its own."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import streamtv
from tests import signals
from tools import local_spark

SCHEMA = "key string, seq long, value double"


def fleet(n_keys, n):
    frames = [{"key": f"s{k}", "seq": range(n), "value": signals.steps(n, length=40, seed=k)} for k in range(n_keys)]
    return pd.concat(map(pd.DataFrame, frames), ignore_index=True)


def in_files(rows, count, spread):
    """Each row strays by up to `spread` positions, a tenth come twice, and each file is shuffled."""
    rng = np.random.default_rng(0)
    rows = pd.concat([rows, rows.sample(frac=0.1, random_state=0)])
    rows = rows.iloc[np.argsort(rows.seq + rng.uniform(0, spread, len(rows)))]
    return [rows.iloc[rng.permutation(part)] for part in np.array_split(np.arange(len(rows)), count)]


def in_one_process(rows, template, close=False):
    sensors = streamtv.KeyedStreams(template)
    found = sensors.extend(rows.key, rows.value.to_numpy())
    return (found + sensors.close() if close else found).to_pandas()


def assert_same(found, expected):
    assert len(expected)
    found, expected = (frame.sort_values(["key", "start"]).reset_index(drop=True) for frame in (found, expected))
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_dtype=False, atol=1e-12, rtol=0)


def start_query(spark, folder, template, schema=SCHEMA, trigger=None, **options):
    source = spark.readStream.schema(schema).option("maxFilesPerTrigger", 1).parquet(str(folder / "in"))
    writer = streamtv.spark.segment_stream(source, template, **options).writeStream
    writer = writer.option("checkpointLocation", str(folder / "checkpoint")).trigger(
        **trigger or {"availableNow": True}
    )
    return writer.start(str(folder / "out"), format="parquet")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    spark = local_spark.start("local-cluster[2,1,1024]", folder)
    start_query(spark, folder, streamtv.TVStream(3.0), buckets=16).awaitTermination()
    # The driver is one of them.
    print(spark.sparkContext._jsc.sc().getExecutorMemoryStatus().size() - 1, "executors")
    spark.read.parquet(str(folder / "out")).toPandas().to_parquet(folder / "result.parquet")
    spark.stop()
