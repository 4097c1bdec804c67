"""The `[[notify]]` blocks of a settings file."""

from __future__ import annotations

import hashlib
import os
import re
from collections import Counter
from dataclasses import dataclass

from streamtv.alarms.notify.alertmanager import Alertmanager, AlertOutbox
from streamtv.alarms.notify.channel import Channel, Report
from streamtv.alarms.notify.outbox import Outbox, Pace
from streamtv.alarms.notify.webhook import Webhook
from streamtv.alarms.toml_file import ADDRESSES, OF_RECEIVERS, Block
from streamtv.live.patterns import Pattern, any_matches

_STATUSES = {"confirmed": ("confirmed",), "raised": ("raised", "withdrawn")}
_GROUP_SECONDS, _REPEAT_SECONDS = 5, 15 * 60
_USUAL_VARIABLE = re.compile(r"[A-Z_][A-Z0-9_]{0,63}|[a-z]+(_[a-z0-9]+)+")


@dataclass(frozen=True)
class Receiver:
    number: int  # its place among the blocks
    name: str  # of its outbox, which stays the same as long as its address does
    channel: Channel
    patterns: list[Pattern]
    statuses: tuple[str, ...]
    pace: Pace

    def __str__(self) -> str:
        return f"receiver {self.number} ({self.channel.kind})"

    def wants(self, report: Report) -> bool:
        return report["status"] in self.statuses and any_matches(self.patterns, report["key"])

    def takes_place_of(self, other: Receiver) -> bool:
        """Whether it has the other's place in the file and kind, and wants the same reports."""
        mine, theirs = (
            (each.number, each.channel.kind, each.statuses, [pattern.text for pattern in each.patterns])
            for each in (self, other)
        )
        return mine == theirs

    def new_outbox(self) -> Outbox:
        return (AlertOutbox if isinstance(self.channel, Alertmanager) else Outbox)(self.pace)


def read(file: Block) -> list[Receiver]:
    receivers, uses = [], Counter[str]()
    for number, block in enumerate(file.blocks("notify"), 1):
        block.allow(OF_RECEIVERS)
        setting, address = _address(block)
        patterns = [Pattern(text) for text in block.texts("match") or ["*"]]
        statuses = _STATUSES[block.choice("on", _STATUSES, "confirmed")]
        group = block.seconds("group", _GROUP_SECONDS)
        # Alertmanager paces its own messages, and should hear of a recovery at once.
        repeat = block.seconds("repeat", 0 if setting == "alertmanager" else _REPEAT_SECONDS)
        channel = _channel(block, setting, address)
        uses[digest := _digest(setting, address)] += 1
        pace = Pace(group, repeat, channel.most_reports)
        receivers.append(Receiver(number, f"{digest}-{uses[digest]}", channel, patterns, statuses, pace))
    return receivers


def _address(block: Block) -> tuple[str, str]:
    given = [(setting, text) for setting in ADDRESSES if (text := block.text(setting))]
    if not given:
        raise block.error(None, f"it needs one of {', '.join(ADDRESSES)}")
    if len(given) > 1:
        raise block.error(given[1][0], f"does not go with {given[0][0]}; give each receiver a [[notify]] of its own")
    return given[0]


def _channel(block: Block, setting: str, address: str) -> Channel:
    if setting in ("webhook", "alertmanager"):
        try:
            return Webhook(address) if setting == "webhook" else Alertmanager(address)
        except ValueError:
            raise block.error(setting, 'must be an address such as "http://127.0.0.1:9093/", without spaces') from None
    if not (url := address if setting == "url" else os.environ.get(address)):
        # Anything else may be a URL or a token that was put there by mistake.
        variable = address if _USUAL_VARIABLE.fullmatch(address) else "this one"
        raise block.error(setting, f"must name an environment variable that is set, and {variable} is not")
    try:
        from streamtv.alarms.notify.services import Service
    except ImportError:
        raise block.error(setting, "needs apprise: pip install apprise, or streamtv's extra [notify]") from None
    try:
        return Service(url)
    except Exception:  # Apprise's many parsers raise what they like, and may quote the URL.
        hint = "; for plain HTTP, use webhook" * url.startswith("http")
        raise block.error(setting, f"does not give a URL that Apprise knows, or it lacks a part{hint}") from None


def _digest(setting: str, address: str) -> str:
    """A password is left out, so that mending it keeps the backlog. The hash is slow, since a token stays in."""
    address = re.sub(r"^([^/]*//[^/:]*):[^/]*@", r"\1@", address)
    return hashlib.pbkdf2_hmac("sha256", address.encode(), f"streamtv {setting}".encode(), 20_000, 6).hex()
