"""Interleaved samples sorted into one signal for each key, in memory that grows only with the number of keys."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats

CELLS_AT_ONCE = 2**18


class _Array:
    """Rows of an array in a temporary file."""

    def __init__(self, file: IO[bytes], row: np.dtype[np.generic]) -> None:
        self._file, self._row = file, row

    def write(self, start: int, rows: NDArray[np.generic]) -> None:
        self._file.seek(start * self._row.itemsize)
        self._file.write(np.ascontiguousarray(rows).data)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        self._file.seek(start * self._row.itemsize)
        return np.frombuffer(self._file.read((stop - start) * self._row.itemsize), self._row)

    def mapped(self, start: int, stop: int) -> NDArray[Any]:
        """Only the parts that are looked at take memory."""
        self._file.flush()
        return np.memmap(self._file, self._row, "r", start * self._row.itemsize, stop - start)


class SamplesByKey:
    """Takes samples in any order of keys, then gives each key's in the order in which they came.

    Keys are put in batches that fit in memory, with a batch to itself for a long one. One pass over the samples
    moves each to its batch's part of a file, and each batch is then sorted alone.
    """

    def __init__(self, channels: int, weighted: bool, cells_at_once: int = CELLS_AT_ONCE) -> None:
        self._stack, self._step = ExitStack(), max(1, cells_at_once // channels)
        # The number of the key, the values and perhaps the weight.
        self._types = [np.dtype(np.int32), np.dtype((np.float64, (channels,))), *[np.dtype(np.float64)] * weighted]
        self._arrived, self._n = self._new_arrays(), 0
        self._numbers: dict[str, int] = {}

    def _new_arrays(self) -> list[_Array]:
        return [
            _Array(self._stack.enter_context(tempfile.TemporaryFile(prefix="streamtv-")), row) for row in self._types
        ]

    @property
    def n_keys(self) -> int:
        return len(self._numbers)

    def add(self, keys: list[str], values: Floats, weights: Floats | None) -> None:
        for key in dict.fromkeys(keys):
            self._numbers.setdefault(key, len(self._numbers))
        numbers = np.fromiter(map(self._numbers.__getitem__, keys), np.int32, len(keys))
        for array, rows in zip(self._arrived, (numbers, values, weights), strict=False):
            if rows is not None:
                array.write(self._n, rows)
        self._n += len(keys)

    def signals(self) -> Iterator[tuple[str, Floats, Floats | None]]:
        """Each key in order of appearance, its values as (n, channels), and their weights."""
        counts = np.zeros(self.n_keys, np.int64)
        for start, stop in self._parts():
            counts += np.bincount(self._arrived[0].read(start, stop), minlength=self.n_keys)
        starts = np.append(0, np.cumsum(counts))
        firsts = [0]
        while (first := firsts[-1]) < self.n_keys:
            firsts.append(max(first + 1, int(starts.searchsorted(starts[first] + self._step, "right")) - 1))
        numbers, *arrays = self._in_batches(firsts, starts[firsts].tolist())
        keys = list(self._numbers)
        for first, end in pairwise(firsts):
            start, stop = int(starts[first]), int(starts[end])
            if stop - start > self._step:
                columns = [array.mapped(start, stop) for array in arrays]
            else:
                order = numbers.read(start, stop).argsort(kind="stable")
                columns = [array.read(start, stop)[order] for array in arrays]
            for key, (a, b) in zip(keys[first:end], pairwise((starts[first : end + 1] - start).tolist()), strict=True):
                yield key, columns[0][a:b], columns[1][a:b] if len(columns) > 1 else None

    def _parts(self) -> Iterator[tuple[int, int]]:
        return pairwise([*range(0, self._n, self._step), self._n])

    def _in_batches(self, firsts: list[int], places: list[int]) -> list[_Array]:
        """`firsts` has the first key of each batch, and `places` the row at which the batch begins."""
        batched = self._new_arrays()
        for start, stop in self._parts():
            columns = [array.read(start, stop) for array in self._arrived]
            order = columns[0].argsort(kind="stable")
            columns = [column[order] for column in columns]
            for batch, (a, b) in enumerate(pairwise(columns[0].searchsorted(firsts).tolist())):
                for array, column in zip(batched if a < b else (), columns, strict=False):
                    array.write(places[batch], column[a:b])
                places[batch] += b - a
        return batched

    def close(self) -> None:
        self._stack.close()
