"""Headless Chromium, driven through the DevTools protocol on a pair of pipes. It can reach nothing but 127.0.0.1."""

import base64
import json
import os
import select
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress

from tests.cli.running import PATIENCE
from tests.live.running import until

CHROMIUM = shutil.which("chromium")
FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-default-apps",
    "--disable-extensions",
    "--disable-sync",
    "--disable-features=MediaRouter,OptimizationHints,NetworkTimeServiceQuerying,AutofillServerCommunication",
    "--no-first-run",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    # Chromium does not start as root, which is how CI runs, with its sandbox.
    *["--no-sandbox"] * (os.geteuid() == 0),
]


class Page:
    def __init__(self, commands, replies):
        self._commands, self._replies, self._unread, self._id, self._session = commands, replies, b"", 0, {}
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Runtime", "Network", "Log"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._id += 1
        os.write(
            self._commands,
            json.dumps({"id": self._id, "method": method, "params": params, **self._session}).encode() + b"\0",
        )
        while True:
            while b"\0" not in self._unread:
                assert select.select([self._replies], [], [], PATIENCE)[0], f"no answer to {method}"
                more = os.read(self._replies, 2**20)
                assert more, "Chromium has ended"
                self._unread += more
            text, _, self._unread = self._unread.partition(b"\0")
            message = json.loads(text)
            if message.get("id") == self._id:
                assert "error" not in message, message
                return message["result"]
            self.events.append(message)

    def open(self, url, **looks):
        self.call("Page.navigate", url="about:blank")
        self.look(**looks)
        self.events.clear()
        self.call("Page.navigate", url=url)

    def look(self, width=1280, height=760, scheme="light"):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])

    def run(self, script):
        result = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in result, result
        return result["result"].get("value")

    def texts(self, selector):
        """Of the elements that can be seen."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.run(f"{found}.filter((each) => each.checkVisibility()).map((each) => each.textContent)")

    def wait_for(self, selector, text=""):
        until(lambda: any(text in each for each in self.texts(selector)))

    def click(self, selector):
        self.run(f"document.querySelector({json.dumps(selector)}).click()")

    def search(self, text):
        self.run("document.getElementById('search').select()")
        self.call("Input.insertText", text=text)

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))

    def requests(self):
        return [
            each["params"]["request"]["url"] for each in self.events if each["method"] == "Network.requestWillBeSent"
        ]

    def faults(self):
        """Exceptions, failed requests, and whatever the content security policy had to stop."""
        return [
            each["params"] for each in self.events if each["method"] in ("Runtime.exceptionThrown", "Log.entryAdded")
        ]


@contextmanager
def browser():
    (its_input, commands), (replies, its_output) = os.pipe(), os.pipe()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        # It reads descriptor 3 and writes 4.
        command = [
            "sh",
            "-c",
            'exec "$@" 3<&0 4>&1 </dev/null >&2',
            "sh",
            CHROMIUM,
            *FLAGS,
            f"--user-data-dir={profile}",
        ]
        pipes = {"stdin": its_input, "stdout": its_output, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, **pipes, start_new_session=True) as process:
            os.close(its_input)
            os.close(its_output)
            try:
                yield Page(commands, replies)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                os.close(commands)
                os.close(replies)
