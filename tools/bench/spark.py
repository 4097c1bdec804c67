"""Measures segment_stream beside queries whose function does nothing. Exits with 1 if it misses its target.

python -m tools.bench.spark
"""

import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from streamtv import L0Stream, TVStream
from streamtv.spark import segment_stream
from tools import local_spark
from tools.bench.harness import Report, run_sections

KEYS, BATCHES, BUCKETS = 100_000, 4, 256


def _write_batches(folder: Path, samples: int) -> None:
    """Shuffled rows. Each sensor steps every 1000 samples, at a phase of its own."""
    rng = np.random.default_rng(0)
    names, phases = np.array([f"sensor-{k}" for k in range(KEYS)], object), rng.integers(1000, size=KEYS)
    levels = rng.normal(0, 2, (KEYS, 2))
    folder.mkdir()
    for batch in range(BATCHES):
        key, seq = np.divmod(rng.permutation(KEYS * samples), samples)
        seq += batch * samples
        value = levels[key, (seq + phases[key]) // 1000] + rng.normal(size=len(seq))
        rows = pd.DataFrame({"key": names[key], "seq": seq, "value": value})
        rows.to_parquet(folder / f"{batch}.parquet", row_group_size=10**6)


def _drain(key: Any, frames: Any, state: Any) -> Iterator[Any]:
    for _ in frames:
        pass
    yield from ()


def _plain(rows: Any) -> Any:
    """The rows as they are, grouped into the same buckets."""
    groups = rows.selectExpr("*", f"pmod(xxhash64(key), {BUCKETS}) as bucket").groupBy("bucket")
    return groups.applyInPandasWithState(_drain, "start long", "state binary", "append", "NoTimeout")


def _emptied(rows: Any) -> Any:
    """segment_stream itself, packing included, with nothing done after the shuffle."""
    grouped = type(rows.groupBy("key"))
    apply = grouped.applyInPandasWithState
    with patch.object(grouped, "applyInPandasWithState", lambda self, function, *rest: apply(self, _drain, *rest)):
        return segment_stream(rows, TVStream(30.0), buckets=BUCKETS)


def _run(spark: Any, folder: Path, name: str, query: Callable[[Any], Any]) -> tuple[float, int]:
    """The median seconds of the batches after the first, and the bytes of state after the last."""
    reader = spark.readStream.schema("key string, seq long, value double").option("maxFilesPerTrigger", 1)
    writer = query(reader.parquet(str(folder / "in"))).writeStream.option("checkpointLocation", str(folder / name))
    running = writer.format("noop").trigger(availableNow=True).start()
    running.awaitTermination()
    batches = [each for each in running.recentProgress if each.numInputRows][1:]
    size = batches[-1].stateOperators[0].customMetrics["stateOnCurrentVersionSizeBytes"]
    return statistics.median(each.durationMs["triggerExecution"] for each in batches) / 1000, size


def _compare(report: Report, samples: int, templates: list[tuple[str, Any, float | None]]) -> None:
    report.heading(f"{KEYS:,} keys with {samples} samples each a batch, on two cores: time over doing nothing")
    with tempfile.TemporaryDirectory() as name:
        _write_batches((folder := Path(name)) / "in", samples)
        spark = local_spark.start("local[2]", folder, "6g")
        plain, emptied = _run(spark, folder, "plain", _plain)[0], _run(spark, folder, "emptied", _emptied)[0]
        report.note(f"doing nothing: {plain:.1f} s on the rows as they are, {emptied:.1f} s on packed rows")
        for label, template, target in templates:
            seconds, size = _run(spark, folder, label, partial(segment_stream, template=template, buckets=BUCKETS))
            detail = f"{seconds:.1f} s a batch, {size / KEYS:.0f} bytes of state a key"
            report.figure(label, seconds / min(plain, emptied), detail, at_most=target)
        spark.stop()


def long_batches(report: Report, repeats: int) -> None:
    _compare(report, 100, [("TV", TVStream(30.0), 3), ("L0", L0Stream(14.0), 3), ("L0 warming up", L0Stream(), None)])


def short_batches(report: Report, repeats: int) -> None:
    _compare(report, 10, [("TV", TVStream(30.0), None)])


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [long_batches, short_batches]))
