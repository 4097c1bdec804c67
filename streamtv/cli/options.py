"""The flags that the commands share, and what is made from them."""

from __future__ import annotations

import argparse
import re

from streamtv import InputError, TVStream
from streamtv.io.columns import Wanted
from streamtv.io.errors import quoted
from streamtv.io.output import Output
from streamtv.io.writers import WRITERS, Writer
from streamtv.streams.base import Stream
from streamtv.streams.tv import DEFAULT_MAX_BYTES


class UsageError(Exception):
    """The flags are wrong, whatever the input holds."""


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a number") from None


def whole_number(text: str) -> int:
    value = number(text)
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a whole number")
    return int(value)


def add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a CSV file or one number a line; - for standard input")
    group = parser.add_argument_group("columns, by name or by number from 1")
    group.add_argument(
        "--column", metavar="C", action="append", help="the values (default: found, when that is plain)"
    )
    group.add_argument("--time-column", metavar="C", help="the times, or none (default: found, likewise)")
    group.add_argument("--weight-column", metavar="C", help="the weights (default: all 1)")


def add_fit(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("fit")
    group.add_argument("--method", choices=["tv"], default="tv", help="tv: total variation, the fused lasso")
    group.add_argument(
        "--lam", metavar="X", type=number, help="the penalty on changes; larger gives fewer (required)"
    )
    group.add_argument(
        "--lam1",
        metavar="X",
        type=number,
        default=0.0,
        help="the penalty that pulls the fit to 0 (default: 0)",
    )
    group.add_argument(
        "--max-delay",
        metavar="N",
        type=whole_number,
        help="commit a boundary once it is N samples old (default: wait for the proof)",
    )
    group.add_argument(
        "--max-bytes",
        metavar="N",
        type=whole_number,
        help=f"bound the state of the fit (default: {DEFAULT_MAX_BYTES // 2**20} MiB)",
    )


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=list(WRITERS), help="default: table on a terminal, else jsonl")


def make_stream(args: argparse.Namespace) -> Stream:
    if args.lam is None:
        raise UsageError(
            "--lam is required: it is the penalty on changes, in the units of the values. "
            "Try 10 times the noise; a larger one gives fewer segments"
        )
    max_bytes = DEFAULT_MAX_BYTES if args.max_bytes is None else args.max_bytes
    try:
        return TVStream(args.lam, lam1=args.lam1, max_delay=args.max_delay, max_bytes=max_bytes)
    except InputError as error:
        raise as_usage_error(error) from None


def as_usage_error(error: InputError) -> UsageError:
    """The library's refusal of a setting, which begins with its name, in terms of the flag."""
    return UsageError(re.sub(r"^\w+", lambda name: "--" + name[0].replace("_", "-"), error.reason))


def wanted_columns(args: argparse.Namespace) -> Wanted:
    if args.column and len(args.column) > 1:
        raise UsageError(f"--method {args.method} fits one column, but --column is given more than once")
    return Wanted(args.column[0] if args.column else None, args.time_column, args.weight_column)


def writer_type(args: argparse.Namespace, output: Output) -> type[Writer]:
    return WRITERS[args.format or ("table" if output.is_terminal() else "jsonl")]
