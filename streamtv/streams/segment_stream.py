"""What the streams that give segments add: weights, provisional segments and a penalty."""

from __future__ import annotations

from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator
from functools import partial
from typing import Any, SupportsFloat

from streamtv import _penalty
from streamtv._inputs import Numbers, Sample, Table
from streamtv._progress import Progress
from streamtv._segments import Segment, Segments
from streamtv._times import Time, TimesLike
from streamtv.streams.base import BaseStream
from streamtv.streams.tails import TailSchedule

_UNIT_WEIGHT = 1.0


class Stream(BaseStream[Segment, Segments]):
    """Takes samples, and gives each segment once, at the first sample that proves it.

    Final and provisional segments together always tile `[0, n_seen)`. A refused call changes nothing.
    """

    def push(self, x: Sample, weight: SupportsFloat = _UNIT_WEIGHT, time: Time | None = None) -> Segments:
        """Adds one sample. For many at once, `extend` is much quicker.

        Parameters
        ----------
        x : float or sequence of float
            The sample, or with several channels a number for each. NaN or None is a missing sample.
        weight : float, default 1
            How much the sample counts. 0 marks it as missing.
        time : number, date or duration, optional
            When the sample was taken. Either all samples have a time, or none does.
            Times label the segments, and do not affect the fit.

        Returns
        -------
        Segments
            The segments that this sample made final, which are usually none.

        Raises
        ------
        InputError
            If the sample is refused, as an infinite one is. The stream is unchanged, and can go on.

        Examples
        --------
        >>> import streamtv
        >>> stream = streamtv.L0Stream(lam=1.0)
        >>> for sample in [0.0, 0.0, 10.0, 10.0]:
        ...     for segment in stream.push(sample):
        ...         print(segment.start, segment.stop, segment.value)
        0 2 0.0
        """
        if weight is _UNIT_WEIGHT and time is None and (final := self._shortcut.push(x)) is not None:
            return final
        return self._add_sample(x, weight, time)

    def extend(
        self,
        values: Numbers,
        weights: Numbers | None = None,
        times: TimesLike | None = None,
        progress: Progress = False,
    ) -> Segments:
        """Adds a block of samples. The result is the same as from pushing them one by one.

        Parameters
        ----------
        values : array_like
            The samples, of shape `(n,)`, or `(n, channels)` with several channels. It may be a series or a data frame.
            NaN is a missing sample.
        weights : array_like, optional
            How much each sample counts. The default is 1, and 0 marks a missing sample.
        times : array_like, optional
            A number, date or duration for each sample. By default a series or data frame gives its time index or date
            column. Either all samples have a time, or none does.
            Times label the segments, and do not affect the fit.
        progress : bool or callable, default False
            True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
            raises.
            A call that is stopped, also by Ctrl-C, adds none of its samples.

        Returns
        -------
        Segments
            The segments that these samples made final.

        Raises
        ------
        InputError
            If any sample is refused. None of the block is then added.

        Examples
        --------
        >>> import streamtv
        >>> stream = streamtv.L0Stream(lam=1.0)
        >>> final = stream.extend([0.0, 0.0, 10.0, 10.0], times=[100, 160, 220, 280])
        >>> final.value, final.start_time, final.end_time
        (array([0.]), array([100]), array([160]))
        """
        if weights is None and times is None and progress is False:
            final = self._shortcut.extend(values)
            if final is not None:
                return final
        return self._core.extend(values, weights, times, progress)

    def provisional(self) -> Segments:
        """Gives the best segments for the samples that are not yet in a final one. It changes nothing.

        Returns
        -------
        Segments
            The segments as they would be if the signal ended now, with `final=False`. Later samples may revise them.

        Examples
        --------
        >>> import streamtv
        >>> stream = streamtv.L0Stream(lam=1.0)
        >>> final = stream.extend([0.0, 0.0, 10.0, 10.0])
        >>> stream.provisional()[-1].value  # the present level
        10.0
        """
        return self._core.named(self._core.provisional())

    def feed(self, iterable: Iterable[Sample] | Table, provisional: int | str | None = None) -> Iterator[Segment]:
        """Takes samples from an iterable, yields each segment as it becomes final, and calls `close` at the end.

        Parameters
        ----------
        iterable : iterable
            Single samples, or blocks of them. It may be endless.
        provisional : int or "change", optional
            Also yields all the provisional segments, which have `final=False`: after every so many samples, or with
            "change" whenever their boundaries move. Each such set replaces the one before. It begins with the segment
            that starts where the last final one stopped.

        Yields
        ------
        Segment
            Each final segment, before the next item is read.

        Examples
        --------
        >>> import streamtv
        >>> for segment in streamtv.L0Stream(lam=1.0).feed([0.0, 0.0, 10.0, 10.0]):
        ...     print(segment.start, segment.stop, segment.value)
        0 2 0.0
        2 4 10.0
        """
        schedule = TailSchedule(provisional)
        items = self._items(iterable)
        return self._feed_with_tails(schedule, items) if schedule.active else self._feed(items)

    def afeed(
        self, async_iterable: AsyncIterable[Sample], provisional: int | str | None = None
    ) -> AsyncIterator[Segment]:
        """Does what `feed` does, for `async for`.

        Parameters
        ----------
        async_iterable : async iterable
            Single samples, or blocks of them. It may be endless.
        provisional : int or "change", optional
            When to yield the provisional segments too, as in `feed`.

        Yields
        ------
        Segment
            Each final segment, before the next item is read.

        Examples
        --------
        >>> import asyncio
        >>> import streamtv
        >>> async def sensor():
        ...     for reading in [0.0, 0.0, 10.0, 10.0]:
        ...         yield reading
        >>> async def main():
        ...     async for segment in streamtv.L0Stream(lam=1.0).afeed(sensor()):
        ...         print(segment.start, segment.stop, segment.value)
        >>> asyncio.run(main())
        0 2 0.0
        2 4 10.0
        """
        items, schedule = aiter(async_iterable), TailSchedule(provisional)
        return self._afeed(items, partial(self._take_with_tails, schedule) if schedule.active else self._take)

    def _feed_with_tails(self, schedule: TailSchedule, items: Iterable[Sample]) -> Iterator[Segment]:
        yield from schedule.feed(self._core, items, partial(self._take_with_tails, schedule))
        yield from self.close()

    def _take_with_tails(self, schedule: TailSchedule, item: Sample) -> Iterator[Segment]:
        if self._is_block(item):
            for segments in schedule.steps(self._core, item):
                yield from segments
        else:
            yield from self.push(item)
            yield from schedule.tail(self._core) or ()

    @property
    def n_final(self) -> int:
        """How many samples the final segments cover.

        Returns
        -------
        int
            The count. It is also the position at which the provisional segments start.

        Examples
        --------
        >>> import streamtv
        >>> stream = streamtv.L0Stream(lam=1.0)
        >>> final = stream.extend([0.0, 0.0, 10.0, 10.0, 10.0])
        >>> stream.n_final, stream.n_seen
        (2, 5)
        """
        return self._core.info().n_final

    @property
    def lam(self) -> Any:
        """The penalty that the stream was given, or that it chose.

        Returns
        -------
        float, tuple of float or None
            The penalty, in a form that can be passed as `lam` again. Under "auto" it is None until the warm-up has
            ended.

        Examples
        --------
        >>> import numpy as np
        >>> import streamtv
        >>> stream = streamtv.L0Stream(warmup=100)
        >>> print(stream.lam)
        None
        >>> final = stream.extend(np.random.default_rng(0).normal(size=200))
        >>> calmer = streamtv.L0Stream(lam=4 * stream.lam)
        """
        lam = self._core.spec.settings["lam"]
        if lam != _penalty.AUTO:
            return _penalty.as_given(lam)
        chosen = self._core.chosen_lams()
        return chosen and _penalty.reported(chosen)

    def __repr__(self) -> str:
        info = self._core.info()
        state = f"{info.n_seen} seen, {info.n_final} final{', closed' if info.closed else ''}"
        return f"<{type(self).__name__} lam={self._core.spec.settings['lam']!r}: {state}>"
