"""The loop that the commands share: from a table, through a stream, to a report."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from streamtv import InputError, Segments
from streamtv._interrupt import Interrupt, Interrupted
from streamtv._loss import SELF_SCALING
from streamtv._penalty import AUTO
from streamtv.batch.choose_lam import Choice
from streamtv.cli import options
from streamtv.cli.calibration import read_ahead, read_keys_ahead
from streamtv.cli.fits import ManySignals, OneSignal
from streamtv.cli.messages import Once, clear_progress, say
from streamtv.cli.reading import Input
from streamtv.output.descriptor import Output
from streamtv.tables.table import ParsedRows, Table

if TYPE_CHECKING:
    from streamtv._plot import Sketch

STANDARD_OUTPUT = 1


class Report(Protocol):
    """What a command makes of the samples and of their segments."""

    needs_cells: bool

    def expect(self, block: ParsedRows) -> None:
        """Takes samples before any segment that covers them."""

    def write(self, segments: Segments) -> None: ...

    def close(self) -> None: ...


MakeReport = Callable[[argparse.Namespace, Table, Output], Report]


def run(
    args: argparse.Namespace,
    make_report: MakeReport,
    provisional: int | str | None,
) -> None:
    stream, output, interrupt = options.make_stream(args), Output(STANDARD_OUTPUT), Interrupt()
    check_plot(args)
    with ExitStack() as stack, interrupt.installed():
        source = Input(args, interrupt, stack)
        table, blocks = source.table, source.blocks(stream)
        if table is None:
            say("the input has no samples")
            return
        report = stack.enter_context(closing(make_report(args, table, output)))
        layout = table.layout
        fit: OneSignal | ManySignals
        names = [layout.names[column] for column in layout.values]
        whole = options.chooses(args) and args.warmup is None and source.finite
        choice = {"method": args.method, "loss": args.loss or "squared"}
        if layout.key is None:
            if whole:
                chosen, blocks = read_ahead(blocks, len(names), report.needs_cells, **choice)
                stream = options.make_stream(args, chosen)
                if args.loss in SELF_SCALING:
                    say(f"chose --loss {chosen.loss} from the size of the noise")
            fit = OneSignal(stream, provisional, args.lam == AUTO)
        else:
            fit = many = ManySignals(stream, provisional)

            def adopt(key: str, chosen: Choice) -> None:
                many.open(key, options.make_stream(args, chosen))
                interrupt.check()

            if whole:
                blocks = read_keys_ahead(blocks, len(names), layout.weight is not None, adopt, **choice)
        _Run(args, table, fit, report, output, make_sketch(args, names)).run(blocks, interrupt)


def check_plot(args: argparse.Namespace) -> None:
    """A picture that cannot be drawn is refused before the input is read."""
    if args.plot is None:
        return
    from streamtv._plot.canvas import check_path, require_matplotlib

    try:
        check_path(args.plot)
    except InputError as error:
        raise options.UsageError(f"--plot: {error}") from None
    require_matplotlib()


def plot_title(args: argparse.Namespace) -> str:
    return Path(args.file).name.removeprefix("-")


def make_sketch(args: argparse.Namespace, names: list[str]) -> Sketch | None:
    if args.plot is None:
        return None
    from streamtv._plot import Sketch

    return Sketch(names)


class _Run:
    def __init__(
        self,
        args: argparse.Namespace,
        table: Table,
        fit: OneSignal | ManySignals,
        report: Report,
        output: Output,
        sketch: Sketch | None,
    ) -> None:
        self._args, self._table, self._fit = args, table, fit
        self._report, self._output, self._sketch = report, output, sketch
        self._note = Once()

    def run(self, blocks: Iterator[ParsedRows], interrupt: Interrupt) -> None:
        try:
            for block in blocks:
                self._report.expect(block)
                if self._sketch:
                    self._sketch.add_samples(block.values, block.times, block.keys)
                self._extend(block)
                self._output.flush()
                interrupt.check()
        except Interrupted:
            # The signal was cut off and did not end, so what is open is not final.
            self._finish(tail := self._fit.provisional(), self._fit.bounds())
            n_open = (tail.stop - tail.start).sum()
            say(f"interrupted after {self._fit.n_seen} samples; the fit of the last {n_open} is provisional")
            raise
        self._finish(self._fit.close(), None)
        if not self._fit.n_seen:
            say("the input has no samples")

    def _finish(self, segments: Segments, bounds: tuple[Segments, Segments] | None) -> None:
        self._write(segments)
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
            self._output.flush()
            raise self._table.sample_refusal(block.rows, error.position, error) from None

    def _write(self, segments: Segments) -> None:
        if not segments:
            return
        if not segments.exact.all():
            start = segments.start[segments.exact.argmin()]
            self._note(f"a limit (a --max flag, or its default) has acted: the fit is first inexact at sample {start}")
        if self._output.is_terminal():
            clear_progress()
        self._report.write(segments)
        if self._sketch:
            self._sketch.add_segments(segments)
