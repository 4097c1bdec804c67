"""Mentions, once each, the blocks of a settings file whose `match` has matched nothing."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from streamtv.alarms.toml_file import Block
from streamtv.cli import sensor_blocks
from streamtv.live.feeds import Feeds
from streamtv.live.patterns import Pattern, any_matches

_log = logging.getLogger("streamtv")


class Unmatched:
    def __init__(self) -> None:
        self._settled: set[tuple[str, ...]] = set()

    def mention(self, file: Block, feeds: Feeds) -> None:
        rules = [rule for rule in feeds.rules.unmatched() if self._is_new("sensors", rule.match)]
        # The rules have not seen a key that was closed before they came into force.
        if rules := [rule for rule in rules if rule.settings.get("ignore") or not _has_sensor(feeds, rule.match)]:
            _log.warning("%s", sensor_blocks.nothing_matches(rules, so_far=True))
        matches = [match for block in file.blocks("notify") if (match := block.texts("match"))]
        if matches := [match for match in matches if self._is_new("notify", match) and not _has_sensor(feeds, match)]:
            _log.warning(
                "in [[notify]], no sensor has matched so far: %s", ", ".join(map(sensor_blocks.spelt, matches))
            )

    def _is_new(self, table: str, match: Sequence[str]) -> bool:
        is_new = (table, *match) not in self._settled
        self._settled.add((table, *match))
        return is_new


def _has_sensor(feeds: Feeds, match: Sequence[str]) -> bool:
    """Among all known keys, open or closed, that are not ignored."""
    patterns = list(map(Pattern, match))
    found = (feed for feed in feeds.by_slot.values() if any_matches(patterns, feed.name))
    return any(not feeds.rules.drops(feed.name, feeds.sensor_of(feed)) for feed in found)
