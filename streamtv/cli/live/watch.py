"""Shows what `streamtv serve` publishes: each key's level, its last change and a small plot, or its last alarm."""

from __future__ import annotations

import argparse
import shutil
import time
from contextlib import closing
from functools import partial

from streamtv.cli.live import mqtt_flags, network, web_flags
from streamtv.output.descriptor import Output

SUMMARY = "a live view of what serve publishes"

_REDRAW_SECONDS = {True: 0.2, False: 1.0}
_ENTER, _HOME, _CLEAR_LINE, _CLEAR_BELOW, _LEAVE = (
    "\x1b[?1049h\x1b[?25l",
    "\x1b[H",
    "\x1b[K",
    "\x1b[J",
    "\x1b[?25h\x1b[?1049l",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = network.ADDRESSES
    parser.add_argument(
        "address",
        metavar="ADDR",
        help="the address given to serve's --pub (connects) or --mqtt, or the URL of its page",
    )
    parser.add_argument("--key", action="append", default=[], help="show only this key; may be repeated")
    mqtt_flags.add_login(parser).add_argument("--topic", help="serve's --results-topic (default: look in all topics)")
    network.add_curve(parser)
    web_flags.add_client(parser)


def run(args: argparse.Namespace) -> None:
    from streamtv.cli.live.board import Board
    from streamtv.live.intake import IntakeOptions

    network.check_curve(args)
    output, board, stop = Output(1), Board(args.key), network.Stop()
    terminal = output.is_terminal()
    open_feed = partial(network.open_source, args, args.address, True, IntakeOptions(args.key))
    if broker := mqtt_flags.broker(args, args.address if mqtt_flags.is_url(args.address) else None):
        open_feed = partial(mqtt_flags.open_results, args, broker)
    with stop.on_signals(), closing(web_flags.results_source(args, open_feed)) as source:
        output.write(_ENTER * terminal)
        drawn_at, changed = 0.0, True
        try:
            while not stop.requested:
                for frames in source.receive(wait=True).messages:
                    changed |= board.take(frames)
                if (changed or terminal) and time.monotonic() - drawn_at > _REDRAW_SECONDS[terminal]:
                    lines = board.lines(source.address, *shutil.get_terminal_size())
                    screen = _HOME + (_CLEAR_LINE + "\n").join(lines) + _CLEAR_BELOW
                    output.write(screen if terminal else "\n".join(lines) + "\n\n")
                    output.flush()
                    drawn_at, changed = time.monotonic(), False
        finally:
            output.write(_LEAVE * terminal)
            output.flush()
