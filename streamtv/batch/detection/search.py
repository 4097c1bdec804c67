"""Settles a set of changes under a model of the noise: drops the weak, moves the rest and adds the missing."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamtv._native.whole import Indices, Noise, Split
from streamtv.batch.detection.noise_model import fitted_noise
from streamtv.batch.detection.samples import Samples

_MOST_ROUNDS = 12
# Drift alone seldom leaves only changes with scores this high.
_BEYOND_DOUBT = 6


class Search:
    """Each change is judged by the samples between its two neighbours."""

    def __init__(self, samples: Samples, noise: Noise, penalty: float) -> None:
        self.samples, self.noise, self.penalty = samples, noise, penalty
        self._signal = samples.under(noise)
        self._known: dict[tuple[int, int], Split] = {}

    def split(self, start: int, stop: int) -> Split:
        """The best change between two bounds."""
        if (start, stop) not in self._known:
            places = self.samples.places(start, stop)
            self._known[start, stop] = self._signal.best_split(start, stop, *places, self.penalty)
        return self._known[start, stop]

    def split_at(self, start: int, position: int, stop: int) -> Split:
        best = self.split(start, stop)
        if best.position == position and best.cost < np.inf:
            return best
        there = self._signal.best_split(start, stop, position, position, self.penalty)
        return there._replace(earliest=min(position, best.earliest), latest=max(position, best.latest))

    def score(self, split: Split) -> float:
        """The evidence over the evidence required."""
        return 1 + (split.cost_without - split.cost) / self.penalty

    def scores(self, bounds: list[int]) -> list[float]:
        return [self.score(self.split(start, stop)) for start, stop in zip(bounds, bounds[2:], strict=False)]

    def pruned(self, bounds: list[int]) -> list[int]:
        while (scores := np.array(self.scores(bounds))).min(initial=1) < 1:
            # Dropping a change alters the evidence for its neighbours, so they wait for the next round.
            dropped: set[int] = set()
            for i in np.argsort(scores, kind="stable")[: (scores < 1).sum()].tolist():
                if i not in dropped and i + 2 not in dropped:
                    dropped.add(i + 1)
            bounds = [bound for i, bound in enumerate(bounds) if i not in dropped]
        return bounds

    def _moved(self, bounds: list[int]) -> list[int]:
        bounds = bounds.copy()
        for i in range(1, len(bounds) - 1):
            if (split := self.split(bounds[i - 1], bounds[i + 1])).cost < np.inf:
                bounds[i] = split.position
        return bounds

    def _unpaired(self, bounds: list[int]) -> list[int]:
        """Two weak changes can each seem needed because of the other, where one or none would do."""
        scores, kept, i = self.scores(bounds), bounds[:1], 1
        while i < len(bounds) - 1:
            if i + 2 < len(bounds) and min(scores[i - 1 : i + 1]) < 3 and kept[-1] == bounds[i - 1]:
                start, first, second, stop = bounds[i - 1 : i + 3]
                left = self.split(start, second).cost + self.split(second, stop).cost_without
                right = self.split(start, first).cost_without + self.split(first, stop).cost
                whole = self.split(start, stop)
                if min(whole.cost, whole.cost_without) < min(left, right) + self.penalty:
                    kept += [whole.position] * (whole.cost < whole.cost_without)
                    i += 2
                    continue
            kept.append(bounds[i])
            i += 1
        return [*kept, bounds[-1]]

    def _added(self, bounds: list[int]) -> list[int]:
        splits = [self.split(start, stop) for start, stop in pairwise(bounds)]
        return sorted([*bounds, *(split.position for split in splits if self.score(split) > 1)])

    def settled(self, given: Indices) -> Indices:
        bounds = self.pruned(given.tolist())
        for _ in range(_MOST_ROUNDS):
            before, bounds = bounds, self.pruned(self._added(self._unpaired(self._moved(bounds))))
            if bounds == before:
                break
        return np.array(bounds)


class Explanation(NamedTuple):
    search: Search
    bounds: Indices
    cost: float


def _alternated(samples: Samples, bounds: Indices, penalty: float) -> Explanation:
    """Fits the noise and the changes in turn, until the noise stays as it is."""
    fit = fitted_noise(samples, bounds, penalty)
    for _ in range(4):
        search = Search(samples, fit.noise, penalty)
        before, bounds = bounds, search.settled(bounds)
        fit = fit if np.array_equal(before, bounds) else fitted_noise(samples, bounds, penalty)
        if np.allclose(fit.noise, search.noise, rtol=0.02, atol=0):
            break
    return Explanation(search, bounds, fit.cost)


def explained(samples: Samples, proposals: Indices, penalty: float, sensitivity: float) -> tuple[Search, Indices]:
    """The noise and the changes that together explain the samples best."""
    best = _alternated(samples, proposals, penalty)
    scores = np.array(best.search.scores(best.bounds.tolist()))
    if (scores < _BEYOND_DOUBT).sum() > 0.1 * len(scores):
        # False changes hide the drift that caused them. So start again from the view that all of it is drift.
        doubting = Search(samples, fitted_noise(samples, proposals[[0, -1]], penalty).noise, penalty)
        if len(fewer := doubting.pruned(best.bounds.tolist())) < len(best.bounds):
            best = min(best, _alternated(samples, np.array(fewer), penalty), key=lambda each: each.cost)
    if sensitivity == 1:
        return best.search, best.bounds
    # The noise stays as it was fitted, or more changes would mean less noise and so still more changes.
    search = Search(samples, best.search.noise, penalty / sensitivity)
    return search, search.settled(np.union1d(best.bounds, proposals) if sensitivity > 1 else best.bounds)
