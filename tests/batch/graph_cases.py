"""Seeded graphs of every awkward kind."""

import numpy as np


def grid_edges(rows, columns):
    down = [(i, i + columns) for i in range((rows - 1) * columns)]
    across = [(i, i + 1) for i in range(rows * columns) if (i + 1) % columns]
    return np.array(down + across, dtype=int).reshape(-1, 2)


def tree_edges(rng, n, reach):
    """Each node hangs from one of the `reach` before it, and then all are renumbered."""
    later = np.arange(1, n)
    return rng.permutation(n)[np.column_stack([rng.integers(np.maximum(later - reach, 0), later), later])]


def case(seed, side=6):
    """Samples, edges and options. Random pairs bring loops, repeats, isolated nodes and several parts."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(2, side + 1, 2)
    n = rows * columns
    if seed % 3 == 0:
        edges = grid_edges(rows, columns)
    elif seed % 3 == 1:
        edges = rng.integers(n, size=(rng.integers(1, 4 * n), 2))
    else:
        edges = tree_edges(rng, n, rng.choice([1, 3, n]))
    y = rng.normal(size=n) if rng.random() < 0.3 else rng.integers(rng.choice([2, 3, 8]), size=n) * rng.choice([1, 0.1])
    if rng.random() < 0.3:
        y[1:][rng.random(n - 1) < rng.choice([0.1, 0.6])] = np.nan
    options = {}
    if rng.random() < 0.4:
        options["weights"] = rng.choice([0.5, 1, 3], n) if rng.random() < 0.6 else 10 ** rng.uniform(-2, 2, n)
    if rng.random() < 0.4:
        options["edge_weights"] = rng.choice([0, 0.1, 0.3, 1, 2], len(edges))
    return y, edges, options
