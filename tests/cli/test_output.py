"""What a person sees: tables, -o and pictures of many signals."""

import numpy as np
import pytest

import streamtv
from tests.cli.exports import MANY, ONE, TIMES, csv
from tests.cli.running import records


def test_a_file_is_shown_sensor_by_sensor(call):
    assert call("segment", MANY["wide, with totals"], "--format", "table").stdout.splitlines() == [
        "a",
        "  from                 to                   duration  start  samples  value  change",
        "  2024-03-14 10:00:00  2024-03-14 10:23:00  23 min        0       24     20",
        "  2024-03-14 10:24:00  2024-03-14 10:59:00  35 min       24       36     30     +10",
        "",
        "b",
        "  from                 to                   duration  start  samples  value  change",
        "  2024-03-14 10:00:00  2024-03-14 10:59:00  59 min        0       60    100",
        "",
        "c",
        "  from                 to                   duration  start  samples  value  change",
        "  2024-03-14 10:00:00  2024-03-14 10:41:00  41 min        0       42      5",
        "  2024-03-14 10:42:00  2024-03-14 10:59:00  17 min       42       18     -5     -10",
    ]
    lines = call("detect", MANY["wide, with totals"], "--format", "table").stdout.splitlines()
    assert [line[:27] for line in lines[:5]] == [
        "a",
        "  2024-03-14 10:24:00  step",
        "",
        "c",
        "  2024-03-14 10:42:00  step",
    ]
    assert lines[-1] == "No change found in b."
    lines = call("denoise", MANY["long, grouped"], "--format", "table").stdout.splitlines()
    assert (lines[0], lines[1].split(), lines[63]) == ("a", ["last_changed", "state", "fit"], "b")


def test_a_feed_names_the_sensor_in_each_row_and_a_tail_follows_the_last_final_segment(call):
    done = call("segment", "t,sensor,x\n1,a,0\n1,b,7\n2,a,9\n", "--lam", 1, "--format", "table", piped=True)
    assert [line.split()[3:] for line in done.stdout.splitlines()[1:]] == [
        ["a", "0", "1", "0"],
        ["a", "1", "1", "9", "+9"],
        ["b", "0", "1", "7"],
    ]
    done = call("segment", "0\n9\n9\n", "--lam", 1, "--format", "table", "--provisional", 1, piped=True)
    assert [line.split()[2:] for line in done.stdout.splitlines()[-3:]] == [["9", "+9", "provisional"]] * 2 + [
        ["9", "+9"]
    ]


def test_a_table_shows_what_was_final_before_a_fault(call):
    done = call("segment", "x\n0\n9\n9\noops\n", "--lam", 1, "--format", "table")
    assert (done.returncode, done.stdout.splitlines()[1].split()) == (1, ["0", "1", "0"])


@pytest.mark.parametrize("command", ["segment", "denoise", "detect"])
@pytest.mark.parametrize(("name", "form"), [("out.csv", "csv"), ("out.txt", "table"), ("out", "jsonl")])
def test_o_writes_what_standard_output_would_get(call, tmp_path, command, name, form):
    (tmp_path / name).write_text("old\n" * 10_000)
    assert call(command, MANY["long"], "-o", tmp_path / name).stdout == ""
    assert (tmp_path / name).read_text() == call(command, MANY["long"], "--format", form).stdout != ""


@pytest.mark.parametrize(
    ("name", "cause"), [("input", "is the input"), ("no/x.csv", "no folder"), ("x.xlsx", "cannot write .xlsx")]
)
def test_o_is_checked_first(call, tmp_path, name, cause):
    done = call("segment", ONE["units"], "-o", tmp_path / name)
    assert (done.returncode, cause in done.stderr, (tmp_path / "input").read_text()) == (2, True, ONE["units"])


def test_a_run_without_results_leaves_the_file_alone_only_if_it_failed(call, tmp_path):
    (path := tmp_path / "out.jsonl").write_text("old")
    assert (call("segment", "t,x\n1,oops\n", "-o", path).returncode, path.read_text()) == (1, "old")
    assert (call("segment", "", "-o", path).returncode, records(path.read_text())) == (0, [])


@pytest.mark.parametrize(("command", "piped"), [("segment", False), ("detect", False), ("detect", True)])
def test_a_plot_of_many_signals_shows_those_that_changed(call, tmp_path, command, piped):
    y = np.tile([0.1, -0.1, 0, 0.2, -0.2], (40, 24)).T
    y[60:, [11, 39]] += 5
    text = csv(",".join(f"s{i}x" for i in range(40)), y.tolist())
    done = call(command, text, "--plot", tmp_path / "p.svg", piped=piped)
    picture = (tmp_path / "p.svg").read_text()
    assert [i for i in range(40) if f"s{i}x" in picture] == [11, 39]
    assert "left out: 38 with no change" in picture
    assert 'leaves out 38 with no change ("s0x", ' in done.stderr


def test_of_many_that_changed_the_clearest_are_shown(tmp_path):
    y = np.random.default_rng(0).normal(size=(200, 12))
    y[100:] += [9, 1, 9, 1, 9, 1, 9, 1, 9, 9, 9, 9]
    figure = streamtv.plot(y, streamtv.segment(y), file=tmp_path / "p.svg")
    assert [ax.get_ylabel() for ax in figure.axes] == [f"channel {i}" for i in (0, 2, 4, 6, 8, 9, 10, 11)]


def test_shared_changes_are_drawn_against_time(call, tmp_path):
    call("segment", MANY["wide, with totals"], "--method", "group", "--plot", tmp_path / "p.svg")
    assert f"{TIMES[30]:%H:%M}" in (tmp_path / "p.svg").read_text()
