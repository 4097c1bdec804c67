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
from streamtv._errors import subject_of
from streamtv._inputs import Floats
from streamtv._interrupt import Interrupt
from streamtv.cli import options
from streamtv.cli.messages import Once, Several, progress, say
from streamtv.streams.base import core_of
from streamtv.streams.segment_stream import Stream
from streamtv.tables import follow
from streamtv.tables.errors import TableError
from streamtv.tables.order import TimeSteps, in_rising_order
from streamtv.tables.source import open_source, read_chunks
from streamtv.tables.table import ParsedRows, Table, read_table
from streamtv.tables.waiting import Waiting

_ENOUGH_STEPS = 20


class Input:
    """`table` is None if the input is empty. `blocks` runs on through rotations."""

    def __init__(self, args: argparse.Namespace, interrupt: Interrupt, stack: ExitStack, to_end: bool = False) -> None:
        """`to_end` says that even a pipe is read to its end before anything is written."""
        file = stack.enter_context(open_source(args.file))
        regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        if args.follow and (args.file == "-" or not regular):
            raise options.UsageError("--follow needs the name of an ordinary file; a pipe is followed anyway")
        self.finite = regular and not args.follow
        self._options = replace(
            options.read_options(args),
            note=Once(),
            loss=Several("further words or marks of bad quality also give missing samples, and are not listed"),
            waiting=Once("waiting for more rows: ", not (self.finite or to_end)),
            skipped=self._note_skip,
            finite=self.finite or to_end,
        )
        self._first_skip: str | None = None
        self.waiting = Waiting(interrupt)
        self._files = follow.through_rotations(args.file, self.waiting) if args.follow else iter(())
        self._steps, self._warn = TimeSteps(), Once("warning: ")
        self._watch_order = True
        self.table: Table | None
        if args.follow:
            self.table = next(self._later_tables())
        else:
            whole = cast(IO[bytes], file) if regular and not file.tell() else None
            self._progress = stack.enter_context(progress(os.fstat(file.fileno()).st_size if regular else None))
            self.table = read_table(self._counted(read_chunks(file, self.waiting)), self._options, whole)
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
                if _shape(table) != _shape(first):
                    raise TableError("the file was replaced by one with other columns")
                say("the file was rotated; line numbers now refer to the new one")
            timed = table.finite and table.clock is not None
            for block in in_rising_order(iter(table), self._options) if timed else table:
                self._check_order(table, block)
                yield from [block] if model is None else self._screened(table, block, model)
                observed = observed or bool(block.observed.any())
                # Files with types are read by their own libraries, which do not look out for Ctrl-C.
                self._interrupt.check()
        if self._first_skip and not observed:
            cause = "--on-error skip left no sample" if self._options.skip_errors else "there is no sample"
            raise TableError(f"{cause} to use; the first fault was {self._first_skip}")

    def _screened(self, table: Table, block: ParsedRows, model: Stream) -> Iterator[ParsedRows]:
        width, start = len(table.layout.values) // table.layout.channels, 0
        # With several signals in a row, a view that has each cell as a sample.
        values = block.values.reshape(-1) if width > 1 else block.values
        weights = np.repeat(block.weights, width) if block.weights is not None and width > 1 else block.weights
        while error := _first_refused(model, values[start:], None if weights is None else weights[start:]):
            place = start + (error.position or 0)
            index, column = divmod(place, width)
            refusal = table.sample_refusal(block.rows, index, error, column if width > 1 else None)
            if not self._options.skip_errors:
                # The samples before the fault may finish segments.
                yield from [block[:index]] if index else []
                raise refusal
            self._options.skip(str(refusal), "samples")
            values[place], start = np.nan, place + 1
            if block.weights is not None and (width == 1 or subject_of(error)[0] == "weights"):
                block.weights[index] = 0
        yield block

    def _check_order(self, table: Table, block: ParsedRows) -> None:
        if not self._watch_order:
            return
        late, steps = self._steps.add(block), self._steps
        if steps.falling and steps.falls > 1 and not table.finite:
            advice = "give the file by its name to have it read in rising order"
            self._warn(f"the times fall, and a pipe or a followed file cannot be turned round; {advice}")
        elif late is not None and self._options.key in (None, "none"):
            line = block.rows.lines[late]
            self._warn(f"times repeat or run backwards, first at line {line}; samples keep the order of their rows")
        # Only the first fault of order is told, and a falling table shows itself at once.
        done = late is not None or self._options.key not in (None, "none")
        self._watch_order = not (done and steps.rises + steps.falls > _ENOUGH_STEPS)


def _shape(table: Table) -> object:
    return table.layout.names, table.layout.values, table.layout.keys, table.layout.row_labels, table.clock


def read_all(args: argparse.Namespace, model: Stream | None = None) -> tuple[Table, list[ParsedRows]] | None:
    """The whole input, or None after saying that it has no samples."""
    with ExitStack() as stack, (interrupt := Interrupt()).installed():
        source = Input(args, interrupt, stack, to_end=True)
        table, blocks = source.table, list(source.blocks(model))
    if table is None or not blocks:
        say("the input has no samples")
        return None
    return table, blocks


def _first_refused(model: Stream, values: Floats, weights: Floats | None) -> InputError | None:
    try:
        core_of(model).check(core_of(model).block(values, weights))
    except InputError as error:
        if error.position is None:
            raise
        return error
    return None
