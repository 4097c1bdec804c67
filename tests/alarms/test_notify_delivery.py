"""The notifier before a local webhook: outages, refusals, restarts and reloads."""

import shutil

import pytest

from streamtv.alarms.notify import tally
from streamtv.alarms.toml_file import SettingsError
from tests.alarms.receiving import AT_ONCE, notifying, receivers_of, report, results
from tests.live.running import until
from tests.transcripts import free_port
from tools.local_webhook import Hook

pytestmark = pytest.mark.usefixtures("short_pauses")


def keys(hook):
    return [each["key"] for each in hook.reports()]


@pytest.mark.parametrize(
    ("block", "said"),
    [
        ({"webhok": "http://127.0.0.1/hunter2"}, "line 2.*nearest is webhook"),
        ({"group": "5s"}, "line 1.*needs one of"),
        ({"webhook": "http://127.0.0.1", "url": "hunter2"}, "does not go with"),
        ({"webhook": "file:///hunter2"}, "line 2.*webhook must be an address"),
        ({"webhook": "http://127.0.0.1/ hunter2"}, "webhook must be an address"),
        ({"alertmanager": "http://127.0.0.1:hunter2"}, "alertmanager must be an address"),
        ({"webhook": "http://127.0.0.1", "on": "rased"}, "line 3.*nearest is raised"),
        ({"webhook": "http://127.0.0.1", "group": -1}, "group must be a duration"),
        ({"webhook": "http://127.0.0.1", "repeat": "often"}, "repeat must be a duration"),
        ({"webhook": "http://127.0.0.1", "match": []}, "match must be"),
        ({"url_env": "hunter2"}, "environment variable"),
        ({"url_env": "json://127.0.0.1/hunter2"}, "this one is not"),
        ({"url_env": "UNSET_PLANT_URL"}, "UNSET_PLANT_URL is not"),
    ],
)
def test_a_bad_setting_is_named_without_its_value(tmp_path, block, said):
    with pytest.raises(SettingsError, match=said) as caught:
        receivers_of(tmp_path, block)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(("on", "expected"), [("confirmed", ["confirmed"]), ("raised", ["raised"] * 2 + ["withdrawn"])])
def test_match_and_on_choose_the_reports_and_a_fault_is_told_once(tmp_path, hook, on, expected):
    fault = [report("a/1", 0, status, "frozen") for status in ("raised", "confirmed")]
    alarm = [report("a/1", 1, status) for status in ("raised", "withdrawn")]
    with notifying(tmp_path, {"webhook": hook.url, "match": "a/*", "on": on}, state=False) as notifier:
        notifier.take(results(*fault, *alarm, report("b/1")))
    assert [each["status"] for each in hook.reports()] == expected


def test_a_thousand_sensors_make_one_message(tmp_path, hook):
    with notifying(tmp_path, {"webhook": hook.url, "group": "1h"}) as notifier:
        for each in range(1000):
            notifier.take(results(report(f"s{each}")))
    assert [len(message["reports"]) for message in hook.taken] == [1000]


def test_an_outage_loses_nothing_and_keeps_the_ids(tmp_path, hook, caplog):
    hook.answer = lambda content: 503
    with notifying(tmp_path, {"webhook": hook.url, **AT_ONCE}) as notifier:
        for key in "abcdefgh":
            notifier.take(results(report(key)))
            until(lambda key=key: key > "e" or any(post.content["title"][0] == key for post in hook.posts))
        assert (tally.CURRENT[0].backlog, tally.CURRENT[0].dropped) == (8, 0)
    tried = {post.content["id"] for post in hook.posts}
    hook.answer = lambda content: 200
    with notifying(tmp_path, {"webhook": hook.url, **AT_ONCE}) as notifier:
        notifier.sync()
        until(lambda: len(keys(hook)) == 8)
    assert keys(hook) == list("abcdefgh")
    assert tried <= {message["id"] for message in hook.taken}
    assert "503 Service Unavailable" in caplog.text


