"""A Spark session for tests and benchmarks, with every listener on loopback."""

import os
import sys
from pathlib import Path
from typing import Any


def start(master: str, folder: Path, memory: str = "1g", connect_port: int | None = None) -> Any:
    """With `connect_port`, it also serves Spark Connect there."""
    from pyspark.sql import SparkSession

    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    options = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": memory,
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.master.rest.enabled": "false",
        "spark.log.level": "ERROR",
        "spark.local.dir": str(folder / "scratch"),
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "UTC",
    }
    if connect_port is not None:
        options["spark.plugins"] = "org.apache.spark.sql.connect.SparkConnectPlugin"
        options["spark.connect.grpc.binding.address"] = "127.0.0.1"
        options["spark.connect.grpc.binding.port"] = str(connect_port)
    return SparkSession.builder.master(master).config(map=options).getOrCreate()
