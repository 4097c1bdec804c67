"""Tells what changed in a signal, when, and by how much: a step, a new slope, more or less noise, or a spike.

A file gives confirmed changes. A pipe or --follow gives alarms as they happen: each is
raised within a few samples, and later confirmed or withdrawn.
"""

from __future__ import annotations

import argparse
from contextlib import ExitStack

from streamtv import Detector
from streamtv._detection import DEFAULT_MAX_DELAY
from streamtv._interrupt import Interrupt
from streamtv.cli import detector_flags, options
from streamtv.cli.detect.live import raise_alarms
from streamtv.cli.detect.signals import Signals
from streamtv.cli.detect.whole import find_changes
from streamtv.cli.detect.writing import ChangeWriter
from streamtv.cli.messages import say
from streamtv.cli.reading import Input
from streamtv.cli.results import check_plot, open_output
from streamtv.output.descriptor import Output
from streamtv.streams.base import template_spec
from streamtv.tables.errors import TableError

SUMMARY = "tell what changed, when and by how much"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser, several="each column's own changes")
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
    options.add_format(parser, drawn="each change with its interval")


def run(args: argparse.Namespace) -> None:
    # Making one checks the flags before any input is read, for a file too.
    detector, interrupt = detector_flags.make_detector(args), Interrupt()
    check_plot(args)
    with open_output(args) as output:
        _detect(args, detector, interrupt, output)


def _detect(args: argparse.Namespace, detector: Detector, interrupt: Interrupt, output: Output) -> None:
    with ExitStack() as stack, interrupt.installed():
        source = Input(args, interrupt, stack)
        if source.table is None:
            say("the input has no samples")
            return
        chosen = detector_flags.checked(args)
        # A feed's silences can be timed by when its rows arrive.
        if source.finite and chosen.needs_times == "silence" and source.table.layout.time is None:
            raise TableError("--silence needs times, but none were found; name them with --time-column")
        signals = Signals(args, source, source.table, chosen, template_spec(detector).needs_times)
        writer = ChangeWriter(args, signals, output, live=not source.finite)
        if not source.finite:
            if args.explain:
                say("--explain has no effect on a pipe or with --follow; run it on a file of the samples")
            raise_alarms(args, detector, signals, writer, source.waiting)
            return
        if args.max_delay is not None:
            say("--max-delay has no effect on a file, whose changes are all confirmed at once")
        whole = signals.whole()
    find_changes(args, signals, whole, writer)
