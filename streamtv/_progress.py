"""`progress=` as users give it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from streamtv._errors import InputTypeError

Report = Callable[[float], object]
Progress = bool | Report


def silent(done: float) -> None:
    pass


@contextmanager
def reporting(progress: Progress) -> Iterator[Report]:
    """A function to call with the share that is done. It is called with 1 at the end."""
    if callable(progress):
        yield progress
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
    return lambda done: report((index + done) / parts)
