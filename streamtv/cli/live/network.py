"""The flags and the stopping that the live commands share."""

from __future__ import annotations

import argparse
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from streamtv.cli.messages import say
from streamtv.cli.options import UsageError, number, whole_number

if TYPE_CHECKING:
    from streamtv.live.intake import IntakeOptions
    from streamtv.live.transports import Source
    from streamtv.live.transports.curve import Curve
    from streamtv.live.transports.zmq_sink import ZmqSender

ADDRESSES = (
    "ADDR is a port on this machine, host:port, or any ZeroMQ address. "
    "Put bind: or connect: before it to turn it round."
)
# The flags that name a socket, and whether it binds unless it is turned round.
_BINDS = {"sub": False, "pull": True, "pub": True, "push": False, "address": False}


def seconds(text: str) -> float:
    value = number(text)
    if not 0 < value < float("inf"):
        raise argparse.ArgumentTypeError(f"must be above 0, not {text}")
    return value


def queue_limit(text: str) -> int | str:
    """A number of messages, or a size with its unit, which the socket checks."""
    return text if text[-1:] in ("b", "B") else whole_number(text)


def add_curve(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("CURVE encryption, with certificates from zmq.auth.create_certificates")
    group.add_argument("--curve-key", metavar="FILE", help="our own .key_secret file")
    group.add_argument(
        "--curve-client",
        metavar="PATH",
        action="append",
        help="where we bind: admit only this .key file, or those in this folder; may be repeated",
    )
    group.add_argument("--curve-server", metavar="FILE", help="where we connect: the server's .key file")


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the flags that were given, as keywords, so that the library's defaults hold for the others."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _direction(text: str, binds: bool) -> tuple[str, bool]:
    word, _, rest = text.partition(":")
    return (rest, word == "bind") if word in ("bind", "connect") else (text, binds)


def check_curve(args: argparse.Namespace) -> None:
    """Refuses CURVE flags that would secure none of the command's sockets, which would then talk in plain text."""
    if bool(args.curve_key) != bool(args.curve_client or args.curve_server):
        raise UsageError("--curve-key goes with --curve-client or --curve-server, and they with it")
    sockets = [_direction(text, binds) for name, binds in _BINDS.items() if (text := getattr(args, name, None))]
    # inproc has no handshake, and so no encryption.
    directions = {binds for address, binds in sockets if not address.startswith("inproc://")}
    if args.curve_client and True not in directions:
        raise UsageError("--curve-client secures a socket that binds, and none does; to connect, give --curve-server")
    if args.curve_server and False not in directions:
        raise UsageError("--curve-server secures a socket that connects, and none does; to bind, give --curve-client")


def _endpoint(args: argparse.Namespace, text: str, binds: bool) -> tuple[str, bool, Curve | None]:
    """The address, direction and security of a socket."""
    from streamtv.live.transports.curve import Curve

    text, binds = _direction(text, binds)
    secured = args.curve_client if binds else args.curve_server
    curve = Curve(args.curve_key, args.curve_client or (), args.curve_server) if secured else None
    if args.curve_key and not secured:
        say(f"{text} is not encrypted; {'--curve-client' if binds else '--curve-server'} would secure it")
    return text, binds, curve


def open_source(
    args: argparse.Namespace, text: str, subscribes: bool, options: IntakeOptions, **limits: int | str
) -> Source:
    from streamtv.live.transports.zmq_source import ZmqReceiver

    address, binds, curve = _endpoint(args, text, binds=not subscribes)
    return ZmqReceiver(address, binds, curve, subscribes=subscribes, options=options, **limits)


def open_sink(args: argparse.Namespace, lossless: bool, **limits: int | str) -> ZmqSender:
    from streamtv.live.transports.zmq_sink import ZmqSender

    address, binds, curve = _endpoint(args, args.pub or args.push, binds=bool(args.pub))
    return ZmqSender(address, binds, curve, publishes=bool(args.pub), lossless=lossless, **limits)


class Stop:
    """Set by SIGTERM or Ctrl-C, for a loop to see at a safe moment. A second Ctrl-C ends the program at once.

    A second SIGTERM does not, since supervisors send one to the process and another to its group.
    """

    def __init__(self) -> None:
        self.requested = False

    def is_requested(self) -> bool:
        return self.requested

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        heeded = [each for each in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(each) != signal.SIG_IGN]
        previous = {each: signal.signal(each, self._handle) for each in heeded}
        try:
            yield
        finally:
            for each, handler in previous.items():
                signal.signal(each, handler)

    def _handle(self, number: int, frame: object) -> None:
        if self.requested and number == signal.SIGINT:
            raise KeyboardInterrupt
        self.requested = True
