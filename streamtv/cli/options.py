"""The flags that the commands share, and what is made from them."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from streamtv import InputError, L0Stream, TVStream
from streamtv._detection import DEFAULT_MAX_DELAY, SENSOR_DEFAULTS
from streamtv._errors import subject_of
from streamtv._l0 import DEFAULT_MAX_CANDIDATES
from streamtv._loss import SELF_SCALING
from streamtv._penalty import AUTO, DEFAULT_WARMUP
from streamtv._text import quoted
from streamtv.batch.choose_lam import Choice
from streamtv.output.descriptor import Output
from streamtv.output.writers import WRITERS, Writer
from streamtv.streams.segment_stream import Stream
from streamtv.streams.tv import DEFAULT_MAX_BYTES
from streamtv.tables import times
from streamtv.tables.formats import dialect
from streamtv.tables.options import ReadOptions

# Each method's stream, and the settings that only it has.
_METHODS: dict[str, tuple[Callable[..., Stream], tuple[str, ...]]] = {
    "l0": (L0Stream, ("model", "min_size", "max_candidates")),
    "tv": (TVStream, ("lam1", "max_bytes")),
}
DETECTOR_SETTINGS = (
    "sensitivity",
    "min_change",
    "min_duration",
    "direction",
    "kinds",
    "period",
    "held",
    *SENSOR_DEFAULTS,
)
FORMAT_OF_ENDING = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".txt": "table"}
_DECIMALS = {".": "point", ",": "comma"}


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


def _delimiter(text: str) -> str:
    delimiter = dialect.BY_NAME.get(text, "\t" if text == "\\t" else text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise argparse.ArgumentTypeError(
            f"{quoted(text)} is not one character, nor one of {', '.join(dialect.BY_NAME)}"
        )
    return delimiter


def _encoding(text: str) -> str:
    try:
        "a".encode(text)
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a known encoding") from None
    return text


def _columns(text: str) -> list[str]:
    if not (span := re.fullmatch(r"([0-9]{1,6})\.\.([0-9]{1,6})", text)):
        return [text]
    if int(span[1]) > int(span[2]):
        raise argparse.ArgumentTypeError(f"the range {text} runs backwards")
    return list(map(str, range(int(span[1]), int(span[2]) + 1)))


def add_input(
    parser: argparse.ArgumentParser, several: str = "channels that share their changes", labels: bool = False
) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a table: CSV or other text, JSON, .npy, Parquet or xlsx, also compressed; - for standard input",
    )
    parser.add_argument(
        "--follow", action="store_true", default=None, help="wait for more rows at the end of FILE, through rotation"
    )
    group = parser.add_argument_group("columns, by name or by number from 1")
    group.add_argument(
        "--column",
        metavar="C",
        action="extend",
        type=_columns,
        help=f"the values (default: each sensor found); repeat it, or give a range such as 2..9, for {several}",
    )
    group.add_argument("--time-column", metavar="C", help="the times, or none (default: found, likewise)")
    group.add_argument("--weight-column", metavar="C", help="the weights (default: all 1)")
    group.add_argument("--key-column", metavar="C", help="the sensor of each row, or none (default: found, likewise)")
    if labels:
        meaning = "names each row, as a commit or a batch does, or none (default: found, likewise)"
        group.add_argument("--label-column", metavar="C", help=meaning)
    group.add_argument("--quality-column", metavar="C", help="marks bad readings, or none (default: found, likewise)")
    group.add_argument(
        "--each", action="store_true", default=None, help="take each column of values as a signal of its own"
    )
    group = parser.add_argument_group("how the table is written (default: found)")
    group.add_argument(
        "--delimiter", metavar="D", type=_delimiter, help=f"{', '.join(dialect.BY_NAME)}, or a character"
    )
    group.add_argument(
        "--decimal", type=lambda text: _DECIMALS.get(text, text), choices=["point", "comma"], help="the decimal mark"
    )
    group.add_argument(
        "--time-format",
        choices=times.FORMATS,
        help="the order in dates, or that times are plain numbers or a spreadsheet's dates",
    )
    group.add_argument("--encoding", metavar="NAME", type=_encoding, help="such as cp1251 or shift_jis")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook, or the file in a zip archive")
    group.add_argument(
        "--on-error", choices=["stop", "skip"], default="stop", help="skip treats a bad cell as missing (default: stop)"
    )
    parser.set_defaults(channels=None)


def _penalty(text: str) -> str | float | list[float]:
    if text == AUTO:
        return text
    lams = [number(part) for part in text.split(":")]
    return lams[0] if len(lams) == 1 else lams


def spelled(lam: float | tuple[float, ...]) -> str:
    """A penalty as --lam takes it back, to the last digit."""
    return ":".join(map(repr, lam)) if isinstance(lam, tuple) else repr(lam)


def _add_count(group: argparse._ArgumentGroup, name: str, meaning: str) -> None:
    group.add_argument(name, metavar="N", type=whole_number, help=meaning)


def add_fit(parser: argparse.ArgumentParser, method: str, whole_files: bool = False, detects: bool = False) -> None:
    group = parser.add_argument_group("fit")
    group.add_argument(
        "--method",
        choices=[*_METHODS, *["group"] * whole_files, *["detect"] * detects],
        default=method,
        help="l0 finds when the level changed; tv, the fused lasso, gives a clean signal"
        + "; group finds the changes that many columns share" * whole_files
        + "; detect raises alarms" * detects
        + f" (default: {method})",
    )
    group.add_argument(
        "--model",
        metavar="NAME",
        help="l0: what is fitted to each segment: mean (default), line, or spread[:FLOOR] for a mean and a variance",
    )
    group.add_argument(
        "--lam",
        metavar="X",
        type=_penalty,
        default=AUTO,
        help="the penalty on changes; larger gives fewer. X:Y gives each channel its own (default: auto)",
    )
    group.add_argument(
        "--loss",
        metavar="NAME",
        help="squared (default) or poisson; for l0 also biweight[:C]; for tv also absolute, quantile:Q, huber[:DELTA], "
        "binomial or exponential, and other links as in poisson:identity",
    )
    _add_count(
        group,
        "--warmup",
        f"choose the penalty from the first N samples (default: a whole file, or {DEFAULT_WARMUP} of a feed)",
    )
    _add_count(group, "--min-size", "l0: the fewest samples in a segment (default: 1; 3 for line, 5 for spread)")
    group.add_argument("--lam1", metavar="X", type=number, help="tv: the penalty that pulls the fit to 0 (default: 0)")
    _add_count(
        group,
        "--max-delay",
        "commit a boundary once it is N samples old (default: wait for the proof)"
        + f"; detect: settle an alarm within N samples (default: {DEFAULT_MAX_DELAY})" * detects,
    )
    _add_count(group, "--max-bytes", f"tv: bound the state of the fit (default: {DEFAULT_MAX_BYTES // 2**20} MiB)")
    _add_count(
        group, "--max-candidates", f"l0: bound the time and state of the fit (default: {DEFAULT_MAX_CANDIDATES})"
    )
    if whole_files:
        _add_whole_file_flags(group)


def _add_whole_file_flags(group: argparse._ArgumentGroup) -> None:
    meaning = "l0, group: exactly this many changes for each key, found once all the input is read (default: chosen)"
    _add_count(group, "--n-changes", meaning)
    _add_count(group, "--n-candidates", "group: the changes to choose among (default: 100)")
    meaning = "group: divide each column by its noise (default: with --lam auto, if those differ tenfold)"
    group.add_argument("--scale", action=argparse.BooleanOptionalAction, help=meaning)


def refuse_other_methods_flags(args: argparse.Namespace) -> None:
    owners = {name: method for method, (_, names) in _METHODS.items() for name in names}
    owners |= dict.fromkeys(("n_candidates", "scale"), "group")
    owners |= dict.fromkeys(DETECTOR_SETTINGS, "detect")
    if args.method == "detect":
        owners |= dict.fromkeys(("loss", "warmup", "provisional", *["lam"] * (args.lam != AUTO)), "l0 or tv")
        owners["channels"] = "l0"
    if args.method == "tv":
        owners["n_changes"] = "group or l0"
    if args.method == "group":
        owners |= dict.fromkeys(
            ("loss", "warmup", "max_delay", "provisional", "weight_column", "follow", "each"), "l0 or tv"
        )
    for name, method in owners.items():
        if method != args.method and getattr(args, name, None) is not None:
            raise UsageError(f"{flag(name)} goes with --method {method}, not {args.method}")


def _occasion(text: str) -> int | str:
    try:
        return text if text == "change" else whole_number(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f'{quoted(text)} is not a number of samples or "change"') from None


def add_provisional(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--provisional",
        metavar="N|change",
        type=_occasion,
        help="also give the open segments, every N samples or whenever their boundaries move",
    )


def add_format(parser: argparse.ArgumentParser, drawn: str = "the fit") -> None:
    parser.add_argument("-o", "--output", metavar="FILE", help="write the results to this file")
    parser.add_argument(
        "--format",
        choices=list(WRITERS),
        help="default: by the ending of -o, else table on a terminal, else jsonl",
    )
    parser.add_argument(
        "--plot", metavar="FILE", help=f"also draw the samples and {drawn}, as .png, .jpg, .svg or .pdf"
    )


def chooses(args: argparse.Namespace) -> bool:
    """Whether the flags leave the penalty, or the number of the loss or the model, to be chosen from the samples."""
    return bool(args.lam == AUTO or args.loss in SELF_SCALING or args.model == "spread")


def make_stream(args: argparse.Namespace, chosen: Choice | None = None) -> Stream:
    """The stream that the flags describe. `chosen` fills in what they leave open."""
    kind, own = _METHODS[args.method]
    refuse_other_methods_flags(args)
    if args.warmup is not None and not chooses(args):
        raise UsageError("--warmup goes with --lam auto")
    settings = {
        name: value for name in (*own, "loss", "max_delay", "warmup") if (value := getattr(args, name)) is not None
    }
    channels = len(getattr(args, "column", None) or [0]) if args.channels is None else args.channels
    if channels != 1 and not getattr(args, "each", None):
        if kind is not L0Stream:
            raise UsageError(
                f"--method {args.method} fits one column or channel, not {channels}; --method l0 takes several"
                + ", and --each fits them one by one" * ("each" in args)
            )
        settings["channels"] = channels
    if chosen:
        settings["loss"] = chosen.loss
        if args.model:
            settings["model"] = chosen.model
    with as_usage_errors(args):
        return kind(chosen.lams if chosen and args.lam == AUTO else args.lam, **settings)


@contextmanager
def as_usage_errors(args: argparse.Namespace) -> Iterator[None]:
    """Reports the library's refusal of a setting in terms of its flag, if it has one."""
    try:
        yield
    except InputError as error:
        name, _, complaint = subject_of(error)
        raise UsageError(f"{flag(name)} {complaint}" if name and complaint and name in args else error.reason) from None


def flag(setting: str) -> str:
    return "--" + setting.replace("_", "-")


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(
        tuple(args.column or ()),
        args.time_column,
        args.weight_column,
        args.key_column,
        args.quality_column,
        delimiter=args.delimiter,
        decimal={name: mark for mark, name in _DECIMALS.items()}.get(args.decimal),
        time_format=args.time_format,
        encoding=args.encoding,
        sheet=args.sheet,
        skip_errors=args.on_error == "skip",
        every_value=getattr(args, "method", None) == "group",
        sensors=True,
        each=bool(args.each),
        labels="label_column" in args,
        label=getattr(args, "label_column", None),
    )


def writer_type(args: argparse.Namespace, output: Output) -> type[Writer] | None:
    """None stands for a table that a person reads."""
    by_name = FORMAT_OF_ENDING.get(Path(args.output or "").suffix.lower())
    form = args.format or by_name or ("table" if output.is_terminal() else "jsonl")
    return None if form == "table" else WRITERS[form]
