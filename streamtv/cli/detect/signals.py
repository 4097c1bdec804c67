"""The rows of a table as the samples of one signal, or of one for each key and column."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from streamtv import Change, Changes, L0Stream
from streamtv._detection import Options
from streamtv._numbers import trimmed
from streamtv._text import printable
from streamtv._times import NO_TIME
from streamtv.cli.detect.labels import Labels
from streamtv.cli.detect.since import Since
from streamtv.cli.messages import Once
from streamtv.cli.options import flag
from streamtv.cli.reading import Input
from streamtv.output import words
from streamtv.output.offsets import OffsetHistory
from streamtv.tables.columns import distinct
from streamtv.tables.errors import TableError
from streamtv.tables.parsed import ParsedRows, joined, signal_name
from streamtv.tables.rows import CellRows
from streamtv.tables.table import Table
from streamtv.tables.times import Clock, TimeArray


def _absent(times: TimeArray) -> NDArray[np.bool_]:
    return np.asarray(times == NO_TIME if times.dtype.kind == "i" else np.isnan(times))


def at_label(change: Change, opening: str = "") -> str:
    """Its label, for a sentence."""
    return f"{opening} at {printable(change.label)}" if change.label else ""


class Signals:
    """Iterates once over blocks with one value a sample, and no weights. With several signals, each sample has a key.

    `needs_times` names the setting for which a sample without a time is a fault of the table.
    """

    def __init__(
        self,
        args: argparse.Namespace,
        source: Input,
        table: Table,
        options: Options,
        needs_times: str | None,
        live: bool,
    ) -> None:
        self.options, self._live = options, live
        self._source, self._table, self._needs_times = source, table, needs_times
        self._skips, self._note = args.on_error == "skip", Once()
        self.names, self.clock = distinct(table.layout.value_names), table.clock
        self.has_key_column = bool(table.layout.keys)
        self.keyed = self.has_key_column or len(self.names) > 1
        self.n_observed = self._rises = self._falls = 0
        self._last_time: TimeArray | None = None
        self.offsets = OffsetHistory()
        self._key_of_signal: dict[str, str] = {}
        self.labels = None if table.layout.row_labels is None else Labels(live)
        self.since = None if args.since is None else Since(args.since, self.labels, self.clock, args.time_format)
        if needs_times and table.layout.time is None:
            raise TableError(f"{flag(needs_times)} needs times, but none were found; name them with --time-column")

    @property
    def slope_unit(self) -> str:
        """Lines are fitted against the times only if those mostly increase."""
        return "sample" if self._rises <= 2 * self._falls else self._time_unit

    @property
    def _time_unit(self) -> str:
        return "sample" if self.clock is None else "unit of time" if self.clock is Clock.NUMBER else "second"

    def what(self, change: Change, silence_unit: str | None = None) -> str:
        """`silence_unit` is given for a silence that was not measured by the table's times."""
        per = (silence_unit or self._time_unit) if change.kind == "silent" else self.slope_unit
        return words.what(change.kind, change.before, change.after, per, self.options.reading)

    def sentence(self, change: Change, silence_unit: str | None = None) -> str:
        unsure = "; too recent to be sure" * (change.status == "raised" and not self._live)
        return self.what(change, silence_unit) + at_label(change) + unsure

    def to_report(self, changes: Changes) -> Changes:
        """Those that --since leaves, with their labels."""
        if changes and self.since:
            changes = self.since.keep(changes, self._row_keys(changes))
        return self.labels.put_on(changes, self._row_keys(changes)) if changes and self.labels else changes

    def _row_keys(self, changes: Changes) -> list[str]:
        """What the key column says in the row of each, or "" if there is none."""
        if changes.key is None or not self.has_key_column:
            return [""] * len(changes)
        keys: list[str] = changes.key.tolist()
        return keys if len(self.names) == 1 else [self._key_of_signal[key] for key in keys]

    def __iter__(self) -> Iterator[ParsedRows]:
        for block in self._rows():
            if self.since:
                self.since.add(block)
            yield self._one_value_each(block)
        if self.since:
            self.since.finish()

    def whole(self) -> ParsedRows | None:
        blocks = list(self._rows())
        if self.since:
            # Only all the labels together show whether a short hash fits just one.
            if blocks:
                self.since.add(joined(blocks))
            self.since.finish()
        return joined(list(map(self._one_value_each, blocks))) if blocks else None

    def _rows(self) -> Iterator[ParsedRows]:
        # A detector takes one column, so a stream that takes them all checks the weights.
        weighted = self._table.layout.weight is not None
        for block in self._source.blocks(L0Stream(1.0, channels=self._table.layout.channels) if weighted else None):
            if block.weights is not None:
                block.values[block.weights == 0] = np.nan
                if not np.isin(block.weights, (0, 1)).all():
                    self._note("of the weights only 0 is noted, as a missing sample")
            yield from map(self._without_cells, self._with_times(block))

    def _without_cells(self, block: ParsedRows) -> ParsedRows:
        """They are let go, since a whole file is held. Only the labels are kept."""
        if self.labels and (column := self._table.layout.row_labels) is not None:
            self.labels.add(block.keys, [trimmed(cell) for cell in block.rows.column(column)])
        if (self.labels or self.since) and len(self.names) > 1:
            self._key_of_signal |= {signal_name(key, name): key for key in set(block.keys or ()) for name in self.names}
        return replace(block, rows=CellRows(block.rows.lines, []), weights=None)

    def _with_times(self, block: ParsedRows) -> Iterator[ParsedRows]:
        if self._needs_times and block.times is not None and (bad := _absent(block.times) & block.observed).any():
            index, reason = int(bad.argmax()), f"the time is missing, and {flag(self._needs_times)} needs it"
            reason += "" if self._skips else "; pass --on-error skip to treat the sample as missing"
            refusal = self._table.refusal(block.rows, index, self._table.layout.time or 0, reason)
            if not self._skips:
                # The samples before the fault may raise alarms.
                yield from [block[:index]] if index else []
                raise refusal
            self._note(f"{refusal}; such samples are treated as missing")
            block.values[bad] = np.nan
        yield block

    def _one_value_each(self, block: ParsedRows) -> ParsedRows:
        self.n_observed += int(np.count_nonzero(~np.isnan(block.values)))
        if block.times is not None:
            self._note_order(block.times[~_absent(block.times)])
        block = block if len(self.names) == 1 else block.one_value_each(self.names)
        self.offsets.add(block.times, block.offsets, block.keys)
        return block

    def _note_order(self, times: TimeArray) -> None:
        times = times if self._last_time is None else np.concatenate([self._last_time, times])
        self._rises += int(np.count_nonzero(np.greater(times[1:], times[:-1])))
        self._falls += int(np.count_nonzero(np.less(times[1:], times[:-1])))
        self._last_time = times[-1:]
