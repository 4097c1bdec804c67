"""Replays a file as a live ZeroMQ feed. Messages have seq, so running it again is a replay."""

from __future__ import annotations

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from streamtv import _times as clocks
from streamtv._errors import StreamTVError
from streamtv._interrupt import Interrupt
from streamtv.cli import network, options
from streamtv.cli.messages import say
from streamtv.cli.reading import Input
from streamtv.tables.table import ParsedRows, Table
from streamtv.tables.times import Clock

SUMMARY = "replay a file as a live feed"

_DEFAULT_BLOCK = 1000
_LARGEST_BLOCK = 10_000
_MESSAGES_A_SECOND = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = network.ADDRESSES
    options.add_input(parser, keys=True)
    sink = parser.add_mutually_exclusive_group(required=True)
    sink.add_argument("--pub", metavar="ADDR", help="publish, once there is a subscriber (binds)")
    sink.add_argument("--push", metavar="ADDR", help="push (connects)")
    parser.add_argument("--key", help="the key, without --key-column (default: the file's name)")
    parser.add_argument("--rate", metavar="N", type=network.seconds, help="rows a second (default: as fast as taken)")
    parser.add_argument("--epoch", help="marks a new run, whose samples continue the keys instead of replaying them")
    network.add_curve(parser)


def run(args: argparse.Namespace) -> None:
    from streamtv.live.clients import samples_message

    network.check_curve(args)
    if args.key is not None and args.key_column:
        raise options.UsageError("give --key or --key-column, not both")
    key = args.key if args.key is not None else "" if args.file == "-" else Path(args.file).name.split(".")[0]
    size = _DEFAULT_BLOCK if args.rate is None else max(1, min(int(args.rate / _MESSAGES_A_SECOND), _LARGEST_BLOCK))
    read: Counter[str] = Counter()
    sent: Counter[str] = Counter()
    with ExitStack() as stack:
        source = Input(args, Interrupt(), stack)
        sink = stack.enter_context(closing(network.open_sink(args, lossless=True, queue=16)))
        sink.give_up_at_a_refusal()
        table = source.table
        if table is None:
            say("the input has no samples")
            return
        if not sink.wait_for_subscriber(timeout=0.5):
            say(f"waiting for a subscriber on {sink.address}")
            while not sink.wait_for_subscriber(timeout=0.1):
                sink.raise_if_refused()
        elif args.push:
            say(f"pushing to {sink.address}; this ends when a reader has taken everything")
        began, rows = time.monotonic(), 0
        for block in _parts(source.blocks(), size):
            if args.rate:
                time.sleep(max(0.0, began + rows / args.rate - time.monotonic()))
            for name, where in _by_key(block, key).items():
                values, times = block.values[where], _times(table, block, where)
                weights = None if block.weights is None else block.weights[where]
                message = samples_message(name, values, read[name], times, weights, args.epoch)
                read[name] += len(values)
                sink.raise_if_refused()
                if sink.is_wanted(message[0]):
                    while not sink.offer(*message, wait=True):
                        sink.raise_if_refused()
                    sent[name] += len(values)
            rows += len(block)
        if not sink.finish():
            raise StreamTVError(
                f"the reader left before the end, so some of the {rows} samples may not have arrived; "
                "run this again to replay them"
            )
    if not sent and rows:
        raise StreamTVError(f"none of the {rows} samples was sent: nobody subscribed to their keys")
    unwanted = f"; nobody subscribed to the other {rows - sent.total()}" if rows > sent.total() else ""
    say(f"sent {sent.total()} samples of {len(sent)} key{'s' * (len(sent) != 1)}{unwanted}")


def _parts(blocks: Iterator[ParsedRows], size: int) -> Iterator[ParsedRows]:
    for block in blocks:
        for start in range(0, len(block), size):
            yield block[start : start + size]


def _by_key(block: ParsedRows, key: str) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(block.keys or [key] * len(block)):
        groups.setdefault(name, []).append(index)
    return groups


def _times(table: Table, block: ParsedRows, where: list[int]) -> object:
    if block.times is None:
        return None
    times = block.times[where]
    return clocks.Timestamps(clocks.UTC, times.view("int64")) if table.clock is Clock.UTC else times
