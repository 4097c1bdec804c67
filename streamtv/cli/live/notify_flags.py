"""The notifications of a settings file, as `serve` starts them. Other commands start without loading them."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from streamtv._errors import StateError, StreamTVError
from streamtv.alarms.toml_file import Block
from streamtv.cli.messages import say
from streamtv.cli.options import UsageError
from streamtv.live.followers import Follower

if TYPE_CHECKING:
    from streamtv.alarms.notify.notifier import Notifier


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("notifications").add_argument(
        "--test-notify", action="store_true", help="send a test message to each [[notify]] of --config, and exit"
    )


def test_receivers(args: argparse.Namespace) -> int:
    """The exit status of --test-notify."""
    if not args.config_file:
        raise UsageError("--test-notify goes with --config")
    if args.method != "detect":
        _refuse_receivers(args.config_file)
    from streamtv.alarms.notify import receivers, trial

    if not (found := receivers.read(args.config_file)):
        raise StreamTVError(f"{args.config_file.place()} has no [[notify]], so there is no receiver to test")
    failures = trial.send_tests(found)
    for receiver, block, failure in zip(found, args.config_file.blocks("notify"), failures, strict=True):
        say(f"error: {block.place()}: {receiver} failed: {failure}" if failure else f"{receiver} took the test message")
    return int(any(failures))


def open_notifier(args: argparse.Namespace) -> Notifier | None:
    """There is one even without receivers, since a reload may bring some."""
    if not args.config_file:
        return None
    if args.method != "detect":
        _refuse_receivers(args.config_file)
        return None
    from streamtv.alarms.notify import notifier, receivers

    return notifier.Notifier(receivers.read(args.config_file), Path(args.state) if args.state else None)


def prepare_reload(notifier: Follower | None, file: Block) -> Callable[[], None]:
    """Checks the file's receivers, and returns what puts them in place. It raises SettingsError and changes nothing."""
    from streamtv.alarms.notify import receivers
    from streamtv.alarms.notify.notifier import Notifier

    if not isinstance(notifier, Notifier):
        _refuse_receivers(file)
        return lambda: None
    try:
        return notifier.prepare(receivers.read(file))
    except StateError as error:
        raise file.error(None, str(error)) from None


def _refuse_receivers(file: Block) -> None:
    for block in file.blocks("notify"):
        raise block.error(None, 'only method = "detect" makes reports to send')
