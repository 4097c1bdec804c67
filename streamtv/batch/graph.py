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
    """The exact minimiser of `sum w (y - x)^2 / 2 + lam * sum e |x[i] - x[j]| + lam1 * sum w |x|` over edges (i, j).

    `edges` is `(m, 2)` with one of `edge_weights` each, a SciPy sparse matrix of weights, or `"grid"` for the
    neighbours along every axis of `y`. NaN is a missing node, which still joins its neighbours. `progress` is True for
    a bar, or a function that is given the share done. It takes minimum cuts, or on a forest Johnson's dynamic program.

    >>> denoise_graph([0, 0, 0, 9], [(0, 1), (1, 2), (2, 0), (2, 3)], lam=3)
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
    """`denoise_graph` with an edge from each pixel to the next one down and the next one across.

    `weights` has one for each pixel. `edge_weights` is a pair: those down, of shape `(rows - 1, columns)`, and those
    across, `(rows, columns - 1)`; either may be one number. The colours along `channel_axis` are fitted one by one.
    `lam="auto"` chooses for each colour the penalty with the least estimated error, which takes a few more fits.

    >>> denoise_image([[0, 0], [0, 8]], lam=1.5)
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
