"""What `segment` and `denoise` share: from a table, through the method that the flags choose, to a writer."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from streamtv import InputError, Segments
from streamtv._interrupt import Interrupt, Interrupted
from streamtv._loss import SELF_SCALING
from streamtv._penalty import AUTO
from streamtv._segments import concatenate
from streamtv.batch.choose_lam import Choice
from streamtv.cli import counted, group, options
from streamtv.cli.calibration import read_ahead, read_keys_ahead
from streamtv.cli.fits import ManySignals, OneSignal
from streamtv.cli.messages import Once, clear_progress, say
from streamtv.cli.reading import Input
from streamtv.cli.results import MakeWriter, ResultWriter, check_plot, make_sketch, open_output, plot_title
from streamtv.output.descriptor import Output
from streamtv.streams.tails import TailSchedule
from streamtv.tables.table import ParsedRows, Table

if TYPE_CHECKING:
    from streamtv._plot import Sketch

# Each write has a fixed cost, which is that of about a hundred segments.
_GATHERED = 500


def run(args: argparse.Namespace, make_writer: MakeWriter, provisional: int | str | None = None) -> None:
    with open_output(args) as output:
        if args.method == "group":
            group.run(args, make_writer, output)
        elif args.n_changes is not None:
            counted.run(args, make_writer, output)
        else:
            _run_stream(args, make_writer, output, provisional)


def _run_stream(
    args: argparse.Namespace, make_writer: MakeWriter, output: Output, provisional: int | str | None
) -> None:
    with options.as_usage_errors(args):
        TailSchedule(provisional)
    stream, interrupt = options.make_stream(args), Interrupt()
    check_plot(args)
    with ExitStack() as stack, interrupt.installed():
        source = Input(args, interrupt, stack)
        table, blocks = source.table, source.blocks(stream)
        if table is None:
            say("the input has no samples")
            return
        writer = stack.enter_context(closing(make_writer(args, table, output)))
        layout = table.layout
        fit: OneSignal | ManySignals
        whole = options.chooses(args) and args.warmup is None and source.finite
        choice = {"method": args.method, "loss": args.loss or "squared", "model": args.model or "mean"}
        if not layout.keyed:
            if whole:
                chosen, blocks = read_ahead(blocks, layout.channels, writer.needs_cells, **choice)
                stream = options.make_stream(args, chosen)
                if args.loss in SELF_SCALING:
                    say(f"chose --loss {chosen.loss} from the size of the noise")
                if args.model == "spread":
                    say(f"chose --model {chosen.model} from the smallest step between samples")
            fit = OneSignal(stream, provisional, args.lam == AUTO)
        else:
            fit = many = ManySignals(stream, provisional)

            def adopt(key: str, chosen: Choice) -> None:
                many.open(key, options.make_stream(args, chosen))
                interrupt.check()

            if whole:
                blocks = read_keys_ahead(blocks, layout, writer.needs_cells, adopt, **choice)
        # Once a file has been read ahead, nobody waits for each single segment.
        at_once = _GATHERED if whole and not (writer.needs_cells or provisional or args.plot) else 1
        _FitLoop(args, table, fit, writer, output, make_sketch(args, layout), at_once).run(blocks, interrupt)


@dataclass
class _FitLoop:
    _args: argparse.Namespace
    _table: Table
    _fit: OneSignal | ManySignals
    _writer: ResultWriter
    _output: Output
    _sketch: Sketch | None
    _at_once: int
    _note: Once = field(default_factory=Once)
    _gathered: list[Segments] = field(default_factory=list)
    _n_gathered: int = 0

    def run(self, blocks: Iterator[ParsedRows], interrupt: Interrupt) -> None:
        try:
            for block in blocks:
                self._writer.expect(block)
                samples = block.as_signals(self._table.layout)
                if self._sketch:
                    self._sketch.add_samples(samples.values, samples.times, samples.keys)
                self._extend(samples)
                self._output.flush()
                interrupt.check()
        except Interrupted:
            # The signal was cut off and did not end, so what is open is not final.
            self._finish(tail := self._fit.provisional(), self._fit.bounds())
            n_open = (tail.stop - tail.start).sum()
            say(f"interrupted after {self._fit.n_seen} samples; the fit of the last {n_open} is provisional")
            raise
        except Exception:
            # What was final before a fault is written. If nothing was, an earlier run's file is left alone.
            self._write_gathered()
            if self._output.has_pending:
                self._output.flush()
            raise
        self._finish(self._fit.close(), None)
        if not self._fit.n_seen:
            say("the input has no samples")

    def _finish(self, segments: Segments, bounds: tuple[Segments, Segments] | None) -> None:
        self._write(segments)
        self._write_gathered()
        self._output.flush()
        if self._sketch:
            self._sketch.save(self._args.plot, plot_title(self._args), bounds)

    def _extend(self, block: ParsedRows) -> None:
        try:
            for segments in self._fit.steps(block):
                self._write(segments)
        except InputError as error:
            if error.position is None:
                raise
            # The fit took none of the block, and the samples before the fault may finish segments.
            if error.position:
                self._extend(block[: error.position])
            layout = self._table.layout
            channel = error.position % len(layout.values) if layout.each else None
            raise self._table.sample_refusal(block.rows, error.position, error, channel) from None

    def _write(self, segments: Segments) -> None:
        if segments:
            self._gathered.append(segments)
            self._n_gathered += len(segments)
        if self._n_gathered >= self._at_once:
            self._write_gathered()

    def _write_gathered(self) -> None:
        if not self._gathered:
            return
        segments, self._gathered, self._n_gathered = concatenate(self._gathered), [], 0
        if not segments.exact.all():
            start = segments.start[segments.exact.argmin()]
            self._note(f"a limit (a --max flag, or its default) has acted: the fit is first inexact at sample {start}")
        if self._output.is_terminal():
            clear_progress()
        self._writer.write(segments)
        if self._sketch:
            self._sketch.add_segments(segments)
