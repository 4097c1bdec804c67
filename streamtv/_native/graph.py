"""The fused lasso on a graph, and solution paths. streamtv.h says what the arguments must hold."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtv._inputs import Floats
from streamtv._native import Pointer, call, check, ffi, lib, pointer, struct
from streamtv._progress import Report

Records = NDArray[np.void]

# From a step's `lam` on, the squared residual grows as `growth * lam^2`.
_STEP = np.dtype([("lam", "f8"), ("growth", "f8"), ("n_groups", "i8")])
_MOVE = np.dtype([("lam", "f8"), ("node", "i4"), ("group", "i4")])
_LINE = np.dtype([("lam", "f8"), ("level", "f8"), ("offset", "f8"), ("slope", "f8"), ("group", "i8")])


class Edges(NamedTuple):
    ends: NDArray[np.int32]  # (m, 2)
    weights: Floats | None


def _graph(values: Floats, weights: Floats, edges: Edges) -> Pointer:
    nodes = {"n": len(values), "values": pointer(values), "weights": pointer(weights)}
    ends, edge_weights = map(pointer, edges)
    return struct("stv_graph", n_edges=len(edges.ends), ends=ends, edge_weights=edge_weights, **nodes)


def denoise(values: Floats, weights: Floats, edges: Edges, lam: float, shortcuts: bool, report: Report) -> Floats:
    fit = np.empty_like(values)
    check(call(lib.stv_graph_denoise, (_graph(values, weights, edges), lam, shortcuts), report, pointer(fit)))
    return fit


def chain_path(values: Floats, weights: Floats, report: Report) -> tuple[Floats, Records]:
    """The lam at which each sample fuses with the next, and the steps of the path."""
    fusions, steps = np.empty(max(len(values) - 1, 0)), np.zeros(max(len(values), 1), _STEP)
    assert steps.itemsize == ffi.sizeof("stv_path_step")
    if len(values):
        out = pointer(fusions), ffi.from_buffer("stv_path_step[]", steps)
        check(call(lib.stv_chain_path, (pointer(values), pointer(weights), len(values)), report, *out))
    return fusions, steps


def chain_fit(values: Floats, weights: Floats, fusions: Floats, lam: float) -> Floats:
    fit = np.empty_like(values)
    lib.stv_chain_fit(pointer(values), pointer(weights), pointer(fusions), len(values), lam, pointer(fit))
    return fit


def graph_path(
    values: Floats, weights: Floats, edges: Edges, max_lam: float, max_split_size: int, report: Report
) -> tuple[Records, Records, Records, bool]:
    """The steps, the moves of nodes between groups, the lines that groups follow, and whether all is exact."""
    log = struct("stv_path_log")
    try:
        check(call(lib.stv_graph_path, (_graph(values, weights, edges), max_lam, max_split_size), report, log))
    finally:
        steps = _adopt(log.steps, log.n_steps, _STEP)
        moves, lines = _adopt(log.moves, log.n_moves, _MOVE), _adopt(log.lines, log.n_lines, _LINE)
    return steps, moves, lines, bool(log.exact)


def _adopt(rows: Pointer, count: int, dtype: np.dtype[np.void]) -> Records:
    """Takes over a list that the core allocated."""
    if rows == ffi.NULL:
        return np.empty(0, dtype)
    assert dtype.itemsize == ffi.sizeof(ffi.typeof(rows).item)
    return np.frombuffer(ffi.buffer(ffi.gc(rows, lib.stv_free), count * dtype.itemsize), dtype)
