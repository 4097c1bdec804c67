"""What every stream can do. A subclass checks its settings and describes itself in a `StreamSpec`."""

from __future__ import annotations

from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Generic, SupportsFloat, cast

import numpy as np

from streamtv import _frames, _native, _penalty
from streamtv._errors import InputError, InputTypeError
from streamtv._inputs import Numbers, Sample, Table
from streamtv._progress import Progress
from streamtv._records import Columns, Item, Result
from streamtv._segments import Segment, Segments
from streamtv._times import Time, TimesLike
from streamtv.streams import envelope
from streamtv.streams.core import CoreStream
from streamtv.streams.restore import Restorable, construct
from streamtv.streams.spec import StreamSpec
from streamtv.streams.tails import TailSchedule

_push = _native.quick_push
_UNIT_WEIGHT = 1.0


class BaseStream(Restorable, Generic[Item, Result]):
    """Takes samples, and gives a `Result` that holds each `Item` once. A refused call changes nothing."""

    def __init__(self, spec: StreamSpec[Result]) -> None:
        self._core = CoreStream(spec)
        # What `push` needs, at hand.
        self._address, self._nothing, self._wrap = self._core.address, spec.schema.empty, spec.schema.wrap
        self._add_sample = self._core.add_row if spec.channels > 1 else self._core.add_number

    # A subclass gives these two, with the further arguments that it takes.
    def push(self, x: Sample) -> Result:
        raise NotImplementedError

    def extend(self, values: Numbers) -> Result:
        raise NotImplementedError

    def close(self) -> Result:
        """Ends the signal and settles what is open: provisional segments, or alarms. A second call gives none."""
        return self._core.named(self._core.close())

    def feed(self, iterable: Iterable[Sample] | Table) -> Iterator[Item]:
        """Yields the results of numbers or blocks as they come, and closes the stream at the end."""
        return self._feed(self._items(iterable), None)

    def afeed(self, async_iterable: AsyncIterable[Sample]) -> AsyncIterator[Item]:
        """`feed` for `async for`."""
        return self._afeed(aiter(async_iterable), self._take)

    def _items(self, iterable: Iterable[Sample] | Table) -> Iterable[Sample]:
        whole = isinstance(iterable, np.ndarray) and iterable.ndim == 1 + (self._core.spec.channels > 1)
        return [iterable] if whole or _frames.is_labelled(iterable) else iter(cast("Iterable[Sample]", iterable))

    def _feed(self, items: Iterable[Sample], take: Callable[[Sample], Iterable[Item]] | None) -> Iterator[Item]:
        for item in items:
            if take:
                yield from take(item)
            elif results := self.push(item) if isinstance(item, float) else self._take(item):
                yield from cast("Columns[Item]", results)
        yield from cast("Columns[Item]", self.close())

    async def _afeed(
        self, items: AsyncIterator[Sample], take: Callable[[Sample], Iterable[Item]]
    ) -> AsyncIterator[Item]:
        async for item in items:
            for result in take(item):
                yield result
        for result in cast("Columns[Item]", self.close()):
            yield result

    def _take(self, item: Sample) -> Columns[Item]:
        return cast("Columns[Item]", self.extend(cast(Numbers, item)) if self._is_block(item) else self.push(item))

    def _is_block(self, item: object) -> bool:
        if isinstance(item, float | int | str | bytes):
            return False
        if _frames.has_columns(item):
            return True
        if not np.iterable(item):
            return False
        return self._core.spec.channels == 1 or np.ndim(cast("list[float]", item)) != 1

    @property
    def n_seen(self) -> int:
        """How many samples have been added, missing ones included."""
        return self._core.info().n_seen

    @property
    def nbytes(self) -> int:
        """The memory that the stream's state takes."""
        return self._core.info().nbytes

    def to_bytes(self) -> bytes:
        """The whole state, for `streamtv.from_bytes` on any platform and in any later release."""
        return envelope.seal(self._core.spec.header(), self._core.save())

    def _load(self, state: bytes, header: Mapping[str, object]) -> None:
        self._core.load(state)


