"""Puts the service together from the flags of `streamtv serve`. Other commands start without loading this."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable
from contextlib import ExitStack, closing

from streamtv._records import Columns
from streamtv.cli import network
from streamtv.cli.options import UsageError, flag
from streamtv.live.checkpoints import Checkpoints
from streamtv.live.feeds import Feeds, Results
from streamtv.live.intake import IntakeOptions
from streamtv.live.messages import json_lines
from streamtv.live.notices import Notices
from streamtv.live.output_file import OutputFile
from streamtv.live.service import Reporter, Service, SinkWriter
from streamtv.live.state_folder import StateFolder
from streamtv.output.descriptor import Output
from streamtv.output.writers import TableWriter
from streamtv.streams.base import BaseStream, template_spec

_log = logging.getLogger("streamtv")

_DEFAULT_CHECKPOINT_SECONDS = 10


def serve(args: argparse.Namespace, template: BaseStream[object, Columns[object]]) -> None:
    spec = template_spec(template)
    if spec.needs_times and args.dtype:
        raise UsageError(f"{flag(spec.needs_times)} needs times, which the raw samples of --dtype do not have")
    noun = spec.schema.container.__name__.lower()
    stop = network.Stop()
    with stop.on_signals(), ExitStack() as stack:
        # Before any socket, so that a second process takes no message from the first.
        folder = stack.enter_context(closing(StateFolder(args.state))) if args.state else None
        output = stack.enter_context(closing(OutputFile(args.output))) if args.output else None
        if folder and output and not output.is_file:
            raise UsageError("with --state, --output must be an ordinary file")
        feeds = Feeds(template, Notices(), **network.given(args, "provisional", "max_keys", "max_gap", "replays"))
        checkpoints = None
        if folder:
            checkpoints = Checkpoints(folder, feeds, output, args.checkpoint or _DEFAULT_CHECKPOINT_SECONDS)
            stack.callback(checkpoints.wait)
            checkpoints.restore()
        writers: list[Callable[[Results], None]] = []
        if output:
            output.finish_line()
            writers.append(output.write_final)
        sink = sender = None
        if args.pub or args.push:
            sink = stack.enter_context(closing(network.open_sink(args, args.lossless, **network.given(args, "queue"))))
            sender = SinkWriter(sink, stop.is_requested)
            writers.append(sender.write)
        writers = writers or [_Printer(feeds.spec.schema.summary()).write]
        options = IntakeOptions(args.key, **network.given(args, "dtype", "max_message"))
        source = network.open_source(
            args, args.sub or args.pull, bool(args.sub), options, **network.given(args, "queue")
        )
        stack.callback(source.close)
        _log.info("serving %s%s", source.address, f", {noun} to {sink.address}" if sink else "")
        reporter = Reporter(source, feeds, args.report)
        service = Service(
            source,
            options,
            feeds,
            idle=args.idle,
            stopping=stop.is_requested,
            checkpoints=checkpoints,
            reporter=reporter,
        )
        for results in filter(None, service.run()):
            for write in writers:
                write(results)
        if sender and sender.unsent:
            _log.warning("%d messages of %s were not sent: their reader did not take them", sender.unsent, noun)


class _Printer:
    def __init__(self, fields: list[str]) -> None:
        self._output, self._fields = Output(1), fields
        self._table = TableWriter(self._output, fields) if self._output.is_terminal() else None

    def write(self, results: Results) -> None:
        rows = [row for rows in results.values() for row in rows]
        if self._table:
            self._table.write([[_cell(row.get(name)) for row in rows] for name in self._fields])
        else:
            self._output.write(json_lines(rows).decode())
        self._output.flush()


def _cell(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_cell, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "-" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
