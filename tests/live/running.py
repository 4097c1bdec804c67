"""Real processes and sockets, all on loopback."""

import json
import queue
import re
import subprocess
import threading
import time
from contextlib import contextmanager

import zmq

from streamtv.live.state.records import Record
from streamtv.live.state.snapshots import Snapshot, load
from tests.cli.running import COMMAND, PATIENCE

ANY_PORT = "tcp://127.0.0.1:*"


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


class Program:
    """A command whose messages can be waited for."""

    def __init__(self, *args, **options):
        self.process = subprocess.Popen([*COMMAND, *map(str, args)], stderr=subprocess.PIPE, text=True, **options)
        self.said, self._lines = "", queue.Queue()
        self._reader = threading.Thread(
            target=lambda: [*map(self._lines.put, self.process.stderr), self._lines.put("")]
        )
        self._reader.start()

    def expect(self, pattern):
        while True:
            line = self._lines.get(timeout=PATIENCE)
            self.said += line
            assert line, f"it ended without saying {pattern}:\n{self.said}"
            if match := re.search(pattern, line):
                return match

    def wait(self):
        status = self.process.wait(PATIENCE)
        self._reader.join()
        self.said += "".join(self._lines.get() for _ in range(self._lines.qsize()))
        assert "Traceback" not in self.said, self.said
        return status

    def stop(self):
        self.process.terminate()
        return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.wait()
        self.process.__exit__(None, None, None)


@contextmanager
def serving(*args, **options):
    with Program("serve", "--report", 0.05, *args, **options) as program:
        program.input, program.output = program.expect(
            r"serving ([^\s,]+)(?:, (?:segments|changes) to (\S+))?"
        ).groups()
        yield program


@contextmanager
def socket(kind, *, bind=None, connect=None, **options):
    with zmq.Context() as context, context.socket(kind) as made:
        made.linger, made.rcvtimeo, made.sndtimeo = 0, 1000 * PATIENCE, 1000 * PATIENCE
        for name, value in options.items():
            setattr(made, name, value)
        if kind == zmq.SUB:
            made.subscribe(b"")
        made.bind(bind) if bind else made.connect(connect)
        yield made


def full(key, seq, values, **more):
    return [key.encode(), json.dumps({"seq": seq, "values": list(values), **more}).encode()]


def restored(feeds, into):
    """New feeds, given the state of others through the records of a checkpoint."""
    parts = []
    snapshot = Snapshot(feeds, {}, lambda fields, data: parts.append(Record(0, json.loads(json.dumps(fields)), data)))
    while snapshot.advance():
        pass
    load(into, Record(0, {}, b""), parts)
    return into


def written(path):
    return [json.loads(line) for line in path.read_text().splitlines()]
