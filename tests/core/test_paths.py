"""The three ways through the TV kernel agree: AVX2 or NEON, portable, and the funnel alone."""

import numpy as np
import pytest

import streamtv
from streamtv import _native
from tools.bench.workloads import WORKLOADS

N = 200_000


def by_funnel(y, lam):
    """Blocks with weights that are this short go to the funnel one sample at a time."""
    stream = streamtv.TVStream(lam)
    parts = [stream.extend(block, 1.0) for block in np.split(y, range(250, len(y), 250))]
    return np.concatenate([part.to_dense() for part in (*parts, stream.close())])


def cases():
    for name, workload in WORKLOADS.items():
        yield pytest.param(workload.signal(N), workload.lam(N), id=name)
    rng = np.random.default_rng(5)
    yield pytest.param(rng.integers(0, 3, N).astype(float), 2.0, id="integers")
    yield pytest.param(rng.integers(0, 3, N).astype(float), 150.0, id="integers-flat")
    yield pytest.param(np.round(rng.normal(20, 0.2, N), 1), 0.3, id="decimals")
    yield pytest.param(np.tile([0.1, 0.3, 0.2], N // 3), 0.05, id="periodic-decimals")
    yield pytest.param(np.floor(np.arange(N) / 37), 4.0, id="counter")
    yield pytest.param(np.arange(N) % 9000 * 0.01, 50.0, id="sawtooth")
    yield pytest.param(np.where(rng.random(N) < 0.003, np.nan, rng.normal(size=N)), 8.0, id="gaps")
    yield pytest.param(np.where(rng.random(N) < 1e-4, 9.9e37, rng.normal(size=N)), 300.0, id="glitches")
    for sign in (1, -1):
        # The steps at the ends press the string against one edge all along a stretch that is nearly flat.
        y = 0.01 * (rng.normal(size=N) + np.linspace(-1, 1, N)) + np.repeat([-20, 0, 20], [5000, N - 10_000, 5000])
        yield pytest.param(sign * y, 2000.0, id=f"slow-drift{sign:+}")


@pytest.mark.skipif(not _native.lib.stv_has_vector_path(), reason="this processor has neither AVX2 nor NEON")
@pytest.mark.parametrize(("y", "lam"), list(cases()))
def test_vector_and_portable_give_the_same_bits(y, lam, monkeypatch):
    vector = streamtv.denoise(y, lam)
    monkeypatch.setattr(_native, "portable", True)
    np.testing.assert_array_equal(streamtv.denoise(y, lam), vector)


@pytest.mark.parametrize(("y", "lam"), list(cases()))
def test_the_block_path_agrees_with_the_funnel(y, lam):
    block = streamtv.denoise(y, lam)
    funnel = by_funnel(y, lam)
    np.testing.assert_allclose(block, funnel, rtol=1e-14, atol=1e-13 * lam)
    np.testing.assert_array_equal(np.flatnonzero(np.diff(block)), np.flatnonzero(np.diff(funnel)))


@pytest.mark.parametrize("seed", range(60))
def test_signals_that_switch_between_the_paths(seed):
    rng = np.random.default_rng(seed)
    shapes = [
        lambda n: rng.normal(size=n) * rng.choice([0.01, 1]),
        lambda n: np.cumsum(rng.normal(size=n)) / 10,
        lambda n: np.linspace(0, rng.normal(), n),
        lambda n: np.sin(np.arange(n) / rng.uniform(20, 3000)),
        lambda n: rng.integers(0, 2, n),
        np.zeros,
    ]
    sizes = np.exp(rng.uniform(0, 11, 12)).astype(int)
    y = np.concatenate([shapes[rng.integers(6)](n) + rng.integers(-2, 3) for n in sizes]).astype(float)
    lam = float(10 ** rng.uniform(-1, 3))
    stream = streamtv.TVStream(lam)
    parts = [stream.extend(block) for block in np.split(y, np.sort(rng.integers(0, len(y), 3)))]
    fit = np.concatenate([part.to_dense() for part in (*parts, stream.close())])
    np.testing.assert_allclose(fit, by_funnel(y, lam), rtol=0, atol=1e-11)
