"""Under max_delay, the probes that spare a robust stream its passes over the knots change no result."""

import numpy as np
import pytest

from streamtv import TVStream, from_bytes
from tests import signals


@pytest.mark.parametrize("loss", ["absolute", "quantile:0.8", "huber:1"])
@pytest.mark.parametrize("seed", range(8))
def test_a_block_gives_what_a_stream_restored_at_every_sample_gives(loss, seed):
    """A restored stream has no probes, so it makes every pass."""
    rng = np.random.default_rng(seed)
    y = signals.with_gaps((signals.counts if seed % 2 else signals.steps)(500, seed=seed), seed=seed)
    weights = signals.weights(500, seed=seed) * np.where(rng.random(500) < 0.01, 1e4, 1) if seed & 2 else np.ones(500)
    options = {"lam": rng.choice([4, 12, 40]), "lam1": rng.choice([0, 0.2]), "max_delay": int(rng.choice([3, 15]))}
    stream, restored, expected = TVStream(loss=loss, **options), TVStream(loss=loss, **options), []
    for value, weight in zip(y, weights, strict=True):
        expected += restored.push(value, weight)
        restored = from_bytes(restored.to_bytes())
    assert list(stream.extend(y, weights)) == expected
    assert stream.to_bytes() == restored.to_bytes()
