"""The fused lasso at every penalty."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Generic, Unpack, overload

import numpy as np
from numpy.typing import NDArray

from streamtv import _inputs
from streamtv._errors import InputError, warn
from streamtv._inputs import Floats, Numbers
from streamtv._loss import LossLike
from streamtv._progress import Progress, reporting
from streamtv._typing import Labelled, SameKind
from streamtv.batch import edges as _edges
from streamtv.batch import selection
from streamtv.batch.arrays import labelled_like
from streamtv.batch.edges import EdgesLike
from streamtv.batch.graph import GraphOptions
from streamtv.batch.nodes import Nodes
from streamtv.batch.tracing import ChainTrace, GraphTrace, Trace

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    Fit = TypeVar("Fit", default=Floats, covariant=True)
else:
    from typing import TypeVar

    Fit = TypeVar("Fit")  # It takes a default only from Python 3.13.


class _PathOptions(GraphOptions, total=False):
    max_lam: float | None


@overload
def solution_path(  # type: ignore[overload-overlap]
    y: SameKind, edges: EdgesLike | None = ..., max_split_size: int | None = ..., **options: Unpack[_PathOptions]
) -> SolutionPath[SameKind]: ...
@overload
def solution_path(
    y: Numbers, edges: EdgesLike | None = ..., max_split_size: int | None = ..., **options: Unpack[_PathOptions]
) -> SolutionPath: ...
def solution_path(
    y: Numbers,
    edges: EdgesLike | None = None,
    max_split_size: int | None = None,
    *,
    weights: Numbers | None = None,
    edge_weights: Numbers | None = None,
    loss: LossLike = "squared",
    max_lam: float | None = None,
    progress: Progress = False,
) -> SolutionPath[Floats | Labelled]:
    """The fit of `denoise`, or with `edges` of `denoise_graph`, for every `lam` up to `max_lam` (Hoefling, 2010).

    A chain takes O(n log n) time. On a graph groups also split, which is the costly part: groups of more than
    `max_split_size` nodes are left whole, and the result's `exact` is then False.

    >>> path = solution_path([0, 4, 4, 10])
    >>> path.breakpoints
    array([4. , 5.5])
    >>> path.at(2)
    array([2., 4., 4., 8.])
    """
    nodes = Nodes(y, weights, loss)
    size = _inputs.limit(max_split_size, "max_split_size")
    last = math.inf if max_lam is None or max_lam == math.inf else _inputs.penalty(max_lam, "max_lam")
    if edges is None and len(nodes.shape) > 1 and not nodes.is_column:
        raise InputError(f'y has shape {nodes.shape}, but a chain is one signal; for an image pass edges="grid"')
    plain = edges is None and edge_weights is None
    shape = nodes.shape[:1] if edges is None else nodes.shape
    links = None if plain else _edges.checked("grid" if edges is None else edges, edge_weights, shape)
    with reporting(progress) as report:
        if links is None or not len(nodes.values) or _edges.is_plain_chain(links, len(nodes.values)):
            return SolutionPath(ChainTrace(nodes, last, report))
        return SolutionPath(GraphTrace(nodes, links, last, size, report))


class SolutionPath(Generic[Fit]):
    """The result of `solution_path`. Each fitted value is linear in `lam` between two `breakpoints`."""

    __slots__ = ("_max_lam", "_nodes", "_steps", "_trace")

    def __init__(self, trace: Trace | None = None) -> None:
        if not isinstance(trace, Trace):
            raise TypeError("a SolutionPath is made by streamtv.solution_path")
        self._trace, self._nodes, self._max_lam, lams = trace, trace.nodes, trace.max_lam, trace.steps["lam"]
        self._steps = trace.steps[np.append(lams[1:] > lams[:-1], True) & (lams <= trace.max_lam)]

    @property
    def breakpoints(self) -> Floats:
        """Each `lam` above 0 at which groups merge or split, once, ascending."""
        return np.array(self._steps["lam"][1:])

    @property
    def exact(self) -> bool:
        """False if `max_split_size` kept a group from being tested for splits."""
        return self._trace.exact

    @property
    def max_lam(self) -> float:
        return self._max_lam

    def _checked(self, lam: float | Iterable[float]) -> Floats:
        lams = _inputs.as_floats(lam, "lam") if np.iterable(lam) else np.array(_inputs.penalty(lam, "lam"))
        if lams.ndim > 1:
            raise InputError(f"lam must be a number or a sequence of them, but has shape {lams.shape}")
        for extreme in (lams.min(), lams.max()) if lams.size else ():
            if _inputs.penalty(extreme, "lam") > self._max_lam:
                raise InputError(f"lam is {extreme}, but the path was traced only up to max_lam={self._max_lam}")
        return lams

    @overload
    def at(self, lam: Iterable[float], lam1: float = ..., *, progress: Progress = ...) -> Floats: ...
    @overload
    def at(self, lam: float, lam1: float = ..., *, progress: Progress = ...) -> Fit: ...
    def at(self, lam: float | Iterable[float], lam1: float = 0.0, *, progress: Progress = False) -> object:
        """The fit, in the form of `y`. A sequence of `lam` gives an array with a fit for each along its first axis."""
        lams, lam1 = self._checked(lam), self._nodes.checked_lam1(lam1)
        with reporting(progress) as report:
            if lams.ndim == 0:
                return labelled_like(self._nodes.labels, self._nodes.finished(next(self._trace.fits(lams[None])), lam1))
            order, fits = np.argsort(lams), np.empty((len(lams), *self._nodes.shape))
            for turn, fit in enumerate(self._trace.fits(lams[order])):
                fits[order[turn]] = self._nodes.finished(fit, lam1)
                report((turn + 1) / len(lams))
            return fits

    @overload
    def n_segments(self, lam: float) -> int: ...
    @overload
    def n_segments(self, lam: Iterable[float]) -> NDArray[np.int64]: ...
    def n_segments(self, lam: float | Iterable[float]) -> int | NDArray[np.int64]:
        """How many connected groups of equal value there are at `lam`, or at a breakpoint just after it."""
        counts = self._steps["n_groups"][np.searchsorted(self._steps["lam"], self._checked(lam), "right") - 1]
        return counts if counts.ndim else int(counts)

    def lam_for(self, n_segments: int) -> float:
        """The least `lam` that leaves `n_segments`, or fewer where several fuse at once."""
        few = self._steps["n_groups"] <= _inputs.count(n_segments, "n_segments")
        if not few.any():
            is_whole = self._max_lam == math.inf
            why = "the graph has that many parts" if is_whole else "raise max_lam, if the graph has fewer parts"
            raise InputError(f"no lam on the path leaves fewer than {self._steps['n_groups'].min()} segments; {why}")
        return float(self._steps["lam"][few.argmax()])

    def choose_lam(
        self, method: str = "sure", *, sigma: float | None = None, folds: int = 5, progress: Progress = False
    ) -> float:
        """The `lam` with the least estimated error, by Stein's unbiased risk estimate or by cross-validation (`"cv"`).

        `"sure"` is for the squared loss. `sigma`, the noise of a sample of weight 1, is estimated unless given.
        """
        if _inputs.choice(method, "method", ("sure", "cv")) == "cv":
            folds = _inputs.count(folds, "folds", least=2)
            with reporting(progress) as report:
                return selection.by_cross_validation(self._trace, self.breakpoints, folds, report)
        if self._nodes.loss.spelled != "squared":
            raise self._nodes.loss.refuse_with('method="sure"; use "cv"')
        if sigma is None and selection.is_rounded(self._trace):
            warn('many neighbours are equal, and on such samples "sure" smooths too little; use "cv"', UserWarning)
        noise = selection.noise_level(self._trace) if sigma is None else _inputs.penalty(sigma, "sigma")
        return selection.by_sure(self._steps, noise)

    def __repr__(self) -> str:
        return f"<SolutionPath of shape {self._nodes.shape}: {len(self._steps) - 1} breakpoints, exact={self.exact}>"
