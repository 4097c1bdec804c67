"""Changes on standard output: in words for a reader, or with every field for a program."""

from __future__ import annotations

import argparse

import numpy as np

from streamtv import Change, Changes
from streamtv._changes import CHANGE_SCHEMA, FAULT_KINDS, STATUSES
from streamtv._records import Role
from streamtv._text import quoted
from streamtv.cli import options
from streamtv.cli.detect.signals import Signals, at_label
from streamtv.cli.messages import clear_progress, say
from streamtv.output import cells, folding, words
from streamtv.output.alignment import padded, width_of
from streamtv.output.descriptor import Output
from streamtv.output.writers import Column, JsonLinesWriter, TimeCells
from streamtv.tables.keys import rows_of_each
from streamtv.tables.times import Clock

_FIRST_ALARM = 30
_MOST_LISTED = 20
# One long key should not push every later line off the screen.
_WIDEST_COLUMN = 40


def field_names(signals: Signals, keyed: bool) -> list[str]:
    fields = CHANGE_SCHEMA.written(timed=bool(signals.clock))
    return ["key"] * keyed + [field.name for field in fields] + ["label"] * bool(signals.labels) + _given(signals)


def _given(signals: Signals) -> list[str]:
    """The fields that a settings file adds."""
    return [name for name in ("name", "unit") if signals.rules.any_sets(name)]


def field_columns(changes: Changes, signals: Signals) -> list[Column]:
    columns: list[Column] = [] if changes.key is None else [changes.key.tolist()]
    for name, role, *_ in CHANGE_SCHEMA.written(timed=bool(signals.clock)):
        column = getattr(changes, name)
        if role is Role.TIME:
            column = TimeCells(column, signals.clock is Clock.UTC)
        columns.append(column.tolist() if role is Role.WORD else column)
    columns += [] if changes.label is None else [changes.label.tolist()]
    return columns + [[getattr(signals.sensor(each.key), name) or "" for each in changes] for name in _given(signals)]


