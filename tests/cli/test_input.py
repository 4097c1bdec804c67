"""Real files, growing files, bad cells, and what is written back."""

import json
import os
import pty
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest

import streamtv
from tests.cli.running import COMMAND, live, records, run


def test_every_public_table_reads_as_pandas_reads_it(data_dir):
    tables = [(file, "value", {}) for file in (data_dir / "nab").glob("*.csv")]
    tables += [(file, "Volume Flow RateRMS", {"sep": ";"}) for file in (data_dir / "skab").glob("*.csv")]
    tables += [(data_dir / "cgh/coriell.csv", "Coriell.05296", {}), (data_dir / "cgh/gbm_y_990.csv", "y", {})]
    tables += [(data_dir / "cgh/bladder.txt", 60, {"sep": r"\s+", "names": range(1, 61)})]
    assert len(tables) == 12
    for file, column, options in tables:
        expected = pd.read_csv(file, dtype=str, **options)[column].map(float).ffill().bfill()
        found = records(run("segment", file, "--column", column, "--lam", 0).stdout)
        np.testing.assert_array_equal([s["value"] for s in found for _ in range(s["start"], s["stop"])], expected)


def test_repeated_and_backward_times_keep_their_order_with_one_warning():
    done = run("segment", "-", "--lam", 0, text="t,x\n1,1\n2,2\n2,3\n1,4\n")
    assert [(s["start_time"], s["value"]) for s in records(done.stdout)] == [(1, 1), (2, 2), (2, 3), (1, 4)]
    assert (done.stderr.count("warning"), "line 4" in done.stderr) == (1, True)


def test_on_error_skip_treats_bad_cells_and_weights_as_missing():
    text = "x,w\n1,1\noops,1\n7,-1\njunk,1\n9,1\n"
    done = run("segment", "-", "--lam", 1, "--weight-column", "w", "--on-error", "skip", text=text)
    assert [(s["stop"], s["value"]) for s in records(done.stdout)] == [(4, 1), (5, 9)]
    assert (done.stderr.count("not a number"), done.stderr.count("negative")) == (1, 1)


@pytest.mark.parametrize("form", ["csv", "table"])
def test_keys_and_names_stay_text(form):
    text = 'key,=cmd,note\n"=1+1",-5,-1.5\n@x\x1b[2J,5,+a\n'
    keyed = run("segment", "-", "--key-column", "key", "--column", 2, "--format", form, text=text).stdout
    rows = run("denoise", "-", "--column", 2, "--format", form, text=text).stdout
    assert "\x1b" not in keyed + rows
    if form == "csv":
        assert [line.split(",")[0] for line in keyed.splitlines()] == ["key", "'=1+1", "'@x\\u001b[2J"]
        assert [line.split(",")[1:3] for line in rows.splitlines()] == [["'=cmd", "note"], ["-5", "-1.5"], ["5", "'+a"]]


def test_a_file_is_followed_through_both_kinds_of_rotation(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("t,x\n1,0\n2,1")
    with live("segment", path, "--follow", "--lam", 1) as process:

        def next_final():
            segment = json.loads(process.stdout.readline())
            return segment["stop"], segment["value"]

        with path.open("a") as file:
            file.write("0\n")
        assert next_final() == (1, 0)
        path.rename(tmp_path / "log.1")
        with (tmp_path / "log.1").open("a") as file:
            file.write("3,10\n")
        path.write_text("Restarted\nt,x\n4,20\n")
        assert next_final() == (3, 10)
        path.write_text("t,x\n5,30\n6,30\n7,30\n8,30\n9,40\n")
        assert [next_final(), next_final()] == [(4, 20), (8, 30)]
        process.send_signal(signal.SIGINT)
        assert (next_final(), process.wait()) == ((9, 40), 130)


@pytest.mark.parametrize("command", ["segment", "denoise"])
def test_plot_writes_a_picture_and_a_bad_name_is_refused_first(tmp_path, command):
    text = "".join(f"{k // 50}\n" for k in range(200))
    assert run(command, "-", "--plot", tmp_path / "fit.png", text=text).returncode == 0
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    refused = run(command, "-", "--plot", tmp_path / "absent" / "fit.png", text=text)
    assert (refused.returncode, refused.stdout) == (2, "")


def test_a_long_file_shows_a_progress_bar_on_a_terminal(tmp_path):
    (tmp_path / "long.csv").write_text("0\n9\n" * 100_000)
    ours, theirs = pty.openpty()
    environment = os.environ | {"TQDM_NCOLS": "60", "TQDM_NROWS": "20"}
    command = [*COMMAND, "segment", tmp_path / "long.csv", "--lam", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as process:
        os.close(theirs)
        # Until its output is read it waits, which takes it past the bar's delay.
        process.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.6)
        process.stdout.read()
        assert b"%|" in os.read(ours, 4096)
    os.close(ours)


@pytest.mark.parametrize(("channels", "order"), [(1, 1), (2, 1), (1, -1)])
def test_a_long_file_keeps_its_times_and_weights_while_its_penalty_is_chosen(tmp_path, channels, order):
    rng, n = np.random.default_rng(0), 150_000
    y = np.repeat(rng.normal(0, 5, (n // 5000, channels)), 5000, axis=0) + rng.normal(size=(n, channels))
    names, weights = ["a", "b"][:channels], rng.integers(1, 4, n)
    # Whole numbers at first, and fractions from a later block on.
    times = [k if k < 100_000 else k + 0.5 for k in range(n)]
    frame = pd.DataFrame({"t": pd.Series(times, dtype=object), "w": weights, **dict(zip(names, y.T, strict=True))})
    frame[::order].to_csv(tmp_path / "long.csv", index=False)
    columns = [word for name in names for word in ("--column", name)]
    found = records(run("segment", tmp_path / "long.csv", "--weight-column", "w", *columns).stdout)
    expected = streamtv.segment(y.squeeze(), weights=weights)
    assert [(s["start"], s["start_time"], s["end_time"]) for s in found] == [
        (s.start, times[s.start], times[s.stop - 1]) for s in expected
    ]
    np.testing.assert_allclose([s["value"] for s in found], expected.value, rtol=1e-9)
