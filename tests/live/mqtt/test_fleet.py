"""From a device on a broker to the list of the sensors that changed."""

import json

from streamtv.web.access import TOKEN_VARIABLE
from tests.live.mqtt.peers import Device
from tests.live.running import serving, until
from tests.web.running import Site, get, steps


def test_the_field_that_changed_comes_first(broker, tmp_path, monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    flags = "--mqtt", broker.url, "--topic", "plant/#", "--method", "detect", "--output", tmp_path / "out", "--http", 0
    with serving(*flags) as service, Device(broker) as device:
        site = Site(service, None, None)
        # What is sent before the service has subscribed goes nowhere.
        until(lambda: device.send("plant/boiler", '{"humidity": 40}') or site.api("status")["keys"])
        device.send("plant/boiler", *(json.dumps({"humidity": 40, "temperature": x}) for x in steps(21, 25, each=150)))
        until(lambda: site.api("status")["changes"]["step"]["confirmed"])
        changed, steady = site.api("sensors")["sensors"]
    assert (changed["key"], changed["change"]["position"]) == ("plant/boiler/temperature", 150)
    assert (steady["key"], steady["change"]) == ("plant/boiler/humidity", None)


def test_a_lost_broker_shows_until_it_is_back(broker, monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    with serving("--mqtt", broker.url, "--http", 0) as service:
        site = Site(service, None, None)
        until(lambda: site.api("status")["connected"])
        broker.kill()
        until(lambda: "\nstreamtv_broker_connected 0.0\n" in get(site.port, "/metrics").text)
        assert site.api("status")["connected"] is False
        broker.start()
        until(lambda: "\nstreamtv_broker_connected 1.0\n" in get(site.port, "/metrics").text)
