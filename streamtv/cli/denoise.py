"""Writes the rows of the input with the fit beside them, each as soon as its fit is final."""

from __future__ import annotations

import argparse

from streamtv import Segments
from streamtv._text import printable
from streamtv.cli import options, pipeline
from streamtv.cli.row_fits import FittedRows, RowFits
from streamtv.cli.screen import Screen
from streamtv.output import cells, words
from streamtv.output.alignment import Heading
from streamtv.output.descriptor import Output
from streamtv.output.writers import Column, TimeCells, Writer
from streamtv.tables.columns import distinct
from streamtv.tables.table import ParsedRows, Table
from streamtv.tables.times import Clock

SUMMARY = "write the input's rows with the fit beside them"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    options.add_fit(parser, "tv", whole_files=True)
    options.add_format(parser)


def run(args: argparse.Namespace) -> None:
    pipeline.run(args, _RowWriter)


class _RowWriter:
    needs_cells = True

    def __init__(self, args: argparse.Namespace, table: Table, output: Output) -> None:
        self._table = table
        self._limited = any(limit is not None for limit in (args.max_delay, args.max_bytes, args.max_candidates))
        layout = table.layout
        added = ["fit"] if len(layout.values) == 1 else [f"fit_{name}" for name in layout.value_names]
        added += ["exact"] * self._limited
        names, writer = distinct([*layout.names, *added]), options.writer_type(args, output)
        self._fits = RowFits(layout)
        self._writer: Writer | Screen
        # For a reader the times come first, and the sensor is named apart.
        times = [column for column in (layout.time, layout.time_of_day) if column is not None]
        self._shown = times + [c for c in range(len(layout.names)) if c not in times and c not in layout.keys]
        if writer is None:
            headings = [Heading(names[c], c in layout.values, 5) for c in self._shown]
            headings += [Heading(name, True, 6) for name in names[len(layout.names) :]]
            self._writer = Screen(output, headings, bool(layout.keys), table.finite, leading=len(times))
        else:
            self._writer = writer(output, names)

    def expect(self, block: ParsedRows) -> None:
        self._fits.expect(block)

    def write(self, segments: Segments) -> None:
        for rows in self._fits.add(segments):
            if isinstance(self._writer, Screen):
                self._writer.write(rows.block.keys, self._shown_columns(rows))
            else:
                columns = self._input_columns(rows.block, self._writer.typed)
                self._writer.write([*columns, *rows.fits.T, *[rows.exact] * self._limited])

    def close(self) -> None:
        self._fits.close()
        if isinstance(self._writer, Screen):
            self._writer.close()

    def _shown_columns(self, rows: FittedRows) -> list[list[str]]:
        columns = [list(map(printable, rows.block.rows.column(column))) for column in self._shown]
        columns += [cells.floats(fit, "-", words.rounded) for fit in rows.fits.T]
        return columns + [["true" if exact else "false" for exact in rows.exact.tolist()]] * self._limited

    def _input_columns(self, block: ParsedRows, typed: bool) -> list[Column]:
        """Cells stay as they were written, but those read as numbers are numbers where the format has any."""
        columns: list[Column] = list(block.rows.columns)
        if typed:
            layout = self._table.layout
            for column, values in zip(layout.values, block.values.reshape(len(block), -1).T, strict=True):
                columns[column] = values
            if layout.weight is not None and block.weights is not None:
                columns[layout.weight] = block.weights
            if layout.time is not None and block.times is not None and self._table.clock is Clock.NUMBER:
                columns[layout.time] = TimeCells(block.times, utc=False)
        return columns