@pytest.mark.parametrize("status", [400, 403, 500])
def test_a_message_that_is_never_taken_does_not_block_later_ones(tmp_path, hook, caplog, status):
    hook.answer = lambda content: status if "bad" in content["text"] else 200
    with notifying(tmp_path, {"webhook": hook.url, **AT_ONCE}) as notifier:
        notifier.take(results(report("bad")))
        until(lambda: hook.posts)
        for key in "abcd":
            notifier.take(results(report(key)))
            until(lambda key=key: key in keys(hook))
        until(lambda: tally.CURRENT[0].backlog == 0)
        assert (keys(hook), tally.CURRENT[0].dropped) == (list("abcd"), 1)
    assert f"is dropped, with 1 report: it answered {status}" in caplog.text


def test_after_a_kill_what_waited_is_sent_and_what_was_delivered_is_not(tmp_path, hook):
    before, after = tmp_path / "before", tmp_path / "after"
    before.mkdir()
    with notifying(before, {"webhook": hook.url, "group": 0}) as notifier:
        notifier.take(results(report()))
        until(lambda: tally.CURRENT[0].sent)
        notifier.take(results(report(id=1)))
        notifier.sync()
        shutil.copytree(before, after)
    # However often the journal is replayed.
    for _ in range(5):
        with notifying(after, {"webhook": hook.url, **AT_ONCE}) as notifier:
            notifier.take(results(report()))
            notifier.sync()
    assert [each["id"] for each in hook.reports()] == [0, 1]


def test_a_hung_receiver_holds_up_nothing_else(tmp_path, hook, caplog):
    with Hook(lambda content: None) as hung:
        with notifying(tmp_path, {"webhook": hung.url, **AT_ONCE}, {"webhook": hook.url, **AT_ONCE}) as notifier:
            notifier.take(results(report("a")))
            until(lambda: hung.posts)
            notifier.take(results(report("b")))
            notifier.sync()
            until(lambda: keys(hook) == ["a", "b"])
            first = tally.CURRENT[0]
        assert (first.sent, first.failures) == (0, 0)
    assert "receiver 1 (webhook): 2 undelivered reports are kept" in caplog.text


def test_a_reload_keeps_the_backlog_of_a_receiver_that_stays(tmp_path, hook, caplog):
    stays, goes = (f"http://me:wrong@{hook.address}/{path}" for path in ("stays", "goes"))
    with notifying(tmp_path, {"webhook": goes, "group": "1h"}, {"webhook": stays, "group": "1h"}) as notifier:
        notifier.take(results(report()))
        notifier.sync()
        notifier.prepare(receivers_of(tmp_path, {"webhook": stays.replace("wrong", "right"), **AT_ONCE}))()
        until(lambda: hook.taken)
    assert [(post.path, post.headers["Authorization"]) for post in hook.posts] == [("/stays", "Basic bWU6cmlnaHQ=")]
    assert "the former receiver 1 (webhook) is gone, and 1 undelivered report is dropped" in caplog.text
    assert len(list((tmp_path / "state" / "notify").iterdir())) == 1


def test_a_disk_that_fails_stops_the_checkpoint_and_not_the_message(tmp_path, hook):
    with notifying(tmp_path, {"webhook": hook.url, **AT_ONCE}) as notifier:
        (tmp_path / "state").rmdir()
        notifier.take(results(report()))
        until(lambda: hook.taken)
        with pytest.raises(FileNotFoundError):
            notifier.sync()
        (tmp_path / "state").mkdir()
        notifier.sync()
    assert len(list((tmp_path / "state" / "notify").iterdir())) == 1


def test_a_corrected_address_gets_the_backlog(tmp_path, hook, caplog):
    with notifying(tmp_path, {"webhook": f"http://127.0.0.1:{free_port()}", **AT_ONCE}) as notifier:
        notifier.take(results(report()))
        until(lambda: "not delivered" in caplog.text)
        (corrected,) = receivers_of(tmp_path, {"webhook": hook.url, **AT_ONCE})
        notifier.prepare([corrected])()
        until(hook.reports)
    assert hook.reports() == [report()]
    assert [path.stem for path in (tmp_path / "state" / "notify").iterdir()] == [corrected.name]
