"""`streamtv detect --events`."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from streamtv.cli import main
from tests.detect.test_events import EXPECTED, long, wide


@pytest.fixture
def run(tmp_path, capfd):
    def run(frame, *flags):
        frame.to_csv(tmp_path / "table.csv", index=isinstance(frame.index, pd.DatetimeIndex))
        status = main(["detect", str(tmp_path / "table.csv"), "--events", *flags])
        return status, capfd.readouterr().out

    return run


@pytest.mark.parametrize("table", [wide, long])
def test_a_line_of_json_for_each_event(run, table):
    events = [json.loads(line) for line in run(table(), "--workers", "2")[1].splitlines()]
    assert [(each["position"], [change["key"] for change in each["changes"]]) for each in events] == EXPECTED
    assert events[0]["time"] == events[0]["changes"][0]["time"] == "2025-03-03T03:20:00"
    assert events[0]["changes"][0]["text"].startswith("the level fell from")


def test_a_row_of_csv_for_each_sensor_with_names_as_text(run):
    rows = list(csv.DictReader(io.StringIO(run(wide().rename(columns={"flow": "=flow"}), "--format", "csv")[1])))
    assert [(row["event_position"], row["key"]) for row in rows[:3]] == [
        ("200", "'=flow"),
        ("200", "current"),
        ("400", "pressure"),
    ]


def test_in_words_an_event_has_its_sensors_below(run, tmp_path):
    lines = run(wide(), "--format", "table", "--plot", str(tmp_path / "events.png"))[1].splitlines()
    assert lines[0] == "2025-03-03 03:20:00  2 sensors changed" and len(lines) == 7
    assert lines[1].startswith("  flow     the level fell") and (tmp_path / "events.png").stat().st_size


def test_many_sensors_are_cut_short_and_none_is_said(run):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 30))).add_prefix("s")
    assert run(noise, "--format", "table") == (0, "No event found in 6,000 samples of 30 sensors.\n")
    assert "  and 18 more;" in run(noise.add(9 * (noise.index >= 100), axis=0), "--format", "table")[1]


def test_since_and_check_apply_to_events(run):
    assert run(wide(), "--check", "--since", "2025-03-03 08:00") == (0, "")
    status, text = run(wide(), "--check", "--since", "300")
    assert status == 3 and json.loads(text)["position"] == 400


@pytest.mark.parametrize("flags", [["--follow"], ["--explain"], ["--workers", "0"]])
def test_flags_that_do_not_go_with_it(run, flags, capfd):
    with pytest.raises(SystemExit, match="2"):
        run(wide(), *flags)
    assert flags[0] in capfd.readouterr().err.splitlines()[-1]
