"""The fused lasso on a graph or an image, at one penalty."""

from __future__ import annotations

from typing import TypedDict, Unpack, overload

import numpy as np

from streamtv import _frames, _inputs, _penalty
from streamtv._errors import InputError, warn
from streamtv._inputs import Floats, Numbers
from streamtv._loss import LossLike
from streamtv._native import graph as _core
from streamtv._native.graph import Edges
from streamtv._progress import Progress, Report, Stages, part_of, reporting, silent
from streamtv._typing import Labelled, SameKind, keeps_labels
from streamtv.batch import edges as _edges
from streamtv.batch.arrays import checked_axis, labelled_like
from streamtv.batch.edges import EdgesLike
from streamtv.batch.image_lam import chosen_lam
from streamtv.batch.nodes import Nodes

_WIDEST_WEIGHTS = 1e12


class GraphOptions(TypedDict, total=False):
    weights: Numbers | None
    edge_weights: Numbers | None
    loss: LossLike
    progress: Progress


@keeps_labels
def denoise_graph(
    y: Numbers,
    edges: EdgesLike,
    lam: float,
    *,
    weights: Numbers | None = None,
    edge_weights: Numbers | None = None,
    lam1: float = 0.0,
    loss: LossLike = "squared",
    progress: Progress = False,
) -> Floats | Labelled:
    """Removes the noise from values on the nodes of a graph, such as the regions of a map.

    It is `denoise` with any pairs of samples as neighbours. The result is the exact minimiser `x` of this, where
    `(i, j)` runs over the edges::

        sum(weights * (y - x)**2) / 2 + lam * sum(edge_weights * abs(x[i] - x[j])) + lam1 * sum(weights * abs(x))

    Parameters
    ----------
    y : array_like
        A value for each node. Nodes are numbered from 0, in the order of `y.ravel()`. NaN is a missing value; such a
        node still joins its neighbours.
    edges : array_like, SciPy sparse matrix or "grid"
        Which nodes are neighbours.

        An array of shape `(m, 2)` lists pairs of nodes. List each pair once, since repeats add up. An edge from a node
        to itself does nothing.

        In a sparse matrix, the entry `[i, j]` is the weight of that edge. The greater of `[i, j]` and `[j, i]` counts,
        so a symmetric matrix and either of its triangles mean the same.

        "grid" joins neighbours along every axis of `y`, as in an image or a volume.
    lam : float
        The penalty on each unit of difference between neighbours. A larger one gives a flatter fit.
    weights : array_like, optional
        How much each node counts, shaped like `y`. The default is 1, and 0 marks a missing value. If the weights differ
        by a factor of more than 1e12, a warning says that rounding may misplace the lightest nodes.
    edge_weights : array_like, optional
        A factor on the penalty of each edge, by default 1. For pairs, give one for each pair. For "grid", give an item
        for each axis: a number, or an array that is one shorter than `y` along that axis. Like a node's weight, each is
        0 or between 1e-50 and 1e50.
    lam1 : float, default 0
        A second penalty, on the size of the fitted values. It shrinks them towards 0, and makes small ones exactly 0.
        It is not offered with the Poisson, binomial and exponential losses.
    loss : str or object from `streamtv.losses`, default "squared"
        "squared", or "poisson", "binomial" or "exponential" with its default link. See docs/losses.md.
    progress : bool or callable, default False
        True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
        raises.

    Returns
    -------
    numpy.ndarray, or the type of `y`
        The fitted value of each sample, as a new float64 array shaped like `y`. A series or a data frame comes back as
        the same type, with its labels and dates.

    Notes
    -----
    It is solved by minimum cuts, or, if the graph has no cycles, by the dynamic program of N. Johnson (2013).

    Examples
    --------
    >>> import streamtv
    >>> streamtv.denoise_graph([0, 0, 0, 9], [(0, 1), (1, 2), (2, 0), (2, 3)], lam=3)
    array([1., 1., 1., 6.])
    """
    nodes = Nodes(y, weights, loss)
    links = _edges.checked(edges, edge_weights, nodes.shape)
    lam, lam1 = _inputs.penalty(lam, "lam"), nodes.checked_lam1(lam1)
    with reporting(progress) as report:
        return labelled_like(nodes.labels, _fit(nodes, links, lam, lam1, report))


class _ImageOptions(GraphOptions, total=False):
    lam1: float
    channel_axis: int | str | None


