"""The settings of each sensor: those that all share, and then every rule whose pattern matches its key, in order."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from streamtv import _detection
from streamtv._changes import KINDS
from streamtv._records import Columns
from streamtv.live.patterns import Pattern
from streamtv.streams.base import template_spec
from streamtv.streams.core import CoreStream
from streamtv.streams.detector import Detector
from streamtv.streams.spec import StreamSpec

MESSAGE_SETTINGS = ("payload", "dtype", "field", "key_field", "time_field")
NAMES_REMEMBERED = 2**18
_NOT_OF_DETECTOR = ("ignore", "name", "unit", *MESSAGE_SETTINGS)
# What a detector has learned means nothing once one of these has changed.
_OF_LEARNING = ("reading", "period", "held")
_LONGEST_REMEMBERED = 256

Spec = StreamSpec[Columns[object]]


class Rule(NamedTuple):
    """A `[[sensors]]` block. Its settings have been checked, and JSON can hold them."""

    match: Sequence[str]
    settings: Mapping[str, Any]


class Verdict(NamedTuple):
    """Of the last rule that says whether to ignore something. Of two verdicts, the greater is the later."""

    rule: int = -1
    ignored: bool = False


class Method:
    """What is run on a sensor's samples. Sensors with equal settings share one."""

    def __init__(self, spec: Spec) -> None:
        self.spec, self.needs_times = spec, spec.needs_times
        self.options = None if spec.has_tails else _detection.options_of(spec.settings)
        self.reported = self.options.reported if self.options else ()
        # Equal for equal settings, and far quicker to compare.
        self.signature = json.dumps(spec.settings, sort_keys=True)
        self.learning = [spec.settings.get(name) for name in _OF_LEARNING]

    @cached_property
    def model(self) -> CoreStream[Columns[object]]:
        return CoreStream(self.spec)


class Sensor(NamedTuple):
    method: Method
    name: str | None = None
    unit: str | None = None
    verdict: Verdict = Verdict()


class Topic(NamedTuple):
    rules: tuple[int, ...]  # those that say how to read its messages
    verdict: Verdict
    is_unwanted: bool  # it is ignored, and no later rule could bring back one of its signals


def detector_spec(settings: Mapping[str, Any]) -> Spec:
    return template_spec(Detector(**settings))


def _of_detector(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in _NOT_OF_DETECTOR}


