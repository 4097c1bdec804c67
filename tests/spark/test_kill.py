import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest

from streamtv import TVStream
from tests.spark.fleet import assert_same, fleet, in_files, in_one_process

pytestmark = pytest.mark.spark

PATIENCE = 600


@contextmanager
def cluster(folder):
    """A driver and two executors in a process group of their own, which is killed on leaving."""
    command = [sys.executable, "-m", "tests.spark.fleet", folder]
    options = {"cwd": Path(__file__).parents[2], "stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_two_executors_killed_in_mid_batch_give_what_one_process_does(tmp_path):
    rows, checkpoint = fleet(200, 900), tmp_path / "checkpoint"
    (tmp_path / "in").mkdir()
    for number, part in enumerate(in_files(rows, 6, spread=200)):
        part.to_parquet(file := tmp_path / "in" / f"{number}.parquet", index=False)
        os.utime(file, (time.time() - 99 + number,) * 2)

    # Once when batch 1 has been planned, and once when part of the state after batch 3 has been written.
    cut_short = []
    for batch, sign in ((1, "offsets/1"), (3, "state/0/*/4.delta")):
        with cluster(tmp_path) as process:
            deadline = time.monotonic() + PATIENCE
            while not any(checkpoint.glob(sign)):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.002)
        cut_short.append(not (checkpoint / "commits" / str(batch)).exists())
    # On a busy machine, the second kill can come just after its batch.
    assert any(cut_short)

    with cluster(tmp_path) as process:
        assert process.communicate(timeout=PATIENCE)[0].splitlines()[-1] == "2 executors"
    assert_same(pd.read_parquet(tmp_path / "result.parquet"), in_one_process(rows, TVStream(3.0)))