@overload
def denoise_image(image: SameKind, lam: float | str = ..., **options: Unpack[_ImageOptions]) -> SameKind: ...  # type: ignore[overload-overlap]
@overload
def denoise_image(image: Numbers, lam: float | str = ..., **options: Unpack[_ImageOptions]) -> Floats: ...
def denoise_image(
    image: Numbers,
    lam: float | str = "auto",
    *,
    weights: Numbers | None = None,
    edge_weights: Numbers | None = None,
    lam1: float = 0.0,
    loss: LossLike = "squared",
    channel_axis: int | str | None = None,
    progress: Progress = False,
) -> Floats | Labelled:
    """Removes the noise from an image, and keeps its edges sharp.

    It is `denoise_graph` with each pixel joined to the one below it and the one to its right, which is known as
    anisotropic total variation. For a volume, use `denoise_graph(volume, "grid", lam)`.

    Parameters
    ----------
    image : array_like
        The pixels, of shape `(rows, columns)`, or with a third axis for colours. NaN is a missing pixel, which is
        filled in from its neighbours.
    lam : float or "auto", default "auto"
        The penalty on each unit of difference between neighbouring pixels. A larger one gives a flatter image. "auto"
        searches, for each colour, for the penalty with the least estimated error, which takes several fits. See
        docs/graphs.md.
    weights : array_like, optional
        How much each pixel counts, of shape `(rows, columns)`. The default is 1, and 0 marks a missing pixel.
    edge_weights : pair of array_like, optional
        Factors on the penalty: first between vertical neighbours, of shape `(rows - 1, columns)`, and then between
        horizontal ones, of shape `(rows, columns - 1)`. Either may be one number. The default is 1.
    lam1 : float, default 0
        A second penalty, on the size of the fitted values. It shrinks them towards 0, and makes small ones exactly 0.
        It is not offered with the Poisson, binomial and exponential losses.
    loss : str or object from `streamtv.losses`, default "squared"
        "squared", or "poisson", "binomial" or "exponential" with its default link. See docs/losses.md.
    channel_axis : int or str, optional
        The axis of the colours, which are fitted one by one. An image with three axes needs it.
    progress : bool or callable, default False
        True draws a progress bar. A function is called with the share done, from 0 to 1, and stops the call if it
        raises.

    Returns
    -------
    numpy.ndarray, or the type of `image`
        The fit, as a new float64 array shaped like `image`. A data frame or an xarray object comes back as the same
        type.

    Examples
    --------
    >>> import streamtv
    >>> streamtv.denoise_image([[0, 0], [0, 8]], lam=1.5)
    array([[1., 1.],
           [1., 5.]])
    """
    frame = _frames.opened(image)
    array = _inputs.as_floats(frame or image, "image")
    if array.ndim != (2 if channel_axis is None else 3):
        hint = 'name the axis of its colours in channel_axis, or for a volume use denoise_graph(image, "grid", lam)'
        wanted = "(rows, columns)" if channel_axis is None else "rows, columns and channels"
        raise InputError(f"image has shape {array.shape}, but must have {wanted}" + f"; {hint}" * (array.ndim == 3))
    given = None if _penalty.is_auto(lam) else _inputs.penalty(lam, "lam")
    if channel_axis is None:
        nodes = Nodes(frame or array, weights, loss)
        links = _edges.checked("grid", edge_weights, nodes.shape)
        lam1 = nodes.checked_lam1(lam1)
        with reporting(progress) as report:
            return labelled_like(frame, _fit(nodes, links, given, lam1, report))
    if frame and isinstance(channel_axis, str):
        channel_axis = checked_axis(channel_axis, frame)
    axis = _inputs.count(channel_axis, "channel_axis", -3, 2) % 3
    # Checked whole, so that a bad sample is named by all three of its indices.
    whole, fit = Nodes(array, None, loss, "image"), np.empty(array.shape)
    links = _edges.checked("grid", edge_weights, array.shape[:axis] + array.shape[axis + 1 :])
    lam1 = whole.checked_lam1(lam1)
    with reporting(progress) as report:
        planes, fits = np.moveaxis(array, axis, 0), np.moveaxis(fit, axis, 0)
        for channel, plane in enumerate(planes):
            fits[channel] = _fit(Nodes(plane, weights, loss), links, given, lam1, part_of(report, channel, len(planes)))
    return labelled_like(frame, fit)


def _fit(nodes: Nodes, edges: Edges, lam: float | None, lam1: float, report: Report) -> Floats:
    """`lam` is None for the one that suits an image."""
    if lam is None:
        stages = Stages(report)
        lam, report = chosen_lam(nodes, edges, stages.next(0.8)), stages.next(1)
    fit = solve(nodes.values, nodes.weights, edges, lam, report)
    if span := _inputs.span_beyond(nodes.weights, _WIDEST_WEIGHTS):
        warn(f"the weights run {span}, so rounding may misplace the lightest nodes", UserWarning)
        fit = np.clip(fit, nodes.values.min(), nodes.values.max())
    return nodes.finished(fit, lam1)


def solve(
    values: Floats, weights: Floats, edges: Edges, lam: float, report: Report = silent, shortcuts: bool = True
) -> Floats:
    if lam == 0 or not len(values):
        return filled_in(values, weights, edges, report)
    return _core.denoise(values, weights, edges, lam, shortcuts, report)


def filled_in(values: Floats, weights: Floats, edges: Edges, report: Report) -> Floats:
    """The fit as lam tends to 0: the samples, and at missing nodes the values of least total variation.

    Those depend only on the order of the samples. So it fits their ranks, at a lam too small to reorder any.
    """
    observed = weights > 0
    if observed.all() or not observed.any():
        return np.where(observed, values, np.nan)
    levels, ranks = np.unique(values, return_inverse=True)
    each_end = None if edges.weights is None else np.repeat(edges.weights, 2)
    degree = np.bincount(edges.ends.ravel(), each_end, len(values)).max() or 1
    fit = solve(ranks.astype(float), observed.astype(float), edges, 0.25 / degree, report)
    filled = levels.take(np.rint(np.nan_to_num(fit)).astype(int), mode="clip")
    return np.where(observed, values, np.where(np.isnan(fit), np.nan, filled))