class SensorRules:
    def __init__(self, spec: Spec, rules: Sequence[Rule] = ()) -> None:
        self.common, self.rules = Method(spec), rules
        self.varies = any(_of_detector(rule.settings) for rule in rules)
        self._patterns = [(index, Pattern(text)) for index, rule in enumerate(rules) for text in rule.match]
        self._of_topics = [each for each in self._patterns if self._sets(each[0], "ignore", *MESSAGE_SETTINGS)]
        self._reviving = [each for each in self._patterns if rules[each[0]].settings.get("ignore") is False]
        self._matched: set[str] = set()
        self._methods = {self.common.signature: self.common}
        self._by_rules: dict[tuple[int, ...], Sensor] = {}
        self._by_key: dict[bytes, Sensor] = {}

    @staticmethod
    def restored(settings: Mapping[str, Any], rules: list[Any]) -> SensorRules:
        """A detector's, from `saved`."""
        return SensorRules(detector_spec(settings), [Rule(match, dict(own)) for match, own in rules])

    def saved(self) -> tuple[dict[str, object], list[Any]]:
        return dict(self.common.spec.settings), [[list(match), dict(own)] for match, own in self.rules]

    def _sets(self, index: int, *names: str) -> bool:
        return not self.rules[index].settings.keys().isdisjoint(names)

    def any_sets(self, *names: str) -> bool:
        return any(self._sets(index, *names) for index in range(len(self.rules)))

    def _possible(self, *names: str) -> Iterator[Method]:
        """One for each way in which the rules might combine those settings."""
        given = [[{name: rule.settings[name]} for rule in self.rules if name in rule.settings] for name in names]
        for parts in product(*([{}, *{repr(part): part for part in each}.values()] for each in given)):
            yield self._method_with({name: value for part in parts for name, value in part.items()})

    @cached_property
    def reported(self) -> tuple[str, ...]:
        """The kinds that some sensor may report."""
        kinds = {kind for method in self._possible("kinds", "faults") for kind in method.reported}
        return tuple(kind for kind in KINDS if kind in kinds)

    @cached_property
    def times_silence(self) -> bool:
        limits = [method.options.silence for method in self._possible("silence") if method.options]
        return "silent" in self.reported and min(limits) < math.inf

    def _method_with(self, own: Mapping[str, Any]) -> Method:
        return self.method_of({**self.common.spec.settings, **own}) if own else self.common

    def method_of(self, settings: Mapping[str, Any]) -> Method:
        method = Method(detector_spec(settings))
        return self._methods.setdefault(method.signature, method)

    def _matching(self, patterns: list[tuple[int, Pattern]], name: str) -> tuple[int, ...]:
        # Looking for one part rules out most patterns at a fraction of the cost.
        found = [each for each in patterns if each[1].longest_part in name and each[1].matches(name)]
        self._matched.update([pattern.text for _, pattern in found])
        return tuple([index for index, _ in found])

    def _verdict(self, indices: tuple[int, ...]) -> Verdict:
        said = [Verdict(at, self.rules[at].settings["ignore"]) for at in indices if self._sets(at, "ignore")]
        return max(said, default=Verdict())

    def merged(self, indices: tuple[int, ...]) -> dict[str, Any]:
        return {name: value for index in indices for name, value in self.rules[index].settings.items()}

    def named(self, key: str) -> Sensor:
        """It tries every pattern, so keep the answer."""
        indices = self._matching(self._patterns, key)
        if (sensor := self._by_rules.get(indices)) is None:
            own = self.merged(indices)
            method = self._method_with(_of_detector(own))
            sensor = Sensor(method, own.get("name"), own.get("unit"), self._verdict(indices))
            _make_room(self._by_rules)
            self._by_rules[indices] = sensor
        return sensor

    def of(self, key: bytes) -> Sensor:
        """`named`, which remembers many keys."""
        if (sensor := self._by_key.get(key)) is None:
            sensor = self.named(key.decode(errors="replace"))
            if self.rules:
                remember(self._by_key, key, sensor)
        return sensor

    def topic(self, name: str, starts_keys: bool) -> Topic:
        """`starts_keys` says that by the common settings, the keys of a topic's signals begin with it."""
        indices = self._matching(self._of_topics, name)
        verdict, reading = self._verdict(indices), tuple(at for at in indices if self._sets(at, *MESSAGE_SETTINGS))
        starts_keys = starts_keys and not reading
        later = (pattern for index, pattern in self._reviving if index > verdict.rule)
        unwanted = verdict.ignored and not any(not starts_keys or pattern.may_start_with(name) for pattern in later)
        return Topic(reading, verdict, unwanted)

    def drops(self, key: str, sensor: Sensor) -> bool:
        """Whether a key is ignored, even if it is a field of a topic that a later rule brings back."""
        topic = key.rpartition("/")[0]
        later = (pattern for index, pattern in self._reviving if index > sensor.verdict.rule)
        return sensor.verdict.ignored and not any(pattern.matches(topic) for pattern in later)

    def unmatched(self, of_topics: bool = True) -> list[Rule]:
        """The rules that nothing has matched so far, and then each such pattern of the others as a rule of its own.

        `of_topics` includes the rules that only read messages.
        """
        counted = [rule for rule in self.rules if of_topics or not rule.settings.keys() <= set(MESSAGE_SETTINGS)]
        whole = [rule for rule in counted if self._matched.isdisjoint(rule.match)]
        partly = (rule for rule in counted if not self._matched.isdisjoint(rule.match))
        return whole + [
            Rule((text,), rule.settings) for rule in partly for text in rule.match if text not in self._matched
        ]


def _make_room(cache: dict[Any, Any]) -> None:
    if len(cache) >= NAMES_REMEMBERED:
        cache.clear()


def remember(cache: dict[bytes, Any], name: bytes, value: object) -> None:
    """In bounded memory, whatever names a sender invents."""
    if len(name) <= _LONGEST_REMEMBERED:
        _make_room(cache)
        cache[name] = value