class Stream(BaseStream[Segment, Segments]):
    """Takes samples, and gives each segment once, at the first sample that proves it.

    Final and provisional segments together always tile `[0, n_seen)`. A refused call changes nothing.
    """

    def push(self, x: Sample, weight: SupportsFloat = _UNIT_WEIGHT, time: Time | None = None) -> Segments:
        """Adds one sample, and returns the segments it made final: usually none."""
        if weight is _UNIT_WEIGHT and time is None:
            records = _push(self._address, x)
            if records is None:
                return self._nothing
            if records:
                wrap = self._wrap  # Python 3.11 calls a local faster than an attribute
                return wrap(records)
        return self._add_sample(x, weight, time)

    def extend(
        self,
        values: Numbers,
        weights: Numbers | None = None,
        times: TimesLike | None = None,
        progress: Progress = False,
    ) -> Segments:
        """Adds a block of samples, and returns the segments it made final.

        A series or a frame brings the times of its time index or date column. `progress` is True for a bar, or a
        function that is given the share done. If that raises, or Ctrl-C stops a long block, none of the block is taken.
        """
        return self._core.extend(values, weights, times, progress)

    def provisional(self) -> Segments:
        """The open segments, as they would be if the signal ended now. Changes nothing."""
        return self._core.named(self._core.provisional())

    def feed(self, iterable: Iterable[Sample] | Table, provisional: int | str | None = None) -> Iterator[Segment]:
        """Yields the final segments of numbers or blocks as they come, and closes the stream at the end.

        With `provisional=N` it also yields the open segments every N samples, and with "change"
        whenever their boundaries move. Each such tail replaces the one before. It begins with the
        segment that starts where the last final one stopped.
        """
        schedule = TailSchedule(provisional)
        return self._feed(self._items(iterable), partial(self._take_with_tails, schedule) if schedule.active else None)

    def afeed(
        self, async_iterable: AsyncIterable[Sample], provisional: int | str | None = None
    ) -> AsyncIterator[Segment]:
        """`feed` for `async for`."""
        items, schedule = aiter(async_iterable), TailSchedule(provisional)
        return self._afeed(items, partial(self._take_with_tails, schedule) if schedule.active else self._take)

    def _take_with_tails(self, schedule: TailSchedule, item: Sample) -> Iterator[Segment]:
        if self._is_block(item):
            for segments in schedule.steps(self._core, item):
                yield from segments
        else:
            yield from self.push(item)
            yield from schedule.tail(self._core) or ()

    @property
    def n_final(self) -> int:
        """How many samples the final segments cover."""
        return self._core.info().n_final

    @property
    def lam(self) -> Any:
        """The penalty on changes, in the form that `lam=` takes. Under "auto", None until it is chosen."""
        lam = self._core.spec.settings["lam"]
        if lam != _penalty.AUTO:
            return _penalty.as_given(lam)
        chosen = self._core.chosen_lams()
        return chosen and _penalty.reported(chosen)

    def __repr__(self) -> str:
        info = self._core.info()
        state = f"{info.n_seen} seen, {info.n_final} final{', closed' if info.closed else ''}"
        return f"<{type(self).__name__} lam={self._core.spec.settings['lam']!r}: {state}>"


def core_of(stream: BaseStream[object, Result]) -> CoreStream[Result]:
    return stream._core  # noqa: SLF001


def template_spec(template: BaseStream[object, Result]) -> StreamSpec[Result]:
    """The spec of a stream that the user gives to be copied for each key."""
    if not isinstance(template, BaseStream):
        raise InputTypeError(f"the template must be a stream, such as L0Stream(), not {template!r:.40}")
    if template.n_seen:
        raise InputError("the template must not have seen samples; to reuse its penalty, pass lam=stream.lam")
    return core_of(template).spec


def spec_from_header(header: object) -> StreamSpec[Columns[object]]:
    """The way back from `StreamSpec.header`. A setting that is newer than the header gets its default."""
    return core_of(construct(header, BaseStream)).spec
