"""Measures `streamtv serve --mqtt` against a bare paho subscriber. Exits with 1 if it misses the target.

    python -m tools.bench.mqtt

It needs mosquitto. The messages are queued there while the subscriber is paused, so no publisher competes with it.
"""

import os
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tools.bench.harness import Report, run_sections
from tools.bench.workloads import WORKLOADS
from tools.local_broker import Broker

COUNT, KEYS = 50_000, 1000
# A jump for a key of its own ends a segment at once, which tells that all before it has been taken.
END = b"plant/end", b"[0, 1e9]"


def bare(port: int, version: str) -> None:
    """paho's own loop, which acknowledges each message and does nothing with it."""

    def on_message(client: Client, _: object, message: MQTTMessage) -> None:
        if message.payload == END[1]:
            print('"plant/end"', flush=True)

    is_5, wishes = version == "5", Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    wishes.ReceiveMaximum = 30_000
    protocol = MQTTProtocolVersion.MQTTv5 if is_5 else MQTTProtocolVersion.MQTTv311
    client = Client(CallbackAPIVersion.VERSION2, protocol=protocol)
    client.on_message = on_message
    client.on_subscribe = lambda *_: print("serving", file=sys.stderr, flush=True)
    client.connect("127.0.0.1", port, properties=wishes if is_5 else None)
    client.subscribe("plant/#", 1)
    client.loop_forever()


def _publish(port: int, messages: list[tuple[bytes, bytes]], qos: int) -> None:
    """Writes the packets of MQTT 3.1.1 itself, which takes a moment where paho would take longer than the run."""
    packets = [b"\x10\x0c\0\4MQTT\4\2\0\0\0\0"]
    for number, (topic, payload) in enumerate(messages):
        body = struct.pack(">H", len(topic)) + topic + struct.pack(">H", number % 65_535 + 1) * qos + payload
        packets.append(bytes([0x30 | qos << 1, len(body)]) + body)
    with socket.create_connection(("127.0.0.1", port)) as link, link.makefile("rb") as answers:
        sender = threading.Thread(target=link.sendall, args=(b"".join(packets) + b"\xc0\0",))
        sender.start()
        answers.read(4 + 4 * len(messages) * qos + 2)
        sender.join()


def _cpu_seconds(process: int) -> float:
    user, system = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _run(ours: bool, version: str, qos: int, messages: list[tuple[bytes, bytes]]) -> tuple[float, float]:
    """The seconds that it takes, and the subscriber's processor time."""
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder), "max_queued_messages 0") as broker:
        command = ["-c", f"from tools.bench.mqtt import bare; bare({broker.port}, {version!r})"]
        if ours:
            command = ["-m", "streamtv", "serve", "--mqtt", broker.url, "--topic", "plant/#", "--mqtt-version", version]
            command += ["--method", "tv", "--lam", "30", "--state", f"{folder}/state"]
        pipe = subprocess.PIPE
        with subprocess.Popen([sys.executable, *command], stdout=pipe, stderr=pipe) as process:
            try:
                assert process.stdout is not None and process.stderr is not None
                assert b"serving" in process.stderr.readline()
                process.send_signal(signal.SIGSTOP)
                _publish(broker.port, [*messages, END], qos)
                began, used = time.perf_counter(), _cpu_seconds(process.pid)
                process.send_signal(signal.SIGCONT)
                next(line for line in process.stdout if b'"plant/end"' in line)
                return time.perf_counter() - began, _cpu_seconds(process.pid) - used
            finally:
                process.kill()


def rate(report: Report, repeats: int) -> None:
    report.heading(f"one sample a message, {KEYS:,} topics, with --state: share of a bare paho subscriber's rate")
    y = WORKLOADS["steps-1000"].signal(COUNT).tolist()
    messages = [(b"plant/s%d" % (i % KEYS), b"%.4f" % value) for i, value in enumerate(y)]
    for version, qos in (("5", 1), ("5", 0), ("3.1.1", 1), ("3.1.1", 0)):
        runs = [[_run(ours, version, qos, messages) for ours in (True, False)] for _ in range(min(repeats, 3))]
        (took, used), (bare_took, bare_used) = (map(min, zip(*own, strict=True)) for own in zip(*runs, strict=True))
        detail = (
            f"{COUNT / took:,.0f} a second against {COUNT / bare_took:,.0f}; {bare_used / used:.0%} by processor time"
        )
        report.figure(f"{version}, QoS {qos}", 100 * bare_took / took, detail, at_least=70, unit="%")


if __name__ == "__main__":
    sys.exit(run_sections(__doc__, [rate]))
