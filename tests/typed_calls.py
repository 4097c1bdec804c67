"""Ordinary calls, with the types that they give. mypy checks this file, and nothing runs it."""

from collections.abc import Hashable, Iterator
from typing import assert_type

import numpy as np
import polars as pl
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import streamtv
from streamtv import Segments, SolutionPath, losses

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]


# pandas, Arrow and SciPy are checked without types, so their classes would pass any check.
# These have what tells them apart.
class Series:
    iloc: object

    def __iter__(self) -> Iterator[float]:
        yield 0.0


class ArrowArray:
    null_count: int

    def __iter__(self) -> Iterator[object]:
        yield 0.0


class ArrowTable:
    schema: object


class Sparse:
    def tocoo(self, copy: bool = False) -> "Sparse":
        return self


def arrays(y: Floats, counts: Counts, series: Series) -> None:
    assert_type(streamtv.denoise([1, None, 2.5], "auto", weights=2), Floats)
    assert_type(streamtv.denoise(y=iter([1.0, 2.0]), lam=1, loss=losses.Huber()), Floats)
    assert_type(streamtv.denoise(counts, y, loss=losses.Custom(lambda y, x: abs(y - x))), Floats)
    assert_type(streamtv.denoise(series, 1, weights=series), Series)
    assert_type(streamtv.isotonic(series, increasing=False), Series)
    assert_type(streamtv.unimodal(x / 2 for x in range(9)), Floats)
    assert_type(streamtv.segment([[1, None], [2, 3]], streamtv.choose_lam(y) / 2, times=range(2)), Segments)
    streamtv.segment(y, loss=losses.Custom(np.hypot))  # type: ignore[arg-type]
    streamtv.denoise(y, 1, wieghts=y)  # type: ignore[call-overload]


def frames(frame: pl.DataFrame, lazy: pl.LazyFrame, column: pl.Series, array: ArrowArray, table: ArrowTable) -> None:
    assert_type(streamtv.denoise(frame, weights=column), pl.DataFrame)
    assert_type(streamtv.denoise(lazy), pl.LazyFrame)
    assert_type(streamtv.isotonic(column), pl.Series)
    assert_type(streamtv.unimodal(array), ArrowArray)
    assert_type(streamtv.denoise_group(table, 1), ArrowTable)
    assert_type(streamtv.denoise_graph(column, frame, 1), pl.Series)
    assert_type(streamtv.solution_path(column).at(1), pl.Series)
    assert_type(streamtv.segment(lazy, weights=array, times=lazy).to_polars(), pl.DataFrame)
    assert_type(streamtv.segment_group(table, keys=column).plot(), Figure)
    assert_type(streamtv.detect(table).plot(lazy), Figure)
    assert_type(streamtv.TVStream().feed(lazy), Iterator[streamtv.Segment])
    assert_type(streamtv.KeyedStreams(streamtv.Detector()).extend(column, lazy), streamtv.Changes)
    assert_type(streamtv.segment(frame).names, tuple[Hashable, ...] | None)


def labelled_arrays(y: Floats, array: xr.DataArray, dataset: xr.Dataset) -> None:
    assert_type(streamtv.denoise(array, axis="time"), xr.DataArray)
    assert_type(streamtv.denoise(dataset), xr.Dataset)
    assert_type(streamtv.denoise_image(array, channel_axis="band"), xr.DataArray)
    assert_type(streamtv.denoise_image(y, "auto"), Floats)
    assert_type(streamtv.segment(dataset, times=array), Segments)


def graphs(y: Floats, series: Series, matrix: Sparse) -> None:
    assert_type(streamtv.denoise_graph(y, matrix, 1), Floats)
    assert_type(streamtv.denoise_graph(series, [(0, 1)], 1), Series)
    assert_type(streamtv.denoise_image(y, 1, edge_weights=(y, 2), channel_axis=-1), Floats)
    path: SolutionPath = streamtv.solution_path(y, "grid", max_lam=3)
    assert_type(path.at(1), Floats)
    assert_type(streamtv.solution_path(series).at(1), Series)
    assert_type(streamtv.solution_path(series).at([1, 2]), Floats)
    assert_type(path.n_segments(1), int)
    assert_type(path.n_segments(path.breakpoints), Counts)


def groups(y: Floats, series: Series) -> None:
    assert_type(streamtv.denoise_group(series, 1, scale=True), Series)
    assert_type(streamtv.denoise_group(series, [1, 2]), Floats)
    assert_type(streamtv.group_lars(y, 3, "uniform"), Counts)
    assert_type(streamtv.group_lars(y, 3, return_lams=True), tuple[Counts, Floats])
    assert_type(streamtv.gain_loss(streamtv.segment_group(y, keys=["a", "b"])), tuple[Floats, Floats])


def pictures(y: Floats, series: Series, ax: Axes) -> None:
    assert_type(streamtv.plot(y, streamtv.denoise(y, 1), stream=streamtv.TVStream(1), ax=ax), Figure)
    assert_type(streamtv.plot_path(streamtv.solution_path(series), file="path.png"), Figure)
    assert_type(streamtv.plot_group(y, streamtv.segment_group(y), names=["a"]), Figure)
