"""A graph's edges as users give them: pairs, a sparse matrix, or a grid."""

from __future__ import annotations

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from streamtv import _frames, _inputs
from streamtv._errors import InputError, InputTypeError
from streamtv._inputs import Floats, Numbers
from streamtv._native.graph import Edges

_MOST = 2**30 - 1


class SparseMatrix(Protocol):
    """A SciPy sparse matrix or array, described so that SciPy need not be installed."""

    def tocoo(self, copy: bool = ...) -> Any: ...


EdgesLike = Numbers | SparseMatrix
_Pairs = NDArray[np.integer] | Floats


def is_plain_chain(edges: Edges, n: int) -> bool:
    if len(edges.ends) != n - 1 or (edges.weights is not None and (edges.weights != 1).any()):
        return False
    low, high = edges.ends.min(axis=1), edges.ends.max(axis=1)
    return bool((high - low == 1).all() and (np.bincount(low) == 1).all())


def checked(edges: EdgesLike, edge_weights: Numbers | None, shape: tuple[int, ...]) -> Edges:
    """Nodes are numbered as the samples of an array of `shape` are, in C order."""
    n = math.prod(shape)
    if n > _MOST:
        raise InputError(f"a graph can have at most {_MOST} nodes, not {n}")
    ends: _Pairs
    if isinstance(edges, str):
        _inputs.choice(edges, "edges", ("grid",))
        ends, weights = _grid(shape), _grid_weights(edge_weights, shape)
    elif hasattr(edges, "tocoo"):
        if edge_weights is not None:
            raise InputError("edge_weights cannot be given with a sparse matrix, whose entries are the weights")
        ends, weights = _from_matrix(edges, n)
    else:
        ends = _pairs(edges, n)
        weights = None if edge_weights is None else _broadcast(edge_weights, "edge_weights", (len(ends),))
    if len(ends) > _MOST:
        raise InputError(f"a graph can have at most {_MOST} edges, not {len(ends)}")
    if weights is not None:
        _check_weights(ends, weights)
    return Edges(np.ascontiguousarray(ends, np.int32), weights)


def _broadcast(data: object, name: str, shape: tuple[int, ...]) -> Floats:
    array = _inputs.as_floats(data, name)
    try:
        return np.broadcast_to(array, shape).flatten()
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}, but must have {shape}") from None


def _check_weights(ends: _Pairs, weights: Floats) -> None:
    good = _inputs.is_weight(weights)
    if not good.all():
        at = int(good.argmin())
        reason = f"its weight is {weights[at]}; a weight is 0 or between 1e-50 and 1e50"
        raise InputError(reason, at, f"edge {at}, {tuple(ends[at].tolist())}")


def _pairs(edges: object, n: int) -> _Pairs:
    if edges is None or isinstance(edges, dict):
        given = "None" if edges is None else "a dict; pass its keys, and its values as edge_weights"
        raise InputTypeError(f'edges must be pairs of nodes, a sparse matrix or "grid", not {given}')
    if type(edges) is np.ndarray and edges.dtype.kind in "iu":
        ends: _Pairs = np.asarray(edges)
    else:
        whole = hasattr(edges, "__array__") or _frames.is_labelled(edges)
        ends = _inputs.as_floats([*edges] if not whole and np.iterable(edges) else edges, "edges")
    if ends.shape == (0,):
        ends = ends.reshape(0, 2)
    if ends.ndim != 2 or ends.shape[1] != 2:
        hint = "; transpose it" if ends.shape[:-1] == (2,) else ""
        hint = "; give an adjacency matrix as scipy.sparse.csr_array(matrix)" if ends.shape == (n, n) else hint
        raise InputError(f"edges must have shape (m, 2), not {ends.shape}{hint}")
    good = (ends >= 0) & (ends < n)
    if ends.dtype.kind == "f":
        good &= ends == np.floor(ends)
    if not good.all():
        at, end = divmod(int(good.argmin()), 2)
        pair = ", ".join(f"{each:.15g}" for each in ends[at])
        reason = f"there is no node {ends[at, end]:.15g}: y has {n}, numbered from 0"
        raise InputError(reason, at, f"edge {at}, ({pair})")
    return ends


def _from_matrix(matrix: Any, n: int) -> tuple[_Pairs, Floats]:
    """Each pair takes the greater of its two entries, so a symmetric matrix and either triangle of it agree."""
    if matrix.shape != (n, n):
        raise InputError(f"the matrix of edges has shape {matrix.shape}, but y has {n} nodes")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    apart = entries.row != entries.col
    ends = np.column_stack([entries.row[apart], entries.col[apart]])
    _check_weights(ends, weights := _inputs.as_floats(entries.data[apart], "the matrix of edges"))
    ends = np.sort(ends, axis=1).astype(np.int64)
    _, first, pair = np.unique(ends[:, 0] * n + ends[:, 1], return_index=True, return_inverse=True)
    greatest = np.zeros(len(first))
    np.maximum.at(greatest, pair, weights)
    return ends[first], greatest


def _grid(shape: tuple[int, ...]) -> NDArray[np.int32]:
    """Neighbours along the first axis, then along the second, and so on."""
    nodes = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
    pairs = []
    for axis in range(len(shape)):
        before = (slice(None),) * axis
        pairs.append(np.stack([nodes[(*before, slice(-1))], nodes[(*before, slice(1, None))]], axis=-1).reshape(-1, 2))
    return np.concatenate(pairs)


def _grid_weights(given: Numbers | None, shape: tuple[int, ...]) -> Floats | None:
    if given is None:
        return None
    parts = list(given) if len(shape) > 1 and np.iterable(given) else [given] * len(shape)
    if len(parts) != len(shape):
        raise InputError(f"edge_weights on a grid must be one array or number for each of its {len(shape)} axes")
    shapes = [(*shape[:axis], max(size - 1, 0), *shape[axis + 1 :]) for axis, size in enumerate(shape)]
    names = [f"edge_weights[{axis}]" for axis in range(len(shape))] if len(shape) > 1 else ["edge_weights"]
    return np.concatenate(list(map(_broadcast, parts, names, shapes)))
