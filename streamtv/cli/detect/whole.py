"""The changes of a file, which is held in memory."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamtv import Changes, _times
from streamtv._native.detector import Explanation
from streamtv._origin import Trace
from streamtv._records import concatenate, origin_of, with_keys
from streamtv.batch.detection import explained
from streamtv.cli import detector_flags, options
from streamtv.cli.detect import explaining
from streamtv.cli.detect.signals import Signals
from streamtv.cli.detect.table_time import TableTime
from streamtv.cli.detect.writing import ChangeWriter
from streamtv.cli.messages import progress, say
from streamtv.cli.results import plot_title
from streamtv.cli.sensor_advice import sensor_advice
from streamtv.tables.table import ParsedRows


def find_changes(args: argparse.Namespace, signals: Signals, whole: ParsedRows | None, writer: ChangeWriter) -> None:
    changes, traces, told = (Changes(), [], {}) if whole is None else _detect_each(args, whole)
    changes = signals.to_report(changes)
    # Columns share their rows, so their changes can be told in order. Each key counts its own.
    writer.expect(list(dict.fromkeys(whole.keys or ())) if whole else [])
    writer.write(changes if signals.has_key_column else changes[np.argsort(changes.position, kind="stable")])
    writer.finish()
    explaining.say_passed(sum(each.notes.n_passed for each in told.values()))
    for advice in sensor_advice({key: each.notes for key, each in told.items()}, signals.options):
        say(advice)
    if writer.in_words and any(each.notes.n_under_cycle for each in told.values()):
        say(explaining.UNDER_CYCLE)
    for key, each in told.items() if args.explain and whole else ():
        explaining.explain(key, each, signals, whole.stamps.clock if whole and whole.stamps else _times.UNTIMED)
    if args.plot is not None:
        from streamtv._plot.changes import save_changes

        save_changes(args.plot, changes, plot_title(args), traces, signals.names[0], say)


def _detect_each(
    args: argparse.Namespace, whole: ParsedRows
) -> tuple[Changes, list[Trace], dict[str | None, Explanation]]:
    parts, told, chosen, stamps = [], {}, detector_flags.checked(args), whole.stamps
    traces: list[Trace] = []
    end = _end_of(stamps) if stamps and whole.keys else None
    with progress(len(whole), unit=" samples") as advance, options.as_usage_errors(args):
        for key, rows in _rows_by_key(whole.keys):
            values, times, done = whole.values[rows], stamps and stamps.part(rows), 0

            def report(share: float, n: int = len(values)) -> None:
                nonlocal done
                advance(int(share * n) - done)
                done = int(share * n)

            found, (told[key],) = explained(values, times, chosen, report, args.explain, end)
            traces += [trace._replace(key=key) for trace in origin_of(found).traces if args.plot is not None]
            parts.append(found if key is None else with_keys(found, np.full(len(found), key, object)))
    return concatenate(parts), traces, told


def _end_of(stamps: _times.Timestamps) -> int | None:
    """When the table ends, by which a sensor whose rows stop earlier is silent."""
    table_time = TableTime()
    table_time.add(stamps)
    return None if (end := table_time.end()) is None else end.time


def _rows_by_key(keys: list[str] | None) -> Iterator[tuple[str | None, slice | NDArray[np.intp]]]:
    """In order of first appearance."""
    if keys is None:
        yield None, slice(None)
        return
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    yield from zip(numbers, np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1]), strict=True)
