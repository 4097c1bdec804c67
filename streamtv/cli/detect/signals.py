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
from streamtv.cli.screen import title_of
from streamtv.live.sensor_rules import Sensor, SensorRules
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

    Signals that the `rules` ignore are left out. A lone signal has the key None, and is matched by its column's name.
    """

    def __init__(
        self,
        args: argparse.Namespace,
        source: Input,
        table: Table,
        rules: SensorRules,
        live: bool,
    ) -> None:
        self.rules, self._live, self.has_file = rules, live, bool(args.config_file)
        self._sensors: dict[str, Sensor] = {}
        self._source, self._table = source, table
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
        if not rules.rules:
            self.sensor(None)
        elif not self.has_key_column:
            for name in self.names:
                self.sensor(name)

    def sensor(self, key: object) -> Sensor:
        """The settings of a signal. Raises TableError if they need times, and the table has none."""
        name = self.names[0] if key is None else str(key)
        if (sensor := self._sensors.get(name)) is None:
            sensor = self._sensors[name] = self.rules.named(name)
            assert sensor.method.options
            # A feed's silences can be timed by when its rows arrive.
            setting = sensor.method.needs_times if self._live else sensor.method.options.needs_times
            if setting and self._table.layout.time is None and not sensor.verdict.ignored:
                whose = f"{setting} of {title_of(name)}" if self.rules.any_sets(setting) else flag(setting)
                raise TableError(f"{whose} needs times, but none were found; name them with --time-column")
        return sensor

    def options_of(self, key: object) -> Options:
        options = self.sensor(key).method.options
        assert options
        return options

    def title(self, key: object) -> str:
        """For a reader. Several signals may have been given one name."""
        own, name = title_of(self.names[0] if key is None else str(key)), self.sensor(key).name
        return f"{printable(name)} ({own})" if name else own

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
        reading, unit = self.options_of(change.key).reading, self.sensor(change.key).unit
        return words.what(change.kind, change.before, change.after, per, reading, unit)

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
            if len(samples := self._one_value_each(block)):
                yield samples
        if self.since:
            self.since.finish()

    def whole(self) -> ParsedRows | None:
        blocks = list(self._rows())
        if self.since:
            # Only all the labels together show whether a short hash fits just one.
            if blocks:
                self.since.add(joined(blocks))
            self.since.finish()
        blocks = [samples for samples in map(self._one_value_each, blocks) if len(samples)]
        return joined(blocks) if blocks else None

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

    def _lacking_times(self, block: ParsedRows) -> dict[int, str]:
        """The rows without a time that have a value which needs one, and the setting for which it does."""
        if block.times is None or not (self.rules.common.needs_times or self.rules.varies):
            return {}
        needs, values = {}, block.values.reshape(len(block), -1)
        for row, column in np.argwhere(_absent(block.times)[:, None] & ~np.isnan(values)).tolist():
            key = self.names[column]
            if block.keys:
                key = block.keys[row] if len(self.names) == 1 else signal_name(block.keys[row], key)
            if (sensor := self.sensor(key)).method.needs_times and not sensor.verdict.ignored:
                needs[row] = sensor.method.needs_times
        return needs

    def _with_times(self, block: ParsedRows) -> Iterator[ParsedRows]:
        if needs := self._lacking_times(block):
            bad, (index, setting) = list(needs), min(needs.items())
            reason = f"the time is missing, and {flag(setting)} needs it"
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
        if block.times is not None:
            self._note_order(block.times[~_absent(block.times)])
        block = block if len(self.names) == 1 else block.one_value_each(self.names)
        block = self._wanted(block) if self.rules.rules else block
        self.n_observed += int(np.count_nonzero(~np.isnan(block.values)))
        self.offsets.add(block.times, block.offsets, block.keys)
        return block

    def _wanted(self, block: ParsedRows) -> ParsedRows:
        keys = block.keys or self.names[:1] * len(block)
        ignored = {key for key in dict.fromkeys(keys) if self.sensor(key).verdict.ignored}
        return block.only([index for index, key in enumerate(keys) if key not in ignored]) if ignored else block

    def _note_order(self, times: TimeArray) -> None:
        times = times if self._last_time is None else np.concatenate([self._last_time, times])
        self._rises += int(np.count_nonzero(np.greater(times[1:], times[:-1])))
        self._falls += int(np.count_nonzero(np.less(times[1:], times[:-1])))
        self._last_time = times[-1:]
