"""What `serve` says in words: each report's sentence, which `watch` shows, and advice on flags."""

import json

import numpy as np
import pytest
import zmq

from streamtv import Detector
from streamtv.cli.live.board import Board
from streamtv.live.messages import json_lines
from tests.live.running import ANY_PORT, full, serving, socket, written
from tests.live.test_journal import Kept

RANDOM = np.random.default_rng(0)
TOTAL = np.cumsum(RANDOM.poisson(np.repeat([50, 90], 300))).tolist()
WIND = (RANDOM.normal(np.repeat([350, 390], 300), 6) % 360).round(1).tolist()
LEVEL = RANDOM.normal(np.repeat([4, 9], 300), 0.2).round(2).tolist()


@pytest.mark.parametrize(
    ("reading", "y", "times", "parts"),
    [
        ("counter", TOTAL, None, ["the rate rose", "per sample"]),
        ("counter", TOTAL, list(range(1_700_000_000, 1_700_000_600)), ["the rate rose", "per second"]),
        ("angle", WIND, None, ["the angle turned from 3"]),
    ],
)
def test_a_report_is_worded_for_its_kind_of_reading(tmp_path, reading, y, times, parts):
    with Kept(tmp_path, Detector(reading=reading)) as kept:
        kept.take(full("a", None, y, times=times), close=True)
    steps = [row["text"] for row in written(tmp_path / "out") if row["kind"] == "step"]
    assert steps and all(part in text for text in steps for part in parts)


@pytest.mark.parametrize("kept_lines", [1, 2])
def test_an_output_without_sentences_stands_and_is_completed(tmp_path, kept_lines):
    with Kept(tmp_path, Detector()) as kept:
        kept.take(full("a", None, LEVEL))
    rows = written(tmp_path / "out")
    old = [{name: value for name, value in row.items() if name != "text"} for row in rows[:kept_lines]]
    (tmp_path / "out").write_bytes(json_lines(old))
    Kept(tmp_path, Detector()).close()
    now = written(tmp_path / "out")
    assert now[:kept_lines] == old and not (tmp_path / "state" / "withdrawn.jsonl").exists()
    assert [(row["id"], row["status"]) for row in now] == [(row["id"], row["status"]) for row in rows]
    assert [row["text"] for row in now[kept_lines:]] == [row["text"] for row in rows[kept_lines:]]


def test_watch_shows_a_fault_until_it_has_recovered():
    board = Board()

    def tell(key, kind, at, status="confirmed", **more):
        row = {"kind": kind, "status": status, "id": at, "position": at, "before": 1, "after": 2, **more}
        board.take([key.encode(), json.dumps([row]).encode()])
        return board.lines("here", 200, 4)

    tell("freezer", "step", 5, "raised")
    tell("freezer", "silent", 9, text="gone\x1b[2J")
    title, _, line = tell("hall", "step", 7)
    assert "1 in a fault" in title and line.split()[:2] == ["freezer", "FAULT"]
    assert "gone" in line and "\x1b" not in line
    tell("freezer", "step", 5)
    title, _, line = tell("freezer", "recovered", 10)
    assert "fault" not in title and "good readings are back" in line


def test_serve_names_each_flag_once(tmp_path):
    flags = ["--pull", ANY_PORT, "--method", "detect", "--output", tmp_path / "out"]
    signals = {"meter": TOTAL, "wind": WIND[:300], "probe": [*LEVEL[:100], -9999, *LEVEL[100:299]]}
    with serving(*flags) as server, socket(zmq.PUSH, connect=server.input) as push:
        for key, y in signals.items():
            push.send_multipart(full(key, None, y))
        server.expect("samples=1200 ")
        for key, y in signals.items():
            push.send_multipart(full(f"{key}-2", None, y))
        server.expect("samples=2400 ")
        assert server.stop() == 0
    assert [server.said.count(flag) for flag in ("--reading counter", "--reading angle", "--faults")] == [1, 1, 1]
    assert "meter looks like a running total" in server.said and "wind looks like an angle" in server.said
