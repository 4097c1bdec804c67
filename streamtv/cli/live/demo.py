"""Runs the service on a simulated plant, and shows it as a web page. It needs no broker and keeps no files."""

from __future__ import annotations

import argparse
from contextlib import ExitStack, closing

from streamtv import Detector, L0Stream, TVStream
from streamtv.cli import options
from streamtv.cli.live import history_flags, network, web_flags
from streamtv.cli.messages import say

SUMMARY = "a simulated plant and its web page, to try streamtv out"

_MOST_SENSORS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method", choices=["detect", "l0", "tv"], default="detect", help="alarms, or segments (default: detect)"
    )
    parser.add_argument("--sensors", metavar="N", type=options.whole_number, default=24, help="how many (default: 24)")
    web_flags.add_server(parser, default="8080")
    parser.set_defaults(state=None, history_age=None, history_size=None)


def run(args: argparse.Namespace) -> None:
    from streamtv.live.feeds import Feeds
    from streamtv.live.intake import IntakeOptions
    from streamtv.live.sensor_rules import Rule
    from streamtv.live.service import Service
    from streamtv.web.plant import UNITS, Plant

    web_flags.check(args)
    if not 1 <= args.sensors <= _MOST_SENSORS:
        raise options.UsageError(f"--sensors must be from 1 to {_MOST_SENSORS}, not {args.sensors}")
    segmenter = L0Stream if args.method == "l0" else TVStream
    template = Detector(faults=True) if args.method == "detect" else segmenter(warmup=100)
    rules = [Rule([f"*{end}"], {"unit": unit}) for end, unit in UNITS.items()]
    # The plant's noise grows on purpose, so the notices about that would only distract.
    feeds, stop = Feeds(template, lambda kind, notice: None, stamps_reports=True, rules=rules), network.Stop()
    with options.as_usage_errors(args), stop.on_signals(), ExitStack() as stack:
        if history := history_flags.open_history(args, feeds):
            stack.callback(history.close)
        web = stack.enter_context(closing(web_flags.Web(args)))
        plant = Plant(args.sensors)
        say(f"simulating {args.sensors} sensors; open the page in a browser, and press Ctrl-C here to stop")
        turn = web.follow(feeds, plant, None, history)
        for results in Service(plant, IntakeOptions(), feeds, stopping=stop.is_requested).run():
            if history and results:
                history.take(results)
            turn(results)
