"""Runs the commands in a page's console blocks as a reader would: in a shell, on a terminal."""

import doctest
import os
import pty
import re
import shlex
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

from tests.cli.running import COMMAND, PATIENCE


def commands(text):
    """Each command after a `$`, and the output shown below it."""
    for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL):
        for entry in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            yield entry.split("\n", 1)


def agrees(shown, printed):
    """As in a doctest, `...` stands for any text."""
    return doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)


def check(command, shown, patient=False):
    """A patient check repeats the command, for a result that another process is still writing."""
    deadline = time.monotonic() + (PATIENCE if patient else 0)
    while not agrees(shown, printed := output_of(command)):
        assert time.monotonic() < deadline, f"{command} printed:\n{printed}"
        time.sleep(0.05)


def output_of(command):
    """The messages and then the results. Only the results go to the terminal, so no progress bar is drawn."""
    script = f'streamtv() {{ {shlex.join(COMMAND)} "$@"; }}; {command}'
    screen, terminal = pty.openpty()
    with subprocess.Popen(["bash", "-c", script], stdout=terminal, stderr=subprocess.PIPE) as process:
        os.close(terminal)
        results = b""
        with suppress(OSError):  # Linux's way to say that the last writer has gone
            while chunk := os.read(screen, 4096):
                results += chunk
        os.close(screen)
        return (process.stderr.read() + results).decode()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return str(listener.getsockname()[1])


@contextmanager
def killed_afterwards(command, log):
    with log.open("w") as file, subprocess.Popen([sys.executable, "-m", *shlex.split(command)], stderr=file) as process:
        try:
            yield
        finally:
            process.kill()
