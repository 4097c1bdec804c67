"""The events of a file: in words for a reader, or with every field for a program."""

from __future__ import annotations

import argparse
import io
from collections.abc import Iterator

import numpy as np

from streamtv import Event, Events
from streamtv._native.samples import check_rows
from streamtv._records import Records, origin_of, records_of, with_origin
from streamtv.batch.detection.events import events_of
from streamtv.batch.detection.events.sensors import Machine, Sensor, on_common_rows, rows_by_key
from streamtv.batch.parallel import worker_count
from streamtv.cli import options
from streamtv.cli.detect.signals import Signals
from streamtv.cli.detect.writing import field_columns, field_names
from streamtv.cli.messages import say, share_of
from streamtv.cli.results import plot_title
from streamtv.cli.sensor_advice import sensor_advice
from streamtv.output import cells, words
from streamtv.output.alignment import padded, width_of
from streamtv.output.descriptor import Output
from streamtv.output.writers import Column, CsvWriter, JsonLinesWriter, TimeCells
from streamtv.tables.parsed import ParsedRows
from streamtv.tables.times import Clock

_MOST_LISTED, _WIDEST_KEY = 12, 40
_FIELDS = ("position", "earliest", "latest", "score")


def find_events(args: argparse.Namespace, signals: Signals, whole: ParsedRows | None, output: Output) -> int:
    """Returns how many it wrote."""
    if whole is None or not signals.n_observed:
        say("the input has no samples")
        return 0
    stamps, groups = whole.stamps, rows_by_key(whole.keys or signals.names * len(whole), len(whole))
    check_rows(whole.values.reshape(-1, 1))
    sensors = [
        Sensor(key, whole.values[rows], stamps and stamps.part(rows), signals.options_of(key))
        for key, rows in groups.items()
    ]
    # Columns share their rows, whatever their times are.
    wide = Machine(sensors, len(sensors[0].values), sensors[0].stamps, own_times=False)
    machine = on_common_rows(sensors) if signals.has_key_column else wide
    common = signals.rules.common.options
    assert common
    with share_of(len(whole), " samples") as report, options.as_usage_errors(args):
        events, told = events_of(machine, common, worker_count(args.workers), report)
    events = _to_report(events, signals)

    writer = options.writer_type(args, output)
    if writer is None:
        quiet = (
            f"No event found in {signals.n_observed:,} samples of {len(sensors):,} sensor{'s' * (len(sensors) != 1)}.\n"
        )
        output.write("\n".join(_in_words(events, signals)) or quiet)
    else:
        (_write_csv if writer is CsvWriter else _write_json)(events, signals, output)
    output.flush()
    notes = {str(sensor.key): each.notes for sensor, each in zip(sensors, told, strict=True)}
    for advice in sensor_advice(dict(notes.items()), signals.rules.reported, signals.has_file):
        say(advice)
    if args.plot is not None:
        from streamtv._plot.events import draw_events

        draw_events(events, plot_title(args), None, shown=False, tell=say).savefig(args.plot, dpi=120)
    return len(events)


def _to_report(events: Events, signals: Signals) -> Events:
    """Those that --since leaves, with labels on their changes."""
    schema, array, clock, _ = records_of(events)
    changes = np.fromiter(map(signals.to_report, events.changes), object, len(events))
    kept = np.array([bool(each) for each in changes], bool)
    return with_origin(Records(schema, array[kept], clock, changes[kept]).wrap(), origin_of(events))


def _whens(events: Events, signals: Signals) -> list[str]:
    times = [""] * len(events)
    if events.time is not None:
        offsets = signals.offsets.at(events.time, [event.changes[0].key for event in events] * signals.keyed)
        times = cells.times(events.time, "", signals.clock is Clock.UTC, "", offsets)
    return [words.when(event.position, time) for event, time in zip(events, times, strict=True)]


def _heading(event: Event) -> str:
    n, doubt = len(event.changes), max(event.position - event.earliest, event.latest - event.position)
    return f"{n:,} sensor{'s' * (n != 1)} changed" + f"; it began then, give or take {doubt} samples" * (doubt > 2)


def _in_words(events: Events, signals: Signals) -> Iterator[str]:
    for event, when in zip(events, _whens(events, signals), strict=True):
        shown, rest = event.changes[:_MOST_LISTED], len(event.changes) - _MOST_LISTED
        names = [signals.title(change.key) for change in shown]
        width = min(max(map(width_of, names)), _WIDEST_KEY)
        lines = [f"{when}  {_heading(event)}"]
        lines += [
            f"  {padded(name, width)}  {signals.sentence(change)}" for name, change in zip(names, shown, strict=True)
        ]
        lines += [f"  and {rest:,} more; --format csv gives every one"] * (rest > 0)
        yield "".join(line + "\n" for line in lines)


def _columns(events: Events, signals: Signals) -> dict[str, Column]:
    columns: dict[str, Column] = {name: getattr(events, name) for name in _FIELDS}
    if signals.clock:
        columns["time"] = TimeCells(np.empty(0) if events.time is None else events.time, signals.clock is Clock.UTC)
    return columns


def _write_csv(events: Events, signals: Signals, output: Output) -> None:
    """A row for each sensor of each event."""
    names = [f"event_{name}" for name in _columns(events, signals)]
    writer = CsvWriter(output, [*names, *field_names(signals, keyed=True)])
    for index, event in enumerate(events):
        own = _columns(events[[index] * len(event.changes)], signals)
        writer.write([*own.values(), *field_columns(event.changes, signals)])


def _write_json(events: Events, signals: Signals, output: Output) -> None:
    """A line for each event, with its changes in a list."""
    for index, event in enumerate(events):
        own, head, parts = _columns(events[[index]], signals), io.StringIO(), io.StringIO()
        JsonLinesWriter(head, [*own, "text"]).write([*own.values(), [_heading(event)]])
        JsonLinesWriter(parts, [*field_names(signals, keyed=True), "text"]).write(
            [*field_columns(event.changes, signals), list(map(signals.sentence, event.changes))]
        )
        output.write(f'{head.getvalue()[:-2]}, "changes": [{", ".join(parts.getvalue().splitlines())}]}}\n')
