"""Which reports go into which message, its words, and what is stored. Time is only a number here."""

import math
from pathlib import Path

import pytest

from streamtv import StateError
from streamtv.alarms.notify import wording
from streamtv.alarms.notify.alertmanager import AlertOutbox
from streamtv.alarms.notify.outbox import Outbox, Pace
from streamtv.alarms.notify.store import Store
from tests.alarms.receiving import report

GOLDEN = Path(__file__).parents[1] / "golden" / "outbox.v1.jsonl"
PACE = Pace(group=5, repeat=900)


def told(outbox, now):
    message_id = outbox.make_message(now)
    return [(each["key"], each["id"]) for each in outbox.messages.get(message_id, [])]


def test_a_message_leaves_when_the_group_of_its_first_report_ends():
    outbox = Outbox(PACE)
    outbox.add(report("a"), 100)
    outbox.add(report("b"), 104)
    assert (told(outbox, 104.9), told(outbox, 105), outbox.due) == ([], [("a", 0), ("b", 0)], math.inf)


def test_repeat_holds_back_only_the_sensor_that_was_told():
    outbox = Outbox(PACE)
    outbox.add(report("a"), 0)
    assert told(outbox, 5) == [("a", 0)]
    for each in report("a", 1), report("b"), report("a", 2):
        outbox.add(each, 10)
    assert [told(outbox, now) for now in (15, 904, 905)] == [[("b", 0)], [], [("a", 1), ("a", 2)]]


def test_a_clock_that_is_set_back_delays_nothing():
    outbox = Outbox(PACE)
    outbox.add(report(), 10**9)
    outbox.rewind(50)
    assert told(outbox, 55) == [("freezer", 0)]


def test_a_crowded_outbox_sends_early_and_a_full_one_drops_the_oldest(monkeypatch):
    monkeypatch.setattr("streamtv.alarms.notify.outbox.MOST_WAITING", 6)
    outbox = Outbox(Pace(5, 900, most_reports=2))
    assert sum(outbox.add(report(id=each), 0) for each in range(10)) == 4
    assert told(outbox, 0) == [("freezer", 4), ("freezer", 5)]


def test_a_report_is_known_again_until_the_journal_can_no_longer_bring_it():
    outbox = Outbox(PACE)
    outbox.add(report(), 0)
    outbox.note_checkpoint()
    outbox.note_checkpoint()
    assert len(outbox.saved()["taken"]) == 1
    outbox.note_checkpoint()
    assert outbox.saved()["taken"] == []


def write_example(path):
    outbox, store = AlertOutbox(PACE), Store(path)
    outbox.add(report("door", kind="silent", text="no reading came for 8 min"), 0)
    outbox.end(outbox.make_message(5), 6)
    outbox.add(report(name="Freezer", unit="°C"), 10)
    failed = outbox.make_message(15)
    outbox.add(report("door", 1, kind="recovered", text="good readings are back, at 1"), 20)
    store.replace(outbox.saved() | {"taken": sorted(outbox.saved()["taken"])})
    outbox.events.clear()
    outbox.add(report("pump"), 30)
    outbox.make_message(35)
    outbox.end(failed, 36)
    store.append(outbox.events, sync=True)


def test_the_golden_file_opens_and_is_what_is_written(tmp_path):
    write_example(tmp_path / "made.jsonl")
    assert (tmp_path / "made.jsonl").read_bytes() == GOLDEN.read_bytes()
    Store(GOLDEN).load(outbox := AlertOutbox(PACE))
    assert list(outbox.messages.values()) == [[report("pump")]]
    assert [alert["labels"]["sensor"] for alert in outbox.reminder(40)] == ["door", "freezer", "pump"]
    outbox.add(report(), 40)
    assert (told(outbox, 904), told(outbox, 905)) == ([], [("door", 1)])


def test_a_file_that_is_torn_anywhere_keeps_its_whole_lines(tmp_path):
    whole, path, backlogs = GOLDEN.read_bytes(), tmp_path / "torn.jsonl", []
    for size in range(whole.index(b"\n") + 1, len(whole) + 1):
        path.write_bytes(whole[:size])
        backlogs.append(Store(path).backlog())
    assert (backlogs[0], set(backlogs), backlogs[-1]) == (2, {2, 3}, 2)


@pytest.mark.parametrize(("text", "cause"), [("", "damaged"), ("[]\n", "damaged"), ('{"version": 2}\n', "later")])
def test_a_file_that_cannot_be_used_is_refused(tmp_path, text, cause):
    (path := tmp_path / "bad.jsonl").write_text(text)
    with pytest.raises(StateError, match=rf"bad\.jsonl .*{cause}.*remove it"):
        Store(path).load(Outbox(PACE))


def test_a_message_says_what_changed_and_when():
    expected = "Freezer (freezer): the level rose from -18.0 to -9.0 °C (+9.0), at 2025-03-03 10:30:00"
    assert wording.body([report(name="Freezer")]) == expected
    assert ", reported at 2025-03-0" in wording.line(report(time=None))
    assert "withdrawn" in wording.title([report(status="withdrawn")])
    assert "not yet" in wording.title([report(status="raised")])
    assert "not yet" not in wording.title([report(status="raised", kind="silent")])


@pytest.mark.parametrize("longest", [160, wording.LONGEST_BODY])
def test_a_thousand_sensors_fit_in_a_message(longest):
    reports = [report(f"plant/{each}") for each in range(1000)]
    *lines, rest = (body := wording.body(reports, longest)).splitlines()
    assert len(body) <= longest
    assert (wording.title(reports), rest) == ("1,000 sensors: 1,000 step", f"and {1000 - len(lines)} more sensors")


def test_a_sensor_that_flaps_is_one_line():
    reports = [report(id=each, text=f"change {each}") for each in range(40)]
    assert wording.body(reports) == (
        "freezer: 40 reports (40 step), the first at 2025-03-03 10:30:00. The last: change 39, at 2025-03-03 10:30:00"
    )


@pytest.mark.parametrize("mark", ["<b>", "<!here>", "@everyone", "[a](b)", "*a*", "_a_", "`a`", "://", "\r\n", "=?"])
def test_markup_in_a_name_does_not_survive(mark):
    assert mark not in wording.title([report(f"x {mark} y")])


def test_ordinary_names_are_left_alone():
    assert wording.inert(name := "zigbee2mqtt/Küche 2/power_on-state.1") == name


def test_a_summary_begins_with_the_strongest_lasting_change():
    reports = [
        report(id=0, score=9, text="the warming"),
        report(id=1, score=2),
        report(id=2, score=50, kind="spike"),
        report(id=3, score=60, status="raised"),
        report(id=3, score=60, status="withdrawn"),
        report(id=4, score=70, kind="invalid"),
        report(id=5, kind="recovered", text="all is well"),
    ]
    assert wording.body(reports, 160).startswith("freezer: the warming, at ")
    assert "The last: all is well" in wording.body(reports)


def test_a_title_adds_up():
    reports = [report("a", kind="silent"), report("b", kind="silent"), report("b", 1)]
    assert wording.title(reports) == "2 sensors, 3 reports: 2 silent, 1 step"


@pytest.mark.parametrize(("began", "is_late"), [("2025-03-02T10:30:00Z", True), ("2025-03-03T10:30:00Z", False)])
def test_a_trend_that_began_long_ago_says_when_it_was_reported(began, is_late):
    assert ("reported at" in wording.line(report(kind="slope", time=began))) == is_late
