"""Notifications from a real `streamtv serve`."""

import json
import re
import signal
from datetime import UTC, datetime

import numpy as np
import pytest
import zmq

from tests.alarms.receiving import AT_ONCE, mail_server, settings
from tests.cli.running import records, run
from tests.live.mqtt.peers import Device
from tests.live.running import ANY_PORT, serving, socket, until
from tests.live.test_serve import send as send_messages
from tests.web.running import Site, get
from tools.local_broker import MOSQUITTO, Broker
from tools.local_webhook import Hook

PLANT = """
mqtt = "{broker}"
state = "plant-state"

[[sensors]]
match = ["*/linkquality", "*/battery"]
ignore = true

[[sensors]]
match = "*/freezer/temperature"
name = "Freezer"
unit = "°C"
direction = "up"
min_change = 2
"""


def warming(n=300):
    return (np.repeat([-18, -9], n // 2) + np.random.default_rng(0).normal(0, 0.2, n)).round(2).tolist()


def send(server, key):
    with socket(zmq.PUSH, connect=server.input) as push:
        push.send_multipart([key, json.dumps(warming()).encode()])
        server.expect(r"samples=300 ")


def test_a_freezer_that_warms_gives_one_mail_and_is_remembered(tmp_path):
    pytest.importorskip("paho.mqtt", reason="needs the extra mqtt")
    pytest.importorskip("aiohttp", reason="needs the extra web")
    if MOSQUITTO is None:
        pytest.skip("needs the broker mosquitto: apt-get install mosquitto")
    with Broker(tmp_path) as broker, Device(broker) as device, mail_server() as box:
        path = settings(tmp_path, {"url": box.url, "group": "0.2s"}, top=PLANT.format(broker=broker.url))
        with serving("--config", path) as server:
            for at, value in enumerate(warming()):
                housekeeping = {"battery": 100 - at // 100 * 20, "linkquality": 40 + at // 75 % 2 * 90 + at % 3}
                device.send("zigbee2mqtt/freezer", json.dumps({"temperature": value} | housekeeping))
            server.expect("samples=300 ")
            # A kill before the delivery is noted may rightly repeat the mail.
            until(lambda: any('"end"' in each.read_text() for each in tmp_path.glob("plant-state/notify/*.jsonl")))
        with serving("--config", path, "--http", 0) as server:
            timeline = Site(server, None, None).api("timeline")
            assert server.stop() == 0
    assert "undelivered" not in server.said
    (mail,) = box.mails
    assert re.match(r"Freezer: the level rose from -1[78]\.\d+ to -[89]\.\d+ °C", mail["Subject"])
    assert [each["name"] for group in timeline["groups"] for each in group["changes"]] == ["Freezer"]
    history = records(run("history", "--state", tmp_path / "plant-state").stdout)
    assert [each["name"] for each in history if each["status"] == "confirmed"] == ["Freezer"]


def test_a_reload_brings_a_receiver_whose_failures_are_metrics(tmp_path, hook):
    pytest.importorskip("prometheus_client", reason="needs the extra web")
    hook.answer = lambda content: 500
    with serving("--config", settings(tmp_path), "--pull", ANY_PORT, "--http", 0) as server:
        port = Site(server, None, None).port

        def metrics():
            return get(port, "/metrics").text

        settings(tmp_path, {"webhook": f"{hook.url}hunter2", **AT_ONCE})
        server.process.send_signal(signal.SIGHUP)
        until(lambda: 'streamtv_notify_backlog{kind="webhook",receiver="1"} 0' in metrics())
        send(server, b"freezer")
        until(lambda: 'streamtv_notify_failures_total{kind="webhook",receiver="1"} 0' not in metrics())
        hook.answer = lambda content: 200
        until(lambda: 'streamtv_notify_sent_total{kind="webhook",receiver="1"} 1' in metrics())
        shown = metrics()
        assert server.stop() == 0
    assert "500 Internal Server Error" in server.said
    assert "hunter2" not in shown + server.said


def test_a_stop_does_not_wait_for_a_service_that_hangs(tmp_path):
    pytest.importorskip("apprise", reason="needs the extra notify")
    with Hook(lambda content: None) as hung:
        path = settings(tmp_path, {"url": f"json://{hung.address}/?rto=600", **AT_ONCE})
        with serving("--config", path, "--pull", ANY_PORT) as server:
            send(server, b"freezer")
            until(lambda: hung.posts)
            assert server.stop() == 0
    assert "1 undelivered report is lost" in server.said


def test_segments_cannot_be_sent(tmp_path, hook):
    done = run("serve", "--config", settings(tmp_path, {"webhook": hook.url}), "--pull", ANY_PORT, "--method", "l0")
    assert (done.returncode, 'only method = "detect"' in done.stderr) == (2, True)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("change", ["ignore = true", "held = true", "faults = false"])
def test_the_alert_of_a_fault_that_ends_without_a_report_resolves(tmp_path, hook, change, restarts):
    def file(block=""):
        top = f'pull = "{ANY_PORT}"\nstate = "state"\nvalid = [0, 9]\n{block}'
        return settings(tmp_path, {"alertmanager": hook.url, **AT_ONCE}, top=top)

    def firing():
        ends = {alert["labels"]["sensor"]: alert["endsAt"] for alert in list(posted)}
        return {key for key, end in ends.items() if datetime.fromisoformat(end) > datetime.now(UTC)}

    posted, changed = [], f'[[sensors]]\nmatch = "a"\n{change}\n'
    hook.answer = lambda alerts: posted.extend(alerts) or 200
    with serving("--config", file()) as server:
        send_messages(
            server.input, [[key, b"%f" % value] for key in (b"a", b"b") for value in [*np.arange(50) % 3, *[99] * 30]]
        )
        until(lambda: firing() == {"a", "b"})
        if not restarts:
            file(changed)
            server.process.send_signal(signal.SIGHUP)
            until(lambda: firing() == {"b"})
        assert server.stop() == 0
    with serving("--config", file(changed)) as server:
        until(lambda: firing() == {"b"})
        assert server.stop() == 0
    assert firing() == {"b"}
