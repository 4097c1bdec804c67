"""Lists the reports that `serve --method detect --state DIR` has kept, oldest first. The service may be running."""

from __future__ import annotations

import argparse
import json
import math
import time
from datetime import datetime
from pathlib import Path
from typing import Any

from streamtv import StreamTVError
from streamtv._detection import seconds_in
from streamtv._text import printable, quoted
from streamtv.cli.messages import say
from streamtv.live.patterns import Pattern
from streamtv.output import words
from streamtv.output.descriptor import Output
from streamtv.output.writers import CsvWriter

SUMMARY = "the reports that serve has kept in its state folder"

_COLUMNS = [
    *("reported_at", "key", "name", "status", "kind", "time", "before", "after", "unit", "text"),
    *("score", "id", "position", "earliest", "latest", "seen"),
]


def _since(text: str) -> float:
    """In Unix seconds. A bare number could be either an age or a date, so it is neither."""
    if text[-1:].isalpha() and 0 <= (age := seconds_in(text)) < math.inf:
        return time.time() - age
    try:
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        forms = "a length of time such as 24h, or a date such as 2026-03-01 or 2026-03-01T06:00"
        raise argparse.ArgumentTypeError(f"must be {forms}, not {quoted(text)}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--state", metavar="DIR", required=True, help="the folder of serve --state")
    parser.add_argument(
        "--since",
        metavar="TIME",
        type=_since,
        default=0.0,
        help="only those made in the last 24h, say, or since a date",
    )
    parser.add_argument(
        "--key", metavar="PATTERN", action="append", help="only these sensors; * is any text; may be repeated"
    )
    parser.add_argument(
        "--format", choices=["table", "jsonl", "csv"], help="default: table, in sentences, on a terminal, else jsonl"
    )


def run(args: argparse.Namespace) -> None:
    from streamtv.alarms.history import database, listing, writer

    path = Path(args.state) / database.FILE
    _check_readable(path)
    output, count = Output(1), 0
    form = args.format or ("table" if output.is_terminal() else "jsonl")
    table = CsvWriter(output, _COLUMNS) if form == "csv" else None
    for lines in listing.reports(database.Database(path), args.since, [Pattern(text) for text in args.key or ()]):
        reports = [json.loads(line) for line in lines]
        count += len(reports)
        if table:
            table.write([[_cell(report.get(name)) for report in reports] for name in _COLUMNS])
        else:
            output.write("".join(f"{(_sentence if form == 'table' else json.dumps)(report)}\n" for report in reports))
    output.flush()
    if not count:
        say("no report matches" if args.since or args.key else "the history has no reports")
    if (waiting := path.with_name(writer.WAITING_FILE)).exists():
        say(f"some reports are not listed: they wait in {printable(str(waiting))} until the service can write them")


def _check_readable(path: Path) -> None:
    """SQLite would say only that it cannot open the file."""
    try:
        path.open("rb").close()
    except FileNotFoundError:
        cause = "it has no history, which serve --method detect keeps" if path.parent.is_dir() else "no such folder"
        raise StreamTVError(f"{printable(str(path.parent))}: {cause}") from None
    except OSError as error:
        raise StreamTVError(f"cannot read {printable(str(path))}: {error.strerror}") from None


def _cell(value: object) -> str:
    return "" if value is None else str(value)


def _sentence(report: dict[str, Any]) -> str:
    sensor = f"{report['name']} ({report['key']})" if report.get("name") else report["key"]
    what, place = report.get("text") or report["kind"], _when(report.get("time"), report["position"])
    return printable(f"{_when(report['reported_at'])}  {report['status']:<9}  {sensor}: {what}, at {place}")


def _when(moment: object, position: int = 0) -> str:
    """In this machine's time zone, if the time says which it is in."""
    from streamtv.alarms.history.database import milliseconds

    if known := milliseconds(moment):
        return f"{datetime.fromtimestamp(known / 1000).astimezone():%Y-%m-%d %H:%M:%S %Z}"
    return words.when(position, _cell(moment))
