"""`streamtv detect`, judged by the library's own results and by signals whose changes are known."""

import csv
import json
import os
import pty
import signal
import subprocess
from dataclasses import asdict, fields

import numpy as np
import pytest

from streamtv import Change, Detector, _times, detect
from streamtv._changes import CHANGE_SCHEMA
from streamtv._plot import changes as pictures
from streamtv.output import words
from tests.cli.running import COMMAND, PATIENCE, live, records, run

N = 600
A, B = (np.random.default_rng(0).normal(size=(2, N)) + np.repeat([[10, 20, 20], [5, 5, -5]], 200, axis=1)).round(3)
DATES = np.datetime64("2025-03-03T06:00:00") + 60 * np.arange(N)
ways = pytest.mark.parametrize("piped", [False, True], ids=["file", "pipe"])


def table(**columns):
    return "".join(",".join(map(str, row)) + "\n" for row in [columns, *zip(*columns.values(), strict=True)])


@pytest.fixture
def command(tmp_path):
    def command(text, *flags, piped=False):
        (tmp_path / "in.csv").write_text(text)
        return run("detect", "-" if piped else tmp_path / "in.csv", *flags, text=text)

    return command


def reports(text):
    """Without their sentences, which the library does not give."""
    return [{name: value for name, value in row.items() if name != "text"} for row in records(text)]


def expected(y, piped, times=None, key=None, **options):
    detector = Detector(**options)
    found = detector.extend(y, times) + detector.close() if piped else detect(y, times, **options)
    rows = [asdict(each) | {"key": key, "time": each.time and str(each.time)[:19]} for each in found]
    assert rows
    return [{name: value for name, value in row.items() if value is not None} for row in rows]


@ways
def test_every_field_and_every_flag_reach_the_library(command, piped):
    flags = "--sensitivity 2 --min-change 5% --min-duration 3 --direction up --kinds step,spike --kinds noise"
    done = command(table(time=DATES, a=A + B), *flags.split(), "--period", "1h", "--held", piped=piped)
    options = {"sensitivity": 2, "min_change": "5%", "min_duration": 3, "direction": "up", "period": "1h"}
    assert reports(done.stdout) == expected(A + B, piped, DATES, kinds="step,spike,noise", held=True, **options)


@ways
@pytest.mark.parametrize("shape", ["long", "wide", "both"])
def test_each_key_and_column_has_its_own_changes(command, tmp_path, piped, shape):
    long, key, wide = np.column_stack([A, B]).ravel(), ["--key-column", "k"], ["--column", "a", "--column", "b"]
    text, flags, signals = {
        "long": (table(k=["a", "b"] * N, v=long), key, {"a": A, "b": B}),
        "wide": (table(a=A, b=B), wide, {"a": A, "b": B}),
        "both": (table(k=["x", "y"] * N, a=long, b=-long), key + wide, {"x/a": A, "x/b": -A, "y/a": B, "y/b": -B}),
    }[shape]
    plot = ["--plot", tmp_path / "p.svg"] * (shape == "both")
    rows = reports(command(text, *flags, *plot, "--period", "none", piped=piped).stdout)
    each = [row for name, y in signals.items() for row in expected(y, piped, key=name, period=None)]
    assert sorted(rows, key=lambda row: row["key"]) == each
    assert not plot or all(text in plot[1].read_text() for text in ("y/b", "step"))


def test_csv_has_every_field_and_keeps_a_key_as_text(command):
    done = command(table(k=["=1+1"] * N, time=DATES, a=A), "--key-column", "k", "--format", "csv")
    (row,) = csv.DictReader(done.stdout.splitlines())
    assert set(row) == {field.name for field in fields(Change)} - {"label"}
    assert (row["key"], row["time"], row["kind"]) == ("'=1+1", "2025-03-03T09:20:00", "step")


def test_a_terminal_gets_words(tmp_path):
    (tmp_path / "in.csv").write_text(table(k=["a\x1b[2J"] * N, time=DATES, a=np.repeat([10, 20, 20], 200)))
    ours, theirs = pty.openpty()
    arguments = ["detect", tmp_path / "in.csv", "--key-column", "k"]
    subprocess.run([*COMMAND, *arguments], stdout=theirs, check=True, timeout=PATIENCE)
    (line,) = os.read(ours, 4096).decode().splitlines()
    os.close(ours), os.close(theirs)
    assert line.isprintable()
    assert line.endswith("  2025-03-03 09:20:00  step   the level rose from 10.0 to 20.0 (+10.0)")


