"""Seeded signals, and hypothesis strategies for small problems full of ties."""

from functools import cache

import numpy as np
from hypothesis import strategies as st

from tests.judges import exact
from tools.bench.workloads import WORKLOADS

LONG = 20_000


def steps(n, *, seed=0, length=40):
    rng = np.random.default_rng(seed)
    return np.repeat(rng.normal(0, 3, n // length + 1), length)[:n] + rng.standard_normal(n)


def counts(n, **options):
    """Whole numbers, whose sums tie exactly."""
    return np.round(steps(n, **options))


def with_gaps(y, *, seed=0):
    """A copy with missing samples at both ends, scattered, and in one long run."""
    y = np.array(y, float)
    y[np.random.default_rng(seed).random(len(y)) < 0.05] = np.nan
    y[:3] = y[-2:] = y[len(y) // 2 : len(y) // 2 + len(y) // 10] = np.nan
    return y


def weights(n, *, seed=0):
    return np.random.default_rng(seed).choice([0.0, 0.25, 1.0, 1.0, 2.0, 7.0], n)


def workload(name):
    """A benchmark signal and its lam. The sines are sped up, so that they turn within the shorter length."""
    source = WORKLOADS[name]
    y = source.signal(20 * LONG)[::20].copy() if name.endswith("sine") else source.signal(LONG)
    return y, source.lam(LONG)


@cache
def rounded_workload(name, decimals):
    """A workload rounded as an instrument would, its lam, and the exact pieces for those decimal numbers."""
    y, lam = workload(name)
    scale = 10**decimals
    ticks, lam = np.round(y * scale), round(2 * lam) / 2
    found = exact.pieces(exact.solve(ticks, lam * scale))
    return ticks / scale, lam, [piece._replace(value=piece.value / scale) for piece in found]


@cache
def offset_workload(name):
    """A workload lifted by 1e12, its lam, and the exact fit rounded to floats."""
    y, lam = workload(name)
    return y + 1e12, lam, np.array(exact.solve(y + 1e12, lam), float)


def cuts(n, *, seed=0):
    """Block boundaries that mix empty blocks, single samples and blocks long enough for the vector path."""
    rng, found = np.random.default_rng(seed), [0]
    while found[-1] < n:
        found.append(min(n, found[-1] + int(rng.choice([0, 1, 2, 15, 97, 130, 257, 1000, 4096]))))
    return found[1:-1]


@st.composite
def problems(draw, max_size=30):
    """(y, weights or None, lam), with missing samples and at least one observed."""
    y = draw(st.lists(st.sampled_from([*range(-4, 5), 20, np.nan]), min_size=1, max_size=max_size))
    some = st.lists(st.sampled_from([1, 2, 3, 0.5, 0]), min_size=len(y), max_size=len(y))
    weights = draw(st.none() | some)
    observed = draw(st.integers(0, len(y) - 1))
    y[observed] = draw(st.integers(-4, 4))
    if weights is not None:
        weights[observed] = 1
        weights = np.array(weights, float)
    return np.array(y, float), weights, draw(st.sampled_from([1, 0.5, 2, 3, 10, 0]))


def edge_weights(n):
    return st.lists(st.sampled_from([1.0, 0.5, 2.0, 5.0, 0.0]), min_size=n - 1, max_size=n - 1)


def _misaligned(y):
    return np.frombuffer(b"\0" + y.tobytes(), dtype=float, offset=1)


# Each holds the same small whole numbers in another way.
LAYOUTS = {
    "column": lambda y: np.column_stack([y, y + 9])[:, 0],
    "reversed": lambda y: y[::-1].copy()[::-1],
    "int16": lambda y: y.astype(np.int16),
    "int64": lambda y: y.astype(np.int64),
    "float32": lambda y: y.astype(np.float32),
    "big-endian": lambda y: y.astype(">f8"),
    "read-only": lambda y: np.frombuffer(y.tobytes(), dtype=float),
    "misaligned": _misaligned,
    "masked": np.ma.masked_array,
    "list": lambda y: y.tolist(),
    "tuple": lambda y: tuple(int(value) for value in y),
}
