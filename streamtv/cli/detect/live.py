"""Alarms on a pipe or a followed file, in memory that does not grow with its length."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

import numpy as np

from streamtv import Changes, Detector, KeyedStreams
from streamtv._interrupt import Interrupted
from streamtv._native.stream import Notes
from streamtv.cli.detect import explaining
from streamtv.cli.detect.signals import Signals
from streamtv.cli.detect.writing import ChangeWriter
from streamtv.cli.messages import Once, say
from streamtv.cli.results import plot_title
from streamtv.streams.base import core_of
from streamtv.streams.keyed import keyed_core_of
from streamtv.tables.errors import TableError

if TYPE_CHECKING:
    from streamtv._plot.changes import ChangeSketch


def raise_alarms(args: argparse.Namespace, detector: Detector, signals: Signals, writer: ChangeWriter) -> None:
    """However the input ends, every alarm that was raised is settled."""
    keyed, sketch = KeyedStreams(detector) if signals.keyed else None, _sketch(args, signals)

    once, n_reports = Once(), 0

    def notes() -> Notes:
        return core_of(detector).notes() if keyed is None else keyed_core_of(keyed).notes()

    def report(changes: Changes) -> None:
        nonlocal n_reports
        # Keyed streams give each key's reports together.
        writer.write(changes[np.argsort(changes.seen, kind="stable")])
        if sketch:
            sketch.add_changes(changes)
        # Asking takes a look at every key, so it is done less often as the reports add up.
        earlier, n_reports = n_reports, n_reports + len(changes)
        if n_reports > earlier and (keyed is None or n_reports.bit_length() > earlier.bit_length()):
            tell_of_cycle()

    def tell_of_cycle() -> None:
        if writer.in_words and notes().n_under_cycle:
            once(explaining.UNDER_CYCLE)

    def settle() -> None:
        report(detector.close() if keyed is None else keyed.close())

    def finish() -> None:
        n_passed = notes().n_passed
        tell_of_cycle()
        settle()
        writer.finish()
        explaining.say_passed(n_passed)
        if sketch:
            sketch.save(args.plot, plot_title(args))

    try:
        for block in signals:
            if sketch:
                sketch.add_samples(block.values, block.times, block.keys)
            if keyed is None:
                report(detector.extend(block.values, block.stamps))
            else:
                report(keyed.extend(block.keys or [], block.values, times=block.stamps))
    except TableError:
        settle()
        raise
    except Interrupted:
        finish()
        say(f"interrupted after {signals.n_observed} samples; any open alarm was settled on those")
        raise
    finish()


def _sketch(args: argparse.Namespace, signals: Signals) -> ChangeSketch | None:
    if args.plot is None:
        return None
    from streamtv._plot.changes import ChangeSketch

    return ChangeSketch(signals.names[0], say)
