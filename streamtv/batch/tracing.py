"""A path as the core traces it, on a chain or on a graph, and the fits that can be read from it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamtv._errors import InputError
from streamtv._inputs import Floats, span_beyond
from streamtv._native.graph import Edges, chain_fit, chain_path, graph_path
from streamtv._progress import Report
from streamtv.batch import graph
from streamtv.batch.denoise import denoise
from streamtv.batch.nodes import Nodes

# A light node crosses the gaps between its neighbours in too short a stretch of lam to be told from a tie, and a
# weak edge moves nothing far enough to show which side a missing node starts on.
_WIDEST_WEIGHTS = 1e8


def _check_span(weights: Floats, rule: str) -> None:
    if span := span_beyond(weights, _WIDEST_WEIGHTS):
        advice = "give the lightest 0, or use denoise_graph"
        raise InputError(f"{rule} within a factor of {_WIDEST_WEIGHTS:g}, but they run {span}; {advice}")


class ChainTrace:
    """It holds the observed samples alone. A missing one takes the value before it."""

    exact = True

    def __init__(self, nodes: Nodes, max_lam: float, report: Report) -> None:
        self.nodes, self.max_lam, kept = nodes, max_lam, np.flatnonzero(nodes.weights)
        self._values, self._weights = nodes.values[kept], nodes.weights[kept]
        self._lengths = np.diff(kept[1:], prepend=0, append=len(nodes.values))
        self._fusions, self.steps = chain_path(self._values, self._weights, report)

    def fits(self, lams: Floats) -> Iterator[Floats]:
        for lam in lams:
            fit = chain_fit(self._values, self._weights, self._fusions, lam)
            yield np.repeat(fit, self._lengths) if len(fit) else np.full(len(self.nodes.values), np.nan)

    def neighbours(self) -> NDArray[np.integer]:
        kept = np.flatnonzero(self.nodes.weights)
        return np.column_stack([kept[:-1], kept[1:]])

    def predict(self, weights: Floats, lam: float) -> Floats:
        """From the samples that have weight. One between two segments gets the mean of both."""
        values = self.nodes.values
        return (denoise(values, lam, weights=weights) + denoise(values[::-1], lam, weights=weights[::-1])[::-1]) / 2


class GraphTrace:
    """A log of the nodes' moves between groups, and of the line that each group follows."""

    def __init__(self, nodes: Nodes, edges: Edges, max_lam: float, max_split_size: int | None, report: Report) -> None:
        self.nodes, self.max_lam, self._edges = nodes, max_lam, edges
        n = len(nodes.values)
        _check_span(nodes.weights, "on a graph, a path takes weights")
        if edges.weights is not None and not nodes.weights.all():
            _check_span(edges.weights, "with missing nodes, a path takes edge_weights")
        start = graph.filled_in(nodes.values, nodes.weights, edges, lambda done: report(0.0))
        self._unreached = np.isnan(start)
        log = graph_path(np.nan_to_num(start), nodes.weights, edges, max_lam, min(max_split_size or n, n), report)
        self.steps, self._moves, self._lines, self.exact = log

    def fits(self, lams: Floats) -> Iterator[Floats]:
        """`lams` ascend, so that the log is replayed once."""
        n, moves, lines = len(self._unreached), self._moves, self._lines
        last_move, last_line, moved, drawn = np.full(n, -1), np.zeros(n, int), 0, 0
        groups = np.append(moves["group"], 0)
        stops = (np.searchsorted(rows["lam"], lams, "right") for rows in (moves, lines))
        for lam, move_stop, line_stop in zip(lams, *stops, strict=True):
            np.maximum.at(last_move, moves["node"][moved:move_stop], np.arange(moved, move_stop))
            np.maximum.at(last_line, lines["group"][drawn:line_stop], np.arange(drawn, line_stop))
            moved, drawn = move_stop, line_stop
            own = lines[last_line[np.where(last_move < 0, np.arange(n), groups[last_move])]]
            yield np.where(self._unreached, np.nan, own["level"] + (own["offset"] + lam * own["slope"]))

    def neighbours(self) -> NDArray[np.integer]:
        ends, weights = self._edges
        real = (self.nodes.weights[ends] > 0).all(axis=1) & (ends[:, 0] != ends[:, 1])
        return np.compress(real if weights is None else real & (weights > 0), ends, axis=0)

    def predict(self, weights: Floats, lam: float) -> Floats:
        return graph.solve(self.nodes.values, weights, self._edges, lam)


Trace = ChainTrace | GraphTrace
