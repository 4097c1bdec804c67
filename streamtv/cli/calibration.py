"""`--lam auto` for a file: a penalty from all of each signal, in memory that does not grow with its length."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from io import BufferedRandom
from itertools import islice

import numpy as np

from streamtv import _loss, _model
from streamtv._inputs import Floats
from streamtv._progress import silent
from streamtv.batch.arrays import Channels
from streamtv.batch.choose_lam import Choice, choose_for
from streamtv.cli.by_key import SamplesByKey
from streamtv.streams.keyed import DEFAULT_MAX_KEYS
from streamtv.tables.backlog import Backlog
from streamtv.tables.columns import Layout
from streamtv.tables.errors import TableError
from streamtv.tables.rows import CellRows
from streamtv.tables.table import ParsedRows

_MOST_JOINED = 2**18


def _choice(values: Floats, weights: Floats | None, method: str, loss: str, model: str = _model.DEFAULT) -> Choice:
    return choose_for(Channels(values, weights), method, _loss.checked(loss, method), silent, _model.checked(model))


class _TwoPasses:
    """Reads blocks to their end or to a fault, and later gives what was put in `kept`, and then that fault."""

    def __init__(self) -> None:
        self.kept, self.n_rows = Backlog[ParsedRows](), 0
        self._fault: TableError | None = None

    def first(self, blocks: Iterator[ParsedRows]) -> Iterator[ParsedRows]:
        try:
            for block in blocks:
                self.n_rows += len(block)
                yield block
        except TableError as error:
            self._fault = error

    def second(self) -> Iterator[ParsedRows]:
        with closing(self.kept):
            yield from self.kept.take(self.n_rows)
        if self._fault:
            raise self._fault


def read_ahead(
    blocks: Iterator[ParsedRows], channels: int, keep_cells: bool, **options: str
) -> tuple[Choice, Iterator[ParsedRows]]:
    """The choice, and the same blocks again without parsing them twice."""
    passes, weighted = _TwoPasses(), False
    latest: ParsedRows | None = None
    with ExitStack() as stack, tempfile.TemporaryFile(prefix="streamtv-") as weights:
        # The choice reads a bounded part of these. The blocks wait without their values, which are here.
        values = stack.enter_context(tempfile.TemporaryFile(prefix="streamtv-"))
        for block in passes.first(blocks):
            rows = block.rows if keep_cells else CellRows(block.rows.lines, [])
            bare = ParsedRows(rows, np.empty((len(block), 0)), block.weights, block.times, block.keys)
            both = None if keep_cells or latest is None else _joined(latest, bare, channels)
            if latest is not None and both is None:
                passes.kept.append(latest)
            latest = both or bare
            values.write(np.ascontiguousarray(block.values).data)
            if block.weights is not None:
                weighted = bool(weights.write(block.weights.data))
        if latest is not None:
            passes.kept.append(latest)
        n = passes.n_rows
        choice = _choice(_mapped(values, n, channels), _mapped(weights, n) if weighted else None, **options)
        stack.pop_all()
    return choice, _with_values(passes.second(), values, channels)


def _joined(first: ParsedRows, second: ParsedRows, channels: int) -> ParsedRows | None:
    """Blocks that are only consecutive line numbers, as one. Each block costs the second pass a fixed time."""
    a, b = first.rows.lines, second.rows.lines
    if not (isinstance(a, range) and isinstance(b, range) and a.stop == b.start and len(a) * channels < _MOST_JOINED):
        return None
    if first.weights is not None or first.times is not None or first.keys is not None:
        return None
    return ParsedRows(CellRows(range(a.start, b.stop), []), np.empty((len(a) + len(b), 0)), None, None)


def _mapped(file: BufferedRandom, *shape: int) -> Floats:
    file.flush()
    return np.memmap(file, np.float64, "r", shape=shape) if shape[0] else np.empty(shape)


def _with_values(blocks: Iterator[ParsedRows], file: BufferedRandom, channels: int) -> Iterator[ParsedRows]:
    with file:
        file.seek(0)
        for block in blocks:
            values = np.empty((len(block), channels) if channels > 1 else len(block))
            file.readinto(values.data)
            yield ParsedRows(block.rows, values, block.weights, block.times, block.keys)


def read_keys_ahead(
    blocks: Iterator[ParsedRows], layout: Layout, keep_cells: bool, adopt: Callable[[str, Choice], None], **options: str
) -> Iterator[ParsedRows]:
    """Gives `adopt` each key and its penalty, and returns the same blocks again."""
    passes = _TwoPasses()
    with ExitStack() as stack, closing(SamplesByKey(layout.channels, layout.weight is not None)) as samples:
        stack.callback(passes.kept.close)
        for block in passes.first(blocks):
            passes.kept.append(block if keep_cells else replace(block, rows=CellRows(block.rows.lines, [])))
            signals = block.as_signals(layout)
            samples.add(signals.keys or [], signals.values, signals.weights)
            # The fit stops at the first key too many, and reports it.
            if samples.n_keys > DEFAULT_MAX_KEYS:
                break
        for key, values, weights in islice(samples.signals(), DEFAULT_MAX_KEYS):
            adopt(key, _choice(values, weights, **options))
        stack.pop_all()
    return passes.second()
