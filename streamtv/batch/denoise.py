"""The fused lasso of whole signals."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamtv import _inputs, _loss, _native, _penalty
from streamtv._errors import InputError
from streamtv._inputs import Floats
from streamtv._native import lib
from streamtv._progress import Progress, Report, part_of, reporting
from streamtv.batch.arrays import Signals
from streamtv.batch.lagrangian import denoise_custom
from streamtv.batch.shares import run_shares
from streamtv.losses import Custom

# A share has enough samples to pay for a call. Each thread gets a few: more would even the work out, but
# threads in neighbouring shares wait for the same fresh pages of the result.
_LEAST_SHARE = 2**17
_SHARES_A_THREAD = 4
_LONGEST_BRIEF = 2**15


def denoise(
    y: Any,
    lam: float | str | Sequence[float],
    *,
    weights: Any = None,
    edge_weights: Any = None,
    lam1: float = 0.0,
    loss: Any = "squared",
    axis: int | None = None,
    workers: int = 1,
    progress: Progress = False,
) -> Any:
    """The exact total-variation fit of `y`, in linear time (Johnson, 2013).

    It minimises `sum w (y - x)^2 / 2 + lam * sum e |x[k] - x[k-1]| + lam1 * sum w |x|`, with `weights` w
    (one for each sample) and `edge_weights` e (one fewer). NaN is a missing sample. `lam="auto"` chooses
    for each signal what `choose_lam(signal, "tv")` gives, and a sequence has one for each signal. `loss` replaces
    the square: see `streamtv.losses`.

    Each signal runs along `axis`: by default the last of an array, and the index of a DataFrame.
    `workers` threads share the signals; -1 uses every processor. The result is a new float64 array, or
    a pandas object if `y` is one. `progress` is True for a bar, or a function that is given the share done.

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
    sample_weights = signals.beside(weights, "weights", n)
    edges = signals.beside(edge_weights, "edge_weights", max(n - 1, 0))
    if edges is not None:
        _check_edge_weights(edges)
    checked.check_lam1(lam1)
    signals.check_domain(checked)
    if isinstance(loss, Custom):
        if auto:
            raise InputError('loss Custom is not offered with lam="auto"')
        with reporting(progress) as report:
            return _with_custom_loss(signals, sample_weights, edges, lams, lam1, loss, report)
    shared = {"loss": checked.native, "lam1": lam1, "portable": _native.portable}
    shared |= {"warmup": auto or checked.awaits_parameter, "keep_lam": not auto}
    fit = np.empty_like(rows)
    step = 1 if len(lams) > 1 else max(1, _LEAST_SHARE // max(n, 1), len(rows) // (_SHARES_A_THREAD * workers))

    def solve(index: int, report: Report) -> None:
        first = index * step
        share = rows[first : first + step]
        given = (
            _native.struct("stv_tv_settings", lam=lams[first % len(lams)], **shared),
            _native.pointer(share),
            *share.shape,
            *_from_row(sample_weights, first),
            *_from_row(edges, first),
        )
        out = _native.pointer(fit[first : first + step])
        outcome = _native.call(lib.stv_tv_denoise, given, report if share.size > _LONGEST_BRIEF else None, out)
        if outcome < 0:
            raise signals.failure(outcome, sample_weights, first)

    with reporting(progress) as report:
        run_shares(solve, -(-len(rows) // step) if n else 0, workers, report)
    return signals.like_input(fit)


def _with_custom_loss(
    signals: Signals,
    weights: Floats | None,
    edges: Floats | None,
    lams: list[float],
    lam1: float,
    loss: Custom,
    report: Report,
) -> Any:
    fit = np.empty_like(signals.rows)
    for row, y in enumerate(signals.rows):
        own = np.ones_like(y) if weights is None else weights[row % len(weights)]
        outcome = lib.stv_check_array(_native.pointer(y), _native.pointer(own), len(y), 1)
        if outcome < 0:
            raise signals.failure(outcome, weights, row)
        lam = lams[row % len(lams)]
        reach = lam * (np.ones_like(y[1:]) if edges is None else edges[row % len(edges)])
        fit[row] = denoise_custom(y, own, reach, lam1, loss, part_of(report, row, len(fit)))
    return signals.like_input(fit)


def _from_row(rows: Floats | None, first: int) -> tuple[_native.Pointer, int]:
    """A pointer and a stride, which is 0 when all signals share one row."""
    if rows is None or len(rows) == 1:
        return _native.pointer(rows), 0
    return _native.pointer(rows[first:]), rows.shape[1]


def _check_edge_weights(edges: Floats) -> None:
    good = (edges >= 0) & (edges < np.inf)
    if not good.all():
        row, edge = divmod(int(good.argmin()), edges.shape[1])
        place = f"edge {edge}" + (f" of signal {row}" if len(edges) > 1 else "")
        raise InputError(f"edge_weights must be finite and not negative, but has {edges[row, edge]}", edge, place)
