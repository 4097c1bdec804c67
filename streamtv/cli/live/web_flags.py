"""The flags of the web server, for `serve`, `demo` and `watch`. The server is loaded only if they ask for it."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING

from streamtv import StreamTVError, __version__
from streamtv.cli.options import UsageError, flag, whole_number

if TYPE_CHECKING:
    from streamtv.live.feeds import Feeds, Results
    from streamtv.live.followers import Follower
    from streamtv.live.state.checkpoints import Checkpoints
    from streamtv.live.transports import Source

_USUAL_MEBIBYTES, _MOST_MEBIBYTES = 128, 2**16


def add_token(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--http-token-file", metavar="FILE", help="holds the web server's token (default: $STREAMTV_HTTP_TOKEN)"
    )


def add_server(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    group = parser.add_argument_group("web page, /metrics and /healthz (needs the extra web)")
    meaning = "listen on this port of loopback, or on host:port, which needs a token"
    group.add_argument(
        "--http", metavar="PORT", default=default, help=meaning + f" (default: {default})" * bool(default)
    )
    add_token(group)
    group.add_argument(
        "--http-host", metavar="NAME", action="append", help="a name by which clients call it; may be repeated"
    )
    group.add_argument(
        "--http-memory", metavar="MIB", type=whole_number, help="mebibytes for the recent samples (default: 128)"
    )


def check(args: argparse.Namespace) -> None:
    for name in ("http_token_file", "http_host", "http_memory"):
        if args.http is None and getattr(args, name) is not None:
            raise UsageError(f"{flag(name)} goes with --http")
    if args.http_memory is not None and not 1 <= args.http_memory <= _MOST_MEBIBYTES:
        raise UsageError(f"--http-memory is in mebibytes, from 1 to {_MOST_MEBIBYTES}, not {args.http_memory}")


def memory_for_samples(args: argparse.Namespace) -> int:
    """The page and the history share the recent samples."""
    return int(args.http_memory or _USUAL_MEBIBYTES) * 2**20


class Web:
    """Takes the port at once, and answers from `follow` on."""

    def __init__(self, args: argparse.Namespace) -> None:
        from streamtv.web.access import Access, read_token

        self._nbytes = memory_for_samples(args)
        self._access = Access(args.http, read_token(args.http_token_file), args.http_host or ())
        try:
            from streamtv.web.server import WebServer
        except ModuleNotFoundError as error:
            advice = "pip install aiohttp prometheus-client, or streamtv's extra [web]"
            raise StreamTVError(f"--http needs {error.name}: {advice}") from None
        self._server = WebServer(self._access)

    def follow(
        self, feeds: Feeds, source: Source, checkpoints: Checkpoints | None, history: Follower | None = None
    ) -> Callable[[Results], None]:
        """Returns what the loop must call with the results of every batch, even if there are none."""
        from streamtv.alarms.history.recorder import Recorder
        from streamtv.web.monitor import Monitor

        recorder = history if isinstance(history, Recorder) else None
        monitor = Monitor(feeds, source, checkpoints, self._nbytes, __version__, recorder)
        self._server.start(monitor)
        caution = "" if self._access.is_local else ", without encryption: beyond a trusted network, put TLS before it"
        logging.getLogger("streamtv").info("the page is at %s%s", self._server.url, caution)
        return monitor.turn

    def close(self) -> None:
        self._server.close()


def add_client(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the present state, from serve --http")
    group.add_argument("--http", metavar="PORT", help="start from the state at this port, host:port or URL")
    add_token(group)


def results_source(args: argparse.Namespace, open_feed: Callable[[], Source]) -> Source:
    """For `watch`: the feed, the web server that its address names, or the feed after the state at `--http`."""
    is_url = (args.address or "").startswith(("http://", "https://"))
    if is_url and args.http:
        raise UsageError("--http goes with the address of a feed; a URL is enough by itself")
    if not (is_url or args.http):
        if args.http_token_file:
            raise UsageError("--http-token-file goes with --http, or with a URL")
        return open_feed()
    from streamtv.web.access import read_token
    from streamtv.web.present import PresentState

    token = read_token(args.http_token_file)
    return PresentState(args.http or args.address, token, args.key, None if is_url else open_feed())