@ways
def test_only_the_words_for_a_file_are_folded_and_each_sensor_apart(command, piped):
    y = np.repeat([3, 40] * 8, 300) + np.random.default_rng(1).normal(size=4800).round(2) / 100
    text, flags = table(a=y, b=np.repeat([1, 2], 2400)), ["--column", "a", "--column", "b", "--period", "none"]
    lines = command(text, *flags, "--format", "table", piped=piped).stdout.splitlines()
    rows = records(command(text, *flags, piped=piped).stdout)
    assert sum(row["status"] == "confirmed" for row in rows) == 16
    if piped:
        assert len(lines) == len(rows)
    else:
        assert [" ".join(line.split()) for line in lines if line] == [
            "a",
            "sample 300 step the level switched between 3.0 and 40.0, 15 times; the last at sample 4500",
            "b",
            "sample 2400 step the level rose from 1.00 to 2.00 (+1.00)",
            "16 changes are folded into 2 lines; --format csv gives every one.",
        ]


@ways
def test_nothing_changed(command, piped):
    assert command(table(a=A[:200]), "--format", "table", piped=piped).stdout == "No change found in 200 samples.\n"
    done = command("a\n", piped=piped)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "streamtv: the input has no samples\n")


@pytest.mark.parametrize(
    ("change", "sentence"),
    [
        (("step", 1e7, 1e7 - 0.25, "sample"), "the level fell from 10000000.000 to 9999999.750 (-0.250)"),
        (("step", 1e-12, 3e-12, "sample"), "the level rose from 1e-12 to 3e-12 (+2e-12)"),
        (("slope", 0, 2 / 3600, "second"), "the trend turned up from 0.00 to 2.00 per hour (+2.00)"),
        (("noise", 1, 3, "sample"), "the scatter grew from 1.00 to 3.00 (3 times as much)"),
        (("noise", 0, 3, "sample"), "the scatter grew from 0.00 to 3.00 (+3.00)"),
        (("spike", 20, -5, "sample"), "a brief dip from 20.0 to -5.0 (-25.0)"),
    ],
)
def test_the_words_show_the_digits_that_changed(change, sentence):
    assert words.what(*change) == sentence


def test_an_alarm_comes_at_once_and_ctrl_c_settles_it(tmp_path):
    detector = Detector()
    raised = detector.extend(A)[0]
    assert raised.seen < 215
    with live("detect", "-", "--plot", tmp_path / "p.png") as process:
        process.stdin.write(table(a=A[: raised.seen]).encode())
        first = json.loads(process.stdout.readline())
        process.send_signal(signal.SIGINT)
        rest = records(process.stdout.read().decode())
        assert process.wait() == 130
    assert (first["status"], first["seen"]) == ("raised", raised.seen)
    assert [row["status"] for row in rest if row["id"] == first["id"]] in (["confirmed"], ["withdrawn"])
    assert (tmp_path / "p.png").stat().st_size > 10_000


def test_follow_gives_alarms(tmp_path):
    (path := tmp_path / "log").write_text(table(a=A[:190]))
    with live("detect", path, "--follow", "--format", "table", "--max-delay", 5) as process:
        with path.open("a") as log:
            log.write(table(a=A[190:230])[2:])
        assert [process.stdout.readline().split()[2] for _ in range(2)] == [b"raised", b"confirmed"]


@ways
def test_a_bad_cell_and_a_missing_time_are_placed_or_skipped(command, piped):
    values, times, y = A.astype(object), DATES.astype(str), A.copy()
    values[208], times[300], y[[208, 300]] = "1..2", "", np.nan
    done = command(table(time=DATES, a=values), piped=piped)
    assert (done.returncode, 'line 210, column "a": "1..2" is not a number' in done.stderr) == (1, True)
    assert reports(done.stdout) == (expected(A[:208], piped, DATES[:208]) if piped else [])
    done = command(table(time=times, a=A), "--held", piped=piped)
    assert (done.returncode, 'line 302, column "time": the time is missing, and --held' in done.stderr) == (1, True)
    done = command(table(time=times, a=values), "--held", "--on-error", "skip", piped=piped)
    assert reports(done.stdout) == expected(y, piped, DATES, held=True)


