"""The best segmentation of a whole signal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamtv import _inputs, _l0, _loss, _native, _penalty, _times
from streamtv._errors import InputError
from streamtv._native import lib
from streamtv._segments import Segments, from_outcome, with_times
from streamtv.batch.arrays import Channels
from streamtv.batch.choose_lam import lams_for


def segment(
    y: Any,
    lam: float | str | Sequence[float] = "auto",
    *,
    n_changes: int | None = None,
    min_size: int = 1,
    weights: Any = None,
    loss: Any = "squared",
    times: Any = None,
    max_candidates: int | None = _l0.DEFAULT_MAX_CANDIDATES,
) -> Segments:
    """Where `y` changes: the exact minimiser of `sum w (y - x)^2 / 2 + lam * (number of changes)`.

    `y` is one signal, or `(n, channels)` with shared changes. With `n_changes` the result has exactly
    that many and the least loss, and `lam` only weighs the channels against each other. These are
    Johnson's DpSegPen and DpSegN (2013). The other options are those of `L0Stream`.

    >>> segment([1.0, 1.1, 0.9, 5.0, 5.1, 4.9], n_changes=1).changes
    array([3])
    """
    signal = Channels(y, weights)
    settings = _l0.checked(lam, signal.channels, min_size, loss, max_candidates)
    checked = _loss.checked(loss, "l0")
    signal.check_domain(checked)
    count = None if n_changes is None else _inputs.count(n_changes, "n_changes", least=0)
    times = _times.index_times(y) if times is None else times
    stamps = None if times is None else _times.as_times(times, signal.n)
    if settings["lam"] == _penalty.AUTO and (count is None or signal.channels > 1):
        settings["lam"] = _penalty.checked(lams_for(signal, "l0", checked), signal.channels)
    segments = _solve(signal, settings) if count is None else _with_count(signal, settings, count)
    return segments if stamps is None else with_times(segments, stamps)


def _solve(signal: Channels, settings: dict[str, Any], n_changes: int = -1) -> Segments:
    native = _l0.Native(settings)
    values, weights = _native.pointer(signal.values), _native.pointer(signal.weights)
    return from_outcome(
        signal.check(lib.stv_l0_segment(native.struct, values, weights, signal.n, n_changes)), signal.channels
    )


def _with_count(signal: Channels, settings: dict[str, Any], n_changes: int) -> Segments:
    observed, needed = signal.count_observed(), (n_changes + 1) * settings["min_size"]
    if n_changes and observed < needed:
        each = f" of at least {settings['min_size']} samples" if settings["min_size"] > 1 else ""
        raise InputError(f"n_changes={n_changes} makes {n_changes + 1} segments{each}, but y has {observed} samples")
    found = _by_penalty(signal, settings, n_changes) if signal.channels == 1 else None
    return _solve(signal, settings, n_changes) if found is None else found


def _by_penalty(signal: Channels, settings: dict[str, Any], n_changes: int) -> Segments | None:
    """A penalised optimum that has the wanted count is the best of that count, and one pass of DpSegPen
    is cheaper than one of DpSegN's layers. So a few penalties are tried first. Some counts have none."""
    if n_changes < 2:
        return None
    lam, low, high = _first_guess(signal), 0.0, np.inf
    for _ in range(min(n_changes, 12)):
        if not 0 < lam < np.inf:
            break
        found = _solve(signal, settings | {"lam": lam})
        if len(found) == n_changes + 1:
            return found if found.exact.all() else None
        low, high = (lam, high) if len(found) > n_changes + 1 else (low, lam)
        lam = 8 * low if high == np.inf else high / 2 if low == 0 else float(np.sqrt(low * high))
    return None


def _first_guess(signal: Channels) -> float:
    """The textbook penalty, a little raised, from differences at the start. It only affects the time taken."""
    head = slice(0, 4096)
    with np.errstate(all="ignore"):
        squares = np.diff(signal.values[head, 0]) ** 2 * (1 if signal.weights is None else signal.weights[head][1:])
        usable = squares[squares > 0]
        return float(np.median(usable) * 1.5 * np.log(signal.n)) if usable.size else 0.0
