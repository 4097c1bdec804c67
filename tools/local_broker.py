"""A mosquitto on 127.0.0.1, for the tests and the benchmark."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import Self

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/usr/local/sbin")


class Broker:
    """Keeps its files in `folder`. `settings` are lines of mosquitto.conf."""

    def __init__(self, folder: Path, *settings: str, anonymous: bool = True) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port: int = probe.getsockname()[1]
        self.url, self.log = f"mqtt://127.0.0.1:{self.port}", folder / "mosquitto.log"
        self._configuration = folder / "mosquitto.conf"
        lines = [
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {str(anonymous).lower()}",
            f"user {getpass.getuser()}",
            f"persistence_location {folder}/",
            *settings,
        ]
        self._configuration.write_text("\n".join(lines) + "\n")
        self.start()

    def start(self) -> None:
        assert MOSQUITTO is not None
        with self.log.open("wb") as log:
            self.process = subprocess.Popen([MOSQUITTO, "-c", self._configuration], stdout=log, stderr=log)
        while " running" not in self.log.read_text():
            if self.process.poll() is not None:
                raise RuntimeError(f"mosquitto did not start:\n{self.log.read_text()}")
            time.sleep(0.005)

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()
