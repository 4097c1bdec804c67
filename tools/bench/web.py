"""Measures what `serve --http` costs intake, and how fast its timeline answers. Exits with 1 if it misses a target.

    python -m tools.bench.web

The services take turns at the same bursts of messages, sent as fast as they are taken. A loss is the fall in the
messages taken for each second of the whole process's processor time, since the plain rate depends on the sender too.
"""

import http.client
import json
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from datetime import UTC, datetime
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import zmq

from streamtv.alarms.history.database import FILE, Database, Limits
from tools.bench.harness import Report, run_sections
from tools.bench.live import ANY_PORT, END, KEYS
from tools.bench.workloads import WORKLOADS

# What the page asks for each second, with a search typed in.
PAGE = ["/api/status", "/api/sensors?search=s", "/api/sensor?key=s0"]
Messages = list[list[bytes]]


class Served:
    def __init__(self, stack: ExitStack, flags: list[str]) -> None:
        command = [sys.executable, "-m", "streamtv", "serve", "--pull", ANY_PORT, "--pub", ANY_PORT, "--report", "1e6"]
        self._process = stack.enter_context(subprocess.Popen([*command, *flags], stderr=subprocess.PIPE, text=True))
        stack.callback(self._process.kill)
        assert self._process.stderr is not None
        inlet, outlet = re.findall(r"tcp://[\d.:]+", self._process.stderr.readline())
        self.port = int(re.findall(r":(\d+)/", self._process.stderr.readline())[0]) if "--http" in flags else 0
        context = stack.enter_context(zmq.Context())
        self._push, self._sub = (stack.enter_context(context.socket(kind)) for kind in (zmq.PUSH, zmq.SUB))
        self._push.linger, self._push.sndtimeo, self._sub.rcvtimeo = 0, 60_000, 60_000
        self._push.connect(inlet)
        self._sub.connect(outlet)
        self._sub.subscribe(b"end")
        self._ends = 0

    def _processor_seconds(self) -> float:
        threads = Path(f"/proc/{self._process.pid}/task").glob("*/schedstat")
        return sum(int(each.read_text().split()[0]) for each in threads) * 1e-9

    def burst(self, messages: Iterable[list[bytes]], pack: Callable[[list[float]], bytes]) -> float:
        """The processor time that it took."""
        began = self._processor_seconds()
        for key, payload in messages:
            self._push.send(key, zmq.SNDMORE.value)
            self._push.send(payload)
        self._ends += 1
        self._push.send_multipart([b"end%d" % self._ends, pack([0, END, 0])])
        self._sub.recv_multipart()
        return self._processor_seconds() - began


def _ask(port: int, path: str) -> float:
    began = time.perf_counter()
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        answer = response.read()
        assert response.status == 200, answer
    return time.perf_counter() - began


@contextmanager
def open_page(port: int) -> Iterator[None]:
    done = threading.Event()

    def look() -> None:
        while not done.is_set():
            for path in PAGE:
                _ask(port, path)
            done.wait(1)

    thread = threading.Thread(target=look)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def stalled_clients(port: int) -> Iterator[None]:
    """Some stop in the middle of a request, and the others never read their answers."""
    request = f"GET {PAGE[-1]} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
    with ExitStack() as stack:
        for sent in [request[:20], request * 200] * 4:
            stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(sent)
        yield


CLIENTS: dict[str, Callable[[int], AbstractContextManager[None]]] = {"open page": open_page, "stalled": stalled_clients}


def _compare(
    report: Report, repeats: int, flags: list[str], messages: Messages, count: int, pack: Callable[[list[float]], bytes]
) -> None:
    with ExitStack() as stack:
        services = {name: Served(stack, flags + ["--http", "0"] * (name in CLIENTS)) for name in ("a", "b", *CLIENTS)}
        feeds, spent = {name: cycle(messages) for name in services}, dict.fromkeys(services, 0.0)
        for name, served in services.items():
            served.burst(messages, pack)
            if name in CLIENTS:
                stack.enter_context(CLIENTS[name](served.port))
        # Many short turns, so that a slow spell of the machine falls on all alike.
        for _ in range(turns := 8 * repeats):
            for name, served in services.items():
                spent[name] += served.burst(islice(feeds[name], count), pack)
        plain = (spent["a"] + spent["b"]) / 2
        detail = f"of {turns * count / plain:,.0f} messages a processor second"
        for name in CLIENTS:
            report.figure(name, 100 - 100 * plain / spent[name], detail, at_most=10, unit="%")
        report.note(f"two services without --http differ by {abs(spent['a'] - spent['b']) / plain:.1%}")
        waits = [_ask(services["open page"].port, path) * 1e3 for path in ("/api/sensors?search=s1", PAGE[-1])]
        report.note(f"when idle, a new search is answered in {waits[0]:.0f} ms and a sensor in {waits[1]:.0f} ms")


