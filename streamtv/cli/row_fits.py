"""Pairs the rows of a table with their fits, which each signal gives in its own time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv import Segments
from streamtv._inputs import Floats
from streamtv._segments import fit_at
from streamtv.tables.backlog import Backlog, Shelves
from streamtv.tables.columns import Layout
from streamtv.tables.keys import rows_of_each
from streamtv.tables.parsed import ParsedRows, signal_name


class FittedRows(NamedTuple):
    block: ParsedRows
    fits: Floats  # (rows, columns of values)
    exact: NDArray[np.bool_]


class _Waiting(NamedTuple):
    segments: Segments

    @property
    def nbytes(self) -> int:
        return 500 + len(self.segments) * 64 + 2 * self.segments.value.nbytes


class _Signal:
    """The fit is known up to `known`, and has been given out up to `given`, which lies in `current`."""

    def __init__(self) -> None:
        self.known = self.given = 0
        self.current: Segments | None = None


class RowFits:
    """Gives rows in the order in which they came, each once all its signals have its segment. Memory is bounded."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._rows, self._n_waiting = Backlog[ParsedRows](), 0
        self._segments, self._signals = Shelves[_Waiting](), dict[str, _Signal]()
        self._front: ParsedRows | None = None
        self._front_rows: dict[str | None, NDArray[np.intp]] = {}

    def expect(self, block: ParsedRows) -> None:
        self._rows.append(block)
        self._n_waiting += len(block)

    def add(self, segments: Segments) -> Iterator[FittedRows]:
        """The rows that these segments complete."""
        for name, rows in rows_of_each([""] * len(segments) if segments.key is None else segments.key.tolist()).items():
            own = segments[np.array(rows)]
            self._segments.append(name, _Waiting(own))
            self._signals.setdefault(name, _Signal()).known = int(own.stop[-1])
        while (block := self._next_block()) is not None and (count := self._count_ready(block)):
            fits, exact = np.empty((count, len(self._layout.values))), np.ones(count, bool)
            for key, every in self._front_rows.items():
                places = every[: every.searchsorted(count)]
                for column, name in enumerate(self._names(key) if len(places) else ()):
                    fit, own_exact = self._take(name, len(places))
                    fits[places, column : column + fit.shape[1]] = fit
                    exact[places] &= own_exact
                self._front_rows[key] = every[len(places) :] - count
            self._front = block[count:] if count < len(block) else None
            yield FittedRows(block[:count] if count < len(block) else block, fits, exact)

    def close(self) -> None:
        self._rows.close()
        self._segments.close()

    def _names(self, key: str | None) -> list[str]:
        return [signal_name(key, name) for name in self._layout.value_names] if self._layout.each else [key or ""]

    def _next_block(self) -> ParsedRows | None:
        if self._front is None and self._n_waiting:
            self._front = block = next(self._rows.take(self._n_waiting))
            self._n_waiting -= len(block)
            self._front_rows = {key: np.array(rows) for key, rows in rows_of_each(block.keys or []).items()}
            self._front_rows = self._front_rows or {None: np.arange(len(block))}
        return self._front

    def _count_ready(self, block: ParsedRows) -> int:
        count = len(block)
        for key, rows in self._front_rows.items():
            for signal in map(self._signals.get, self._names(key)):
                if (ready := signal.known - signal.given if signal else 0) < len(rows):
                    count = min(count, int(rows[ready]))
            if not count:
                break
        return count

    def _take(self, name: str, count: int) -> tuple[Floats, NDArray[np.bool_]]:
        signal, fits, exact = self._signals[name], [], []
        stop = signal.given + count
        while signal.given < stop:
            if signal.current is None or signal.current.stop[-1] == signal.given:
                signal.current = next(self._segments.drain(name)).segments
            segments = signal.current
            positions = np.arange(signal.given, min(stop, int(segments.stop[-1])))
            owners = np.ascontiguousarray(segments.stop).searchsorted(positions, side="right")
            fits.append(fit_at(segments, owners, positions).reshape(len(positions), -1))
            exact.append(segments.exact[owners])
            signal.given += len(positions)
        return np.concatenate(fits), np.concatenate(exact)
