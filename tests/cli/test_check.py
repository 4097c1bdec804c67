"""Checking a build: labels, --since and --check, on tables whose regressions are known."""

import csv
import hashlib

import numpy as np
import pytest

from streamtv.cli.detect.labels import Labels
from tests.cli.running import records
from tests.cli.test_detect import table, ways

N = 120
FULL = [hashlib.sha1(str(n).encode()).hexdigest() for n in range(N)]
COMMITS = ["1234567", "12e4567", *(commit[:7] for commit in FULL[2:])]
DATES = [str(np.datetime64("2025-03-01") + n // 3) for n in range(N)]


def timings(seed, usual, slower_from=N):
    return (usual * np.random.default_rng(seed).normal(1, 0.01, N) * (1 + 0.2 * (np.arange(N) >= slower_from))).round(3)


RESULTS = {"parse": timings(0, 12, 60), "build": timings(1, 12), "hash": timings(2, 12, 118)}
WIDE = table(commit=COMMITS, **RESULTS)
EXPECTED = {("parse", "step", COMMITS[60], "confirmed"), ("hash", "step", COMMITS[118], "raised")}


def long(header="commit,benchmark,ms", stacked=False, without=()):
    rows = [(n, name) for n in range(N) for name in RESULTS if (n, name) not in without]
    rows = sorted(rows, key=lambda row: row[1]) if stacked else rows
    dated = header.startswith("date")
    return header + "\n" + "".join(f"{DATES[n]}," * dated + f"{COMMITS[n]},{k},{RESULTS[k][n]}\n" for n, k in rows)


def told(done):
    return {(row.get("key"), row["kind"], row["label"], row["status"]) for row in records(done.stdout)}


SHAPES = {
    "wide": WIDE,
    "dated": table(date=DATES, commit=COMMITS, **RESULTS),
    "unnamed": table(what=COMMITS, **RESULTS),
    **{
        f"{header}-{stacked}": long(header, stacked)
        for header in ("commit,benchmark,ms", "sha,case,time", "date,commit,case,time")
        for stacked in (False, True)
    },
}


@ways
@pytest.mark.parametrize("shape", SHAPES)
def test_each_regression_is_named_by_its_commit(call, shape, piped):
    done = call("detect", SHAPES[shape], "--check", piped=piped)
    assert (done.returncode, told(done)) == (3, EXPECTED)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("commit", [str(1_000_000 + 7919 * n % 1000) for n in range(N)]),
        ("version", [f"1.{n}" for n in range(N)]),
        ("batch", [str(n // 10) for n in range(N)]),
        ("build", [str(500 + 2 * n) for n in range(N)]),
        ("nightly", [f"night-{n}" for n in range(N)]),
    ],
)
def test_plain_labels_are_found_and_keep_their_spelling(call, name, labels):
    assert told(call("detect", table(**{name: labels}, ms=RESULTS["parse"]))) == {
        (None, "step", labels[60], "confirmed")
    }


def test_a_switch_called_run_stays_a_sensor(call):
    done = call("detect", table(time=range(N), run=[int(n >= 30) for n in range(N)], ms=RESULTS["parse"]))
    assert [(row["key"], row["time"]) for row in records(done.stdout)] == [("run", 30), ("ms", 60)]


def test_labels_can_be_named_or_declined(call):
    text = table(commit=COMMITS, who=[f"p{n % 7}" for n in range(N)], ms=RESULTS["parse"])
    assert records(call("detect", text, "--label-column", "who").stdout)[0]["label"] == "p4"
    assert "label" not in records(call("detect", text, "--label-column", "none").stdout)[0]
    assert "another flag" in call("detect", text, "--label-column", "ms", "--column", "ms").stderr


def test_a_time_that_goes_up_and_down_is_a_measurement(call):
    done = call("detect", table(commit=COMMITS, time=RESULTS["parse"], memory=RESULTS["build"]))
    assert told(done) == {("time", "step", COMMITS[60], "confirmed")}


@pytest.mark.parametrize("order", ["shuffled", "two clocks"])
def test_a_clock_out_of_order_is_still_a_clock(call, order):
    if order == "shuffled":
        text = table(time=np.random.default_rng(0).permutation(N), flow=RESULTS["parse"])
    else:
        text = table(time=[n + 500 * (n % 2) for n in range(N)], sensor=["a", "b"] * (N // 2), flow=RESULTS["parse"])
    found = records(call("detect", text).stdout)
    assert found
    assert all("time" in row for row in found)


def test_a_last_step_is_worded_as_too_recent(call):
    shown = call("detect", WIDE, "--format", "table", "--since", COMMITS[118]).stdout
    assert f"at {COMMITS[118]}; too recent to be sure" in shown
    assert shown.count("No change found") == 1


def test_labels_stay_text(call):
    text = table(commit=[f"=cmd{n}\x1b[2J" for n in range(N)], ms=RESULTS["parse"])
    assert "\x1b" not in call("detect", text, "--format", "table").stdout
    (row,) = csv.DictReader(call("detect", text, "--format", "csv").stdout.splitlines())
    assert row["label"] == "'=cmd60\\u001b[2J"


@pytest.mark.parametrize(
    ("since", "keys"),
    [
        (COMMITS[60], {"parse", "hash"}),
        (COMMITS[61], {"hash"}),
        (COMMITS[61][:5].upper(), {"hash"}),
        (FULL[61], {"hash"}),
        ("12e4567", {"parse", "hash"}),
        (COMMITS[119], set()),
        ("60", {"parse", "hash"}),
        ("61", {"hash"}),
        (DATES[60], {"parse", "hash"}),
        (DATES[63], {"hash"}),
    ],
)
@pytest.mark.parametrize("shape", ["dated", "date,commit,case,time-True"])
def test_since_takes_a_label_a_position_or_a_time(call, shape, since, keys):
    done = call("detect", SHAPES[shape], "--check", "--direction", "up", "--since", since)
    assert (done.returncode, {row[0] for row in told(done)}) == (3 if keys else 0, keys)


@ways
@pytest.mark.parametrize("since", ["fffffff", "0000060", "99e9999", "120", "2031-01-01", "main"])
def test_a_start_that_is_not_in_the_table_is_an_error(call, since, piped):
    done = call("detect", SHAPES["dated"], "--since", since, piped=piped)
    assert (done.returncode, done.stdout) == (1, "")
    assert f'error: --since "{since}"' in done.stderr


def test_a_prefix_must_be_unique_and_a_build_number_is_no_position(call):
    assert "fits both" in call("detect", WIDE.replace("12e4567", "1234abc"), "--since", "1234").stderr
    assert call("detect", table(build=range(500, 500 + N), ms=RESULTS["parse"]), "--since", "70").returncode == 1


def test_a_date_without_an_offset_is_read_on_the_rows_clocks(call):
    text = table(time=[f"2025-03-01T{n // 60 + 10}:{n % 60:02}:00+02:00" for n in range(N)], ms=RESULTS["parse"])
    starts = "2025-03-01T11:00", "2025-03-01T11:01", "2025-03-01T09:00Z", "2025-03-01T09:01Z"
    assert [call("detect", text, "--check", "--since", start).returncode for start in starts] == [3, 0, 3, 0]


@pytest.mark.parametrize("stacked", [False, True])
def test_a_benchmark_that_skipped_the_commit_is_checked_from_its_next(call, stacked):
    text = long(stacked=stacked, without=[(100, "hash"), (100, "parse")])
    assert {row[0] for row in told(call("detect", text, "--since", COMMITS[100]))} == {"hash"}


@ways
@pytest.mark.parametrize("text", ["", "commit,ms\n", "commit,ms\nabcdef1,NaN\nabcdef2,NaN\n"])
def test_a_check_without_samples_fails(call, text, piped):
    done = call("detect", text, "--check", piped=piped)
    assert done.returncode == 1
    assert "no samples" in done.stderr


def test_a_check_fails_if_the_commit_has_no_result(call):
    assert call("detect", WIDE + "abcdef1,,,\n", "--check", "--since", "abcdef1").returncode == 1


@pytest.mark.parametrize("flags", [["--check", "--follow"], ["--since", ""]])
def test_flags_that_could_never_give_a_verdict_are_refused(call, flags):
    assert call("detect", WIDE, *flags).returncode == 2


@pytest.mark.parametrize(("since", "reported"), [(60, True), (61, False)])
def test_alarms_on_a_long_pipe_have_labels_and_a_start(call, since, reported):
    n = 40_000
    y = np.random.default_rng(0).normal(size=n) + 30 * (np.arange(n) >= n - N + 60)
    text = table(commit=[f"c{k:06x}" for k in range(n - N)] + COMMITS, ms=y.round(3))
    found = told(call("detect", text, "--since", COMMITS[since], piped=True))
    assert found == {(None, "step", COMMITS[60], status) for status in ("raised", "confirmed") if reported}


def test_a_feed_forgets_old_labels():
    labels = Labels(live=True)
    for block in range(100):
        labels.add(None, [f"{block}-{row}" for row in range(1000)])
    assert len(labels.kept[""]) <= 11_000
