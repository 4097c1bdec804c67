"""What `streamtv detect` says while its input stays open. Anything held back would hang until the watchdog ends it."""

import json
import sys
import time

import numpy as np
import pytest

from streamtv._interrupt import Interrupt
from streamtv.tables.waiting import Waiting
from tests.cli.running import live, records
from tests.cli.test_detect import table
from tests.cli.test_faults import DATES, LEAK, LEVEL, STUCK, long_table

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs pipes that can be waited on")


def next_fault(process):
    raised, confirmed = (json.loads(process.stdout.readline()) for _ in range(2))
    assert confirmed == raised | {"status": "confirmed"}
    return confirmed


@pytest.mark.parametrize("times", [{}, {"time": np.arange(5) / 100}], ids=["untimed", "timed"])
def test_a_given_silence_is_reported_once_and_in_seconds(times):
    with live("detect", "-", "--faults", "--silence", "0.5s") as process:
        process.stdin.write(table(**times, v=LEVEL[:5]).encode())
        silent = next_fault(process)
        assert (silent["kind"], silent["position"], "key" in silent) == ("silent", 4, False)
        assert silent["after"] > 0.5 and silent["text"].endswith(" s")
        rest, _ = process.communicate(b"0.05,19\n" if times else b"19\n")
    assert [row["kind"] for row in records(rest)] == ["recovered"] * 2


def test_a_followed_file_falls_silent(tmp_path):
    (path := tmp_path / "log").write_text(table(v=LEVEL[:5]))
    with live("detect", path, "--follow", "--faults", "--silence", "0.3s") as process:
        assert next_fault(process)["kind"] == "silent"
        with path.open("a") as log:
            log.write("19\n")
        assert next_fault(process)["kind"] == "recovered"


def test_the_pace_of_arrivals_is_learnt():
    with live("detect", "-", "--kinds", "silent,spike") as process:
        process.stdin.write(table(v=[*LEVEL[:100], 50, *LEVEL[:20]]).encode())
        assert json.loads(process.stdout.readline())["kind"] == "spike"
        for value in LEVEL[:16]:
            time.sleep(0.12)
            process.stdin.write(b"%.2f\n" % value)
        silent = next(row for row in map(json.loads, process.stdout) if row["kind"] == "silent")
    assert silent["position"] == 136 and silent["after"] >= 2


def test_after_a_backlog_its_dates_give_the_pace():
    with live("detect", "-", "--faults") as process:
        process.stdin.write(table(time=DATES[0] + np.arange(100) * np.timedelta64(50, "ms"), v=LEVEL[:100]).encode())
        silent = next_fault(process)
    assert (silent["kind"], silent["position"], silent["before"]) == ("silent", 99, pytest.approx(0.05))


def test_a_sensor_is_silent_by_the_times_of_the_others():
    rows = [(k, t) for t in range(100) for k in "ab" if k == "a" or t < 50]
    with live("detect", "-", "--key-column", "k", "--kinds", "silent") as process:
        process.stdin.write(long_table(rows).encode())
        silent = next_fault(process)
    assert (silent["key"], silent["position"], silent["before"]) == ("b", 49, 60)


@pytest.mark.parametrize(("values", "flag"), [(STUCK, b"--faults"), (LEAK, b"--reading counter")])
def test_advice_does_not_wait_for_the_end(values, flag):
    with live("detect", "-") as process:
        process.stdin.write(table(v=values).encode())
        line = process.stderr.readline()
        assert b"so far" in line and flag in line
        assert flag not in process.communicate("".join(f"{value}\n" for value in values).encode())[1]


def test_the_clock_counts_neither_work_nor_a_stopped_process(monkeypatch):
    moments, waiting = iter([0, 0.1, 50, 50.1, 60, 3600]), Waiting(Interrupt())
    monkeypatch.setattr("streamtv.tables.waiting.time", type("Time", (), {"monotonic": moments.__next__}))
    start = waiting.now
    for _ in range(3):
        with waiting.counted():
            pass
    assert 0.2 < waiting.now - start < 1
