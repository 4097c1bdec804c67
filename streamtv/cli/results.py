"""Where the segments of a table go: to a command's writer, and to the picture of --plot."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from streamtv import InputError, Segments
from streamtv.cli import options
from streamtv.output.descriptor import Output
from streamtv.tables.table import ParsedRows, Table

if TYPE_CHECKING:
    from streamtv._plot import Sketch

STANDARD_OUTPUT = 1


class ResultWriter(Protocol):
    """What a command makes of the samples and of their segments."""

    needs_cells: bool

    def expect(self, block: ParsedRows) -> None:
        """Takes samples before any segment that covers them."""

    def write(self, segments: Segments) -> None: ...

    def close(self) -> None: ...


MakeWriter = Callable[[argparse.Namespace, Table, Output], ResultWriter]


def write_all(
    args: argparse.Namespace, make_writer: MakeWriter, table: Table, blocks: list[ParsedRows], segments: Segments
) -> None:
    """For the methods that fit the whole input at once."""
    output = Output(STANDARD_OUTPUT)
    with closing(make_writer(args, table, output)) as writer:
        for block in blocks:
            writer.expect(block)
        writer.write(segments)
    output.flush()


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
