"""Tells what changed in a signal, when, and by how much: a step, a new slope, more or less noise, or a spike.

A file gives confirmed changes, and a step in its last few rows as raised.
A pipe or --follow gives alarms as they happen: each is
raised within a few samples, and later confirmed or withdrawn.
"""

from __future__ import annotations

import argparse
import os
from contextlib import ExitStack

from streamtv._detection import DEFAULT_MAX_DELAY
from streamtv._interrupt import Interrupt
from streamtv._text import quoted
from streamtv.alarms.toml_file import OF_RECEIVERS
from streamtv.batch.parallel import worker_count
from streamtv.cli import config, detector_flags, options, sensor_blocks
from streamtv.cli.detect.events import find_events
from streamtv.cli.detect.live import raise_alarms
from streamtv.cli.detect.signals import Signals
from streamtv.cli.detect.whole import find_changes
from streamtv.cli.detect.writing import ChangeWriter
from streamtv.cli.messages import say
from streamtv.cli.reading import Input
from streamtv.cli.results import check_plot, open_output
from streamtv.live.sensor_rules import SensorRules
from streamtv.output.descriptor import Output
from streamtv.streams.base import template_spec
from streamtv.tables.errors import TableError

SUMMARY = "tell what changed, when and by how much"
# Apart from 1 and 2, so that a CI job can tell a regression from a fault of its own.
_REPORTED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser, several="each column's own changes", labels=True)
    group = parser.add_argument_group("what to report")
    detector_flags.add(group)
    group.add_argument(
        "--max-delay",
        metavar="N",
        type=options.whole_number,
        help=f"on a pipe or with --follow, settle an alarm within N samples (default: {DEFAULT_MAX_DELAY})",
    )
    group.add_argument(
        "--explain",
        action="store_true",
        help="for a file, also tell the noise and the cycle that were found, and the strongest changes not reported",
    )
    group.add_argument(
        "--events",
        action="store_true",
        help="give each moment at which the machine changed, with its sensors; a pipe is read to its end",
    )
    group.add_argument(
        "--workers",
        metavar="N",
        type=options.whole_number,
        default=1,
        help="threads that share the sensors of a file, or -1 for one on each processor (default: 1)",
    )
    group.add_argument(
        "--since",
        metavar="X",
        help="report only changes from this label, time or position on; earlier rows still teach the detector",
    )
    group.add_argument(
        "--check",
        action="store_true",
        help=f"exit with status {_REPORTED} if anything is reported, and 1 if there are no samples; "
        "a pipe is read to its end, like a file",
    )
    options.add_format(parser, drawn="each change with its interval")
    config.add(parser)


def run(given: argparse.Namespace) -> int:
    # In a file, `output` is the one that `serve` appends to, which must not be overwritten.
    args = config.completed(given, passed_over=("output",))
    for block in args.config_file.blocks("notify") if args.config_file else ():
        # Only the names are checked, since a receiver's secret need not be at hand here.
        block.allow(OF_RECEIVERS)
    with config.blaming(args.config_file, args.from_file):
        return _run(args)


def _run(args: argparse.Namespace) -> int:
    # Making one checks the flags before any input is read, for a file too.
    rules = SensorRules(template_spec(detector_flags.make_detector(args)), sensor_blocks.rules_of(args))
    check_plot(args)
    if args.follow and (args.check or args.events):
        named = "--check" if args.check else "--events"
        raise options.UsageError(f"{named} needs an input that ends, so it cannot go with --follow")
    if args.events and args.explain:
        raise options.UsageError("--explain tells of each sensor alone, so it cannot go with --events")
    with options.as_usage_errors(args):
        worker_count(args.workers)
    if args.since is not None and not args.since.strip():
        raise options.UsageError("--since is empty; give a label, a time or a position")
    with open_output(args) as output:
        n_reported = _detect(args, rules, Interrupt(), output)
    if unmatched := rules.unmatched(of_topics=False):
        say(sensor_blocks.nothing_matches(unmatched))
    return _REPORTED if args.check and n_reported else 0


def _detect(args: argparse.Namespace, rules: SensorRules, interrupt: Interrupt, output: Output) -> int:
    """How many reports were written."""
    with ExitStack() as stack:
        # Nothing of a file is written before its end, so Ctrl-C has nothing to wait for.
        if args.follow or not os.path.isfile(args.file):
            stack.enter_context(interrupt.installed())
        # A verdict is due only at the end, and should not depend on how the rows came.
        source = Input(args, interrupt, stack, to_end=args.check or args.events)
        live = not (source.finite or args.check or args.events)
        if source.table is None:
            if args.check or args.since is not None:
                raise TableError("the input has no samples")
            say("the input has no samples")
            return 0
        signals = Signals(args, source, source.table, rules, live)
        writer = None if args.events else ChangeWriter(args, signals, output, live)
        if writer and live:
            if args.explain:
                say("--explain has no effect on a pipe or with --follow; run it on a file of the samples")
            raise_alarms(args, signals, writer, source.waiting)
            return writer.n_written
        if args.max_delay is not None and "max_delay" not in args.from_file:
            say("--max-delay has no effect on a file, whose changes are all reported at once")
        whole = signals.whole()
    if args.check and not (signals.since or signals).n_observed:
        raise TableError("the input has no samples" + (f" since {quoted(args.since)}" if signals.since else ""))
    if writer is None:
        return find_events(args, signals, whole, output)
    find_changes(args, signals, whole, writer)
    return writer.n_written
