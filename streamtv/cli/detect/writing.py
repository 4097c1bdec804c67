"""Changes on standard output: in words for a reader, or with every field for a program."""

from __future__ import annotations

import argparse

from streamtv import Change, Changes
from streamtv._changes import CHANGE_SCHEMA, KINDS, STATUSES
from streamtv._records import Role
from streamtv._text import printable
from streamtv.cli import options
from streamtv.cli.detect.signals import Signals
from streamtv.cli.messages import clear_progress, say
from streamtv.cli.results import STANDARD_OUTPUT
from streamtv.output import cells, words
from streamtv.output.descriptor import Output
from streamtv.output.writers import Column, TableWriter, TimeCells
from streamtv.tables.times import Clock

_FIRST_ALARM = 30
# One long key should not push every later line off the screen.
_WIDEST_COLUMN = 40


class ChangeWriter:
    """Flushes at once, since an alarm that waits in a buffer is no alarm."""

    def __init__(self, args: argparse.Namespace, signals: Signals, live: bool) -> None:
        self._signals, self._live, self._output = signals, live, Output(STANDARD_OUTPUT)
        self._fields, self._utc = CHANGE_SCHEMA.written(timed=bool(signals.clock)), signals.clock is Clock.UTC
        writer = options.writer_type(args, self._output)
        names = ["key"] * signals.keyed + [field.name for field in self._fields]
        self._records = None if writer is TableWriter else writer(self._output, names)
        self._widths = [0] * signals.keyed + [0] + [max(map(len, STATUSES))] * live + [max(map(len, KINDS))]
        self._any_confirmed = False
        self._raised_as: dict[tuple[object, int], str] = {}

    def write(self, changes: Changes) -> None:
        if changes:
            self._any_confirmed |= "confirmed" in changes.status
            if self._records:
                self._records.write(self._columns(changes))
            else:
                self._output.write(self._lines(changes))
            if self._output.is_terminal():
                clear_progress()
        self._output.flush()

    def finish(self) -> None:
        """Says so if there was nothing to report."""
        n = self._signals.n_observed
        if not n:
            say("the input has no samples")
        elif not self._any_confirmed and not self._records:
            early = f" Alarms are possible from about the {_FIRST_ALARM}th." * (self._live and n < _FIRST_ALARM)
            self._output.write(f"No change found in {n:,} sample{'s' * (n != 1)}.{early}\n")
        self._output.flush()

    def _columns(self, changes: Changes) -> list[Column]:
        columns: list[Column] = [] if changes.key is None else [changes.key.tolist()]
        for name, role, *_ in self._fields:
            column = getattr(changes, name)
            columns.append(
                TimeCells(column, self._utc) if role is Role.TIME else column.tolist() if role is Role.WORD else column
            )
        return columns

    def _lines(self, changes: Changes) -> str:
        times = [""] * len(changes) if changes.time is None else cells.times(changes.time, "", self._utc, "")
        rows, sentences = [], []
        for change, time in zip(changes, times, strict=True):
            key = [printable(change.key) or '""'] if self._signals.keyed else []
            when = words.when(change.position, time)
            rows.append([*key, when, *[change.status] * self._live, change.kind])
            sentences.append(self._sentence(change, when))
        needed = (min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*rows, strict=True))
        self._widths = list(map(max, self._widths, needed))
        return "".join(
            "  ".join([*map(str.ljust, row, self._widths), sentence]) + "\n"
            for row, sentence in zip(rows, sentences, strict=True)
        )

    def _sentence(self, change: Change, when: str) -> str:
        """It says how an alarm was raised if that was revised, since a reader pairs the two lines by kind and time."""
        sentence = words.what(change.kind, change.before, change.after, self._signals.slope_unit)
        if (doubt := max(change.position - change.earliest, change.latest - change.position)) > 2:
            sentence += f"; it began then, give or take {doubt} samples"
        if change.status == "withdrawn":
            sentence = "later samples did not bear it out"
        label = f"{change.kind} at {when}"
        first = self._raised_as.pop((change.key, change.id), label)
        if change.status == "raised":
            self._raised_as[change.key, change.id] = label
        return sentence + f"; raised as {first}" * (first != label)
