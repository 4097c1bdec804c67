"""Writes the rows of the input with the fit beside them, each as soon as its fit is final."""

from __future__ import annotations

import argparse

import numpy as np

from streamtv import Segments
from streamtv._segments import fit_at
from streamtv.cli import options, pipeline
from streamtv.output.descriptor import Output
from streamtv.output.writers import Column, TimeCells
from streamtv.tables.backlog import Backlog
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
        self._writer = options.writer_type(args, output)(output, distinct([*table.layout.names, *added]))
        self._backlog = Backlog[ParsedRows]()

    def expect(self, block: ParsedRows) -> None:
        self._backlog.append(block)

    def write(self, segments: Segments) -> None:
        stops = np.ascontiguousarray(segments.stop)
        position = int(segments.start[0])
        for block in self._backlog.take(int(stops[-1]) - position):
            positions = np.arange(position, position + len(block))
            owners = stops.searchsorted(positions, side="right")
            columns = [*self._input_columns(block), *fit_at(segments, owners, positions).reshape(len(block), -1).T]
            if self._limited:
                columns.append(segments.exact[owners])
            self._writer.write(columns)
            position += len(block)

    def close(self) -> None:
        self._backlog.close()

    def _input_columns(self, block: ParsedRows) -> list[Column]:
        """Cells stay as they were written, but those read as numbers are numbers where the format has any."""
        columns: list[Column] = list(block.rows.columns)
        if self._writer.typed:
            layout = self._table.layout
            for column, values in zip(layout.values, block.values.reshape(len(block), -1).T, strict=True):
                columns[column] = values
            if layout.weight is not None and block.weights is not None:
                columns[layout.weight] = block.weights
            if layout.time is not None and block.times is not None and self._table.clock is Clock.NUMBER:
                columns[layout.time] = TimeCells(block.times, utc=False)
        return columns
