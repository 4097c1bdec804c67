"""Puts the service together from the flags of `streamtv serve`. Other commands start without loading this."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable
from contextlib import ExitStack, closing

from streamtv._records import Columns
from streamtv.cli.live import history_flags, mqtt_flags, network, notify_flags, web_flags
from streamtv.cli.live.advice import Advisor
from streamtv.cli.options import UsageError, flag
from streamtv.live.feeds import Feeds, Results
from streamtv.live.followers import Follower
from streamtv.live.health import Watchdog
from streamtv.live.intake import IntakeOptions
from streamtv.live.messages import json_lines
from streamtv.live.notices import Notices
from streamtv.live.service import Reporter, Service, SinkWriter
from streamtv.live.state.checkpoints import Checkpoints
from streamtv.live.state.folder import StateFolder
from streamtv.live.state.output_file import OutputFile
from streamtv.live.transports import Sink
from streamtv.output.descriptor import Output
from streamtv.output.writers import TableWriter
from streamtv.streams.base import BaseStream, template_spec

_log = logging.getLogger("streamtv")

_DEFAULT_CHECKPOINT_SECONDS = 10


def serve(args: argparse.Namespace, template: BaseStream[object, Columns[object]]) -> None:
    spec = template_spec(template)
    if spec.needs_times and (args.dtype or args.payload == "gnuradio"):
        raise UsageError(f"{flag(spec.needs_times)} needs times, which the raw samples of --dtype do not have")
    reading = network.given(args, "dtype", "max_message", "payload", "key_field", "time_field")
    options = IntakeOptions(args.key, fields=args.field or (), **reading)
    broker = mqtt_flags.broker_of_serve(args)
    noun = spec.schema.container.__name__.lower()
    stop = network.Stop()
    with stop.on_signals(), ExitStack() as stack:
        # Before any socket, so that a second process takes no message from the first.
        folder = stack.enter_context(closing(StateFolder(args.state))) if args.state else None
        output = stack.enter_context(closing(OutputFile(args.output))) if args.output else None
        if folder and output and not output.is_file:
            raise UsageError("with --state, --output must be an ordinary file")
        web = stack.enter_context(closing(web_flags.Web(args))) if args.http is not None else None
        limits = network.given(args, "provisional", "max_keys", "max_gap", "replays", "wait")
        feeds = Feeds(template, Notices(), stamps_reports=True, **limits)
        writers: list[Callable[[Results], None]] = [output.write_final] if output else []
        sink: Sink | None = None
        sender = None
        if args.pub or args.push:
            sink = stack.enter_context(closing(network.open_sink(args, args.lossless, **network.given(args, "queue"))))
        elif broker and args.results_topic:
            sink = stack.enter_context(closing(mqtt_flags.open_sink(args, broker)))
        if sink:
            sender = SinkWriter(sink, stop.is_requested)
            writers.append(sender.write)
        writers = writers or [_Printer(feeds.spec.schema.summary()).write]

        history = _owned(stack, history_flags.open_history(args, feeds))
        notifier = _owned(stack, notify_flags.open_notifier(args))
        followers = [each for each in (history, notifier) if each]

        def resend(results: Results, written: bool) -> None:
            for follower in followers:
                follower.take(results)
            # What a sink had taken may have died in its queue. Recovery sees to the output file itself.
            if sender or not (output or written):
                writers[-1](results)

        checkpoints = None
        if folder:
            seconds = args.checkpoint or _DEFAULT_CHECKPOINT_SECONDS
            checkpoints = Checkpoints(
                folder, feeds, output, seconds, followers=followers, **network.given(args, "sync")
            )
            stack.callback(checkpoints.close)
            checkpoints.restore(resend)
        elif output:
            output.finish_line()
        if broker and not (args.sub or args.pull):
            source = mqtt_flags.open_source(args, broker, options)
        else:
            source = network.open_source(
                args, args.sub or args.pull, bool(args.sub), options, **network.given(args, "queue")
            )
        stack.callback(source.close)
        _log.info("serving %s%s", source.address, f", {noun} to {sink.address}" if sink else "")
        show = web.follow(feeds, source, checkpoints, history) if web else None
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
        advisor = Advisor(feeds, feeds.options) if feeds.options else None
        watchdog = stack.enter_context(closing(Watchdog()))
        for results in service.run():
            watchdog.turn()
            if output and not checkpoints:
                output.follow()
            for write in [*(each.take for each in followers), *writers] if results else ():
                write(results)
            if show:
                show(results)
            if advisor:
                advisor.turn()
        if sender and sender.unsent:
            _log.warning("%d messages of %s were not sent: their reader did not take them", sender.unsent, noun)


def _owned(stack: ExitStack, follower: Follower | None) -> Follower | None:
    return follower and stack.enter_context(closing(follower))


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
