"""Measures keyed streams and `streamtv serve` against their targets. Exits with 1 if it misses one.

    python -m tools.bench.live
    python -m tools.bench.live --section soak      ten minutes; the other sections take about one

Every socket is on loopback. The peers are bare pyzmq loops in tools/bench/bare.py, given the same messages.
"""

import json
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import cycle, islice, product
from pathlib import Path

import numpy as np
import zmq

import streamtv
from tools.bench.harness import Report, race, run_sections
from tools.bench.workloads import WORKLOADS, funnel_weights
from tools.local_webhook import Hook

ANY_PORT = "tcp://127.0.0.1:*"
KEYS = 100_000
BARE = [sys.executable, "-m", "tools.bench.bare"]
SERVE = [
    sys.executable,
    "-m",
    "streamtv",
    "serve",
    "--pull",
    ANY_PORT,
    "--pub",
    ANY_PORT,
    "--method",
    "tv",
]
# A jump for a key of its own ends a segment at once, which tells that all before it has been taken.
END = 1e9

Sockets = tuple[zmq.Socket[bytes], zmq.Socket[bytes], int]


@contextmanager
def running(command: list[str], topic: bytes) -> Iterator[Sockets]:
    """A process with a PUSH socket to it and a SUB socket from it, and its id."""
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process, zmq.Context() as context:
        try:
            assert process.stderr is not None
            inlet, outlet = re.findall(r"tcp://[\d.:]+", process.stderr.readline())
            with context.socket(zmq.PUSH) as push, context.socket(zmq.SUB) as sub:
                push.linger, push.sndtimeo, sub.rcvtimeo = 0, 60_000, 60_000
                push.connect(inlet)
                sub.connect(outlet)
                sub.subscribe(topic)
                time.sleep(0.3)
                yield push, sub, process.pid
        finally:
            process.kill()


def _rate(command: list[str], messages: list[list[bytes]], count: int, end: bytes) -> float:
    with running(command, b"end") as (push, sub, _):
        began = time.perf_counter()
        for key, payload in islice(cycle(messages), count):
            push.send(key, zmq.SNDMORE.value)
            push.send(payload)
        push.send_multipart([b"end", end])
        sub.recv_multipart()
        return count / (time.perf_counter() - began)


def _rates(flags: list[str], messages: list[list[bytes]], count: int, end: bytes, repeats: int) -> tuple[float, float]:
    runs = [
        (_rate([*SERVE, *flags], messages, count, end), _rate([*BARE, "receive"], messages, count, end))
        for _ in range(min(repeats, 3))
    ]
    return max(ours for ours, _ in runs), max(bare for _, bare in runs)


def blocks(report: Report, repeats: int) -> None:
    report.heading("binary blocks of 4,096 float64 samples: 30 million a second, or 30% of the bare loop")
    for name in ("four-steps", "steps-1000"):
        y, lam = WORKLOADS[name].signal(2**20), WORKLOADS[name].lam(10**6)
        messages = [[b"k", block.tobytes()] for block in y.reshape(-1, 4096)]
        ours, bare = _rates(
            ["--lam", str(lam), "--dtype", "float64"], messages, 15_000, np.array([0, END]).tobytes(), repeats
        )
        target = min(30.0, 0.3 * bare * 4096e-6)
        report.figure(
            name,
            ours * 4096e-6,
            f"{ours / bare:.0%} of the bare loop's {bare * 4096e-6:.0f} M/s",
            at_least=target,
            unit=" M/s",
        )


def singles(report: Report, repeats: int) -> None:
    report.heading("one sample a message: share of the bare loop's rate")
    y = WORKLOADS["steps-1000"].signal(200_000).tolist()
    for keys in (1, KEYS):
        messages = [[b"s%d" % (i % keys), b"%.4f" % value] for i, value in enumerate(y)]
        ours, bare = _rates(["--lam", "30"], messages, 600_000, json.dumps([0, END]).encode(), repeats)
        report.figure(
            f"{keys} keys", 100 * ours / bare, f"{ours:,.0f} a second against {bare:,.0f}", at_least=40, unit="%"
        )


def journal(report: Report, repeats: int) -> None:
    report.heading("with --state, and so the journal, against the same service without")

    def rates(flags: list[str], messages: list[list[bytes]], count: int, end: bytes) -> tuple[float, float]:
        kept = plain = 0.0
        for _ in range(min(repeats, 3)):
            with tempfile.TemporaryDirectory() as folder:
                kept = max(kept, _rate([*SERVE, *flags, "--state", folder], messages, count, end))
            plain = max(plain, _rate([*SERVE, *flags], messages, count, end))
        return kept, plain

    y, lam = WORKLOADS["steps-1000"].signal(2**20), WORKLOADS["steps-1000"].lam(10**6)
    for keys in (1, KEYS):
        messages = [[b"s%d" % (i % keys), b"%.4f" % value] for i, value in enumerate(y[:200_000].tolist())]
        kept, plain = rates(["--lam", "30"], messages, 600_000, json.dumps([0, END]).encode())
        detail = f"one sample a message: {kept:,.0f} a second against {plain:,.0f}"
        report.figure(f"{keys} keys", 100 * kept / plain, detail, at_least=70, unit="%")
    messages = [[b"k", block.tobytes()] for block in y.reshape(-1, 4096)]
    kept, plain = rates(["--lam", str(lam), "--dtype", "float64"], messages, 25_000, np.array([0, END]).tobytes())
    detail = f"4,096 float64 samples a message: {kept / plain:.0%} of {plain * 4096e-6:.0f} M/s"
    report.figure("blocks", kept * 4096e-6, detail, at_least=30, unit=" M/s")