def _singles(report: Report, repeats: int, method: str, keys: int) -> None:
    y = WORKLOADS["steps-1000"].signal(2 * KEYS).tolist()
    report.heading(f"one sample a message, {method}, {keys:,} keys: intake lost")
    messages = [[b"s%d" % (i % keys), b"%.4f" % value] for i, value in enumerate(y)]
    _compare(report, repeats, ["--method", method, "--lam", "30"], messages, 15_000, lambda x: json.dumps(x).encode())


def tv(report: Report, repeats: int) -> None:
    for keys in (1, KEYS):
        _singles(report, repeats, "tv", keys)


def l0(report: Report, repeats: int) -> None:
    _singles(report, repeats, "l0", KEYS)


def blocks(report: Report, repeats: int) -> None:
    report.heading("binary blocks of 4,096 float64 samples, tv: intake lost")
    workload = WORKLOADS["steps-1000"]
    messages = [[b"s0", block.tobytes()] for block in workload.signal(2**20).reshape(-1, 4096)]
    flags = ["--method", "tv", "--lam", str(workload.lam(10**6)), "--dtype", "float64"]
    _compare(report, repeats, flags, messages, 1500, lambda x: np.array(x, float).tobytes())


def _store_reports(folder: Path, n_reports: int, n_keys: int) -> None:
    """Over 90 days. The hard cases are a rare kind, a rare name, and many sensors whose changes are all old."""
    random, now, n_changes = np.random.default_rng(0), time.time(), n_reports // 2
    with closing(Database(folder / FILE)) as database:
        for start in range(0, n_changes, 2000):
            reports = []
            for i in range(start, min(start + 2000, n_changes)):
                key = f"{'retired' if i < n_changes // 20 else 'plant'}/s{random.integers(n_keys)}/temperature"
                at = datetime.fromtimestamp(now - 90 * 86400 * (1 - i / n_changes), UTC).isoformat()
                kind = "step" if i % 5000 else "frozen"
                report: dict[str, object] = {"key": key, "kind": kind, "id": i, "position": i, "time": at}
                report |= {"before": 20.0, "after": 25.0, "score": random.uniform(1, 99), "reported_at": at}
                report["text"] = "the level rose from 20.00 to 25.00 (+5.00)"
                outcome = "confirmed" if i % 7 else "withdrawn"
                reports += [json.dumps(report | {"status": status}) for status in ("raised", outcome)]
            database.write(reports, [], Limits(1e9, 2**40))


def timeline(report: Report, repeats: int) -> None:
    month_ago = round(time.time()) - 30 * 86400
    queries = {
        "no filter": "",
        "last day": f"since={month_ago + 29 * 86400}",
        "an old day": f"since={month_ago}&until={month_ago + 86400}",
        "common kind": "kind=step",
        "rare kind": "kind=frozen",
        "every name": "search=temperature",
        "some names": "search=s12",
        "one name": "search=plant/s7/",
        "no name": "search=nothing",
        "old names": "search=retired",
        "all filters": f"search=temperature&kind=frozen&since={month_ago}",
    }
    for n_keys in (20, KEYS):
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            _store_reports(Path(folder), 10**6, n_keys)
            size = (Path(folder) / FILE).stat().st_size
            report.heading(f"the timeline, with 10^6 reports of {n_keys:,} sensors in {size >> 20} MiB")
            served = Served(stack, ["--method", "detect", "--state", folder, "--history-size", "4096", "--http", "0"])
            for name, query in queries.items():
                seconds = min(_ask(served.port, f"/api/timeline?{query}") for _ in range(repeats))
                report.figure(name, seconds, query, at_most=0.2, unit=" s")


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [tv, l0, blocks, timeline]))
