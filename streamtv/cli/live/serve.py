"""Segments the sensors of an MQTT or ZeroMQ feed as they send, or raises alarms on them, until it is stopped."""

from __future__ import annotations

import argparse

from streamtv.cli import config, detector_flags, options
from streamtv.cli.live import history_flags, mqtt_flags, network, notify_flags, web_flags
from streamtv.cli.live.network import seconds
from streamtv.cli.options import UsageError, whole_number

SUMMARY = "segments or alarms for a live MQTT or ZeroMQ feed of many sensors"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = network.ADDRESSES
    group = parser.add_argument_group("input")
    source = group.add_mutually_exclusive_group()
    source.add_argument("--sub", metavar="ADDR", help="subscribe to a publisher (connects)")
    source.add_argument("--pull", metavar="ADDR", help="take what is pushed, without loss (binds)")
    group.add_argument("--mqtt", metavar="URL", help=f"read --topic from this broker: {mqtt_flags.URL}")
    group.add_argument("--key", action="append", default=[], help="take only this key; may be repeated")
    group.add_argument(
        "--dtype", metavar="TYPE", help="payloads are raw little-endian samples, such as float32 or int16"
    )
    group.add_argument(
        "--payload",
        choices=["json", "influx", "msgpack", "gnuradio"],
        help="the form of payloads: influx is line protocol, gnuradio is samples after tags (default: json)",
    )
    group.add_argument(
        "--field", metavar="NAME", action="append", help="read only this field of each object; may be repeated"
    )
    group.add_argument(
        "--key-field",
        metavar="NAME",
        action="append",
        help="the field that holds the key; may be repeated (default: the topic)",
    )
    group.add_argument("--time-field", metavar="NAME", help="the field that holds the time (default: one named so)")
    group.add_argument(
        "--arrival-times",
        action=argparse.BooleanOptionalAction,
        help="give a sample without a time the time at which it arrived (default: with --config)",
    )
    group.add_argument("--channels", metavar="N", type=whole_number, help="l0: values in each sample (default: 1)")
    group.add_argument("--replays", choices=["drop", "restart"], help="what a seq seen before means (default: drop)")
    group.add_argument(
        "--wait", metavar="S", type=seconds, help="let a message whose seq is early wait this long for those before it"
    )

    group = parser.add_argument_group("output (default: JSON Lines or a table on standard output)")
    sink = group.add_mutually_exclusive_group()
    sink.add_argument("--pub", metavar="ADDR", help="publish results; a slow subscriber misses some (binds)")
    sink.add_argument("--push", metavar="ADDR", help="push results; a slow reader holds the service up (connects)")
    group.add_argument("--lossless", action="store_true", help="let a slow subscriber hold --pub up instead")
    group.add_argument(
        "--output", metavar="FILE", help="append the final segments, or every report of detect, as JSON Lines"
    )
    options.add_provisional(group)
    group.add_argument("--report", metavar="S", type=seconds, default=10, help="seconds between reports (default: 10)")

    options.add_fit(parser, "l0", detects=True)
    detector_flags.add(parser.add_argument_group("with --method detect"))

    group = parser.add_argument_group("state and limits")
    group.add_argument("--state", metavar="DIR", help="keep checkpoints and a journal here, and resume from them")
    group.add_argument("--checkpoint", metavar="S", type=seconds, help="seconds between checkpoints (default: 10)")
    group.add_argument(
        "--sync", metavar="S", type=seconds, help="seconds between syncs of the journal to disk (default: 1)"
    )
    group.add_argument("--idle", metavar="S", type=seconds, help="close a key after this many silent seconds")
    for flag, meaning in (
        ("--max-keys", "open keys (default: what fits in a third of the memory, up to 1000000)"),
        ("--max-gap", "samples that a seq may skip (default: 2^40)"),
        ("--max-message", "bytes in a payload (default: 1 MiB)"),
    ):
        group.add_argument(flag, metavar="N", type=whole_number, help=f"the most {meaning}")
    group.add_argument(
        "--queue",
        metavar="SIZE",
        type=network.queue_limit,
        help="the most that waits: a size, which senders share, or a number of messages for each (default: 128MiB)",
    )
    mqtt_flags.add_to_serve(parser)
    network.add_curve(parser)
    web_flags.add_server(parser)
    history_flags.add(parser)
    notify_flags.add(parser)
    config.add(parser)


def run(given: argparse.Namespace) -> int | None:
    args = config.completed(given)
    with config.blaming(args.config_file, args.from_file):
        return _run(given, args)


def _run(given: argparse.Namespace, args: argparse.Namespace) -> int | None:
    from streamtv.cli.live.serving import checked_settings, serve

    if not (args.sub or args.pull or args.mqtt or args.test_notify):
        raise UsageError("one of the arguments --sub --pull --mqtt is required")
    options.refuse_other_methods_flags(args)
    network.check_curve(args)
    web_flags.check(args)
    if (args.checkpoint or args.sync) and not args.state:
        raise UsageError(f"{'--checkpoint' if args.checkpoint else '--sync'} goes with --state")
    if args.output == "-":
        raise UsageError("--output takes a file; without it, results go to standard output")
    if args.provisional and args.output and not (args.pub or args.push or args.results_topic):
        raise UsageError("--provisional needs --pub or --push, since --output gets only final segments")
    if args.lossless and not args.pub:
        raise UsageError("--lossless goes with --pub")
    with options.as_usage_errors(args):
        if args.test_notify:
            checked_settings(args)
            return notify_flags.test_receivers(args)
        serve(given, args)
    return None
