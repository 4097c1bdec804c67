"""Each way of sending, before a real server."""

import logging

import pytest

from streamtv.alarms.notify import tally
from streamtv.alarms.notify.channel import Failure
from streamtv.cli import main
from tests.alarms.receiving import (
    AT_ONCE,
    Alertmanager,
    free_port,
    mail_server,
    notifying,
    receivers_of,
    report,
    results,
    settings,
)
from tests.live.running import until

pytestmark = pytest.mark.usefixtures("short_pauses")

ODD_NAME = '<b>"x"</b> @everyone [a](b)\r\nBcc: other@example.org'


def test_a_webhook_gets_the_reports_as_they_are(tmp_path, hook):
    with notifying(tmp_path, {"webhook": f"{hook.url}küche?a=%20"}) as notifier:
        notifier.take(results(report(ODD_NAME)))
    ((path, headers, content),) = hook.posts
    assert (path, content["reports"]) == ("/k%C3%BCche?a=%20", [report(ODD_NAME)])
    assert headers["Idempotency-Key"] == content["id"]
    assert "@everyone" not in content["title"] + content["text"]


@pytest.mark.parametrize("form", ["", "&format=html", "&format=text"])
def test_a_name_stays_text_in_a_mail(tmp_path, form):
    with mail_server() as box, notifying(tmp_path, {"url": box.url + form, **AT_ONCE}) as notifier:
        notifier.take(results(report(ODD_NAME)))
        (mail,) = until(lambda: box.mails)
    body = mail.get_body().get_content()
    assert (mail["To"], mail["Bcc"]) == ("you@example.org", None)
    assert "°C" in mail["Subject"] and "°C" in body and "10:30:00" in body
    assert "<b>" not in body


@pytest.mark.parametrize(("answer", "is_refusal"), [("451 later", False), ("554 never", True)])
def test_a_mail_servers_answer_is_the_cause(tmp_path, answer, is_refusal):
    with mail_server() as box, pytest.raises(Failure, match=f"answered {answer[:3]}$") as caught:
        box.answer = answer
        receivers_of(tmp_path, {"url": box.url})[0].channel.send_test("1")
    assert caught.value.is_refusal == is_refusal


def test_alerts_fire_resolve_and_outlast_restarts(tmp_path):
    server = Alertmanager(tmp_path)
    block = {"alertmanager": server.url, "on": "raised", "group": 0}

    def firing():
        return sorted((each["labels"]["sensor"], each["labels"]["kind"]) for each in server.firing())

    with server, notifying(tmp_path, block) as notifier:
        alarms = report(ODD_NAME, 0, "raised", name="Freezer"), report(ODD_NAME, 1, "raised", "slope")
        notifier.take(results(*alarms, report("door", 0, "raised", "frozen")))
        until(lambda: firing() == [(ODD_NAME, "slope"), (ODD_NAME, "step"), ("door", "frozen")])
        notifier.take(results(report(ODD_NAME, 1, "withdrawn", "spike"), report("door", 1, "raised", "silent")))
        until(lambda: firing() == [(ODD_NAME, "step"), ("door", "silent")])
    with server, notifying(tmp_path, block) as notifier:
        notifier.sync()
        until(lambda: firing() == [(ODD_NAME, "step"), ("door", "silent")])
        notifier.take(results(report("door", 2, "raised", "recovered")))
        until(lambda: firing() == [(ODD_NAME, "step")])
        (alert,) = server.firing()
        assert tally.CURRENT[0].failures == 0
    own = {"sensor": ODD_NAME, "name": "Freezer", "kind": "step", "id": "0"}
    assert alert["labels"] == {"alertname": "SensorChange", "service": "streamtv", **own}
    assert alert["annotations"]["summary"].startswith("Freezer: the level rose")


def test_each_receiver_gets_a_test_message(tmp_path, hook, monkeypatch):
    with mail_server() as box, Alertmanager(tmp_path) as server:
        monkeypatch.setenv("PLANT_MAIL", box.url)
        path = settings(tmp_path, {"url_env": "PLANT_MAIL"}, {"webhook": hook.url}, {"alertmanager": server.url})
        assert main(["serve", "--config", str(path), "--test-notify"]) == 0
        assert (len(box.mails), len(hook.taken), len(server.firing())) == (1, 1, 1)


@pytest.mark.parametrize(
    "wrong", ["sensitivity = 0", "sync = 1", "mqtt = 'ftp://127.0.0.1'", "method = 'l0'", "[[sensors]]\nname = 'x'"]
)
def test_no_test_message_is_sent_from_a_wrong_file(tmp_path, hook, wrong):
    path = settings(tmp_path, {"webhook": hook.url}, top=wrong + "\n")
    assert main(["serve", "--config", str(path), "--test-notify"]) == 2
    assert not hook.taken


def test_a_test_without_receivers_fails(tmp_path, capsys):
    assert main(["serve", "--config", str(settings(tmp_path)), "--test-notify"]) == 1
    assert "no [[notify]]" in capsys.readouterr().err


@pytest.mark.parametrize(("setting", "scheme"), [("webhook", "http"), ("alertmanager", "http"), ("url", "json")])
@pytest.mark.parametrize(("status", "cause"), [(401, "401 Unauthorized"), (None, "connection refused")])
def test_a_failure_gives_its_cause_and_no_secret(tmp_path, hook, capsys, caplog, setting, scheme, status, cause):
    if setting == "url":
        pytest.importorskip("apprise", reason="needs the extra notify")
    caplog.set_level(logging.DEBUG)
    hook.answer, address = lambda content: status, hook.address if status else f"127.0.0.1:{free_port()}"
    block = {setting: f"{scheme}://hunter1:hunter2@{address}/hunter3?token=hunter4", **AT_ONCE}
    with notifying(tmp_path, block) as notifier:
        notifier.take(results(report()))
        until(lambda: cause in caplog.text)
    assert main(["serve", "--config", str(tmp_path / "plant.toml"), "--test-notify"]) == 1
    said, (stored,) = capsys.readouterr().err, (tmp_path / "state" / "notify").iterdir()
    assert cause in said and "line 1" in said
    assert "hunter" not in said + caplog.text + stored.name + stored.read_text()


def test_a_redirect_is_no_delivery(tmp_path, hook):
    hook.answer = lambda content: 302
    with pytest.raises(Failure, match="302"):
        receivers_of(tmp_path, {"webhook": hook.url})[0].channel.send_test("1")


@pytest.mark.parametrize("url", ["nosuch://hunter2@127.0.0.1", "mailto://127.0.0.1?from=hunter2", "hunter2"])
def test_a_url_that_apprise_does_not_take_exits_with_2(tmp_path, capsys, caplog, url):
    pytest.importorskip("apprise", reason="needs the extra notify")
    flags = ["--config", str(settings(tmp_path, {"url": url})), "--pull", "tcp://127.0.0.1:*"]
    assert main(["serve", *flags]) == 2
    said = capsys.readouterr().err + caplog.text
    assert "line 2" in said and "hunter" not in said