def silence(report: Report, repeats: int) -> None:
    report.heading(f"watching {KEYS:,} keys for silence, against the same service with --silence none")
    y = np.random.default_rng(0).standard_normal(KEYS).tolist()
    messages = [[b"s%d" % (i % KEYS), b"%.4f" % value] for i, value in enumerate(y)]
    # An error code is reported at once. The later --method overrides the one in SERVE.
    command = [*SERVE, "--method", "detect", "--faults", "--period", "none", "--max-keys", str(2 * KEYS), "--silence"]
    end = json.dumps([0, -9999]).encode()
    watched, plain = _steady_rates([[*command, limit] for limit in ("1h", "none")], messages, end, 2 * repeats)
    detail = f"one sample a message: {watched:,.0f} a second against {plain:,.0f}"
    report.figure("intake", 100 * watched / plain, detail, at_least=95, unit="%")
    # A service that is behind does not scan, so the scans are measured on one that has nothing else to do.
    busy = [_idle_share([*command, limit], messages, end) for limit in ("1h", "none")]
    detail = f"of a processor while no messages come: {busy[0]:.1%} against {busy[1]:.1%}"
    report.figure("scans", 100 * (busy[0] - busy[1]), detail, at_most=5, unit="%")


def settings(report: Report, repeats: int) -> None:
    report.heading(f"a settings file with 100 patterns and a webhook, against flags alone; {KEYS:,} keys and --state")
    y = np.random.default_rng(0).standard_normal(KEYS).tolist()
    messages = [[b"site%d/s%d" % (i % 98, i), b"%.4f" % value] for i, value in enumerate(y)]
    blocks = [f'match = "site{i}/*"\nunit = "V"\nmin_change = {1 + i}' for i in range(98)]
    blocks += ['match = "*/battery"\nignore = true', 'match = "rtl_433/*"\nkey_field = "id"']
    command = [*SERVE, "--method", "detect", "--faults", "--max-keys", str(2 * KEYS), "--report", "1000", "--state"]
    with tempfile.TemporaryDirectory() as folder, Hook() as hook:
        text = "".join(f"[[sensors]]\n{block}\n" for block in blocks) + f'[[notify]]\nwebhook = "{hook.url}"\n'
        Path(folder, "plant.toml").write_text(text)
        commands = [[*command, f"{folder}/ruled", "--config", f"{folder}/plant.toml"], [*command, f"{folder}/plain"]]
        ruled, plain = _steady_rates(commands, messages, json.dumps([0, -9999]).encode(), 2 * repeats)
    detail = f"one sample a message: {ruled:,.0f} a second against {plain:,.0f}"
    report.figure("intake", 100 * ruled / plain, detail, at_least=85, unit="%")


def _steady_rates(commands: list[list[str]], messages: list[list[bytes]], end: bytes, rounds: int) -> list[float]:
    """The median rate of each service. They take turns, after a first round in which their keys open."""
    with ExitStack() as stack:
        services = [stack.enter_context(running(command, b"end")) for command in commands]
        seconds = np.empty((1 + rounds, len(services)))
        for turn, (index, (push, sub, _)) in product(range(1 + rounds), enumerate(services)):
            began = time.perf_counter()
            for key, payload in [*messages, [b"end%d" % turn, end]]:
                push.send(key, zmq.SNDMORE.value)
                push.send(payload)
            while sub.recv_multipart()[0] != b"end%d" % turn:
                pass
            seconds[turn, index] = time.perf_counter() - began
    return list(len(messages) / np.median(seconds[1:], axis=0))


def _idle_share(command: list[str], messages: list[list[bytes]], end: bytes, seconds: float = 5) -> float:
    with running(command, b"end") as (push, sub, process):
        for message in [*messages, [b"end", end]]:
            push.send_multipart(message)
        sub.recv_multipart()
        before = _processor_seconds(process)
        time.sleep(seconds)
        return (_processor_seconds(process) - before) / seconds


