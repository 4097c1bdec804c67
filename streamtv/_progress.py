"""`progress=` as users give it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from streamtv._errors import InputTypeError

Report = Callable[[float], object]
Progress = bool | Report


def silent(done: float) -> None:
    pass


_SILENCE = nullcontext(silent)


def reporting(progress: Progress, finish: bool = True) -> AbstractContextManager[Report]:
    """A function to call with the share that is done. With `finish`, it is called with 1 at the end."""
    return _SILENCE if progress is False else _reporting(progress, finish)


@contextmanager
def _reporting(progress: Progress, finish: bool) -> Iterator[Report]:
    if callable(progress):
        yield progress
        if finish:
            progress(1.0)
    elif progress not in (True, False, None):
        raise InputTypeError(f"progress must be True, False or a function, not {progress!r:.40}")
    elif progress:
        from tqdm import tqdm

        with tqdm(total=1.0, bar_format="{l_bar}{bar}| {elapsed}") as bar:
            yield lambda done: bar.update(done - bar.n)
            bar.update(1 - bar.n)
    else:
        yield silent


def part_of(report: Report, index: int, parts: int) -> Report:
    return silent if report is silent else lambda done: report((index + done) / parts)


class Stages:
    """Progress through stages whose number is not known beforehand."""

    def __init__(self, report: Report) -> None:
        self._report, self._done = report, 0.0

    def next(self, share: float) -> Report:
        """The report of a stage that takes `share` of what is left."""
        if self._report is silent:
            return silent
        start = self._done
        self._done = stop = start + share * (1 - start)
        return lambda done: self._report(min(start + done * (stop - start), stop))
