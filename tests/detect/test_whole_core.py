"""The core's parts of `detect`, against dense linear algebra and brute force."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from streamtv._native.whole import Noise, NoisySignal, partition, running_median

PENALTY = 6.0


def covariance(noise, scales, x):
    index = np.arange(len(x))
    correlated = noise.correlated * noise.memory ** np.abs(index[:, None] - index)
    walk = noise.drift * np.cumsum(scales**2 * np.diff(x, prepend=x[0]))
    return np.outer(scales, scales) * (noise.white * np.eye(len(x)) + correlated) + np.minimum.outer(walk, walk)


def squares(y, columns, matrix):
    root = np.linalg.cholesky(matrix)
    design, target = np.linalg.solve(root, np.column_stack(columns)), np.linalg.solve(root, y)
    return np.sum((target - design @ np.linalg.lstsq(design, target, rcond=None)[0]) ** 2)


def level_or_line(y, x, matrix):
    return min(squares(y, [x**0], matrix), squares(y, [x**0, x], matrix) + PENALTY / 2)


def signal(seed, n):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.uniform(0.5, 2, n))
    shape = rng.choice([0, 4]) * (np.arange(n) >= n // 2) + rng.choice([0, 1]) * np.maximum(x - x[n // 2], 0)
    return shape + rng.choice([0, -0.5]) * x + rng.normal(size=n), rng.uniform(0.5, 2, n), x


@pytest.mark.parametrize("noise", [Noise(), Noise(0, 2, 0.8), Noise(drift=0.1), Noise(0.5, 1, 0.6, 0.03)])
@pytest.mark.parametrize("seed", range(4))
def test_the_filter_gives_generalised_least_squares(noise, seed):
    y, scales, x = signal(seed, 30)
    matrix, native = covariance(noise, scales, x), NoisySignal(y, scales, x, noise)
    total, log_determinant, slopes = native.cost_of_pieces(np.array([0]), np.array([30]), PENALTY / 2)
    assert total + slopes * PENALTY / 2 == pytest.approx(level_or_line(y, x, matrix))
    restricted = np.log(np.linalg.inv(matrix).sum() / np.sum(scales**-2))
    assert log_determinant == pytest.approx(np.linalg.slogdet(matrix / scales**2)[1] + restricted, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_the_best_split_is_the_cheapest_shape_at_the_cheapest_place(seed):
    y, scales, x = signal(seed, 24)

    def cost(at):
        late, since = 1.0 * (x >= x[at]), x - x[at]
        early_slope, late_slope = since * (1 - late), since * late
        shapes = [[late], [late, early_slope], [late, late_slope], [late, early_slope, late_slope], [late, x]]
        shapes += [[early_slope], [late_slope], [early_slope, late_slope]]
        return min(squares(y, [x**0, *each], np.diag(scales**2)) + (1 + len(each)) * PENALTY / 2 for each in shapes)

    costs = {at: cost(at) for at in range(4, 21)}
    likely = [at for at in costs if costs[at] <= min(costs.values()) + 7.35]
    split = NoisySignal(y, scales, x, Noise()).best_split(0, 24, 4, 20, PENALTY)
    assert split.cost == pytest.approx(min(costs.values())) == costs[split.position]
    assert (split.earliest, split.latest) == (likely[0], likely[-1])
    assert split.cost_without == pytest.approx(level_or_line(y, x, np.diag(scales**2)))


@pytest.mark.parametrize("seed", range(6))
def test_a_short_signal_is_cut_exactly(seed):
    y, scales, x = signal(seed, 9)
    y *= 3
    pieces = {(a, b): level_or_line(y[a:b], x[a:b], np.diag(scales[a:b] ** 2)) for a, b in combinations(range(10), 2)}

    def cost(bounds):
        return sum(pieces[piece] + PENALTY for piece in pairwise(bounds))

    least = min(cost([0, *cuts, 9]) for count in range(9) for cuts in combinations(range(1, 9), count))
    assert cost(partition(y, scales**-2, x, PENALTY).tolist()) == pytest.approx(least)


@pytest.mark.parametrize(("n", "reach"), [(1, 4), (6, 4), (50, 0), (50, 4), (200, 12)])
def test_running_median(n, reach):
    y, used = np.random.default_rng(n).integers(0, 9, n) * 1.0, min(reach, (n - 1) // 2)
    medians = np.median(np.lib.stride_tricks.sliding_window_view(y, 2 * used + 1), axis=1)
    assert np.array_equal(running_median(y, reach), np.pad(medians, used, "edge"))
