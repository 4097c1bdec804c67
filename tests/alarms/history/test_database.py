"""The limits, the timeline against plain lists, and a database in trouble."""

import json
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from streamtv._errors import StateError
from streamtv.alarms.history import database as module
from streamtv.alarms.history import timeline, writer
from streamtv.alarms.history.database import Database, Limits, StoredSamples
from streamtv.alarms.history.timeline import Filter
from streamtv.alarms.history.writer import Writer
from tests.alarms.history.stored import NOW, ROOMY, iso, report, select, stored
from tests.live.running import until

GOLDEN = Path(__file__).parents[2] / "golden" / "history.v1.sqlite"


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path / "history.sqlite")) as made:
        yield made


def groups(database, limit=500, listed=500, **wanted):
    with database.reading() as connection:
        return timeline.groups(connection, Filter(**wanted), limit, listed)


def changes(database, **wanted):
    return [change for group in groups(database, **wanted)["groups"] for change in group["changes"]]


def test_an_alarm_is_one_change_however_often_its_reports_come(database):
    reports = [report(status="raised", at=NOW - 60), report(kind="slope"), report(id=5, status="raised")]
    # A key that was forgotten counts its ids afresh.
    reports += [report(status="raised", at=NOW + 60), report(status="withdrawn", at=NOW + 70)]
    for upto in (1, 3, 5, 5):
        database.write(reports[:upto], [], ROOMY)
    assert stored(database.path) == [json.loads(each) for each in reports]
    found = [(each["status"], each["kind"], each["happened_at"] - NOW) for each in changes(database, withdrawn=True)]
    assert found == [("withdrawn", "step", 60), ("raised", "step", 0), ("confirmed", "slope", -60)]
    assert len(changes(database)) == 2


@pytest.mark.parametrize(
    ("time", "placed"),
    [(iso(NOW - 90), -90), (NOW - 90, -90), ((NOW - 90) * 1000, -90), (iso(NOW - 90)[:-1], 0), (iso(9), 0), (7, 0)],
)
def test_a_change_is_placed_at_its_own_time_if_that_is_a_plausible_moment(database, time, placed):
    database.write([report(time=time)], [], ROOMY)
    assert changes(database)[0]["happened_at"] == NOW + placed


@pytest.mark.parametrize("few", [0, 10_000])
def test_filters_and_pages_give_what_a_plain_list_does(database, monkeypatch, few):
    monkeypatch.setattr(timeline, "_FEW_CHANGES", few)
    monkeypatch.setattr(timeline, "MOST_CHANGES", 7)
    pick = random.Random(0).choice
    rows = [(pick(["a/Ü", "b/ü", "b/%"]), i, pick(["step", "silent"]), NOW - pick(range(300))) for i in range(400)]
    rows += [("b/%", 400 + i, "step", NOW - 100) for i in range(20)]
    database.write([report(key, i, at=at, kind=kind, name=f"Hall {key[0]}") for key, i, kind, at in rows], [], ROOMY)
    for wanted, passes in [
        ({}, lambda key, kind, at: True),
        ({"kind": "silent", "search": "ü"}, lambda key, kind, at: kind == "silent" and key != "b/%"),
        ({"search": "HALL %"}, lambda key, kind, at: key == "b/%"),
        ({"key": "b/ü", "since": (NOW - 99) * 1000}, lambda key, kind, at: key == "b/ü" and at >= NOW - 99),
        ({"until": (NOW - 100) * 1000}, lambda key, kind, at: at <= NOW - 100),
    ]:
        found, before = [], None
        while True:
            page = groups(database, limit=3, before=before, **wanted)
            assert all(group["last"] - group["first"] <= 2 for group in page["groups"])
            found += [change["id"] for group in page["groups"] for change in group["changes"]]
            if not page["next"]:
                break
            before = tuple(map(int, page["next"].split("-")))
        assert sorted(found) == [i for key, i, kind, at in rows if passes(key, kind, at)]


def test_slow_sensors_are_together_within_two_samples_and_the_strongest_is_first(database):
    reports = [report(key, at=NOW - ago, score=ago + 1) for key, ago in {"a": 0, "b": 50, "c": 100, "d": 200}.items()]
    database.write(reports, [StoredSamples(key, 0, 0, 0, "level", 0, b"", None, 60_000) for key in "abcd"], ROOMY)
    found = [(each["count"], [c["key"] for c in each["changes"]]) for each in groups(database, listed=2)["groups"]]
    assert found == [(3, ["c", "b"]), (1, ["d"])]


@pytest.mark.parametrize(
    "wanted", [{}, {"kind": "step"}, {"since": 1, "until": 2}, {"before": (1, 1)}, {"search": "a"}]
)
def test_no_filter_sorts_all_changes(database, monkeypatch, wanted):
    monkeypatch.setattr(timeline, "_FEW_CHANGES", 1)
    database.write([report("a"), report("b")], [], ROOMY)
    with database.reading() as connection:
        query, values = timeline.query(connection, Filter(**wanted))
        plan = " ".join(row[3] for row in connection.execute(f"EXPLAIN QUERY PLAN {query}", values))
    assert "SEARCH changes USING COVERING INDEX" in plan and "TEMP B-TREE" not in plan


