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
    """Computes the fit of `denoise` or `denoise_graph` for every penalty at once.

    Use it to compare many penalties, to get a given number of segments, or to choose a penalty by its estimated error.

    Parameters
    ----------
    y : array_like
        One signal, or with `edges` a value for each node. NaN is a missing sample.
    edges : array_like, SciPy sparse matrix or "grid", optional
        Which nodes are neighbours, as in `denoise_graph`. By default each sample is joined to the next.
    max_split_size : int, optional
        Saves time on a graph, where a group of nodes with one value can split again as `lam` grows. Groups of more
        nodes than this are never split, so the path may be approximate.
    weights : array_like, optional
        How much each sample counts, shaped like `y`. The default is 1, and 0 marks a missing sample.
    edge_weights : array_like, optional
        A factor on the penalty of each edge, as in `denoise_graph`. Without `edges`, give one fewer than there are
        samples.
    loss : str or object from `streamtv.losses`, default "squared"
        "squared", or "poisson", "binomial" or "exponential" with its default link. See docs/losses.md.
    max_lam : float, optional
        Ends the path at this penalty, which saves time. By default it has no end.
    progress : bool or callable, default False
        True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
        raises.

    Returns
    -------
    SolutionPath
        An object that gives the fit at any penalty up to `max_lam`.

    Notes
    -----
    The algorithm is that of H. Hoefling (2010). Without `edges` and `edge_weights` it takes O(n log n) time and O(n)
    memory. Graphs cost more: see docs/graphs.md.

    Examples
    --------
    >>> import streamtv
    >>> path = streamtv.solution_path([0, 4, 4, 10])
    >>> path.at(2)
    array([2., 4., 4., 8.])
    >>> path.at(path.lam_for(n_segments=2))
    array([4., 4., 4., 6.])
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
    """The total-variation fit of one signal or graph at every penalty. `solution_path` makes it.

    As the penalty `lam` grows from 0, neighbours merge into groups that share one value. On a graph, groups can also
    split. The penalties at which this happens are the `breakpoints`, and between two of them each fitted value is
    linear in `lam`.

    A pickle of a path is only for the release of streamtv that made it.

    Examples
    --------
    >>> import streamtv
    >>> path = streamtv.solution_path([0, 4, 4, 10])
    >>> path.at([0, 2, 10])
    array([[ 0. ,  4. ,  4. , 10. ],
           [ 2. ,  4. ,  4. ,  8. ],
           [ 4.5,  4.5,  4.5,  4.5]])
    """

    __slots__ = ("_max_lam", "_nodes", "_steps", "_trace")

    def __init__(self, trace: Trace | None = None) -> None:
        if not isinstance(trace, Trace):
            raise TypeError("a SolutionPath is made by streamtv.solution_path")
        self._trace, self._nodes, self._max_lam, lams = trace, trace.nodes, trace.max_lam, trace.steps["lam"]
        self._steps = trace.steps[np.append(lams[1:] > lams[:-1], True) & (lams <= trace.max_lam)]

    @property
    def breakpoints(self) -> Floats:
        """The penalties at which groups merge or split.

        Returns
        -------
        numpy.ndarray
            Each such penalty above 0, once, in ascending order.

        Examples
        --------
        >>> import streamtv
        >>> streamtv.solution_path([0, 4, 4, 10]).breakpoints
        array([4. , 5.5])
        """
        return np.array(self._steps["lam"][1:])

    @property
    def exact(self) -> bool:
        """Whether the path is known to be exact.

        Returns
        -------
        bool
            False if any group was larger than `max_split_size`, and so was not tested for splits.

        Examples
        --------
        >>> import streamtv
        >>> streamtv.solution_path([0, 4, 4, 10]).exact
        True
        """
        return self._trace.exact

    @property
    def max_lam(self) -> float:
        """The largest penalty that the path covers.

        Returns
        -------
        float
            The `max_lam` that `solution_path` was given, or else infinity.

        Examples
        --------
        >>> import streamtv
        >>> streamtv.solution_path([0, 4, 4, 10], max_lam=3).max_lam
        3.0
        """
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
        """Gives the fit at one penalty, or at several.

        Parameters
        ----------
        lam : float or sequence of float
            The penalty, from 0 to `max_lam`.
        lam1 : float, default 0
            A second penalty, on the size of the fitted values. It shrinks them towards 0, and makes small ones exactly
            0. It is not offered with the Poisson, binomial and exponential losses.
        progress : bool or callable, default False
            True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
            raises.

        Returns
        -------
        numpy.ndarray, or the type of the samples
            The fit, in the shape and type of the samples. Several penalties give an array with a fit for each along its
            first axis.

        Examples
        --------
        >>> import streamtv
        >>> streamtv.solution_path([0, 4, 4, 10]).at(2)
        array([2., 4., 4., 8.])
        """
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
        """Counts the segments of the fit at a penalty. On a graph, a segment is a connected group of equal values.

        Parameters
        ----------
        lam : float or sequence of float
            The penalty, from 0 to `max_lam`. At a breakpoint, the count is the one just after it.

        Returns
        -------
        int or numpy.ndarray
            The count, or one for each penalty.

        Examples
        --------
        >>> import streamtv
        >>> streamtv.solution_path([0, 4, 4, 10]).n_segments([1, 5, 6])
        array([3, 2, 1])
        """
        counts = self._steps["n_groups"][np.searchsorted(self._steps["lam"], self._checked(lam), "right") - 1]
        return counts if counts.ndim else int(counts)

    def lam_for(self, n_segments: int) -> float:
        """Finds the smallest penalty that leaves at most a given number of segments.

        Parameters
        ----------
        n_segments : int
            How many segments are wanted. The fit has fewer if several merge at the same penalty.

        Returns
        -------
        float
            The penalty.

        Raises
        ------
        InputError
            If no penalty up to `max_lam` leaves so few.

        Examples
        --------
        >>> import streamtv
        >>> streamtv.solution_path([0, 4, 4, 10]).lam_for(2)
        4.0
        """
        few = self._steps["n_groups"] <= _inputs.count(n_segments, "n_segments")
        if not few.any():
            is_whole = self._max_lam == math.inf
            why = "the graph has that many parts" if is_whole else "raise max_lam, if the graph has fewer parts"
            raise InputError(f"no lam on the path leaves fewer than {self._steps['n_groups'].min()} segments; {why}")
        return float(self._steps["lam"][few.argmax()])

    def choose_lam(
        self, method: str = "sure", *, sigma: float | None = None, folds: int = 5, progress: Progress = False
    ) -> float:
        """Finds the penalty whose fit is estimated to be closest to the signal without its noise.

        Both methods assume independent noise. They leave more segments than there are real changes; to find those, use
        `segment`.

        Parameters
        ----------
        method : {"sure", "cv"}, default "sure"
            "sure" minimises Stein's unbiased risk estimate, a formula for the squared error that counts each segment as
            one degree of freedom. It needs the squared loss. It smooths coarsely rounded samples too little, and warns
            of them unless `sigma` is given.

            "cv" is cross-validation. It tries 40 penalties, and takes the one that best predicts samples that were left
            out, under the path's loss. That takes 40 fits for each fold. One huge outlier can decide the result, so
            replace it with NaN first.
        sigma : float, optional
            For "sure": the standard deviation of the noise of a sample of weight 1. By default it is estimated from the
            median difference of neighbours.
        folds : int, default 5
            For "cv": into how many sets the samples are divided, each of which is left out in turn. At least 2.
        progress : bool or callable, default False
            True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
            raises.

        Returns
        -------
        float
            The penalty, to pass to `at`.

        Examples
        --------
        >>> import numpy as np
        >>> import streamtv
        >>> clean = np.repeat([0.0, 5.0], 100)
        >>> y = clean + np.random.default_rng(0).normal(size=200)
        >>> path = streamtv.solution_path(y)
        >>> fit = path.at(path.choose_lam())
        >>> print(np.std(fit - clean) < np.std(y - clean) / 2)
        True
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
