"""`--lam auto` for a file: a penalty from all of each signal, in memory that does not grow with its length."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from streamtv import _loss
from streamtv._inputs import Floats
from streamtv._progress import silent
from streamtv.batch.arrays import Channels
from streamtv.batch.choose_lam import Choice, choose_for
from streamtv.cli.by_key import SamplesByKey
from streamtv.streams.keyed import DEFAULT_MAX_KEYS
from streamtv.tables.backlog import Backlog
from streamtv.tables.errors import TableError
from streamtv.tables.rows import CellRows
from streamtv.tables.table import ParsedRows

_MOST_JOINED = 2**18


def _choice(values: Floats, weights: Floats | None, method: str, loss: str) -> Choice:
    return choose_for(Channels(values, weights), method, _loss.checked(loss, method), silent)


def read_ahead(
    blocks: Iterator[ParsedRows], channels: int, keep_cells: bool, **options: str
) -> tuple[Choice, Iterator[ParsedRows]]:
    """The choice, and the same blocks again without parsing them twice. A fault comes after them, as it did."""
    backlog, n, fault, weighted = Backlog[ParsedRows](), 0, None, False
    latest: ParsedRows | None = None
    with ExitStack() as stack, tempfile.TemporaryFile(prefix="streamtv-") as weights:
        # The choice reads a bounded part of these. The blocks wait without their values, which are here.
        values = stack.enter_context(tempfile.TemporaryFile(prefix="streamtv-"))
        try:
            for block in blocks:
                n += len(block)
                rows = block.rows if keep_cells else CellRows(block.rows.lines, [])
                bare = replace(block, rows=rows, values=np.empty((len(block), 0)))
                both = None if keep_cells or latest is None else _joined(latest, bare, channels)
                if latest is not None and both is None:
                    backlog.append(latest)
                latest = both or bare
                values.write(np.ascontiguousarray(block.values).data)
                if block.weights is not None:
                    weighted = bool(weights.write(block.weights.data))
        except TableError as error:
            fault = error
        if latest is not None:
            backlog.append(latest)
        values.flush()
        weights.flush()
        choice = _choose(values, weights if weighted else None, n, channels, options)
        stack.pop_all()
    return choice, _again(backlog, values, n, channels, fault)


def _joined(first: ParsedRows, second: ParsedRows, channels: int) -> ParsedRows | None:
    """Blocks that are only consecutive line numbers, as one. Each block costs the second pass a fixed time."""
    a, b = first.rows.lines, second.rows.lines
    if not (isinstance(a, range) and isinstance(b, range) and a.stop == b.start and len(a) * channels < _MOST_JOINED):
        return None
    if first.weights is not None or first.times is not None or first.keys is not None:
        return None
    return ParsedRows(CellRows(range(a.start, b.stop), []), np.empty((len(a) + len(b), 0)), None, None)


def _choose(values: Any, weights: Any, n: int, channels: int, options: dict[str, str]) -> Choice:
    if not n:
        return _choice(np.empty((0, channels)), None, **options)
    y = np.memmap(values, np.float64, "r", shape=(n, channels))
    return _choice(y, weights and np.memmap(weights, np.float64, "r", shape=n), **options)


def _again(
    backlog: Backlog[ParsedRows], file: Any, n: int, channels: int, fault: TableError | None
) -> Iterator[ParsedRows]:
    with closing(backlog), file:
        file.seek(0)
        for block in backlog.take(n):
            file.readinto(values := np.empty((len(block), channels) if channels > 1 else len(block)))
            yield replace(block, values=values)
    if fault:
        raise fault


def read_keys_ahead(
    blocks: Iterator[ParsedRows], channels: int, weighted: bool, adopt: Callable[[str, Choice], None], **options: str
) -> Iterator[ParsedRows]:
    """Gives `adopt` each key and its penalty, and returns the same blocks again, without their cells."""
    backlog, n, fault = Backlog[ParsedRows](), 0, None
    with ExitStack() as stack, closing(SamplesByKey(channels, weighted)) as samples:
        stack.callback(backlog.close)
        try:
            for block in blocks:
                n += len(block)
                backlog.append(replace(block, rows=CellRows(block.rows.lines, [])))
                samples.add(block.keys or [], block.values, block.weights)
                # The fit stops at the first key too many, and reports it.
                if samples.n_keys > DEFAULT_MAX_KEYS:
                    break
        except TableError as error:
            fault = error
        for key, values, weights in islice(samples.signals(), DEFAULT_MAX_KEYS):
            adopt(key, _choice(values, weights, **options))
        stack.pop_all()
    return _from_backlog(backlog, n, fault)


def _from_backlog(backlog: Backlog[ParsedRows], n: int, fault: TableError | None) -> Iterator[ParsedRows]:
    with closing(backlog):
        yield from backlog.take(n)
    if fault:
        raise fault
