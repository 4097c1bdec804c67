"""Puts the service together from the flags of `streamtv serve`. Other commands start without loading this."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, TypeVar

from streamtv.cli import config
from streamtv.cli.live import history_flags, mqtt_flags, network, notify_flags, web_flags
from streamtv.cli.live.advice import Advisor
from streamtv.cli.live.settings import Reloader, Settings, settings_of
from streamtv.cli.options import UsageError, as_usage_errors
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
from streamtv.streams.base import template_spec

if TYPE_CHECKING:
    from streamtv.live.transports.mqtt_broker import MqttBroker

_log = logging.getLogger("streamtv")

_DEFAULT_CHECKPOINT_SECONDS = 10
_Owned = TypeVar("_Owned", bound=Follower)


def checked_settings(args: argparse.Namespace) -> tuple[Settings, MqttBroker | None]:
    """It opens no socket and no state."""
    settings = settings_of(args)
    with config.blaming(args.config_file, args.from_file, "mqtt"), as_usage_errors(args):
        return settings, mqtt_flags.broker_of_serve(args)


def serve(given: argparse.Namespace, args: argparse.Namespace) -> None:
    """`args` are the flags that were `given`, with those of the settings file."""
    (template, rules, options), broker = checked_settings(args)
    spec, reloader = template_spec(template), Reloader(given, args)
    noun = spec.schema.container.__name__.lower()
    stop = network.Stop()
    with stop.on_signals(), reloader.on_signal(), ExitStack() as stack:
        # Before any socket, so that a second process takes no message from the first.
        folder = stack.enter_context(closing(StateFolder(args.state))) if args.state else None
        output = stack.enter_context(closing(OutputFile(args.output))) if args.output else None
        if folder and output and not output.is_file:
            raise UsageError("with --state, --output must be an ordinary file")
        web = stack.enter_context(closing(web_flags.Web(args))) if args.http is not None else None
        limits = network.given(args, "provisional", "max_keys", "max_gap", "replays", "wait")
        feeds = Feeds(template, Notices(), stamps_reports=True, rules=rules, **limits)
        own_rules = feeds.rules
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
            # What an older release wrote has no `reported_at`, and was never meant for a follower.
            stamped = {key: own for key, rows in results.items() if (own := [r for r in rows if "reported_at" in r])}
            for follower in followers if stamped else ():
                follower.take(stamped)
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
        if options.arrival_times and (untimed := sum(not feed.clock for feed in feeds.open.values())):
            _log.info("%d of the keys began without times; they keep what they have learned, and get none", untimed)
        # Any topic may bring a wanted key, now or after a reload, if a file can choose the field that names it.
        topics = IntakeOptions(max_message=options.max_message) if args.config_file else options
        if broker and not (args.sub or args.pull):
            source = mqtt_flags.open_source(args, broker, topics)
        else:
            source = network.open_source(
                args, args.sub or args.pull, bool(args.sub), topics, **network.given(args, "queue")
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
            before_batch=lambda service: reloader.turn(service, feeds, notifier),
        )
        # The state may have come with other rules, or for segments with keys that are now ignored.
        if feeds.rules is not own_rules or (rules and not feeds.options):
            service.configure(own_rules, options)
        advisor = Advisor(feeds, bool(args.config_file)) if feeds.options else None
        watchdog = stack.enter_context(closing(Watchdog()))
        reconciled = None
        for results in service.run():
            watchdog.turn()
            if output and not checkpoints:
                output.follow()
            for write in [*(each.take for each in followers), *writers] if results else ():
                write(results)
            # A fault ends without a report when its key closes or the rules change, and maybe did so before a kill.
            # A stop closes keys too, but that says nothing of their sensors.
            if notifier and service.receiving and reconciled != (feeds.closings, feeds.rules):
                reconciled = feeds.closings, feeds.rules
                notifier.end_faults(feeds.may_have_fault)
            if show:
                show(results)
            if advisor:
                advisor.turn()
        reloader.mention_unmatched(feeds)
        if sender and sender.unsent:
            _log.warning("%d messages of %s were not sent: their reader did not take them", sender.unsent, noun)


def _owned(stack: ExitStack, follower: _Owned | None) -> _Owned | None:
    return stack.enter_context(closing(follower)) if follower else None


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
