"""A broker that is away is not its sensors' fault."""

import signal
import time

import pytest

from streamtv import MqttSink
from tests.live.running import serving, until
from tests.live.test_silence import faults


@pytest.mark.parametrize("outage", ["stopped", "hung"])
def test_silence_is_reported_only_while_the_broker_answers(broker, tmp_path, outage):
    flags = ["--method", "detect", "--faults", "--silence", "1s", "--output", tmp_path / "out"]
    with serving("--mqtt", broker.url, "--topic", "site/#", *flags) as server:
        with MqttSink(broker.url, "site") as sensor:
            sensor.send_samples("freezer", [4.0])
            server.expect("samples=1 ")
        broker.stop() if outage == "stopped" else broker.process.send_signal(signal.SIGSTOP)
        time.sleep(3)
        assert not faults(tmp_path)
        broker.start() if outage == "stopped" else broker.process.send_signal(signal.SIGCONT)
        assert until(lambda: faults(tmp_path)) == [("site/freezer", "silent")]