def test_the_file_stops_growing_and_shrinks_to_a_lower_limit(database):
    limit, sizes = 2**20, []
    for batch in range(60):
        keys = [f"sensor-{batch}-{i}" for i in range(50)]
        samples = [StoredSamples(key, 0, 0, 160, "level", 0, bytes(1280), None, None) for key in keys]
        reports = [report(key, status=status, at=NOW + batch) for key in keys for status in ("raised", "confirmed")]
        database.write(reports, samples, Limits(1e12, limit))
        sizes.append([Path(f"{database.path}{ending}").stat().st_size for ending in ("", "-wal")])
    assert 0.9 * limit < max(size for size, _ in sizes) <= limit and max(log for _, log in sizes) < 5 * 2**20
    counts = {select(database.path, f"SELECT count(*) FROM {table}")[0] for table in ("sensors", "changes", "samples")}
    assert len(counts) == 1 and stored(database.path)[-1]["key"] == "sensor-59-49"
    while database.write([], [], Limits(1e12, limit // 4)):
        pass
    database.close()
    assert [each.stat().st_size <= limit // 4 for each in database.path.parent.iterdir()] == [True]


def test_old_reports_go_even_if_no_new_ones_come(database):
    database.write([report("old", at=NOW - 7200), report("new")], [], ROOMY)
    with closing(Writer(database, Limits(3600, 2**30))) as writing:
        writing.sync()
    assert [each["key"] for each in stored(database.path)] == ["new"]


def test_a_reader_that_never_ends_cannot_make_the_log_grow_for_ever(database, monkeypatch):
    monkeypatch.setattr(module, "_MOST_LOG_BYTES", 2**18)
    database.write([report()], [], ROOMY)
    with database.reading(), pytest.raises(sqlite3.OperationalError, match="reading it for too long"):
        for i in range(100):
            database.write([report(id=i)], [], ROOMY)
    database.write([report("later")], [], ROOMY)
    assert Path(f"{database.path}-wal").stat().st_size < 2**18


def test_reports_wait_in_a_file_while_the_database_is_locked(database, caplog, monkeypatch):
    monkeypatch.setattr(writer, "MOST_WAITING_REPORTS", 3)
    database.write([report("first")], [], ROOMY)
    waiting = database.path.with_name("history.waiting")
    with closing(sqlite3.connect(database.path)) as other, closing(Writer(database, ROOMY)) as writing:
        other.execute("BEGIN IMMEDIATE")
        writing.add([report(key) for key in "abcd"])
        writing.sync()
        assert len(waiting.read_text().splitlines()) == 3
        assert "database is locked" in writing.trouble and "lost 1 reports" in caplog.text
    waiting.write_text(waiting.read_text() + '{"key": 1}\nnot JSON')
    with closing(Writer(database, ROOMY)) as writing:
        writing.sync()
        assert [each["key"] for each in stored(database.path)] == ["first", "b", "c", "d"]
    assert not waiting.exists() and "2 damaged lines" in caplog.text


def test_a_full_database_is_written_once_there_is_room(database):
    database.write([], [], ROOMY)
    database._connection.execute("PRAGMA max_page_count = 1")
    with closing(Writer(database, ROOMY)) as writing:
        writing.add([report(id=i) for i in range(200)])
        assert "is full" in until(lambda: writing.trouble)
        with database._lock:
            database._connection.execute("PRAGMA max_page_count = 10000")
        until(lambda: not writing.trouble)
    assert len(stored(database.path)) == 200


@pytest.mark.parametrize("start", [0, 8192])
def test_a_damaged_database_is_set_aside(database, caplog, start):
    database.write([report("lost")], [], ROOMY)
    database.close()
    damaged = database.path.read_bytes()[:start].ljust(database.path.stat().st_size, b"x")
    database.path.write_bytes(damaged)
    database.check_version()
    with closing(Writer(database, ROOMY)) as writing:
        writing.add([report("new")])
    assert [each["key"] for each in stored(database.path)] == ["new"] and "is damaged" in caplog.text
    assert database.path.with_name("history.sqlite.damaged").read_bytes()[100:] == damaged[100:]


def test_the_golden_file_opens_and_a_newer_one_is_refused(database):
    shutil.copy(GOLDEN, database.path)
    database.write([report("new")], [], ROOMY)
    old, new = sorted(changes(database), key=lambda each: each["number"])
    assert (new["key"], old["key"], old["position"], old["status"]) == ("new", "freezer", 200, "confirmed")
    with database.reading() as connection:
        samples = timeline.change(connection, old["number"])["samples"]
    assert [round(value) for value in samples["values"]] == [-18] * 100 + [-9] * 60
    assert samples["times"] == [1767225600 + 60 * position for position in range(100, 260)]
    database._connection.execute("PRAGMA user_version = 2")
    with pytest.raises(StateError, match="format version 2, and this streamtv reads up to 1"):
        database.check_version()
