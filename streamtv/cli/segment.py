"""Writes the segments of a signal, each as soon as it is final."""

from __future__ import annotations

import argparse

from streamtv import Segments, gain_loss
from streamtv._records import Role
from streamtv._segments import segment_schema
from streamtv.cli import options, pipeline
from streamtv.output.descriptor import Output
from streamtv.output.writers import Column, TimeCells
from streamtv.streams.base import core_of
from streamtv.tables.table import ParsedRows, Table
from streamtv.tables.times import Clock

SUMMARY = "write the segments of a signal"

_SEGMENTS_AT_ONCE = 8192


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser, keys=True)
    options.add_fit(parser, "l0", whole_files=True)
    options.add_format(parser)
    options.add_provisional(parser)


def run(args: argparse.Namespace) -> None:
    pipeline.run(args, _SegmentWriter, args.provisional)


class _SegmentWriter:
    needs_cells = False

    def __init__(self, args: argparse.Namespace, table: Table, output: Output) -> None:
        schema = (
            core_of(options.make_stream(args)).spec.schema if args.model else segment_schema(len(table.layout.values))
        )
        self._fields = schema.written(timed=bool(table.clock))
        self._utc = table.clock is Clock.UTC
        writer, layout = options.writer_type(args, output), table.layout
        # JSON has lists. Elsewhere each channel gets columns of its own.
        self._spread = len(layout.values) > 1 and not writer.typed
        self._scored = args.method == "group"
        names = ["key"] * (layout.key is not None)
        for name, role, *_ in self._fields:
            spread = self._spread and role is Role.PER_CHANNEL
            names += [f"{name}_{channel}" for channel in layout.value_names] if spread else [name]
        self._writer = writer(output, names + ["gain", "loss"] * self._scored)

    def expect(self, block: ParsedRows) -> None:
        """Segments carry all that is written, so the rows are let go."""

    def write(self, segments: Segments) -> None:
        for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
            part = segments[first : first + _SEGMENTS_AT_ONCE]
            columns: list[Column] = []
            for name, role, *_ in self._fields:
                column = getattr(part, name)
                if self._spread and role is Role.PER_CHANNEL:
                    columns += list(column.T)
                else:
                    columns.append(TimeCells(column, self._utc) if role is Role.TIME else column)
            columns += gain_loss(part) if self._scored else ()
            self._writer.write(columns if part.key is None else [part.key.tolist(), *columns])

    def close(self) -> None:
        """Nothing is held."""
