"""The history of reports, as `serve` opens it."""

from __future__ import annotations

import argparse

from streamtv.live.feeds import Feeds
from streamtv.live.followers import Follower


def add(parser: argparse.ArgumentParser) -> None:
    pass


def open_history(args: argparse.Namespace, feeds: Feeds) -> Follower | None:
    return None
