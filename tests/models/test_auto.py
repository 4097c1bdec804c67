"""lam="auto" under the line and spread models, on whole signals and on streams."""

import numpy as np
import pytest
from scipy.signal import lfilter

import streamtv
from tests import signals
from tests.judges.partition import assert_best_partition, gaussian

N = 3000
T, NOISE = np.arange(N), np.random.default_rng(0).normal(size=N)
GAPS = np.where(np.random.default_rng(1).random(N) < 0.2, np.nan, 0)
NOISES = {
    "white": NOISE,
    "rounded": np.round(NOISE),
    "flicker": np.round(0.25 * NOISE),
    "correlated": lfilter([1], [1, -0.8], NOISE),
    "skewed": np.random.default_rng(2).exponential(size=N),
}
TRENDS = {
    "noisy": NOISE + 0.02 * T,
    "steep with gaps": NOISE + 100 * T + GAPS,
    "noiseless": 0.1 * T + 0.3,
    "noiseless with gaps": 0.1 * T + GAPS,
    "stairs": np.round(0.013 * T),
    "flickering stairs": np.round(0.013 * T + 0.05 * NOISE),
    "rounded and steep": np.round(2.5 * T + 0.3 * NOISE),
}


def on_a_stream(y, weights=None, **options):
    stream = streamtv.L0Stream(**options)
    return stream.extend(y, weights) + stream.close()


pytestmark = pytest.mark.parametrize("fit", [streamtv.segment, on_a_stream])
models = pytest.mark.parametrize("model", ["line", "spread"])


@models
@pytest.mark.parametrize("name", NOISES)
def test_noise_has_no_changes(fit, model, name):
    assert len(fit(NOISES[name], model=model)) == 1


@pytest.mark.parametrize("name", TRENDS)
def test_a_trend_is_one_line(fit, name):
    assert len(fit(TRENDS[name], model="line")) == 1


@pytest.mark.parametrize(("noise", "within"), [(0, 1), (1, 40)])
def test_kinks_are_found(fit, noise, within):
    found = fit(np.interp(T, [0, 1000, 2000, N], [0, 0, 50, 30]) + noise * NOISE, model="line")
    np.testing.assert_allclose(found.changes, [1000, 2000], atol=within)
    np.testing.assert_allclose(found.slope, [0, 0.05, -0.02], atol=1e-3)


def test_a_steeper_slope_is_not_taken_for_louder_noise(fit, recwarn):
    assert len(fit(NOISE + 30 * np.maximum(T - 1000, 0), model="line")) == 2
    assert not recwarn


def test_changes_of_variance_and_of_level_are_found(fit, recwarn):
    found = fit(NOISE * np.repeat([1, 5, 5], 1000) + np.repeat([0, 0, 10], 1000), model="spread")
    np.testing.assert_allclose(found.changes, [1000, 2000], atol=5)
    np.testing.assert_allclose(found.spread, [1, 5, 5], rtol=0.1)
    assert not recwarn


@models
def test_a_clean_square_wave_keeps_its_steps(fit, model):
    assert fit(T // 100 % 2 * 5.0, model=model).changes.tolist() == list(range(100, N, 100))


@models
@pytest.mark.parametrize(("unit", "offset", "weight"), [(1e-9, 0, 1), (-1e9, 1e12, 1), (1, 0, 1e6)])
def test_units_do_not_matter(fit, model, unit, offset, weight):
    y, weights = signals.steps(N, length=300) + GAPS, 1.0 + T % 3
    expected = fit(y, weights=weights, model=model).changes
    assert len(expected) > 5
    np.testing.assert_array_equal(fit(unit * y + offset, weights=weight * weights, model=model).changes, expected)


def test_the_floor_is_that_of_rounding_to_the_smallest_step(fit):
    y = 3 * np.round(NOISE[:800] * np.repeat([0.3, 2], 400))
    found = fit(y, lam=2.0, model="spread")
    assert len(found) > 2
    assert_best_partition(y, found, 2.0, loss=gaussian(3 / np.sqrt(12)), min_size=5)