def _processor_seconds(process: int) -> float:
    user, system = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def latency(report: Report, repeats: int) -> None:
    report.heading("from the deciding sample in to its segment out: median over that of a bare forwarder")
    with running([*SERVE, "--lam", "1"], b"") as ours, running([*BARE, "forward"], b"") as bare:
        ours[0].send_multipart([b"k", b"1000"])
        waits: tuple[list[float], list[float]] = ([], [])
        for i in range(4000):
            for (push, sub, _), own in zip((ours, bare), waits, strict=True):
                time.sleep(0.0005)
                began = time.perf_counter()
                push.send_multipart([b"k", b"1000" if i % 2 else b"0"])
                sub.recv_multipart()
                own.append((time.perf_counter() - began) * 1e6)
    (median, late), (bare_median, bare_late) = ((statistics.median(w), np.quantile(w, 0.99)) for w in waits)
    detail = f"{median:.0f} us against {bare_median:.0f}; 99th percentile {late:.0f} against {bare_late:.0f}"
    report.figure("median", median / bare_median, detail, at_most=2)


def _resident(process: int | str = "self", measure: str = "VmRSS") -> int:
    return int(re.findall(rf"{measure}:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[0]) * 1024


def queue(report: Report, repeats: int) -> None:
    report.heading("the default queue: memory under a flood of 1 MiB messages, and the rate of single samples")
    y = WORKLOADS["steps-1000"].signal(200_000)
    with running([*SERVE, "--lam", "30", "--dtype", "float64"], b"end") as (push, sub, process):
        flood = zmq.Frame(y[: 2**17].tobytes())
        for _ in range(1500):
            push.send_multipart([b"k", flood], copy=False)
        push.send_multipart([b"end", np.array([0, END]).tobytes()])
        sub.recv_multipart()
        report.figure("peak", _resident(process, "VmHWM") / 2**20, "1,500 messages", at_most=500, unit=" MiB")
    messages, end = [[b"k", b"%.4f" % value] for value in y.tolist()], json.dumps([0, END]).encode()
    runs = [
        [_rate([*SERVE, "--lam", "30", *flags], messages, 400_000, end) for flags in ([], ["--queue", "10000"])]
        for _ in range(min(repeats, 3))
    ]
    default, long = np.max(runs, axis=0).tolist()
    detail = f"{default:,.0f} a second against {long:,.0f} with --queue 10000; 5% is allowed for noise"
    report.figure("single samples", 100 * default / long, detail, at_least=95, unit="%")


def _extend_in_blocks(sensors: streamtv.KeyedStreams, keys: np.ndarray, y: np.ndarray, size: int) -> None:
    for start in range(0, len(y), size):
        sensors.extend(keys[start : start + size], y[start : start + size])


def keys(report: Report, repeats: int) -> None:
    report.heading(f"{KEYS:,} integer keys in random order, after 100 samples each")
    rng, y = np.random.default_rng(0), WORKLOADS["steps-1000"].signal(10**6)
    order = rng.integers(0, KEYS, len(y))
    before, sensors = _resident(), streamtv.KeyedStreams(streamtv.TVStream(30))
    for _ in range(10):
        _extend_in_blocks(sensors, order, rng.standard_normal(len(y)), 10_000)
    detail = f"{(_resident() - before) // KEYS} resident, with the allocator's overhead"
    report.figure("bytes a key", sensors.nbytes // KEYS, detail, at_most=1024, unit="")
    for size in (10_000, 100_000, 1_000_000):
        deque = partial(streamtv.denoise, y, 30, weights=funnel_weights(len(y)))
        best = race({"keyed": partial(_extend_in_blocks, sensors, order, y, size), "deque": deque}, repeats)
        detail = (
            f"blocks of {size:,}: {best['keyed'] * 1e3:.0f} ns a sample against the deque's {best['deque'] * 1e3:.0f}"
        )
        report.figure("time", best["keyed"] / best["deque"], detail, at_most=10)


def soak(report: Report, repeats: int) -> None:
    report.heading(f"ten minutes of {KEYS:,} keys, with checkpoints and a subscriber that reads nothing")
    rng, sizes, rounds = np.random.default_rng(0), [], 0
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--lam", "30", "--state", folder, "--output", f"{folder}/out", "--report", "1000"]
        with running([*SERVE, *flags], b"") as (push, _, process):
            began = time.monotonic()
            while (elapsed := time.monotonic() - began) < 600:
                levels = 3.0 * ((np.arange(KEYS) + rounds) // 10 % 2)
                for key, values in enumerate(np.round(levels[:, None] + rng.standard_normal((KEYS, 20)), 2).tolist()):
                    push.send_multipart([b"s%d" % key, json.dumps({"seq": 20 * rounds, "values": values}).encode()])
                rounds += 1
                sizes.append((math.floor(elapsed / 120), _resident(process)))
    second, last = (max(size for period, size in sizes if period == wanted) for wanted in (1, 4))
    detail = (
        f"{second / 2**20:.0f} MiB in minutes 3 and 4, {last / 2**20:.0f} in 9 and 10; {20 * KEYS * rounds:,} samples"
    )
    report.figure("growth", last / second, detail, at_most=1.1)


if __name__ == "__main__":
    sys.exit(
        run_sections(__doc__, [blocks, singles, journal, silence, settings, latency, queue, keys], optional=[soak])
    )
