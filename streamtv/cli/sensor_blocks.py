"""The `[[sensors]]` blocks of a settings file, checked and made into rules."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from streamtv._text import printable
from streamtv.alarms.toml_file import Block
from streamtv.cli import config, detector_flags
from streamtv.cli.options import as_usage_errors
from streamtv.live.sensor_rules import MESSAGE_SETTINGS, Rule, detector_spec

_OWN = ("match", "ignore", "name", "unit")
_MOST_NAMED, _MOST_NAMED_THAT_IGNORE = 10, 2


def blocks_of(args: argparse.Namespace) -> list[Block]:
    return list(map(config.with_underscores, args.config_file.blocks("sensors"))) if args.config_file else []


def rules_of(args: argparse.Namespace) -> list[Rule]:
    """One for each of `blocks_of`."""
    flags = config.all_flags(args)
    return [_rule(block, flags, getattr(args, "method", "detect")) for block in blocks_of(args)]


def _rule(block: Block, flags: config.Flags, method: str) -> Rule:
    for name in block.values:
        if name in flags and name not in config.OF_SENSORS:
            raise block.error(name, "is not for single sensors; put it at the top of the file, above every block")
        if name in detector_flags.NAMES and method != "detect":
            raise block.error(name, f"goes with the method detect, not {method}")
    block.allow(config.OF_SENSORS)
    if (match := block.texts("match")) is None:
        raise block.error("match", 'is missing; give a pattern such as "*/temperature"')
    given = {name: config.value_of(block, name, flags[name]) for name in block.values if name not in _OWN}
    settings: dict[str, Any] = detector_flags.arguments(given)
    with config.blaming(block, set(given)), as_usage_errors(argparse.Namespace(**given)):
        detector_spec(settings)
    others = {"ignore": block.switch("ignore"), "name": block.text("name"), "unit": block.text("unit")}
    others |= {name: given.get(name) for name in MESSAGE_SETTINGS}  # type: ignore[misc]
    return Rule(match, settings | {name: value for name, value in others.items() if value is not None})


def nothing_matches(rules: Sequence[Rule], so_far: bool = False) -> str:
    """One short line, since a file that is shared between sites may have many blocks that are of no use here."""
    ignoring = [rule for rule in rules if rule.settings.get("ignore")]
    others = [rule for rule in rules if not rule.settings.get("ignore")]
    named = [*others, *ignoring[:_MOST_NAMED_THAT_IGNORE]][:_MOST_NAMED]
    names, rest = ", ".join(spelt(rule.match) for rule in named), len(rules) - len(named)
    more = f" and {rest:,} more block{'s' * (rest != 1)}" * bool(rest)
    return f"in [[sensors]], nothing {'has matched so far' if so_far else 'matched'}: {names}{more}"


def spelt(match: Sequence[str]) -> str:
    """A block's `match`, of which the first pattern is enough to find it in the file."""
    first = f'"{printable(match[0])}"'
    return f"[{first}, ...]" if len(match) > 1 else first
