"""What `serve` makes of its flags and its settings file, at the start and again at each SIGHUP."""

from __future__ import annotations

import argparse
import logging
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from streamtv import StreamTVError
from streamtv._records import Columns
from streamtv.cli import config, detector_flags, options, sensor_blocks
from streamtv.cli.live import network, notify_flags
from streamtv.cli.live.unmatched import Unmatched
from streamtv.cli.options import UsageError, flag
from streamtv.live.feeds import Feeds
from streamtv.live.followers import Follower
from streamtv.live.intake import Intake, IntakeOptions
from streamtv.live.sensor_rules import MESSAGE_SETTINGS, Rule, SensorRules
from streamtv.live.service import Service
from streamtv.streams.base import BaseStream, template_spec

_log = logging.getLogger("streamtv")

# Many sensors report once an hour.
_SECONDS_TO_MATCH = 3600 + 300


class Settings(NamedTuple):
    """All that a reload can change, but for the notifications."""

    template: BaseStream[object, Columns[object]]
    rules: list[Rule]
    intake: IntakeOptions


def settings_of(args: argparse.Namespace) -> Settings:
    options.refuse_other_methods_flags(args)
    template = detector_flags.make_detector(args) if args.method == "detect" else options.make_stream(args)
    is_raw, needs_times = args.dtype or args.payload == "gnuradio", template_spec(template).needs_times
    if args.field and is_raw:
        raise UsageError("--field does not go with raw samples, which have no fields")
    if needs_times and is_raw and not args.arrival_times:
        raise UsageError(f"{flag(needs_times)} needs times, which the raw samples of --dtype do not have")
    reading = network.given(args, "dtype", "max_message", "payload", "key_field", "time_field", "arrival_times")
    with options.as_usage_errors(args):
        intake, rules = IntakeOptions(args.key, fields=args.field or (), **reading), sensor_blocks.rules_of(args)
        _try(template, intake)
    for block, rule in zip(sensor_blocks.blocks_of(args), rules, strict=True):
        if own := {name: value for name, value in rule.settings.items() if name in MESSAGE_SETTINGS}:
            with config.blaming(block, set(own), min(own)), options.as_usage_errors(args):
                _try(template, intake.changed(own))
    return Settings(template, rules, intake)


def _try(template: BaseStream[object, Columns[object]], intake: IntakeOptions) -> None:
    """Raises InputError if the streams cannot take what would be read."""
    Intake(Feeds(template, lambda kind, text: None, max_keys=1), intake)


class Reloader:
    """`given` are the flags alone, and `args` what the service started with."""

    def __init__(self, given: argparse.Namespace, args: argparse.Namespace) -> None:
        self._given, self._args, self._requested = given, args, False
        detector = detector_flags.NAMES if args.method == "detect" else ()
        self._may_change = (*detector, *MESSAGE_SETTINGS, "arrival_times")
        self._file, self._unmatched = args.config_file, Unmatched()
        self._mention_at = time.monotonic() + _SECONDS_TO_MATCH

    @contextmanager
    def on_signal(self) -> Iterator[None]:
        if not self._args.config_file:
            yield
            return
        previous = signal.signal(signal.SIGHUP, lambda number, frame: setattr(self, "_requested", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGHUP, previous)

    def turn(self, service: Service, feeds: Feeds, notifier: Follower | None) -> None:
        if self._requested:
            self._requested = False
            self._reload(service, notifier)
        elif time.monotonic() >= self._mention_at:
            self.mention_unmatched(feeds)

    def mention_unmatched(self, feeds: Feeds) -> None:
        self._mention_at = float("inf")
        if self._file:
            self._unmatched.mention(self._file, feeds)

    def _reload(self, service: Service, notifier: Follower | None) -> None:
        try:
            args = config.completed(self._given)
            if args.method != self._args.method:
                raise args.config_file.error("method", "changes only with a restart")
            fixed = {name: getattr(self._args, name) for name in args.defaults if name not in self._may_change}
            with config.blaming(args.config_file, args.from_file):
                # The next restart should not be the first to find a fault.
                settings_of(args)
                template, rules, intake = settings_of(argparse.Namespace(**vars(args) | fixed))
            change_receivers = notify_flags.prepare_reload(notifier, args.config_file)
        except (StreamTVError, UsageError) as error:
            _log.warning("the old settings stay in force: %s", error)
            return
        service.configure(SensorRules(template_spec(template), rules), intake)
        change_receivers()
        self._file = args.config_file
        self._mention_at = time.monotonic() + _SECONDS_TO_MATCH
        # By their text, since NaN would never equal itself.
        if later := [name for name, value in fixed.items() if repr(getattr(args, name)) != repr(value)]:
            _log.warning("changing %s needs a restart", ", ".join(later))
        _log.info("reloaded %s", args.config)
