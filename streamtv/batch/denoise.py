"""The fused lasso of whole signals."""

from __future__ import annotations

import os
from collections.abc import Iterable

import numpy as np

from streamtv import _inputs, _loss, _penalty
from streamtv._errors import InputError
from streamtv._inputs import Floats, Numbers
from streamtv._loss import LossLike
from streamtv._native import samples, tv
from streamtv._progress import Progress, Report, part_of, reporting
from streamtv._typing import Labelled, keeps_labels
from streamtv.batch.arrays import Signals
from streamtv.batch.lagrangian import denoise_custom
from streamtv.batch.parallel import run_chunks
from streamtv.losses import Custom

# A chunk has enough samples to pay for a call. Each thread gets a few: more would even the work out, but
# threads in neighbouring chunks wait for the same fresh pages of the result.
_LEAST_CHUNK = 2**17
_CHUNKS_A_THREAD = 4
# A call on no more samples than this is too short to need reports.
_MOST_UNREPORTED = 2**15


@keeps_labels
def denoise(
    y: Numbers,
    lam: float | str | Iterable[float] = "auto",
    *,
    weights: Numbers | None = None,
    edge_weights: Numbers | None = None,
    lam1: float = 0.0,
    loss: LossLike | Custom = "squared",
    axis: int | str | None = None,
    workers: int = 1,
    progress: Progress = False,
) -> Floats | Labelled:
    """The exact total-variation fit of `y`, in linear time (Johnson, 2013).

    It minimises `sum w (y - x)^2 / 2 + lam * sum e |x[k] - x[k-1]| + lam1 * sum w |x|`, with `weights` w
    (one for each sample) and `edge_weights` e (one fewer). NaN is a missing sample. `lam="auto"` chooses
    for each signal what `choose_lam(signal, "tv")` gives, and a sequence has one for each signal. `loss` replaces
    the square: see `streamtv.losses`.

    Each signal runs along `axis`: by default the last of an array, the rows of a frame, and the time dimension of an
    xarray object. `workers` threads share the signals; -1 uses every processor. The result is a new float64 array, or
    for pandas, polars, Arrow and xarray an object like `y`, with its dates as they were. `progress` is True for a bar,
    or a function that is given the share done.

    >>> denoise([0, 0, 10, 10], lam=1)
    array([0.5, 0.5, 9.5, 9.5])
    """
    checked = _loss.checked("squared" if isinstance(loss, Custom) else loss, "tv")
    lam1 = _inputs.penalty(lam1, "lam1")
    workers = (os.cpu_count() or 1) if workers == -1 else _inputs.count(workers, "workers")
    signals = Signals(y, axis)
    rows, n = signals.rows, signals.n
    auto = _penalty.is_auto(lam)
    lams = [0.0] if auto else [_inputs.penalty(each, "lam") for each in (lam if np.iterable(lam) else [lam])]
    if len(lams) not in (1, len(rows)):
        raise InputError(f"lam must be one number, or one for each of {len(rows)} signal(s), but has {len(lams)}")
    sample_weights = signals.per_signal(weights, "weights", n)
    edges = signals.per_signal(edge_weights, "edge_weights", max(n - 1, 0))
    if edges is not None:
        _check_edge_weights(edges)
    checked.check_lam1(lam1)
    signals.check_domain(checked)
    fit = np.empty_like(rows)
    if isinstance(loss, Custom):
        if auto:
            raise InputError('loss Custom is not offered with lam="auto"')
        with reporting(progress) as report:
            for row, values in enumerate(rows):
                own = np.ones_like(values) if sample_weights is None else sample_weights[row % len(sample_weights)]
                if refused := samples.first_refused(values, own):
                    raise signals.error(refused, row)
                scales = np.ones_like(values[1:]) if edges is None else edges[row % len(edges)]
                part = part_of(report, row, len(rows))
                fit[row] = denoise_custom(values, own, lams[row % len(lams)] * scales, lam1, loss, part)
        return signals.like_input(fit)
    denoiser = tv.Denoiser(checked.native, lam1, auto, auto or checked.awaits_parameter)
    step = 1 if len(lams) > 1 else max(1, _LEAST_CHUNK // max(n, 1), len(rows) // (_CHUNKS_A_THREAD * workers))

    def solve(index: int, report: Report) -> None:
        chunk = slice(index * step, (index + 1) * step)
        values, own, own_edges = rows[chunk], _rows_for(sample_weights, chunk), _rows_for(edges, chunk)
        reports = report if values.size > _MOST_UNREPORTED else None
        if refused := denoiser.run(values, lams[chunk.start % len(lams)], own, own_edges, reports, fit[chunk]):
            raise signals.error(refused, chunk.start)

    with reporting(progress) as report:
        run_chunks(solve, -(-len(rows) // step) if n else 0, workers, report)
    return signals.like_input(fit)


def _rows_for(rows: Floats | None, chunk: slice) -> Floats | None:
    return rows if rows is None or len(rows) == 1 else rows[chunk]


def _check_edge_weights(edges: Floats) -> None:
    good = (edges >= 0) & (edges < np.inf)
    if not good.all():
        row, edge = divmod(int(good.argmin()), edges.shape[1])
        place = f"edge {edge}" + (f" of signal {row}" if len(edges) > 1 else "")
        raise InputError(f"edge_weights must be finite and not negative, but has {edges[row, edge]}", edge, place)
