"""The loop that the commands share: from a table, through a stream, to a report."""

from __future__ import annotations

import argparse
import os
import stat
from collections.abc import Callable
from contextlib import closing
from typing import Protocol

import numpy as np

from streamtv import InputError, Segments
from streamtv._penalty import AUTO
from streamtv.cli import options
from streamtv.cli.calibration import choose_for_table
from streamtv.cli.fits import ManySignals, OneSignal
from streamtv.cli.messages import say
from streamtv.io.columns import Layout, Wanted
from streamtv.io.interrupt import Interrupt, Interrupted
from streamtv.io.output import Output
from streamtv.io.source import open_source, read_chunks
from streamtv.io.table import Block, Table, read_table

_STANDARD_OUTPUT = 1


class Report(Protocol):
    """What a command makes of the samples and of their segments."""

    def expect(self, block: Block) -> None:
        """Takes samples before any segment that covers them."""

    def write(self, segments: Segments) -> None: ...

    def close(self) -> None: ...


def run(
    args: argparse.Namespace,
    make_report: Callable[[argparse.Namespace, Table, Output], Report],
    provisional: int | str | None,
) -> None:
    stream, wanted = options.make_stream(args), options.wanted_columns(args)
    output, interrupt = Output(_STANDARD_OUTPUT), Interrupt()
    with open_source(args.file) as file, interrupt.installed():
        whole_file = args.lam == AUTO and args.warmup is None and wanted.key is None
        if whole_file and stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            start = file.tell()
            if (whole := read_table(read_chunks(file, interrupt), wanted)) is not None:
                stream = options.make_stream(args, choose_for_table(whole, args.method))
            file.seek(start)
        fit = (
            OneSignal(stream, provisional, args.lam == AUTO) if wanted.key is None else ManySignals(stream, provisional)
        )
        table = read_table(read_chunks(file, interrupt), wanted)
        if table is not None:
            _announce_guess(table.layout, wanted)
            with closing(make_report(args, table, output)) as report:
                _Run(table, fit, report, output).run()
    if not fit.n_seen:
        say("the input has no samples")


def _announce_guess(layout: Layout, wanted: Wanted) -> None:
    used = {*layout.values, layout.time, layout.weight, layout.key} - {None}
    if not wanted.values and len(used) < len(layout.names):
        say(f"the values are those of {layout.label(layout.values[0])}; --column chooses another")
    # Above a single column, "PM 2.5" is a name and "temp 20.5" a spoilt sample, and nothing tells which.
    if layout.has_header and len(layout.names) == 1 and any(map(str.isdigit, layout.names[0])):
        say(f"the first line is taken for a header and names {layout.label(0)}")


class _Run:
    def __init__(self, table: Table, fit: OneSignal | ManySignals, report: Report, output: Output) -> None:
        self._table = table
        self._fit = fit
        self._report = report
        self._output = output
        self._exact = True
        self._watch_for_blanks = len(table.layout.names) == 1

    def run(self) -> None:
        try:
            for block in self._table:
                self._announce_blank(block)
                self._report.expect(block)
                self._extend(block)
                self._output.flush()
        except Interrupted:
            # The signal was cut off and did not end, so what is open is not final.
            self._write(tail := self._fit.provisional())
            self._output.flush()
            n_open = (tail.stop - tail.start).sum()
            say(f"interrupted after {self._fit.n_seen} samples; the fit of the last {n_open} is provisional")
            raise
        self._write(self._fit.close())
        self._output.flush()

    def _announce_blank(self, block: Block) -> None:
        """A blank line that was meant as spacing shifts every later position, so the first is pointed out."""
        if self._watch_for_blanks and "" in (cells := block.rows.columns[0]):
            self._watch_for_blanks = False
            say(f"line {block.rows.lines[cells.index('')]} is empty; each such line is a missing sample")

    def _extend(self, block: Block) -> None:
        try:
            for segments in self._fit.steps(block):
                self._write(segments)
        except InputError as error:
            if error.position is None:
                raise
            # The stream took none of the block, and the samples before the fault may finish segments.
            if error.position:
                self._extend(block[: error.position])
                self._output.flush()
            layout = self._table.layout
            column = layout.values[int(np.argmax(abs(np.nan_to_num(block.values[error.position]))))]
            if layout.weight is not None and "weight" in error.reason:
                column = layout.weight
            raise self._table.refusal(block.rows, error.position, column, error.reason) from None

    def _write(self, segments: Segments) -> None:
        if not segments:
            return
        if self._exact and not segments.exact.all():
            self._exact = False
            start = segments.start[segments.exact.argmin()]
            say(f"a limit (a --max flag, or its default) has acted: the fit is first inexact at sample {start}")
        self._report.write(segments)
