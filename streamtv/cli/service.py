"""The loop behind `streamtv serve`."""

from __future__ import annotations

import argparse
import logging
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from streamtv.cli import network
from streamtv.cli.options import UsageError
from streamtv.cli.serve import FEED_FLAGS, SOURCE_FLAGS
from streamtv.live import messages as wire
from streamtv.live.checkpoints import Checkpoints
from streamtv.live.feeds import Counts, Feeds, Row
from streamtv.live.notices import Notices
from streamtv.live.output_file import Ledger
from streamtv.live.state_folder import StateFolder
from streamtv.live.transports.zmq_sink import ZmqSink
from streamtv.live.transports.zmq_source import Sweeper, ZmqSource
from streamtv.output.descriptor import Output
from streamtv.output.writers import TableWriter
from streamtv.streams.base import Stream

_log = logging.getLogger("streamtv")

_DEFAULT_CHECKPOINT_SECONDS = 10
_TABLE_FIELDS = ("key", "start", "stop", "value", "final", "exact", "start_time")


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def serve(args: argparse.Namespace, template: Stream) -> None:
    stop = network.Stop()
    with stop.on_signals(), ExitStack() as stack:
        # Before any socket, so that a second process takes no message from the first.
        folder = stack.enter_context(closing(StateFolder(args.state))) if args.state else None
        ledger = stack.enter_context(closing(Ledger(args.output))) if args.output else None
        if folder and ledger and not ledger.is_file:
            raise UsageError("with --state, --output must be an ordinary file")
        feeds = Feeds(template, Notices(), **_given(args, FEED_FLAGS))
        checkpoints = None
        if folder:
            checkpoints = Checkpoints(folder, feeds, ledger, args.checkpoint or _DEFAULT_CHECKPOINT_SECONDS)
            stack.callback(checkpoints.wait)
            checkpoints.restore()
        if ledger:
            ledger.finish_line()
        sink = None
        if args.pub or args.push:
            sink = stack.enter_context(network.open_sink(args, lossless=args.lossless, **_given(args, ("queue",))))
        kind, address = ("sub", args.sub) if args.sub else ("pull", args.pull)
        where = network.endpoint(args, address, binds=kind == "pull")
        source = stack.enter_context(ZmqSource(**where, kind=kind, keys=args.key, **_given(args, SOURCE_FLAGS)))
        source._start(feeds)
        _log.info("serving %s%s", source.address, f", segments to {sink.address}" if sink else "")
        _loop(source, feeds, _Outlets(ledger, sink, stop), checkpoints, stop, args)


def _loop(
    source: ZmqSource,
    feeds: Feeds,
    outlets: _Outlets,
    checkpoints: Checkpoints | None,
    stop: network.Stop,
    args: argparse.Namespace,
) -> None:
    sweeper, reporter = Sweeper(feeds, args.idle), _Reporter(source, feeds, args.report)
    while not stop.requested:
        source._pump()
        now = time.monotonic()
        outlets.deliver(sweeper.drain(now))
        if checkpoints:
            checkpoints.tick(now)
        reporter.tick(now)
    # What ZeroMQ has already taken from the senders would be lost with the socket.
    deadline = time.monotonic() + 2
    while time.monotonic() < deadline and source._pump(wait=False):
        outlets.deliver(feeds.drain())
    if checkpoints:
        checkpoints.save(clean=True)
        _log.info("saved %d open keys", len(feeds.open))
    else:
        outlets.deliver(feeds.close_idle(0))
    reporter.report()
    if outlets.unsent:
        _log.warning("%d messages of segments were not sent: their reader did not take them", outlets.unsent)


class _Outlets:
    def __init__(self, ledger: Ledger | None, sink: ZmqSink | None, stop: network.Stop) -> None:
        self._ledger, self._sink, self._stop = ledger, sink, stop
        self._output = None if ledger or sink else Output(1)
        self._table = TableWriter(self._output, _TABLE_FIELDS) if self._output and self._output.is_terminal() else None
        self.unsent = 0

    def deliver(self, news: dict[str, list[Row]]) -> None:
        if not news:
            return
        if self._ledger:
            self._ledger.write(wire.json_lines([row for rows in news.values() for row in rows if row["final"]]))
        if self._sink:
            for key, rows in news.items():
                self._send(self._sink, key.encode(), wire.dumps(rows))
        if self._output:
            self._print(self._output, [row for rows in news.values() for row in rows])

    def _send(self, sink: ZmqSink, key: bytes, payload: bytes) -> None:
        while not sink._offer(key, payload, wait=not self.unsent):
            if self._stop.requested:
                self.unsent += 1
                return

    def _print(self, output: Output, rows: list[Row]) -> None:
        if self._table:
            self._table.write([[_cell(row.get(name)) for row in rows] for name in _TABLE_FIELDS])
        else:
            output.write(wire.json_lines(rows).decode())
        output.flush()


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_cell, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "-" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


class _Reporter:
    def __init__(self, source: ZmqSource, feeds: Feeds, seconds: float) -> None:
        self._source, self._feeds, self._seconds = source, feeds, seconds
        self._reported_at = time.monotonic()
        self._reported: Counts | None = None

    def tick(self, now: float) -> None:
        if now - self._reported_at >= self._seconds:
            if self._feeds.counts != self._reported:
                self.report()
            self._reported_at = now

    def report(self) -> None:
        counts = self._feeds.counts
        rate = (counts.samples - (self._reported or Counts()).samples) / (time.monotonic() - self._reported_at)
        self._reported = replace(counts)
        _log.info(
            f"samples={counts.samples} ({rate:.0f}/s) keys={len(self._feeds.open)} gaps={counts.gaps} "
            f"lost={counts.lost} replays={counts.replays} rejects={counts.rejects} lag={self._source.lag:.1f}s"
        )
