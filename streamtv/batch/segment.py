"""The best segmentation of a whole signal."""

from __future__ import annotations

from collections.abc import Iterable

from streamtv import _inputs, _l0, _loss, _model, _penalty, _times
from streamtv._errors import InexactWarning, InputError, warn
from streamtv._inputs import Numbers
from streamtv._loss import LossLike
from streamtv._origin import Origin, remembered
from streamtv._progress import Progress, Stages, reporting
from streamtv._records import with_origin
from streamtv._segments import Segments, with_times
from streamtv.batch.arrays import Channels
from streamtv.batch.choose_lam import choose_for
from streamtv.batch.search import Search

_GAVE_UP = (
    "the segments with exact=False may not be the best: so many positions of a change are nearly as good, as on a "
    "smooth ramp, that comparing them all would take very long. Pass max_candidates=None to wait for the exact "
    f"result, or max_candidates={_l0.DEFAULT_MAX_CANDIDATES} to get this one quickly and without a warning"
)


def segment(
    y: Numbers,
    lam: float | str | Iterable[float] = "auto",
    *,
    n_changes: int | None = None,
    model: str = "mean",
    min_size: int | None = None,
    weights: Numbers | None = None,
    loss: LossLike = "squared",
    times: _times.TimesLike | None = None,
    max_candidates: int | str | None = "auto",
    progress: Progress = False,
) -> Segments:
    """Where `y` changes: the exact minimiser of `sum w (y - x)^2 / 2 + lam * (number of changes)`.

    `y` is one signal, or `(n, channels)` with shared changes. It may be a series or a frame of pandas, polars, Arrow
    or xarray, whose time index or date column gives the `times`. With `n_changes` the result has exactly
    that many and the least loss, and `lam` only weighs the channels against each other. These are
    Johnson's DpSegPen and DpSegN (2013). The other options are those of `L0Stream`: `model="line"` fits a
    line to each segment, and `model="spread"` also finds changes of variance.

    By default it tracks as many candidates as the exact result needs. If that would take very long, as on a long
    noiseless ramp, it gives an `InexactWarning` and segments with `exact=False`. `max_candidates` may instead be a
    fixed limit, or None for none. `progress` is True for a bar, or a function that is given the share done.

    >>> segment([1.0, 1.1, 0.9, 5.0, 5.1, 4.9], n_changes=1).changes
    array([3])
    >>> segment([0.0, 1.0, 2.0, 3.0, 9.0, 7.0, 5.0], lam=1, model="line").slope
    array([ 1., -2.])
    """
    signal = Channels(y, weights)
    retries = isinstance(max_candidates, str) and max_candidates == "auto"
    limit = _l0.DEFAULT_MAX_CANDIDATES if retries else max_candidates
    fitted = _model.checked(model)
    settings = _l0.checked(lam, signal.channels, min_size, loss, limit, fitted)
    checked = _loss.checked(loss, "l0")
    signal.check_domain(checked)
    count = None if n_changes is None else _inputs.count(n_changes, "n_changes", least=0)
    stamps = signal.times(times)
    needs_lam = settings["lam"] == _penalty.AUTO and (count is None or signal.channels > 1)
    with reporting(progress) as report:
        stages = Stages(report)
        if needs_lam or checked.awaits_parameter or fitted.awaits_floor:
            choice = choose_for(signal, "l0", checked, stages.next(0.05), fitted)
            settings |= {"loss": choice.loss, "model": choice.model}
            if needs_lam:
                settings["lam"] = _penalty.checked(choice.lams, signal.channels)
        if count is not None:
            _check_count(signal, count, settings["min_size"])
        search = Search(signal, settings, retries, stages)
        segments = search.penalised() if count is None else search.with_count(count)
    if search.gave_up:
        warn(_GAVE_UP, InexactWarning)
    used = _penalty.as_given(settings["lam"]) if count is None else None
    origin = Origin(signal.names, used, [remembered(signal.values, stamps)])
    return with_origin(segments if stamps is None else with_times(segments, stamps), origin)


def _check_count(signal: Channels, n_changes: int, min_size: int) -> None:
    observed = int(signal.observed().sum())
    if n_changes and observed < (n_changes + 1) * min_size:
        each = f" of at least {min_size} samples" if min_size > 1 else ""
        raise InputError(f"n_changes={n_changes} makes {n_changes + 1} segments{each}, but y has {observed} samples")