def test_a_weight_of_zero_is_a_missing_sample(command):
    weights = np.arange(N) % 3
    done = command(table(a=np.where(weights, A, 1e6), w=weights), "--column", "a", "--weight-column", "w")
    assert reports(done.stdout) == expected(np.where(weights, A, np.nan), piped=False)
    assert "only 0 is noted" in done.stderr


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--sensitivity 0", 2, "--sensitivity must be"),
        ("--min-change lots", 2, "--min-change must be"),
        ("--kinds step,jump", 2, "--kinds must be"),
        ("--period 1", 2, "--period must be"),
        ("--max-delay 0", 2, "--max-delay must be"),
        ("--period 24h", 1, "--period needs times, but none were found; name them with --time-column"),
    ],
)
def test_errors_name_the_flag(command, flags, status, message):
    done = command(table(a=A), *flags.split())
    assert (done.returncode, done.stdout, message in done.stderr) == (status, "", True)


def test_the_picture_of_a_long_feed_keeps_the_strongest_changes(monkeypatch, tmp_path):
    drawn, sketch = [], pictures.ChangeSketch("a")
    monkeypatch.setattr(pictures, "_MOST_MARKS", 10)
    monkeypatch.setattr(pictures, "_draw", lambda ax, panel, changes: drawn.extend(changes) or ax.plot(0, label="a"))
    sketch.add_samples(A, None, None)
    for status, ids in ((0, np.arange(N)), (2, np.array([0]))):
        columns = {"id": ids, "position": ids, "score": N - ids, "status": status}
        sketch.add_changes(CHANGE_SCHEMA.from_columns(len(ids), columns).wrap())
    sketch.save(tmp_path / "p.png", "")
    assert set(range(1, 10)) <= {change.id for change in drawn} <= set(range(1, N))
    assert len(drawn) <= 20


@ways
@pytest.mark.parametrize("keyed", [False, True], ids=["one", "keyed"])
def test_the_offsets_of_a_table_reach_the_library(call, monkeypatch, piped, keyed):
    given, as_times = [], _times.as_times

    def noted(*arguments):
        stamps = as_times(*arguments)
        given.extend(zip(stamps.ticks.tolist(), stamps.zones.tolist(), strict=True))
        return stamps

    monkeypatch.setattr(_times, "as_times", noted)
    times = [f"2024-10-27T02:{minute}:00+0{hours}:00" for hours in (2, 1) for minute in ("00", "30")]
    text = table(time=times, a=A[:4], **({"sensor": "pqpq"} if keyed else {}))
    done = call("detect", text, *(["--key-column", "sensor"] if keyed else []), piped=piped)
    assert done.returncode == 0, done.stderr
    assert [zone for _, zone in sorted(given)] == [7200, 7200, 3600, 3600]


def test_it_says_how_many_spikes_passed_as_noise(tmp_path):
    rng = np.random.default_rng(0)
    y = rng.normal(size=2000) + 25 * np.isin(np.arange(2000), rng.integers(10, 30, 100).cumsum()[:90])
    text = "".join(f"{value}\n" for value in y)
    (tmp_path / "y.csv").write_text(text)
    assert "90 spikes passed as noise" in run("detect", tmp_path / "y.csv").stderr
    piped = run("detect", "-", text=text)
    assert f"{90 - len(records(piped.stdout)) // 2} spikes passed as noise" in piped.stderr


def test_it_explains_the_noise_the_cycle_and_a_change_that_it_nearly_reported(tmp_path):
    k = np.arange(1440)
    y = np.random.default_rng(0).normal(size=len(k)) + 5 * np.sin(2 * np.pi * k / 48) + 1.5 * (k >= 1426)
    dates = np.datetime64("2025-03-03T00:00") + k * np.timedelta64(30, "m")
    (tmp_path / "y.csv").write_text("time,y\n" + "".join(f"{t},{v}\n" for t, v in zip(dates, y, strict=True)))
    done = run("detect", tmp_path / "y.csv", "--explain", "--sensitivity", 0.5)
    assert not done.stdout and "noise: white (100% of the samples)" in done.stderr and "cycle: 1 d (" in done.stderr
    strongest = next(line for line in done.stderr.splitlines() if "not reported" in line)
    assert "2025-04-01 1" in strongest and "the level rose" in strongest
    assert "--explain has no effect on a pipe" in run("detect", "-", "--explain", text="1\n2\n").stderr


@pytest.mark.parametrize("piped", [False, True])
def test_the_words_say_what_the_levels_mean_under_a_cycle(tmp_path, piped):
    k = np.arange(1500)
    for swing in (0, 5):
        y = np.random.default_rng(0).normal(size=len(k)) + swing * np.sin(k / 8) + 8 * (k >= 1000)
        (tmp_path / "y.csv").write_text(text := "".join(f"{value}\n" for value in y))
        done = run("detect", "-" if piped else tmp_path / "y.csv", "--format", "table", text=text)
        assert ("from the usual to the actual value" in done.stderr) == bool(swing)
