"""The MQTT flags of `serve`, `publish` and `watch`, and the connections that they ask for."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from streamtv.cli.options import UsageError, as_usage_errors, flag

if TYPE_CHECKING:
    from streamtv.live.intake import IntakeOptions
    from streamtv.live.transports import Source
    from streamtv.live.transports.mqtt_broker import MqttBroker
    from streamtv.live.transports.mqtt_sink import MqttSender

URL = "mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS"

_LOGIN = ("mqtt_password_file", "mqtt_ca", "mqtt_cert", "mqtt_key", "mqtt_version", "client_id")


def add_login(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Returns the group, for the command's own MQTT flags."""
    group = parser.add_argument_group("MQTT, with the extra [mqtt]")
    group.add_argument(
        "--mqtt-password-file", metavar="FILE", help="holds the password (default: $STREAMTV_MQTT_PASSWORD)"
    )
    group.add_argument("--mqtt-ca", metavar="FILE", help="the authorities to trust (default: the system's)")
    group.add_argument("--mqtt-cert", metavar="FILE", help="a client certificate")
    group.add_argument("--mqtt-key", metavar="FILE", help="its private key, unless that is in the same file")
    group.add_argument("--mqtt-version", choices=["5", "3.1.1"], help="(default: 5, or 3.1.1 if the broker lacks it)")
    group.add_argument("--client-id", metavar="ID", help="the name by which the broker knows us (default: random)")
    return group


def add_to_serve(parser: argparse.ArgumentParser) -> None:
    group = add_login(parser)
    group.add_argument(
        "--topic", metavar="FILTER", action="append", help="topics to read, each a key; may be repeated (default: #)"
    )
    group.add_argument("--results-topic", metavar="TOPIC", help="publish each key's results to TOPIC/KEY")
    group.add_argument("--retain", action="store_true", help="let the broker keep each key's latest results")


def is_url(text: str | None) -> bool:
    return text is not None and text.lower().startswith(("mqtt:", "mqtts:"))


def broker(args: argparse.Namespace, url: str | None) -> MqttBroker | None:
    """The broker at `url`. Without one, it refuses the flags that would have no effect."""
    for name in ("sub", "pull", "pub", "push"):
        if is_url(getattr(args, name, None)):
            raise UsageError(f"{flag(name)} is for ZeroMQ; give a broker to --mqtt")
    if url is None:
        for name in (*_LOGIN, "topic", "results_topic", "retain"):
            if getattr(args, name, None) not in (None, False):
                raise UsageError(f"{flag(name)} goes with an MQTT broker, and none is given")
        return None
    if args.curve_key and not any(getattr(args, name, None) for name in ("sub", "pull", "pub", "push")):
        raise UsageError("CURVE secures only ZeroMQ; for a broker, use mqtts://")
    from streamtv.live.transports.mqtt_broker import MqttBroker

    with as_usage_errors(args):
        return MqttBroker(
            url,
            password_file=args.mqtt_password_file,
            ca=args.mqtt_ca,
            cert=args.mqtt_cert,
            key=args.mqtt_key,
            version=args.mqtt_version,
        )


def broker_of_serve(args: argparse.Namespace) -> MqttBroker | None:
    from streamtv.live.transports import mqtt_topics

    if (found := broker(args, args.mqtt)) is None:
        return None
    if (args.sub or args.pull) and (args.topic or not args.results_topic):
        raise UsageError("serve has one input; with --sub or --pull, --mqtt is only for --results-topic")
    if args.results_topic is not None and (args.pub or args.push):
        raise UsageError("give --results-topic or a ZeroMQ output, not both")
    if args.results_topic is not None and not mqtt_topics.checked_prefix(args.results_topic):
        raise UsageError("--results-topic must not be empty, or results would go to the sensors' own topics")
    if args.retain and not args.results_topic:
        raise UsageError("--retain goes with --results-topic")
    mqtt_topics.filters(args.topic or "#")
    return found


def open_source(args: argparse.Namespace, at: MqttBroker, options: IntakeOptions) -> Source:
    from streamtv.live.transports.mqtt_source import MqttReceiver

    folder = Path(args.state) if args.state else None
    return MqttReceiver(at, args.topic or "#", client_id=args.client_id, folder=folder, max_message=options.max_message)


def open_sink(args: argparse.Namespace, at: MqttBroker) -> MqttSender:
    from streamtv.live.transports.mqtt_sink import MqttSender

    # A broker allows one connection for each id, and the input may have this one.
    name = args.client_id and (args.client_id if args.sub or args.pull else f"{args.client_id}-results")
    return MqttSender(at, args.results_topic, client_id=name, retain=args.retain, queue=args.queue)


def open_results(args: argparse.Namespace, at: MqttBroker) -> Source:
    """For `watch`, whose --topic is that of --results-topic, or a filter."""
    from streamtv.live.transports.mqtt_source import MqttReceiver

    topic = "#" if args.topic is None else args.topic
    topic = topic if topic.endswith("#") else f"{topic.rstrip('/')}/#"
    with as_usage_errors(args):
        return MqttReceiver(at, topic, client_id=args.client_id, results=True)
