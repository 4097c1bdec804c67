"""Reports, and the servers that receive them, all on 127.0.0.1."""

import email
import email.policy
import json
import shutil
import socket
import subprocess
import urllib.request
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import pytest

from streamtv.alarms import toml_file
from streamtv.alarms.notify import receivers
from streamtv.alarms.notify.notifier import Notifier
from tests.live.running import until

AT_ONCE = {"group": 0, "repeat": 0}


def report(key="freezer", id=0, status="confirmed", kind="step", **more):
    return {
        "key": key,
        "id": id,
        "status": status,
        "kind": kind,
        "time": "2025-03-03T10:30:00",
        "text": "the level rose from -18.0 to -9.0 °C (+9.0)",
        "reported_at": "2025-03-03T10:35:00.000Z",
    } | more


def results(*reports):
    by_key = {}
    for each in reports:
        by_key.setdefault(each["key"], []).append(each)
    return by_key


def settings(folder, *blocks, top=""):
    lines = [["[[notify]]", *(f"{name} = {json.dumps(value)}" for name, value in each.items())] for each in blocks]
    path = folder / "plant.toml"
    path.write_text(top + "".join(f"{line}\n" for block in lines for line in block), encoding="utf-8")
    return path


def receivers_of(folder, *blocks):
    return receivers.read(toml_file.read(settings(folder, *blocks)))


def notifying(folder, *blocks, state=True):
    (folder / "state").mkdir(exist_ok=True)
    return closing(Notifier(receivers_of(folder, *blocks), folder / "state" if state else None))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def mail_server():
    pytest.importorskip("apprise", reason="needs the extra notify")
    controllers = pytest.importorskip("aiosmtpd.controller", reason="needs the mail server aiosmtpd")
    port = free_port()
    url = f"mailto://127.0.0.1:{port}?from=plant@example.org&to=you@example.org"
    box = SimpleNamespace(url=url, mails=[], answer="250 OK")

    async def take(server, session, envelope):
        box.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return box.answer

    controller = controllers.Controller(SimpleNamespace(handle_DATA=take), "127.0.0.1", port, server_hostname="test")
    controller.start()
    try:
        yield box
    finally:
        controller.stop()


class Alertmanager:
    def __init__(self, folder):
        if not (program := shutil.which("prometheus-alertmanager")):
            pytest.skip("needs Alertmanager: apt-get install prometheus-alertmanager")
        address, configuration = f"127.0.0.1:{free_port()}", folder / "alertmanager.yml"
        configuration.write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
        self.url = f"http://{address}"
        # Without the empty address, its cluster would listen on every interface.
        listeners = [f"--web.listen-address={address}", "--cluster.listen-address="]
        self._command = [program, f"--config.file={configuration}", f"--storage.path={folder}/alerts", *listeners]

    def firing(self):
        with suppress(OSError), urllib.request.urlopen(f"{self.url}/api/v2/alerts") as answer:
            return json.load(answer)

    def __enter__(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        try:
            until(lambda: self.firing() is not None)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        self._process.kill()
        self._process.wait()
