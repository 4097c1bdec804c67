"""The passes over a signal by which `segment` reaches its result."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from streamtv import _l0, _model
from streamtv._native.l0 import Effort, Settings, attempt
from streamtv._progress import Stages
from streamtv._segments import Segments
from streamtv.batch.arrays import Channels
from streamtv.batch.l0.branch_and_bound import Positions, possible_changes
from streamtv.batch.l0.near_optimum import best_with_count, loss_of

_PENALISED = -1
_ANY_EFFORT = Effort()
_GROWTH = 4
_MORE_PENALTIES = 5
_MOST_PENALTIES = 12
# From this many changes on, DpSegN takes longer than finding the nearest penalty and the positions that it leaves.
_MANY_CHANGES = 8
_MOST_SECANTS = 16
# A pass need not report progress if it would be this little work even with every candidate alive.
_MOST_UNREPORTED_WORK = 2**23
_LEAST_LAM = 1e-290  # the core takes a channel's smaller lam for this
# The core counts work in units of about 10 ms. It is not timed, so that the result is the same on every machine.
_STEPS_A_UNIT = 2**20
# All that follows a pass at the limit shares one budget. It has this many steps for each value and layer of DpSegN,
_STEPS_A_VALUE = 1000
# and this many times more with channels or the biweight loss, where noise alone keeps many candidates alive.
_MORE_FOR_NOISE = 4
_LEAST_BUDGET = 100
# A shorter signal is done sooner with no limit.
_LEAST_BOUNDED = 2000
_MOST_BOUNDED_SEGMENTS = 128


class _Trial(NamedTuple):
    """A penalty, and its optimum if that is exact."""

    lam: float
    found: Segments | None = None


class Search:
    """Most signals need one pass with few candidates. If it `retries`, an inexact one is done over with more."""

    def __init__(self, signal: Channels, settings: dict[str, Any], retries: bool, stages: Stages) -> None:
        self._signal, self._settings, self._retries, self._stages = signal, _l0.for_core(settings), retries, stages
        self._work, self._inexact = 0, False  # of the last pass
        self._model = _l0.model_of(settings)
        self._fits_levels = settings["loss"] == "squared" and self._model == _model.MEAN
        self._capped = settings["loss"].startswith("biweight")
        self._may_bound = retries and self._fits_levels and signal.n >= _LEAST_BOUNDED
        self._budget = 0  # the work left for making a result exact
        self.gave_up = False

    def penalised(self) -> Segments:
        self._budget = self._whole_budget(1)
        return self._best(_PENALISED)

    def with_count(self, n_changes: int) -> Segments:
        self._budget = self._whole_budget(n_changes + 1)
        found = self._by_penalty(n_changes) if self._signal.channels == 1 else None
        return self._best(n_changes) if found is None else found

    def _whole_budget(self, layers: int) -> int:
        more = _MORE_FOR_NOISE if self._signal.channels > 1 or self._capped else 1
        return max(self._signal.values.size * layers * more * _STEPS_A_VALUE // _STEPS_A_UNIT, _LEAST_BUDGET)

    def _pass(self, settings: Settings, n_changes: int, share: float, effort: Effort = _ANY_EFFORT) -> Segments:
        """No segments if it gives up. `share` is its part of the progress that is left."""
        values, weights = self._signal.values, self._signal.weights
        is_short = values.size * len(values) * max(n_changes, 1) <= _MOST_UNREPORTED_WORK
        report = None if is_short else self._stages.next(share)
        found, self._work, self._inexact = attempt(settings, values, weights, n_changes, effort, report)
        return found

    def _exact_pass(
        self, settings: Settings, n_changes: int, share: float, changes: Positions | None = None
    ) -> Segments | None:
        """A pass that is paid for from the budget. It gives up once it is inexact, or on course to overspend."""
        if self._budget <= 0:
            return None
        found = self._pass(settings, n_changes, share, Effort(True, self._budget, changes))
        self._budget -= self._work
        return found or None

    def _spend(self, steps: int) -> bool:
        """Pays for work outside the core, if that leaves as much again for the passes."""
        work = round(steps / _STEPS_A_UNIT)
        if affordable := 2 * work <= self._budget:
            self._budget -= work
        return affordable

    def _best(self, n_changes: int) -> Segments:
        settings = self._settings
        if not self._retries or not self._signal.n:
            return self._pass(settings, n_changes, 1)
        # With channels, a pass can prove far more if it need not give a result when it fails.
        # Under the biweight loss, one long segment is enough to reach the limit, and the rest of that pass is slow.
        exact_only = (self._signal.channels > 1 and n_changes != 0) or (self._capped and n_changes == _PENALISED)
        first = self._pass(settings, n_changes, 0.75, Effort(exact_only))
        if not self._inexact:
            return first
        self._may_bound &= len(first) <= _MOST_BOUNDED_SEGMENTS
        if found := self._by_bounds(n_changes) or self._with_more_candidates(settings, n_changes):
            return found
        found = first or self._pass(settings, n_changes, 1)
        self.gave_up = not found.exact.all()
        return found

    def _by_bounds(self, n_changes: int) -> Segments | None:
        """The exact result from the few positions that bounds leave, if they do. It is tried once."""
        if not self._may_bound or n_changes == 0:
            return None
        self._may_bound = False
        settings, signal = self._settings, self._signal
        lams = np.maximum(settings.lam if settings.channel_lams is None else settings.channel_lams, _LEAST_LAM)
        possible = possible_changes(signal, np.atleast_1d(lams), n_changes, self._stages.next(0.3), self._spend)
        if possible is None:
            return None
        found = self._exact_pass(settings._replace(min_size=1, max_candidates=0), n_changes, 0.3, possible)
        return self._if_long_enough(found)

    def _if_long_enough(self, found: Segments | None) -> Segments | None:
        """The best of all is the best under min_size too, if it keeps to that."""
        keeps = found and np.add.reduceat(self._signal.observed(), found.start).min() >= self._settings.min_size
        return found if keeps else None

    def _with_more_candidates(self, settings: Settings, n_changes: int) -> Segments | None:
        """The exact result from more candidates, unless that is too much work."""
        limit = settings.max_candidates
        while limit and self._budget > 0:
            # Only with channels can a pass drop candidates and still be exact.
            limit = limit * _GROWTH if self._signal.channels > 1 and limit < self._signal.n else 0
            if found := self._exact_pass(settings._replace(max_candidates=limit), n_changes, 0.6):
                return found
            if not self._inexact:
                break
        return None

    def _by_penalty(self, n_changes: int) -> Segments | None:
        """A penalised optimum that has the wanted count is the best of that count, and one pass of DpSegPen
        is cheaper than one of DpSegN's layers. So a few penalties are tried first. Some counts have none."""
        # A layer with too few changes fits badly, which under the other models leaves many candidates in the next.
        spare = 0 if self._model == _model.MEAN else _MORE_PENALTIES
        if not n_changes or n_changes + spare < 2:
            return None
        lam, low, high = _first_guess(self._signal, self._model), _Trial(0.0), _Trial(np.inf)
        for _ in range(min(n_changes + spare, _MOST_PENALTIES)):
            if not 0 < lam < np.inf:
                break
            settings = self._settings._replace(lam=lam, keep_lam=True)
            found = self._pass(settings, _PENALISED, 0.1)
            if len(found) == n_changes + 1:
                if not self._inexact:
                    return found
                if not self._retries:
                    break
                exact = self._by_bounds(n_changes) or self._with_more_candidates(settings, _PENALISED)
                return exact if exact and len(exact) == len(found) else None
            trial = _Trial(lam, None if self._inexact else found)
            low, high = (trial, high) if len(found) > n_changes + 1 else (low, trial)
            lam = 8 * lam if high.lam == np.inf else lam / 2 if low.lam == 0 else float(np.sqrt(low.lam * high.lam))
        if self._fits_levels and n_changes >= _MANY_CHANGES and low.found and high.found:
            return self._by_secants(low.found, high.found, n_changes)
        return None

    def _by_secants(self, more: Segments, fewer: Segments, n_changes: int) -> Segments | None:
        """At the penalty at which two optima cost the same, the optimum has a count between theirs, if any has."""
        for _ in range(_MOST_SECANTS):
            lam = (loss_of(self._signal, fewer) - loss_of(self._signal, more)) / (len(more) - len(fewer))
            if not 0 < lam < np.inf:
                return None
            settings = self._settings._replace(lam=lam, keep_lam=True)
            if not (found := self._pass(settings, _PENALISED, 0.1, Effort(True))) or len(found) == n_changes + 1:
                return found or None
            if not len(fewer) < len(found) < len(more):
                break
            more, fewer = (found, fewer) if len(found) > n_changes + 1 else (more, found)
        return self._near_optimum(settings, n_changes)

    def _near_optimum(self, settings: Settings, n_changes: int) -> Segments | None:
        """From a penalty at which the count jumps past the wanted one."""
        values, weights, n = self._signal.values, self._signal.weights, int(self._signal.observed().sum())
        optima = np.full(n, np.inf), np.full(n, np.inf)
        backwards = values[::-1].copy(), None if weights is None else weights[::-1].copy()
        for rows, costs in zip(((values, weights), backwards), optima, strict=True):
            if not attempt(settings, *rows, _PENALISED, Effort(True, optima=costs), self._stages.next(0.2))[0]:
                return None

        def solve(possible: Positions) -> Segments:
            return self._pass(self._settings._replace(min_size=1), n_changes, 0.3, Effort(True, changes=possible))

        return self._if_long_enough(best_with_count(self._signal, settings.lam, n_changes, optima, solve))


def _first_guess(signal: Channels, model: _model.Model) -> float:
    """The textbook penalty, a little raised, from differences at the start. It only affects the time taken."""
    head = slice(0, 4096)
    if model.name == "spread":
        return float(2 * np.log(signal.n) * (1 if signal.weights is None else signal.weights[head].mean()))
    with np.errstate(all="ignore"):
        steps = np.diff(signal.values[head, 0])
        if model.name == "line":
            steps = np.diff(steps, prepend=np.nan) / np.sqrt(3)
        squares = steps**2 * (1 if signal.weights is None else signal.weights[head][1:])
        usable = squares[squares > 0]
        return float(np.median(usable) * 1.5 * np.log(signal.n)) if usable.size else 0.0
