"""When a feed shows its provisional tail: every N samples, or whenever its boundaries move."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import groupby

import numpy as np

from streamtv import _inputs
from streamtv._errors import bad_setting
from streamtv._inputs import Floats, Sample
from streamtv._records import Columns
from streamtv._segments import Segment, Segments
from streamtv.streams.core import CoreStream
from streamtv.streams.spec import StreamSpec

# The most samples that the core follows in one call, during which other threads wait.
_FOLLOWED_AT_ONCE = 256
_ALWAYS_LOOKED_AT = 64


def _worth_a_look(held: int) -> bool:
    """A look during the warm-up fits all `held` samples anew. Four looks for each doubling keep the total linear."""
    return held <= _ALWAYS_LOOKED_AT or held % (1 << (held.bit_length() - 3)) == 0


class TailSchedule:
    """Interleaves final segments with tails, in the same way however the input is cut into blocks."""

    def __init__(self, provisional: int | str | None) -> None:
        self.on_change = isinstance(provisional, str)
        if self.on_change and provisional != "change":
            raise bad_setting("provisional", f'must be a number of samples or "change", not {provisional!r:.40}')
        self.every = 1 if self.on_change else 0 if provisional is None else _inputs.count(provisional, "provisional")
        self._starts, self._held = b"", 0

    @property
    def active(self) -> bool:
        return self.every > 0

    def tail(self, stream: CoreStream[Segments]) -> Segments | None:
        """The tail, if the sample just added calls for one."""
        if not self.active or (self.every > 1 and stream.info().n_seen % self.every):
            return None
        if not self.on_change:
            return stream.provisional()
        if stream.held:
            before, self._held = self._held, stream.info().n_held
            if self._held and (self._held == before or not _worth_a_look(self._held)):
                return None
        tail = stream.provisional()
        previous, self._starts = self._starts, tail.start.tobytes()
        return None if previous == self._starts else tail

    def feed(
        self, stream: CoreStream[Segments], items: Iterable[Sample], take: Callable[[Sample], Iterable[Segment]]
    ) -> Iterator[Segment]:
        """What `take` yields for each item, by a quicker way for plain numbers under "change"."""
        shortcut, quick = stream.shortcut, self.on_change
        for item in items:
            if quick and isinstance(item, float):
                if (news := shortcut.follow(item, self._starts)) is None:
                    continue
                taken, finals, tail, self._starts = news
                if taken:
                    for segments in self._shown(stream, finals, tail):
                        yield from segments
                    continue
            yield from take(item)

    def _shown(self, stream: CoreStream[Segments], finals: Segments, tail: Segments | None) -> Iterator[Segments]:
        """What there is to show of what the core gave while it followed samples. A tail of None was not looked at."""
        if finals:
            yield finals
        if tail := self.tail(stream) if tail is None else tail:
            yield tail

    def _followed(self, stream: CoreStream[Segments], values: Floats) -> Generator[Segments, None, int]:
        """Adds values from the front for as long as the quick way takes them, and returns how many."""
        start = 0
        while len(part := values[start : start + _FOLLOWED_AT_ONCE]):
            if (news := stream.shortcut.follow(part, self._starts)) is None:
                start += len(part)
                continue
            taken, finals, tail, self._starts = news
            if not taken:
                break
            start += taken
            yield from self._shown(stream, finals, tail)
        return start

    def steps(
        self, stream: CoreStream[Segments], values: object, weights: object = None, times: object = None
    ) -> Iterator[Segments]:
        """Extends the stream by a block, and yields what there is to show, in order."""
        if not self.active:
            if final := stream.extend(values, weights, times):
                yield final
            return
        block = stream.block(values, weights, times)
        stream.check(block)
        start, n = 0, len(block.values)
        quick = self.on_change and block.weights is None and block.times is None
        while start < n:
            if quick and (start := start + (yield from self._followed(stream, block.values[start:]))) == n:
                return
            stop = min(n, start + self.every - stream.info().n_seen % self.every)
            if final := stream.add(block.part(start, stop)):
                yield final
            if tail := self.tail(stream):
                yield tail
            start = stop


def check_tails(spec: StreamSpec[Columns[object]], provisional: object) -> None:
    if provisional and not spec.has_tails:
        raise bad_setting("provisional", "is for segments; a detector reports each alarm as soon as it is raised")


class KeyedTails:
    """The same for keyed streams, which are looked at once a block: N is then a multiple passed in it."""

    def __init__(self, provisional: int | str | None) -> None:
        self._schedule = TailSchedule(provisional)
        self.active = self._schedule.active
        self._shown: dict[object, int] = {}

    def due(self, tails: Segments) -> Segments:
        """Of the tails of the keys that have just had samples, those to show."""
        if tails.key is None or not tails:
            return tails
        keys, starts, stops = tails.key.tolist(), tails.start.tolist(), tails.stop.tolist()
        wanted, first = np.zeros(len(keys), bool), 0
        for key, group in groupby(keys):
            end = first + len(list(group))
            on_change, every = self._schedule.on_change, self._schedule.every
            mark = hash(tuple(starts[first:end])) if on_change else stops[end - 1] // every
            wanted[first:end] = self._shown.get(key, 0) != mark
            self._shown[key], first = mark, end
        return tails[wanted]

    def forget(self, key: object) -> None:
        self._shown.pop(key, None)
