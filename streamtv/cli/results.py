"""Where the segments of a table go: to a command's writer, and to the picture of --plot."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from streamtv import InputError, Segments
from streamtv._text import printable
from streamtv.cli import options
from streamtv.cli.messages import say
from streamtv.output.descriptor import Output
from streamtv.tables.columns import Layout
from streamtv.tables.table import ParsedRows, Table

if TYPE_CHECKING:
    from streamtv._plot import Sketch

_STANDARD_OUTPUT = 1
# A file so named would be taken for what it is not.
_OTHER_FORMATS = (".json", ".tsv", ".xlsx", ".xls", ".parquet", ".npy", ".gz", ".zip", ".bz2", ".xz", ".zst", ".png")


class ResultWriter(Protocol):
    """What a command makes of the samples and of their segments."""

    needs_cells: bool

    def expect(self, block: ParsedRows) -> None:
        """Takes samples before any segment that covers them."""

    def write(self, segments: Segments) -> None: ...

    def close(self) -> None: ...


MakeWriter = Callable[[argparse.Namespace, Table, Output], ResultWriter]


@contextmanager
def open_output(args: argparse.Namespace) -> Iterator[Output]:
    """Where -o says. A file that cannot be written is refused before the input is read."""
    path = None if args.output == "-" else args.output
    if path is not None:
        _check_output(args, Path(path))
    with closing(Output(_STANDARD_OUTPUT if path is None else path)) as output:
        yield output
        output.flush()


def _check_output(args: argparse.Namespace, path: Path) -> None:
    name = printable(str(path))
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise options.UsageError(f"-o: {name} is a folder" if path.is_dir() else f"-o: there is no folder for {name}")
    with suppress(OSError):
        if path.is_file() and os.path.samestat(path.stat(), os.stat(0 if args.file == "-" else args.file)):
            raise options.UsageError(f"-o: {name} is the input, which would be lost")
    if args.plot is not None and Path(args.plot).resolve() == path.resolve():
        raise options.UsageError("-o and --plot name the same file")
    if args.format is None and path.suffix.lower() in _OTHER_FORMATS:
        endings = ", ".join(options.FORMAT_OF_ENDING)
        raise options.UsageError(
            f"-o cannot write {path.suffix} files; end the name in one of {endings}, or pass --format"
        )


def write_all(writer: ResultWriter, blocks: list[ParsedRows], segments: Segments) -> None:
    """For the methods that fit the whole input at once."""
    with closing(writer):
        for block in blocks:
            writer.expect(block)
        writer.write(segments)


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


def make_sketch(args: argparse.Namespace, layout: Layout) -> Sketch | None:
    if args.plot is None:
        return None
    from streamtv._plot import Sketch

    return Sketch(layout.value_names[: layout.channels], say)
