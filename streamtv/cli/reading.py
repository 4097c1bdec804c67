"""A command's input: opened, followed or read ahead, with what the user should know about it."""

from __future__ import annotations

import argparse
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import IO, cast

import numpy as np

from streamtv import InputError
from streamtv._interrupt import Interrupt
from streamtv._times import NO_TIME
from streamtv.cli import options
from streamtv.cli.messages import Once, progress, say
from streamtv.streams.base import Stream, core_of
from streamtv.tables import follow
from streamtv.tables.errors import TableError
from streamtv.tables.source import open_source, read_chunks
from streamtv.tables.table import ParsedRows, Table, read_table


class Input:
    """`table` is None if the input is empty. `blocks` runs on through rotations."""

    def __init__(self, args: argparse.Namespace, interrupt: Interrupt, stack: ExitStack) -> None:
        file = stack.enter_context(open_source(args.file))
        regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        if args.follow and (args.file == "-" or not regular):
            raise options.UsageError("--follow needs the name of an ordinary file; a pipe is followed anyway")
        self.finite = regular and not args.follow
        self._options = replace(
            options.read_options(args),
            note=Once(),
            waiting=Once("waiting for more rows: ", not self.finite),
            skipped=self._note_skip,
        )
        self._first_skip: str | None = None
        self._files = follow.through_rotations(args.file, interrupt) if args.follow else iter(())
        self._latest: np.generic | None = None
        self._watch_order = self._options.key is None
        self.table: Table | None
        if args.follow:
            self.table = next(self._later_tables())
        else:
            whole = cast(IO[bytes], file) if regular and not file.tell() else None
            self._progress = stack.enter_context(progress(os.fstat(file.fileno()).st_size if regular else None))
            self.table = read_table(self._counted(read_chunks(file, interrupt)), self._options, whole)
        self._interrupt = interrupt
        if self.table is not None:
            self._announce_guesses(self.table)

    def _note_skip(self, cause: str) -> None:
        self._first_skip = self._first_skip or cause

    def _counted(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self._progress(len(chunk))
            yield chunk

    def _later_tables(self) -> Iterator[Table]:
        return filter(None, (read_table(chunks, self._options) for chunks in self._files))

    def _announce_guesses(self, table: Table) -> None:
        layout = table.layout
        if layout.passed_over:
            say(f"the values are those of {layout.label(layout.values[0])}; --column chooses another")
        # Above a single column, "PM 2.5" is a name and "temp 20.5" a malformed sample, and nothing tells which.
        if layout.has_header and len(layout.names) == 1 and any(map(str.isdigit, layout.names[0])):
            say(f"the first line is taken for a header and names {layout.label(0)}")

    def blocks(self, model: Stream | None = None) -> Iterator[ParsedRows]:
        """Samples that a stream like `model` would refuse are faults of the table, like bad cells."""
        first, observed = self.table, False
        if first is None:
            return
        for table in chain([first], self._later_tables()):
            if table is not first:
                if (table.layout.names, table.clock) != (first.layout.names, first.clock):
                    raise TableError("the file was replaced by one with other columns")
                say("the file was rotated; line numbers now refer to the new one")
            for block in table:
                self._check_order(block)
                yield from [block] if model is None else self._screened(table, block, model)
                observed = observed or bool(block.observed.any())
                # Files with types are read by their own libraries, which do not look out for Ctrl-C.
                self._interrupt.check()
        if self._first_skip and not observed:
            raise TableError(f"--on-error skip left no sample to use; the first fault was {self._first_skip}")

    def _screened(self, table: Table, block: ParsedRows, model: Stream) -> Iterator[ParsedRows]:
        start = 0
        while error := _first_refused(model, block, start):
            index = start + (error.position or 0)
            refusal = table.sample_refusal(block.rows, index, error)
            if not self._options.skip_errors:
                # The samples before the fault may finish segments.
                yield from [block[:index]] if index else []
                raise refusal
            self._options.skip(str(refusal), "samples")
            block.values[index], start = np.nan, index + 1
            if block.weights is not None:
                block.weights[index] = 0
        yield block

    def _check_order(self, block: ParsedRows) -> None:
        if not self._watch_order or block.times is None:
            return
        ticks = block.times.view(np.int64) if block.times.dtype.kind == "M" else block.times
        known = np.flatnonzero((ticks != NO_TIME) & (ticks == ticks))
        if not len(known):
            return
        ticks, previous, self._latest = ticks[known], self._latest, ticks[known[-1]]
        late = np.concatenate([[previous is not None and ticks[0] <= previous], np.less_equal(ticks[1:], ticks[:-1])])
        if late.any():
            self._watch_order = False
            line = block.rows.lines[known[late.argmax()]]
            say(f"warning: times repeat or run backwards, first at line {line}; samples keep the order of their rows")


def read_all(args: argparse.Namespace, model: Stream | None = None) -> tuple[Table, list[ParsedRows]] | None:
    """The whole input, or None after saying that it has no samples."""
    with ExitStack() as stack, (interrupt := Interrupt()).installed():
        source = Input(args, interrupt, stack)
        table, blocks = source.table, list(source.blocks(model))
    if table is None or not blocks:
        say("the input has no samples")
        return None
    return table, blocks


def _first_refused(model: Stream, block: ParsedRows, start: int) -> InputError | None:
    weights = None if block.weights is None else block.weights[start:]
    try:
        core_of(model).check(core_of(model).block(block.values[start:], weights))
    except InputError as error:
        if error.position is None:
            raise
        return error
    return None
