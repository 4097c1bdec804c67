"""The history of reports, as `serve` and `demo` open it."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from streamtv._detection import seconds_in
from streamtv._text import quoted
from streamtv.cli.live import web_flags
from streamtv.cli.options import UsageError, flag, whole_number

if TYPE_CHECKING:
    from streamtv.live.feeds import Feeds
    from streamtv.live.followers import Follower

_USUAL_DAYS, _USUAL_MEBIBYTES, _MEBIBYTES_IN_MEMORY = 365, 512, 32


def _age(text: str) -> float:
    if not 0 < (seconds := seconds_in(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a length of time, such as 90d or 12h, not {quoted(text)}")
    return seconds


def _size(text: str) -> int:
    if not (text.isascii() and text.isdigit() and whole_number(text) >= 1):
        raise argparse.ArgumentTypeError(f"must be a whole number of mebibytes, from 1 on, not {quoted(text)}")
    return whole_number(text)


def add(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("history of --method detect, in the folder of --state or else in memory")
    group.add_argument(
        "--history-age", metavar="TIME", type=_age, help=f"delete reports that are older (default: {_USUAL_DAYS}d)"
    )
    group.add_argument(
        "--history-size",
        metavar="MIB",
        type=_size,
        help=f"delete the oldest beyond this size (default: {_USUAL_MEBIBYTES}, or {_MEBIBYTES_IN_MEMORY} in memory)",
    )


def open_history(args: argparse.Namespace, feeds: Feeds) -> Follower | None:
    """None if there are no reports, or nobody could read them."""
    if feeds.spec.has_tails or not (args.state or args.http is not None):
        for name in ("history_age", "history_size"):
            if getattr(args, name) is not None:
                raise UsageError(f"{flag(name)} goes with --method detect, and with --state or --http")
        return None
    from streamtv.alarms.history.database import FILE, Database, Limits
    from streamtv.alarms.history.recorder import Recorder

    mebibytes = args.history_size or (_USUAL_MEBIBYTES if args.state else _MEBIBYTES_IN_MEMORY)
    limits = Limits(args.history_age or _USUAL_DAYS * 86400, mebibytes * 2**20)
    database = Database(Path(args.state) / FILE if args.state else None)
    return Recorder(feeds, database, limits, web_flags.memory_for_samples(args))