class ChangeWriter:
    """Flushes at once, since an alarm that waits in a buffer is no alarm."""

    def __init__(self, args: argparse.Namespace, signals: Signals, output: Output, live: bool) -> None:
        self._signals, self._live, self._output = signals, live, output
        self._utc = signals.clock is Clock.UTC
        writer = options.writer_type(args, self._output)
        self._with_text = writer is JsonLinesWriter
        names = field_names(signals, signals.keyed) + ["text"] * self._with_text
        self._records = None if writer is None else writer(self._output, names)
        # A feed's columns of values are known before its alarms are.
        widest = 0 if signals.has_key_column else max(width_of(signals.title(name)) for name in signals.names)
        self._widths = {"key": min(widest, _WIDEST_COLUMN), "when": 0, "status": max(map(len, STATUSES))}
        self._widths["kind"] = max(map(len, signals.rules.reported))
        self._since = f" since {quoted(signals.since.text)}" if signals.since else ""
        self._sensors: list[str] = []
        self.n_written, self._any_stands = 0, False
        self._raised_as: dict[tuple[object, int], str] = {}

    @property
    def in_words(self) -> bool:
        return self._records is None

    def expect(self, sensors: list[str]) -> None:
        """All those of a file, whose changes are then written in one go."""
        self._sensors = sensors

    def write(self, changes: Changes, silence_unit: str | None = None) -> None:
        """`silence_unit` is that of `Signals.what`."""
        if changes:
            self.n_written += len(changes)
            self._any_stands |= not self._live or "confirmed" in changes.status
            if self._records:
                self._records.write(self._columns(changes, silence_unit))
            else:
                # A fault is confirmed as soon as it is raised, so one line is enough for a reader.
                told = changes[~np.isin(changes.kind, FAULT_KINDS) | (changes.status != "raised")]
                self._output.write(self._lines(told, silence_unit))
            if self._output.is_terminal():
                clear_progress()
        self._output.flush()

    def finish(self) -> None:
        """Says so if there was nothing to report."""
        n = self._signals.n_observed
        if not n:
            say("the input has no samples")
        elif not self._any_stands and not self._records:
            early = f" Alarms are possible from about the {_FIRST_ALARM}th." * (self._live and n < _FIRST_ALARM)
            sensors = f" of {len(self._sensors):,} sensors" * (len(self._sensors) > 1)
            self._output.write(f"No change found{self._since} in {n:,} sample{'s' * (n != 1)}{sensors}.{early}\n")
        self._output.flush()

    def _columns(self, changes: Changes, silence_unit: str | None) -> list[Column]:
        columns = field_columns(changes, self._signals)
        if self._with_text:
            pairs = zip(changes, self._whens(changes), strict=True)
            columns.append([self._sentence(change, when, silence_unit) for change, when in pairs])
        return columns

    def _whens(self, changes: Changes) -> list[str]:
        keys, times = [] if changes.key is None else changes.key.tolist(), [""] * len(changes)
        if changes.time is not None:
            times = cells.times(changes.time, "", self._utc, "", self._signals.offsets.at(changes.time, keys))
        return [words.when(position, time) for position, time in zip(changes.position.tolist(), times, strict=True)]

    def _lines(self, changes: Changes, silence_unit: str | None) -> str:
        keys, grouped = [] if changes.key is None else changes.key.tolist(), len(self._sensors) > 1
        whens = self._whens(changes)
        each = list(changes)
        columns = {"when": whens, "key": [self._signals.title(change.key) for change in each]}
        columns |= {"status": changes.status.tolist(), "kind": changes.kind.tolist()}
        folded = self._folded(each, keys)
        for line in folded:
            columns["kind"][line.rows[0]] = line.kind
        named = ["key"] * bool((self._signals.keyed or self._signals.sensor(None).name) and not grouped)
        shown = ["when", *named, "status", "kind"] if self._live else [*named, "when", "kind"]
        for name in shown:
            self._widths[name] = max(self._widths[name], min(max(map(width_of, columns[name])), _WIDEST_COLUMN))
        lines, owners = list[str](), list[str]()
        for (row, *others), _, summary in folded:
            sentence = (
                f"{summary}{at_label(each[row], ', the first')}; "
                f"the last at {whens[others[-1]]}{at_label(each[others[-1]], ',')}"
                if others
                else self._sentence(each[row], whens[row], silence_unit)
            )
            lines.append("  ".join([*(padded(columns[name][row], self._widths[name]) for name in shown), sentence]))
            owners += keys[row : row + 1]
        text = self._grouped(owners, lines) if grouped else "".join(line + "\n" for line in lines)
        note = f"{len(each):,} changes are folded into {len(lines):,} line{'s' * (len(lines) != 1)}"
        return text + f"{note}; --format csv gives every one.\n" * (len(lines) < len(each))

    def _folded(self, changes: list[Change], keys: list[str]) -> list[folding.Line]:
        """Each sensor's changes are folded apart, and alarms not at all."""
        if self._live:
            return [folding.Line([row], change.kind, None) for row, change in enumerate(changes)]
        return sorted(
            line._replace(rows=[rows[index] for index in line.rows])
            for rows in rows_of_each(keys or [""] * len(changes)).values()
            for line in folding.fold(
                [changes[row] for row in rows], self._signals.options_of(changes[rows[0]].key).reading
            )
        )

    def _grouped(self, keys: list[str], lines: list[str]) -> str:
        rows = rows_of_each(keys)
        parts = [
            self._signals.title(key) + "\n" + "".join(f"  {lines[row]}\n" for row in rows[key])
            for key in self._sensors
            if key in rows
        ]
        if quiet := [self._signals.title(key) for key in self._sensors if key not in rows]:
            more = f" and {len(quiet) - _MOST_LISTED:,} more" * (len(quiet) > _MOST_LISTED)
            parts.append(f"No change found{self._since} in {', '.join(quiet[:_MOST_LISTED])}{more}.\n")
        return "\n".join(parts)

    def _sentence(self, change: Change, when: str, silence_unit: str | None) -> str:
        """It says how an alarm was raised if that was revised, since a reader pairs the two lines by kind and time."""
        sentence = self._signals.sentence(change, silence_unit)
        if (doubt := max(change.position - change.earliest, change.latest - change.position)) > 2:
            sentence += f"; it began then, give or take {doubt} samples"
        if change.status == "withdrawn":
            sentence = "later samples did not bear it out" + at_label(change)
        told = f"{change.kind} at {when}"
        first = self._raised_as.pop((change.key, change.id), told)
        if change.status == "raised":
            self._raised_as[change.key, change.id] = told
        return sentence + f"; raised as {first}" * (first != told)
