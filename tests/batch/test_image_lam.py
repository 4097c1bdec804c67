"""`lam="auto"` as a default. For images it is judged by the best penalty, found with the clean image in hand."""

import numpy as np
import pytest
from matplotlib import cbook, image

from streamtv import TVStream, denoise, denoise_image

ROWS, COLUMNS = np.mgrid[:64, :64]
IMAGES = {
    "shapes": lambda: 1.0 * (np.hypot(COLUMNS - 25, ROWS - 30) < 15) + 0.5 * (COLUMNS > 45),
    "shading": lambda: np.sin(COLUMNS / 15) * np.cos(ROWS / 20),
    "portrait": lambda: image.imread(cbook.get_sample_data("grace_hopper.jpg", False)).mean(2)[150:278:2, 190:318:2],
    "terrain": lambda: cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"][:64, :64].astype(float),
}


def decibels_lost(clean, noisy, sigma, **options):
    def error(lam):
        return np.mean((denoise_image(noisy, lam, **options) - clean) ** 2)

    return 10 * np.log10(error("auto") / min(map(error, sigma * np.geomspace(0.2, 2, 9))))


@pytest.mark.parametrize("share", [0.05, 0.2])
@pytest.mark.parametrize("name", IMAGES)
def test_auto_is_near_the_best_penalty(name, share):
    clean = IMAGES[name]()
    sigma = share * np.ptp(clean)
    assert decibels_lost(clean, clean + sigma * np.random.default_rng(0).normal(size=clean.shape), sigma) < 0.5


def test_auto_with_rounded_missing_and_weighted_pixels():
    rng, clean = np.random.default_rng(0), 100 * IMAGES["shapes"]()
    weights = rng.choice([1.0, 4.0], clean.shape)
    noisy = np.round(clean + 10 * rng.normal(size=clean.shape) / np.sqrt(weights))
    noisy[rng.random(clean.shape) < 0.05] = np.nan
    assert decibels_lost(clean, noisy, 30, weights=weights) < 0.5


def test_auto_follows_the_units_of_each_colour():
    noisy, shares = IMAGES["shapes"]() + 0.1 * np.random.default_rng(0).normal(size=(64, 64)), []
    fit = denoise_image(np.stack([noisy, 1000 * noisy + 7]), channel_axis=0, progress=shares.append)
    np.testing.assert_allclose((fit[1] - 7) / 1000, fit[0], atol=1e-6)
    assert shares == sorted(shares)


@pytest.mark.parametrize("clean", [np.zeros((0, 3)), np.ones((1, 1)), np.ones((4, 4)), IMAGES["shapes"]()])
def test_an_image_without_noise_is_left_alone(clean):
    np.testing.assert_array_equal(denoise_image(clean), clean)


def test_signals_default_to_auto():
    y = np.random.default_rng(0).normal(size=600) + np.repeat([0, 5], 300)
    np.testing.assert_array_equal(denoise(y), denoise(y, "auto"))
    assert TVStream().to_bytes() == TVStream("auto").to_bytes()
    assert denoise_image(y[None])[0, :290].std() < 0.3
