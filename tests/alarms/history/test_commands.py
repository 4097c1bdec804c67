"""`serve` keeps the history, and `streamtv history` reads it, as real processes."""

import csv
import io
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import zmq

from streamtv.alarms.history.database import Database
from tests.alarms.history.stored import NOW, ROOMY, iso, report, select, stored
from tests.cli.running import PATIENCE, records, run
from tests.live.running import ANY_PORT, full, serving, socket, until, written
from tests.web.running import steps


@contextmanager
def service(folder, *flags):
    flags = "--method", "detect", "--state", folder / "state", "--output", folder / "out", *flags
    with serving("--pull", ANY_PORT, *flags) as program, socket(zmq.PUSH, connect=program.input) as push:

        def send(key):
            push.send_multipart(full(key, None, steps(1, 5)))
            until(lambda: f'"{key}"' in (folder / "out").read_text())

        program.send = send
        yield program


def history(folder, *flags):
    done = run("history", "--state", folder, *flags)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("checkpoint", [0.05, 1000])
def test_each_report_is_there_once_after_kills(tmp_path, checkpoint):
    for key in "abc":
        with service(tmp_path, "--checkpoint", checkpoint) as program:
            program.send(key)
            if key == "b":
                until(lambda: len(records(history(tmp_path / "state"))) == 4)
    with service(tmp_path) as program:
        assert records(history(tmp_path / "state")) == written(tmp_path / "out")
        assert program.stop() == 0
    assert len(stored(tmp_path / "state/history.sqlite")) == 6
    assert select(tmp_path / "state/history.sqlite", "SELECT start, stop FROM samples")[1] == (100, 400)


def test_a_locked_database_stops_neither_intake_nor_checkpoints_nor_a_start(tmp_path):
    path = tmp_path / "state/history.sqlite"
    with service(tmp_path) as program:
        program.stop()
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with service(tmp_path, "--checkpoint", 0.05) as program:
            program.send("a")
            until(path.with_name("history.waiting").exists)
            until(lambda: all(each.stat().st_size < 100 for each in path.parent.glob("journal.*")))
        assert "cannot write the history" in program.said and "database is locked" in program.said
    assert "wait in" in run("history", "--state", path.parent).stderr
    with service(tmp_path):
        assert records(history(path.parent)) == written(tmp_path / "out") != []


def test_a_newer_history_is_refused_and_left_alone(tmp_path):
    with closing(Database(tmp_path / "history.sqlite")) as database:
        database.write([], [], ROOMY)
        database._connection.execute("PRAGMA user_version = 7")
    before = database.path.read_bytes()
    for command in (["history"], ["serve", "--pull", ANY_PORT, "--method", "detect"]):
        done = run(*command, "--state", tmp_path)
        assert done.returncode == 1 and "history.sqlite has format version 7" in done.stderr
    assert database.path.read_bytes() == before


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root to become another user")
def test_a_user_who_may_only_read_can_list_it_while_it_runs_and_after_a_kill_or_a_stop():
    # It loads its modules first, since that user may not be able to reach them.
    script = (
        "import os, sys, streamtv.cli, streamtv.alarms.history.listing, streamtv.alarms.history.writer\n"
        "streamtv.cli._parser(); os.setgroups([]); os.setgid(65534); os.setuid(65534)\n"
        "sys.exit(streamtv.cli.main(['history', '--state', sys.argv[1]]))"
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)

        def listed():
            command = [sys.executable, "-c", script, folder / "state"]
            done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
            return len(records(done.stdout)) if done.returncode == 0 else done.stderr

        with service(folder) as program:
            program.send("a")
            until(lambda: stored(folder / "state/history.sqlite"))
            assert listed() == 2
        assert listed() == 2
        with service(folder) as program:
            program.stop()
        assert listed() == 2
        (folder / "state/history.sqlite").chmod(0o600)
        assert "history.sqlite: Permission denied" in listed()


def test_filters_and_formats_keep_text_as_text(tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    odd = '=cmd|"x",\x1b[2J\n\u202e'
    reports = [report("old", at=NOW - 7200), report(odd, name="@name", unit="°C", time=NOW - 5), report("a/[b]")]
    with closing(Database(tmp_path / "history.sqlite")) as database:
        database.write(reports, [], ROOMY)

    def keys(*flags):
        return [each["key"] for each in records(history(tmp_path, *flags))]

    assert keys("--since", "1h") == keys("--since", iso(NOW - 60)) == [odd, "a/[b]"]
    assert keys("--key", "*/[b]", "--key", "ol*") == ["old", "a/[b]"] and keys("--key", "a") == []
    assert history(tmp_path).isascii()
    row = list(csv.DictReader(io.StringIO(history(tmp_path, "--format", "csv"))))[1]
    assert (row["key"][:5], row["name"], row["unit"], row["after"]) == ("'=cmd", "'@name", "°C", "3.0")
    lines = history(tmp_path, "--format", "table").split("\n")
    assert len(lines) == 4 and all(line.isprintable() for line in lines)
    assert lines[2].endswith("UTC  confirmed  a/[b]: the level rose from 1.00 to 3.00 (+2.00), at sample 0")


def test_bad_input_is_named(tmp_path):
    def fails(status, words, *command):
        done = run(*command)
        assert (done.returncode, done.stdout) == (status, "") and words in done.stderr, done.stderr

    fails(1, "no such folder", "history", "--state", tmp_path / "none")
    shutil.copytree(Path(__file__).parents[2] / "golden/state.v3", tmp_path / "released")
    fails(1, "it has no history", "history", "--state", tmp_path / "released")
    fails(2, "--since: must be a length of time", "history", "--state", tmp_path, "--since", "24")
    (tmp_path / "history.sqlite").write_text("no database" * 100)
    fails(1, "history.sqlite: file is not a database", "history", "--state", tmp_path)
    serve = "serve", "--pull", ANY_PORT
    fails(2, "--history-size: must be a whole number of mebibytes", *serve, "--history-size", "0")
    fails(2, "--history-age: must be a length of time", *serve, "--history-age", "soon")
    fails(2, "--history-age goes with --method detect", *serve, "--history-age", "1d", "--state", tmp_path / "l0")
