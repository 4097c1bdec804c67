"""The fused lasso of whole signals."""

from __future__ import annotations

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
from streamtv.batch.parallel import run_chunks, worker_count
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
    """Removes the noise from a whole signal, and keeps its jumps sharp.

    The fit is a staircase. Each of its jumps costs `lam` times its height, so small wiggles are flattened. This is
    total-variation (TV) denoising, also called the fused lasso. The result is the exact minimiser `x` of::

        sum(weights * (y - x)**2) / 2 + lam * sum(edge_weights * abs(diff(x))) + lam1 * sum(weights * abs(x))

    The steps of the staircase are not events. To find when a signal changed, use `detect` or `segment`.

    Parameters
    ----------
    y : array_like
        One signal, or an array or data frame of several, which are fitted separately. NaN is a missing sample.
    lam : float, sequence of float or "auto", default "auto"
        The penalty on each unit of change, in the signal's units. A larger one gives a flatter fit. A sequence has one
        for each signal. "auto" chooses one for each signal from its noise. See docs/penalty.md.
    weights : array_like, optional
        How much each sample counts: one number for each position along `axis`, or an array shaped like `y`. The default
        is 1, and 0 marks a missing sample.
    edge_weights : array_like, optional
        A factor on the penalty between each sample and the next. It is shaped like `weights`, but one shorter along
        `axis`. The default is 1, and 0 lets the fit jump freely there.
    lam1 : float, default 0
        A second penalty, on the size of the fitted values. It shrinks them towards 0, and makes small ones exactly 0.
        It is not offered with the Poisson, binomial and exponential losses.
    loss : str or object from `streamtv.losses`, default "squared"
        How the error of the fit is measured, such as "absolute" or "huber" for data with spikes, or "poisson" for
        counts. See docs/losses.md.
    axis : int or str, optional
        The axis along which each signal runs. By default it is the last axis of an array, the rows of a data frame, and
        the time dimension of an xarray object. For an array with a signal in each column, pass 0.
    workers : int, default 1
        How many threads share the signals. -1 uses every processor.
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
    Under the squared loss the time is linear in the length, whatever the signal (N. Johnson, 2013).

    Examples
    --------
    >>> import streamtv
    >>> streamtv.denoise([0, 1, 0, 10, 11, 10], lam=2)
    array([1.        , 1.        , 1.        , 9.66666667, 9.66666667,
           9.66666667])
    >>> streamtv.denoise([[0, 5], [0, 5], [10, 5], [10, 5]], lam=1, axis=0)  # a signal in each column
    array([[0.5, 5. ],
           [0.5, 5. ],
           [9.5, 5. ],
           [9.5, 5. ]])
    """
    checked = _loss.checked("squared" if isinstance(loss, Custom) else loss, "tv")
    lam1 = _inputs.penalty(lam1, "lam1")
    workers = worker_count(workers)
    signals = Signals(y, axis)
    rows, n = signals.rows, signals.n
    auto = _penalty.is_auto(lam)
    lams = [0.0] if auto else [_inputs.penalty(each, "lam") for each in (lam if np.iterable(lam) else [lam])]
    if len(lams) not in (1, len(rows)):
        raise InputError(f"lam must be one number, or one for each of {len(rows)} signal(s), but has {len(lams)}")
    sample_weights = signals.per_signal(weights, "weights", n)
    edges = signals.per_signal(edge_weights, "edge_weights", max(n - 1, 0))
    checked.check_lam1(lam1)
    signals.check_domain(checked)
    fit = np.empty_like(rows)
    if isinstance(loss, Custom):
        if auto:
            raise InputError('loss Custom is not offered with lam="auto"')
        _check_edge_weights(edges)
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
            _check_edge_weights(edges)  # the core refuses a bad one as it would a sample's weight
            raise signals.error(refused, chunk.start)

    with reporting(progress) as report:
        run_chunks(solve, -(-len(rows) // step) if n else 0, workers, report)
    return signals.like_input(fit)


def _rows_for(rows: Floats | None, chunk: slice) -> Floats | None:
    return rows if rows is None or len(rows) == 1 else rows[chunk]


def _check_edge_weights(edges: Floats | None) -> None:
    if edges is None:
        return
    good = (edges >= 0) & (edges < np.inf)
    if not good.all():
        row, edge = divmod(int(good.argmin()), edges.shape[1])
        place = f"edge {edge}" + (f" of signal {row}" if len(edges) > 1 else "")
        raise InputError(f"edge_weights must be finite and not negative, but has {edges[row, edge]}", edge, place)
