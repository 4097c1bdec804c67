"""The row from which --since reports changes, for each entry of the key column."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from streamtv import Changes
from streamtv._text import quoted
from streamtv.cli.detect.labels import Labels
from streamtv.cli.messages import say
from streamtv.tables import dates
from streamtv.tables.columns.labels import is_hash
from streamtv.tables.errors import TableError
from streamtv.tables.keys import rows_of_each
from streamtv.tables.parsed import ParsedRows
from streamtv.tables.times import Clock, TimeColumn

# As in git.
_SHORTEST_PREFIX = 4


class Since:
    """Is shown every block, and `finish` is called at the end. A file's rows come as one block.

    The first block decides whether `text` is a label, a time or a position.
    """

    def __init__(self, text: str, labels: Labels | None, clock: Clock | None, time_format: str | None) -> None:
        self.text, self._labels, self._clock = text.strip(), labels, clock
        self._time = TimeColumn(self.text, "", time_format if clock is not Clock.NUMBER else "number")
        self._kind: str | None = None
        self._counts, self._starts = Counter[str](), dict[str, int]()
        # The label that was found, and those that came before it.
        self._label: str | None = None
        self._earlier = set[str]()
        self.n_observed = 0

    def add(self, block: ParsedRows) -> None:
        """After its labels have been added."""
        rows = rows_of_each(block.keys or [""] * len(block))
        labels = {key: self._labels.kept[key][-len(own) :] for key, own in rows.items()} if self._labels else {}
        self._kind = self._kind or self._kind_among({label for own in labels.values() for label in own})
        if self._kind == "label":
            firsts = self._first_by_label(labels, rows)
        elif self._kind == "time":
            reached = self._reached(block)
            firsts = {key: int(reached[own].argmax()) for key, own in rows.items() if reached[own].any()}
        else:
            firsts = {key: int(self.text) - self._counts[key] for key in rows}
        observed = block.observed
        for key, own in rows.items():
            if firsts.get(key, len(own)) < len(own):
                self._starts.setdefault(key, self._counts[key] + firsts[key])
            if key in self._starts:
                self.n_observed += int(observed[own[max(self._starts[key] - self._counts[key], 0) :]].sum())
            self._counts[key] += len(own)

    def keep(self, changes: Changes, keys: list[str]) -> Changes:
        """`keys` are those of the changes' rows."""
        return changes[changes.position >= np.array([self._starts.get(key, math.inf) for key in keys])]

    def finish(self) -> None:
        if self._starts:
            return
        if self._kind == "time":
            raise self._error("is later than every time in the table")
        if self._kind == "position":
            beyond = f"is beyond the last position, which is {max(self._counts.values()) - 1}"
            raise self._error("is no row's label, and " * bool(self._labels) + beyond)
        if self._labels and self._labels.kept:
            last = next(reversed(self._labels.kept.values()))[-1]
            raise self._error(f"is no row's label; the last is {quoted(last)}")
        raise self._error("is not in the table, which has no rows")

    def _error(self, complaint: str) -> TableError:
        return TableError(f"--since {quoted(self.text)} {complaint}")

    def _kind_among(self, labels: set[str]) -> str:
        is_whole = re.fullmatch("[0-9]{1,18}", self.text) is not None
        is_date = self._time.clock in (Clock.LOCAL, Clock.UTC)
        is_time = self._clock is not None and self._time.clock is not None and is_date == (self._clock != Clock.NUMBER)
        # A commit or a build that is not in the table must not pass for a number.
        numbered = bool(labels) and all(re.fullmatch("[0-9.]*", label) for label in labels)
        looks_like_one = bool(labels) and not (is_time and is_date) and (is_hash(self.text) or numbered)
        if self._matches(labels) or looks_like_one or (labels and not is_time and not is_whole):
            return "label"
        if not is_time and not is_whole:
            wanted = "a position" if self._clock is None else f"a position, nor {self._clock.value} as the times are"
            raise self._error(f"is not {wanted}, and no labels were found; name them with --label-column")
        kind = "time" if is_time else "position"
        if labels and not is_date:
            say(f"--since {quoted(self.text)} is taken for a {kind}, since it is no label")
        return kind

    def _matches(self, labels: Iterable[str]) -> list[str]:
        """The label itself, or else the hashes that are a longer or a shorter form of it."""
        distinct, wanted = set(labels), self.text.lower()
        if self.text in distinct or len(wanted) < _SHORTEST_PREFIX or not re.fullmatch("[0-9a-f]+", wanted):
            return [self.text] * (self.text in distinct)
        hashes = filter(is_hash, distinct)
        return sorted(each for each in hashes if each.lower().startswith(wanted) or wanted.startswith(each.lower()))

    def _first_by_label(self, labels: dict[str, list[str]], rows: dict[str, list[int]]) -> dict[str, int]:
        """A benchmark that was not run for this commit starts after the last commit that is known to be earlier."""
        if self._label is None:
            matches = self._matches(label for own in labels.values() for label in own)
            if len(matches) > 1:
                raise self._error(f"fits both {quoted(matches[0])} and {quoted(matches[1])}; give more of it")
            if not matches:
                return {}
            self._label = matches[0]
            self._earlier = self._labels_before(self._label, labels, rows)
        return {
            key: own.index(self._label)
            if self._label in own
            else max((index + 1 for index, label in enumerate(own) if label in self._earlier), default=0)
            for key, own in labels.items()
            if key not in self._starts
        }

    def _labels_before(self, label: str, labels: dict[str, list[str]], rows: dict[str, list[int]]) -> set[str]:
        """By the order within the keys that have `label`, and otherwise by the order of the rows."""
        found = {key: own.index(label) for key, own in labels.items() if label in own}
        first_row = min(rows[key][index] for key, index in found.items())
        earlier = set[str]()
        for key, kept in self._labels.kept.items() if self._labels else ():
            own = rows.get(key, [])
            n_later = len(own) - found[key] if key in found else sum(row > first_row for row in own)
            earlier.update(kept[: len(kept) - n_later])
        return earlier - {later for key, index in found.items() for later in labels[key][index:]}

    def _reached(self, block: ParsedRows) -> NDArray[np.bool_]:
        if self._time.needs_order and not self._time.order:
            self._time.order, ambiguous = dates.find_order([self.text])
            if ambiguous:
                raise self._error("may have the day or the month first; write it like 2024-03-01")
        (wanted, _), faults = self._time.parse([self.text], ".")
        if faults:
            raise TableError(f"--since {faults[0][1]}")
        if self._time.clock is Clock.UTC and self._clock is Clock.LOCAL:
            raise self._error("has a time zone, but the table's times have none; leave it out")
        times = np.asarray(block.times)
        # A date without an offset is read as the rows' own clocks showed it.
        if self._time.clock is Clock.LOCAL and block.offsets is not None:
            times = times + block.offsets.astype("timedelta64[s]")
        return np.asarray(times >= wanted[0])
