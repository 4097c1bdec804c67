"""The least cost of a segmentation, by brute force and by Bellman's recursion. No shared code."""

from itertools import combinations, pairwise

import numpy as np
from scipy.special import xlogy


def squared(y, weights):
    """The least loss of one segment, for each channel."""
    total = weights.sum(axis=0)
    mean = (weights * y).sum(axis=0) / np.where(total > 0, total, 1)
    return (weights * (y - mean) ** 2).sum(axis=0) / 2


def poisson(y, weights):
    total, mean = (weights * y).sum(), np.average(y, weights=weights)
    return total - total * np.log(mean) if mean else 0.0


def capped(c):
    """The samples within the cap of the best value are neighbours in sorted order, and it is their mean."""

    def least(y, weights):
        order = np.argsort(y[:, 0])
        y, weights = y[order, 0], weights[order, 0]
        sums, totals = np.cumsum([0, *(weights * y)]), np.cumsum([0, *weights])
        first, last = np.triu_indices(len(y) + 1, 1)
        means = (sums[last] - sums[first]) / (totals[last] - totals[first])
        return np.min(np.minimum((y - means[:, None]) ** 2, c**2) @ weights) / 2

    least.cap = c
    return least


def line(y, weights, positions):
    """The least-squares line's height at position 0, its slope, and its loss."""
    y, weights = y[:, 0], weights[:, 0]
    centre, mean = np.average(positions, weights=weights), np.average(y, weights=weights)
    x = positions - centre
    slope = np.sum(weights * x * (y - mean)) / np.sum(weights * x * x) if len(y) > 1 else 0.0
    return mean - slope * centre, slope, np.sum(weights * (y - mean - slope * x) ** 2) / 2


def gaussian(floor):
    """Less a constant for each sample, which no segmentation changes."""

    def least(y, weights):
        return weights.sum() / 2 * np.log(2 * squared(y, weights)[0] / weights.sum() + floor**2)

    least.floor = floor
    return least


