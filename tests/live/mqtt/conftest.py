import shutil
import subprocess
from contextlib import ExitStack

import pytest

from tools.local_broker import MOSQUITTO, Broker


@pytest.fixture(autouse=True)
def no_password_from_outside(monkeypatch):
    monkeypatch.delenv("STREAMTV_MQTT_PASSWORD", raising=False)


@pytest.fixture
def start_broker(tmp_path):
    pytest.importorskip("paho.mqtt", reason="needs the extra mqtt")
    if MOSQUITTO is None:
        pytest.skip("needs the broker mosquitto: apt-get install mosquitto")
    with ExitStack() as stack:
        yield lambda *settings, **options: stack.enter_context(Broker(tmp_path, *settings, **options))


@pytest.fixture
def broker(start_broker):
    return start_broker()


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """`ca` has signed `server` (for 127.0.0.1), `elsewhere` (for another name) and `client`, but not `stranger`."""
    if not shutil.which("openssl"):
        pytest.skip("needs the program openssl")
    folder = tmp_path_factory.mktemp("certificates")

    def make(name, more):
        new = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}"
        command = f"openssl {new} -keyout {name}.key -out {name}.pem {more}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)

    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    make("ca", "-addext keyUsage=keyCertSign")
    make("stranger", "")
    make("server", f"{signed} -addext subjectAltName=IP:127.0.0.1")
    make("elsewhere", f"{signed} -addext subjectAltName=DNS:elsewhere.invalid")
    make("client", signed)
    return folder
