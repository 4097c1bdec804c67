"""Segments sensors whose readings arrive as files, on Spark. Needs the extra `spark` and Java 17.

python examples/spark_files.py
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

import streamtv


def write_readings(folder: Path) -> None:
    """Three sensors that each step up once, in three files of shuffled rows."""
    rng = np.random.default_rng(0)
    folder.mkdir()
    for part in range(3):
        sensor, seq = np.divmod(rng.permutation(3 * 300), 300)
        seq += 300 * part
        value = 8.0 * (seq >= 200 + 100 * sensor) + rng.normal(size=len(seq))
        rows = pd.DataFrame({"key": [f"sensor{k}" for k in sensor], "seq": seq, "value": value})
        rows.to_csv(folder / f"{part}.csv", index=False)


os.environ.setdefault("PYSPARK_PYTHON", sys.executable)  # executors need a Python that has streamtv
os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"  # keeps this local session off the network
options = {"spark.sql.shuffle.partitions": "2", "spark.ui.enabled": "false", "spark.log.level": "ERROR"}
spark = SparkSession.builder.master("local[2]").config(map=options).getOrCreate()

with tempfile.TemporaryDirectory() as folder:
    write_readings(Path(folder, "readings"))
    reader = spark.readStream.schema("key string, seq long, value double").option("maxFilesPerTrigger", 1)
    readings = reader.csv(f"{folder}/readings", header=True)

    segments = streamtv.spark.segment_stream(readings, streamtv.L0Stream(lam=15), buckets=4)

    writer = segments.writeStream.option("checkpointLocation", f"{folder}/checkpoint")
    # Without the trigger it would go on waiting for files.
    writer.trigger(availableNow=True).start(f"{folder}/segments", format="parquet").awaitTermination()
    for segment in spark.read.parquet(f"{folder}/segments").orderBy("key").collect():
        print(f"{segment.key}: changed at sample {segment.stop}")
    spark.stop()
