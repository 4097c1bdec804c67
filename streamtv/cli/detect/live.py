"""Alarms on a pipe or a followed file, in memory that does not grow with its length."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from streamtv import Changes
from streamtv._interrupt import Interrupted
from streamtv.cli.detect import explaining
from streamtv.cli.detect.advising import Adviser
from streamtv.cli.detect.feed import Feed
from streamtv.cli.detect.signals import Signals
from streamtv.cli.detect.writing import ChangeWriter
from streamtv.cli.messages import say
from streamtv.cli.results import plot_title
from streamtv.tables.errors import TableError
from streamtv.tables.waiting import Waiting

if TYPE_CHECKING:
    from streamtv._plot.changes import ChangeSketch


def raise_alarms(args: argparse.Namespace, signals: Signals, writer: ChangeWriter, waiting: Waiting) -> None:
    """However the input ends, every alarm that was raised is settled."""
    feed, sketch = Feed(signals, waiting), _sketch(args, signals)
    adviser, n_since_review = Adviser(signals, writer.in_words), 0

    def report(changes: Changes, silence_unit: str | None = None) -> None:
        changes = signals.to_report(changes)
        writer.write(changes, silence_unit)
        if sketch:
            sketch.add_changes(changes)

    def review() -> None:
        nonlocal n_since_review
        n_since_review = 0
        report(feed.silent_by_times())
        adviser.look_at(feed)

    def while_waiting() -> None:
        report(feed.silent_by_arrival(), "second")
        review()

    def finish() -> None:
        n_passed = feed.notes().n_passed
        adviser.look_at(feed)
        report(feed.close())
        writer.finish()
        explaining.say_passed(n_passed)
        if sketch:
            sketch.save(args.plot, plot_title(args))

    waiting.listener = while_waiting
    try:
        for block in signals:
            if sketch:
                sketch.add_samples(block.values, block.times, block.keys)
            report(feed.add(block))
            # A review takes a look at every key, so it waits for as many samples.
            if (n_since_review := n_since_review + len(block)) >= len(feed):
                review()
    except TableError:
        report(feed.close())
        raise
    except Interrupted:
        finish()
        say(f"interrupted after {signals.n_observed} samples; any open alarm was settled on those")
        raise
    report(feed.silent_at_end())
    finish()


def _sketch(args: argparse.Namespace, signals: Signals) -> ChangeSketch | None:
    if args.plot is None:
        return None
    from streamtv._plot.changes import ChangeSketch

    return ChangeSketch(signals.names[0], say, signals.options_of)
