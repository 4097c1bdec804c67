"""Replays a file as a live MQTT or ZeroMQ feed. Messages have seq, so running it again is a replay."""

from __future__ import annotations

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from streamtv import _times as clocks
from streamtv._errors import StreamTVError
from streamtv._interrupt import Interrupt
from streamtv.cli import options
from streamtv.cli.live import mqtt_flags, network
from streamtv.cli.messages import say
from streamtv.cli.reading import Input
from streamtv.tables.keys import rows_of_each
from streamtv.tables.table import ParsedRows, Table
from streamtv.tables.times import Clock

if TYPE_CHECKING:
    from streamtv.live.transports.mqtt_broker import MqttBroker

SUMMARY = "replay a file as a live feed"

_DEFAULT_BLOCK = 1000
_LARGEST_BLOCK = 10_000
_MESSAGES_A_SECOND = 20
_NOTHING = "the input has no samples"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = network.ADDRESSES
    options.add_input(parser)
    sink = parser.add_mutually_exclusive_group(required=True)
    sink.add_argument("--pub", metavar="ADDR", help="publish, once there is a subscriber (binds)")
    sink.add_argument("--push", metavar="ADDR", help="push (connects)")
    sink.add_argument("--mqtt", metavar="URL", help=f"publish through this broker: {mqtt_flags.URL}")
    parser.add_argument(
        "--key", help="the key, or what goes before each sensor's name (default: that name, or the file's)"
    )
    parser.add_argument("--rate", metavar="N", type=network.seconds, help="rows a second (default: as fast as taken)")
    parser.add_argument("--epoch", help="marks a new run, whose samples continue the keys instead of replaying them")
    mqtt_flags.add_login(parser).add_argument("--topic", help="publish to TOPIC/KEY (default: the key is the topic)")
    network.add_curve(parser)


def run(args: argparse.Namespace) -> None:
    network.check_curve(args)
    if args.key is not None and args.key_column:
        raise options.UsageError("give --key or --key-column, not both")
    broker = mqtt_flags.broker(args, args.mqtt)
    with ExitStack() as stack:
        source = Input(args, Interrupt(), stack)
        outcome = _to_broker(args, broker, source, stack) if broker else _to_socket(args, source, stack)
    say(outcome)


def _to_socket(args: argparse.Namespace, source: Input, stack: ExitStack) -> str:
    sink = stack.enter_context(closing(network.open_sink(args, lossless=True, queue=16)))
    sink.give_up_at_a_refusal()
    if source.table is None:
        return _NOTHING
    if not sink.wait_for_subscriber(timeout=0.5):
        say(f"waiting for a subscriber on {sink.address}")
        while not sink.wait_for_subscriber(timeout=0.1):
            sink.raise_if_refused()
    elif args.push:
        say(f"pushing to {sink.address}; this ends when a reader has taken everything")
    rows, sent = 0, Counter[bytes]()
    for key, payload, count in _messages(args, source, source.table):
        rows += count
        sink.raise_if_refused()
        if sink.is_wanted(key):
            while not sink.offer(key, payload, wait=True):
                sink.raise_if_refused()
            sent[key] += count
    if not sink.finish():
        raise StreamTVError(
            f"the reader left before the end, so some of the {rows} samples may not have arrived; "
            "run this again to replay them"
        )
    if not sent and rows:
        raise StreamTVError(f"none of the {rows} samples was sent: nobody subscribed to their keys")
    return _summary(sent) + (f"; nobody subscribed to the other {rows - sent.total()}" if rows > sent.total() else "")


def _to_broker(args: argparse.Namespace, broker: MqttBroker, source: Input, stack: ExitStack) -> str:
    from streamtv.live.transports.mqtt_sink import MqttSender

    if not (args.topic or args.key_column or _key(args) or (source.table and source.table.layout.keyed)):
        raise options.UsageError("a message needs a topic; give --key or --topic")
    with options.as_usage_errors(args):
        sink = MqttSender(broker, args.topic or "", client_id=args.client_id, queue=256, strict=True)
    stack.callback(sink.close)
    if source.table is None:
        return _NOTHING
    messages, sent = 0, Counter[bytes]()
    for key, payload, count in _messages(args, source, source.table):
        while not sink.offer(key, payload, wait=True):
            pass
        messages += 1
        sent[key] += count
    sink.flush()
    if messages and sink.unheard == messages:
        raise StreamTVError(f"the broker dropped all {sent.total()} samples: nobody has subscribed to their topics")
    unheard = f"; nobody had subscribed to {sink.unheard} of the {messages} messages" if sink.unheard else ""
    return _summary(sent) + unheard


def _summary(sent: Counter[bytes]) -> str:
    return f"sent {sent.total()} samples of {len(sent)} key{'s' * (len(sent) != 1)}"


def _key(args: argparse.Namespace) -> str:
    return args.key if args.key is not None else "" if args.file == "-" else Path(args.file).name.split(".")[0]


def _messages(args: argparse.Namespace, source: Input, table: Table) -> Iterator[tuple[bytes, bytes, int]]:
    """Each key and payload with its number of samples, when it is due."""
    from streamtv.live.clients import samples_message

    size = _DEFAULT_BLOCK if args.rate is None else max(1, min(int(args.rate / _MESSAGES_A_SECOND), _LARGEST_BLOCK))
    key, began, rows, read = _key(args), time.monotonic(), 0, Counter[str]()
    first: str | None = None
    for block in _parts(source.blocks(), size):
        if args.rate:
            time.sleep(max(0.0, began + rows / args.rate - time.monotonic()))
        samples = block.as_signals(table.layout)
        for name, where in rows_of_each(samples.keys or [key] * len(samples)).items():
            if args.key is not None and table.layout.keyed:
                first = name if first is None else first
                # A feed that began with one sensor may never have another.
                alone = name == first and table.layout.key_in_doubt and not table.layout.each
                name = key if alone else f"{key}/{name}"
            values, times = samples.values[where], _times(table, samples, where)
            weights = None if samples.weights is None else samples.weights[where]
            yield *samples_message(name, values, read[name], times, weights, args.epoch), len(values)
            read[name] += len(values)
        rows += len(block)


def _parts(blocks: Iterator[ParsedRows], size: int) -> Iterator[ParsedRows]:
    for block in blocks:
        for start in range(0, len(block), size):
            yield block[start : start + size]


def _times(table: Table, block: ParsedRows, where: list[int]) -> object:
    if block.times is None:
        return None
    times = block.times[where]
    return clocks.Timestamps(clocks.UTC, times.view("int64")) if table.clock is Clock.UTC else times
