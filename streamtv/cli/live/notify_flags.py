"""The notifications of a settings file, as `serve` starts them."""

from __future__ import annotations

import argparse
from collections.abc import Callable

from streamtv.alarms.toml_file import Block
from streamtv.live.followers import Follower


def add(parser: argparse.ArgumentParser) -> None:
    pass


def test_receivers(args: argparse.Namespace) -> int | None:
    """The exit status of --test-notify, or None without it."""
    return None


def open_notifier(args: argparse.Namespace) -> Follower | None:
    return None


def prepare_reload(notifier: Follower | None, file: Block) -> Callable[[], None]:
    """Checks the file's receivers, and returns what puts them in place. It raises SettingsError and changes nothing."""
    return lambda: None
