import csv
import io

import numpy as np
import pytest

import streamtv
from tests.cli.running import records, run, spans


def test_the_fields_of_a_segment():
    text = "when,x\n" + "".join(f"2024-03-01T1{k}:00+02:00,{x}\n" for k, x in enumerate([0, 0, 10, 10]))
    done = run("segment", "-", "--method", "tv", "--lam", 1, text=text)
    assert (done.returncode, done.stderr) == (0, "")
    assert records(done.stdout)[1] == {
        "start": 2,
        "stop": 4,
        "value": 9.5,
        "mean": 10.0,
        "final": True,
        "exact": True,
        "start_time": "2024-03-01T10:00:00Z",
        "end_time": "2024-03-01T11:00:00Z",
    }


def test_a_file_of_many_blocks_gives_the_fit_of_the_library(tmp_path):
    random = np.random.default_rng(0)
    y, weights = random.normal(size=20_000), random.integers(1, 4, 20_000)
    path = tmp_path / "feed.csv"
    np.savetxt(path, np.column_stack([y, weights]), delimiter=",", header="y,w", comments="")
    done = run(
        "segment", path, "--method", "tv", "--lam", 0.3, "--lam1", 0.1, "--weight-column", "w", "--format", "csv"
    )
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    fit = np.repeat([float(r["value"]) for r in rows], [int(r["stop"]) - int(r["start"]) for r in rows])
    np.testing.assert_allclose(fit, streamtv.denoise(y, 0.3, weights=weights, lam1=0.1), atol=1e-10)


@pytest.mark.parametrize("provisional", [3, "change"])
def test_tails_are_those_of_feed(provisional):
    y = [0.0, 0.0, 1.0, 0.0, 9.0, 9.0, 8.0, 9.0, 2.0, 2.0]
    done = run("segment", "-", "--method", "tv", "--lam", 1, "--provisional", provisional, text="\n".join(map(str, y)))
    expected = streamtv.TVStream(1).feed(y, provisional=provisional)
    assert spans(records(done.stdout)) == [(s.start, s.stop, s.final) for s in expected]


def test_missing_values_and_times_are_null():
    (segment,) = records(run("segment", "-", "--method", "tv", "--lam", 1, text="t,x\n1,\n,nan\n").stdout)
    assert [segment[name] for name in ("stop", "value", "start_time", "end_time")] == [2, None, 1, None]


@pytest.mark.parametrize(("row", "column"), [("oops,1", "x"), ("1e200,1", "x"), ("1,-1", "w")])
def test_a_bad_cell_stops_the_run_after_what_was_final(row, column):
    done = run(
        "segment", "-", "--method", "tv", "--lam", 1, "--weight-column", "w", text=f"x,w\n0,1\n0,1\n10,1\n{row}\n0,1\n"
    )
    assert done.returncode == 1
    assert spans(records(done.stdout)) == [(0, 2, True)]
    assert f'line 5, column "{column}": ' in done.stderr


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("", "no samples"),
        ("1\n\n2\n", "line 2 is blank"),
        ("about 5\n1\n", "taken for a header"),
        ("load,value\n1,2\n", 'those of column "value"'),
    ],
)
def test_a_reading_that_may_surprise_is_pointed_out(text, note):
    done = run("segment", "-", "--method", "tv", "--lam", 1, text=text)
    assert done.returncode == 0
    assert note in done.stderr


def test_a_real_feed(data_dir):
    path = data_dir / "nab" / "machine_temperature_system_failure.csv"
    segments = records(run("segment", path, "--method", "tv", "--lam", 50).stdout)
    y = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    fit = np.repeat([s["value"] for s in segments], [s["stop"] - s["start"] for s in segments])
    np.testing.assert_allclose(fit, streamtv.denoise(y, 50), rtol=1e-12)
    assert segments[0]["start_time"] == "2013-12-02T21:15:00"
