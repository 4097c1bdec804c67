"""The changes of a file, which is held in memory."""

from __future__ import annotations

import argparse

import numpy as np

from streamtv import Changes, _times
from streamtv._native.detector import Explanation
from streamtv._origin import Trace
from streamtv._progress import Report
from streamtv._records import concatenate, origin_of, with_keys
from streamtv.batch.detection import explained
from streamtv.batch.detection.events.sensors import rows_by_key
from streamtv.batch.parallel import run_chunks, worker_count
from streamtv.cli import options
from streamtv.cli.detect import explaining
from streamtv.cli.detect.signals import Signals
from streamtv.cli.detect.table_time import TableTime
from streamtv.cli.detect.writing import ChangeWriter
from streamtv.cli.messages import say, share_of
from streamtv.cli.results import plot_title
from streamtv.cli.sensor_advice import sensor_advice
from streamtv.tables.errors import TableError
from streamtv.tables.table import ParsedRows


def find_changes(args: argparse.Namespace, signals: Signals, whole: ParsedRows | None, writer: ChangeWriter) -> None:
    changes, traces, told = (Changes(), [], {}) if whole is None else _detect_each(args, signals, whole)
    if signals.n_observed and not any(any(each.shapes) or each.notes.n_invalid == 0 for each in told.values()):
        complaint = "every sample is invalid, so nothing could be judged; see --valid and --invalid"
        if args.check:
            raise TableError(complaint)
        say(complaint)
    changes = signals.to_report(changes)
    # Columns share their rows, so their changes can be told in order. Each key counts its own.
    writer.expect(list(dict.fromkeys(whole.keys or ())) if whole else [])
    writer.write(changes if signals.has_key_column else changes[np.argsort(changes.position, kind="stable")])
    writer.finish()
    explaining.say_passed(sum(each.notes.n_passed for each in told.values()))
    for advice in sensor_advice(
        {key: each.notes for key, each in told.items()}, signals.rules.reported, signals.has_file
    ):
        say(advice)
    if writer.in_words and any(each.notes.n_under_cycle for each in told.values()):
        say(explaining.UNDER_CYCLE)
    for key, each in told.items() if args.explain and whole else ():
        explaining.explain(key, each, signals, whole.stamps.clock if whole and whole.stamps else _times.UNTIMED)
    if args.plot is not None:
        from streamtv._plot.changes import save_changes

        save_changes(args.plot, changes, plot_title(args), traces, signals.names[0], say)


def _detect_each(
    args: argparse.Namespace, signals: Signals, whole: ParsedRows
) -> tuple[Changes, list[Trace], dict[str | None, Explanation]]:
    stamps = whole.stamps
    end = _end_of(stamps) if stamps and whole.keys else None
    groups = list(rows_by_key(whole.keys, len(whole)).items()) if whole.keys else [(None, np.arange(len(whole)))]
    done: dict[int, tuple[Changes, list[Trace], Explanation]] = {}

    def solve(index: int, report: Report) -> None:
        key, rows = groups[index]
        chosen = signals.options_of(key)
        found, (told,) = explained(whole.values[rows], stamps and stamps.part(rows), chosen, report, args.explain, end)
        traces = [trace._replace(key=key) for trace in origin_of(found).traces if args.plot is not None]
        done[index] = found if key is None else with_keys(found, np.full(len(found), key, object)), traces, told

    with share_of(len(whole), " samples") as report, options.as_usage_errors(args):
        run_chunks(solve, len(groups), worker_count(args.workers), report)
    parts, traces, told = zip(*(done[index] for index in range(len(groups))), strict=True)
    keys = [None if key is None else str(key) for key, _ in groups]
    return concatenate(parts), [trace for each in traces for trace in each], dict(zip(keys, told, strict=True))


def _end_of(stamps: _times.Timestamps) -> int | None:
    """When the table ends, by which a sensor whose rows stop earlier is silent."""
    table_time = TableTime()
    table_time.add(stamps)
    return None if (end := table_time.end()) is None else end.time
