"""The command line as a real process."""

import json
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

COMMAND = [sys.executable, "-m", "streamtv"]
# Only a hang ever reaches it.
PATIENCE = 60


def run(*args, text=""):
    command = [*COMMAND, *map(str, args)]
    done = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", timeout=PATIENCE)
    assert "Traceback" not in done.stderr
    return done


def records(text):
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


def spans(segments):
    return [(segment["start"], segment["stop"], segment["final"]) for segment in segments]


@contextmanager
def live(*args, stdout=subprocess.PIPE):
    # A test run started in the background would otherwise pass on its deafness to Ctrl-C.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    pipes = {"stdin": subprocess.PIPE, "stdout": stdout, "stderr": subprocess.PIPE}
    process = subprocess.Popen([*COMMAND, *map(str, args)], bufsize=0, **pipes)
    signal.signal(signal.SIGINT, previous)
    watchdog = threading.Timer(PATIENCE, process.kill)
    watchdog.start()
    with process:
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()