class Problem:
    """Missing rows are taken out: a segment starts at an observed sample, and only those count for min_size."""

    def __init__(self, y, *, weights=None, min_size=1, scales=1.0, loss=squared):
        y = np.asarray(y, float)
        y = y[:, None] if y.ndim == 1 else y
        weights = np.ones(len(y)) if weights is None else np.asarray(weights, float)
        weights = np.where(np.isnan(y), 0, weights[:, None])
        self.positions = np.flatnonzero(weights.any(axis=1))
        self.y, self.weights = np.nan_to_num(y[self.positions]), weights[self.positions]
        self.n = len(self.y)
        self.min_size, self.scales, self.loss = min(min_size, max(self.n, 1)), np.asarray(scales), loss

    def cost(self, start, stop):
        if stop - start < self.min_size:
            return np.inf
        if self.loss is line:
            return line(self.y[start:stop], self.weights[start:stop], self.positions[start:stop])[2]
        return float(np.sum(self.scales * self.loss(self.y[start:stop], self.weights[start:stop])))

    def loss_of(self, changes):
        """Of changes given as positions in the whole signal."""
        if not self.n:
            return 0.0
        assert set(changes) <= set(self.positions[1:])
        return sum(self.cost(*part) for part in pairwise([0, *np.searchsorted(self.positions, changes), self.n]))

    def assert_best_value(self, segment):
        start, stop = np.searchsorted(self.positions, [segment.start, segment.stop])
        y, weights = self.y[start:stop], self.weights[start:stop]
        with np.errstate(invalid="ignore"):
            mean = (weights * y).sum(axis=0) / weights.sum(axis=0)
        np.testing.assert_allclose(np.ravel(segment.mean), mean, rtol=1e-9, atol=1e-9)
        if self.n and hasattr(self.loss, "floor"):
            spread = np.sqrt(2 * squared(y, weights) / weights.sum())
            np.testing.assert_allclose(segment.spread, spread, rtol=1e-9, atol=1e-9)
        if self.n and self.loss is line:
            middle = (segment.start + segment.stop - 1) / 2
            fit = line(y, weights, self.positions[start:stop] - middle)[:2]
            np.testing.assert_allclose((segment.value, segment.slope), fit, rtol=1e-9, atol=1e-9)
        elif self.n and hasattr(self.loss, "cap"):
            found = np.sum(weights * np.minimum((y - segment.value) ** 2, self.loss.cap**2)) / 2
            np.testing.assert_allclose(found, self.loss(y, weights), rtol=1e-9, atol=1e-9)
        else:
            np.testing.assert_allclose(np.ravel(segment.value), mean, rtol=1e-9, atol=1e-9)

    def brute_force(self):
        """The least loss for each number of changes."""
        inner = self.positions[1:]
        return [min(map(self.loss_of, combinations(inner, k))) for k in range(max(self.n, 1))]

    def _costs_ending_at(self, stop):
        if self.loss is poisson:
            weights, y = self.weights[:stop, 0][::-1], self.y[:stop, 0][::-1]
            total, events = np.cumsum(weights)[::-1], np.cumsum(weights * y)[::-1]
            costs = self.scales * (events - xlogy(events, events / total))
            costs[max(stop - self.min_size + 1, 0) :] = np.inf
            return costs
        if self.loss is not squared and self.loss is not line and not hasattr(self.loss, "floor"):
            return np.array([self.cost(start, stop) for start in range(stop)])
        y, weights = self.y[:stop][::-1] - self.y[stop - 1], self.weights[:stop][::-1]
        total, first, second = (np.cumsum(weights * y**power, axis=0)[::-1] for power in range(3))
        costs = np.sum(self.scales * (second - first**2 / np.where(total > 0, total, 1)), axis=1) / 2
        if hasattr(self.loss, "floor"):
            costs = total[:, 0] / 2 * np.log(2 * costs / total[:, 0] + self.loss.floor**2)
        if self.loss is line:
            x = (self.positions[:stop][::-1] - self.positions[stop - 1])[:, None]
            sx, sxx, sxy = (np.cumsum(weights * x * other, axis=0)[::-1] for other in (1, x, y))
            costs[:-1] -= ((sxy - sx * first / total)[:-1] ** 2 / (sxx - sx**2 / total)[:-1])[:, 0] / 2
        costs[max(stop - self.min_size + 1, 0) :] = np.inf
        return costs

    def _penalised_with_cap(self, lam):
        """Between two neighbouring ends of the samples' caps, a value has the same samples within the cap. Fitting
        those by their mean and charging the cap for the rest never costs too little, and is exact for the best value.
        So this is Bellman's recursion over every pair of a start and such a stretch of values, less the pairs that
        cost more than a change already, and so always will."""
        y, weights, cap = self.y[:, 0], self.weights[:, 0] * self.scales, self.loss.cap
        ends = np.unique([y - cap, y + cap])
        middles = (ends[1:] + ends[:-1]) / 2
        # A column a pair. Its rows: the start, the stretch's middle, the cost, and the inliers' weight and mean.
        pairs, best = np.empty((5, 0)), np.full(self.n + 1, -float(lam))
        for k in range(self.n):
            born = np.zeros((5, len(middles)))
            born[0], born[1], born[2] = k, middles, best[k] + lam
            start, middle, cost, total, mean = pairs = np.hstack([pairs, born])
            within, gap = abs(y[k] - middle) < cap, y[k] - mean
            share = within * weights[k] / (total + weights[k])
            cost += np.where(within, total * share * gap**2, weights[k] * cap**2) / 2
            mean += share * gap
            total += within * weights[k]
            best[k + 1] = np.min(cost[start <= k + 1 - self.min_size], initial=np.inf)
            # With min_size, a change here could not take over at once.
            pairs = pairs[:, (cost <= best[k + 1] + lam) | (self.min_size > 1)]
        return best[-1]

    def penalised(self, lam):
        if self.n and hasattr(self.loss, "cap"):
            return self._penalised_with_cap(lam)
        best = np.full(self.n + 1, -float(lam))
        for stop in range(1, self.n + 1):
            best[stop] = np.min(best[:stop] + self._costs_ending_at(stop)) + lam
        return best[-1] if self.n else 0.0

    def with_count(self, n_changes):
        best = np.full((n_changes + 2, self.n + 1), np.inf)
        best[0, 0] = 0
        for stop in range(1, self.n + 1):
            best[1:, stop] = np.min(best[:-1, :stop] + self._costs_ending_at(stop), axis=1)
        return best[-1, -1]


def assert_best_partition(y, segments, lam, **options):
    """`lam` may be one for each channel."""
    segments = list(segments)
    assert [0, *(segment.stop for segment in segments)] == [*(segment.start for segment in segments), len(y)]
    problem = Problem(y, scales=1 / np.array(lam) if np.ndim(lam) else 1.0, **options)
    lam, changes = 1.0 if np.ndim(lam) else lam, [segment.start for segment in segments[1:]]
    found = problem.loss_of(changes) + lam * len(changes)
    np.testing.assert_allclose(found, problem.penalised(lam), rtol=1e-9, atol=1e-9)
    for segment in segments:
        problem.assert_best_value(segment)
