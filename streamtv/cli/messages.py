"""Messages for the user, kept apart from the results."""

from __future__ import annotations

import logging
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from streamtv._text import printable

if TYPE_CHECKING:
    from tqdm import tqdm

_bars: list[tqdm] = []


@contextmanager
def progress(total: int | None, unit: str = "B") -> Iterator[Callable[[int], object]]:
    """A bar over `total` bytes or other units, on a terminal, if they take more than a moment."""
    if not total or sys.stderr is None or not sys.stderr.isatty():
        yield lambda count: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, unit_scale=True, delay=0.5, leave=False) as bar:
        _bars.append(bar)
        try:
            yield bar.update
        finally:
            _bars.remove(bar)


@contextmanager
def share_of(total: int, unit: str) -> Iterator[Callable[[float], None]]:
    """`progress`, for a call that reports the share that it has done."""
    with progress(total, unit) as advance:
        done = 0

        def report(share: float) -> None:
            nonlocal done
            advance(int(share * total) - done)
            done = int(share * total)

        yield report


def clear_progress() -> None:
    """Before anything else is written to the terminal. The bar comes back by itself."""
    for bar in _bars:
        bar.clear()


class Once:
    """Says each kind of note once. Notes that differ only in numbers and quoted text are of one kind."""

    def __init__(self, prefix: str = "", heard: bool = True) -> None:
        self._prefix, self._heard, self._said = prefix, heard, set[str]()

    def __call__(self, message: str) -> None:
        kind = re.sub(r'".*"|\d+', "", message)
        if self._heard and kind not in self._said:
            self._said.add(kind)
            say(self._prefix + message)


class Several:
    """Says each different note once, up to `most` of them, and then that there are more."""

    def __init__(self, more: str, most: int = 10) -> None:
        self._more, self._most, self._said = more, most, set[str]()

    def __call__(self, message: str) -> None:
        if message not in self._said and len(self._said) <= self._most:
            self._said.add(message)
            say(message if len(self._said) <= self._most else self._more)


def say(message: str) -> None:
    clear_progress()
    # With standard error closed, print would fall back on standard output.
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"streamtv: {message}", file=sys.stderr, flush=True)


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def log_to_stderr() -> None:
    """The library's notices and warnings become the command's own messages."""
    warnings.showwarning = lambda message, *place: say(printable(str(message)))
    logger = logging.getLogger("streamtv")
    logger.handlers, logger.propagate = [_Say()], False
    logger.setLevel(logging.INFO)
