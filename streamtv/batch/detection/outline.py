"""The outline of a short signal that wanders.

In a few hundred samples a random walk and a few bends look alike, and people mark the bends. So there the changes are
the corners of the few lines that draw the signal's shape.
"""

from __future__ import annotations

import math

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Indices, Noise, partition
from streamtv.batch.detection.samples import Samples, without_brief_pieces
from streamtv.batch.detection.search import Search
from streamtv.batch.detection.smoothing import fitted_lines

SHORT = 1200
# A signal wanders if its means vary this many times more than they would in white noise.
_WANDERING = 3
# If the noise from sample to sample is more of the variance than this, the eye sees a band and not a line.
_MOST_FUZZ = 0.12
# In correlated noise that share is how much it forgets in a sample. If it forgets this fast, and this many times over,
# it is seen to keep returning to its mean.
_RETURNING_FUZZ, _FEWEST_RETURNS = 0.05, 5
_MOST_MEMORY = 0.85
# A change must explain this share of the signal's sum of squares.
_LEAST_SHARE = 0.006
# With more corners than this, going up and down is what the signal usually does.
MOST_CORNERS = 12


def needs_outline(samples: Samples, noise: Noise) -> bool:
    n = len(samples.values)
    wanders = noise.long_run + noise.drift * n > _WANDERING
    if n > SHORT or not wanders:
        return False
    fuzz = float(np.median(samples.scales)) ** 2 / (float(samples.values.var()) + 1e-300)
    keeps_returning = noise.white < 0.5 and fuzz > max(_RETURNING_FUZZ, _FEWEST_RETURNS / n)
    return fuzz < _MOST_FUZZ and not keeps_returning


def outlined(
    samples: Samples, cycle: Floats, penalty: float, sensitivity: float, noise: Noise
) -> tuple[Search, Indices]:
    """The corners, and a search whose one scale makes `penalty` the cost of a corner."""
    values, x, n = samples.values, samples.x, len(samples.values)
    ones = np.ones(n)
    cost = least = _LEAST_SHARE * n * float((values + cycle[samples.kept]).var()) + 1e-12
    if not noise.drift and n * (1 - noise.memory) >= 20:
        # Noise that forgets itself many times over was measured well, and a corner must stand out from it too.
        cost = least = max(least, penalty * noise.long_run * float(np.median(samples.scales)) ** 2)
    for _ in range(3):
        bounds = partition(values, ones, x, cost)
        bounds = bounds[[0, -1]] if len(bounds) - 2 > MOST_CORNERS else bounds
        misses = values - fitted_lines(values, ones, x, bounds, cost / 2)
        variance = float(misses @ misses) / n + 1e-15
        memory = float(np.clip(misses[1:] @ misses[:-1] / n / variance, 0, _MOST_MEMORY))
        cost = max(least, 2 * math.log(n) * variance * (1 + memory) / (1 - memory))
    samples = samples._replace(scales=math.sqrt(cost / penalty) * ones)
    samples, bounds = without_brief_pieces(samples, partition(values, ones, x, cost / min(sensitivity, 1)))
    search = Search(samples, Noise(), penalty / sensitivity)
    return search, search.settled(bounds) if sensitivity > 1 else np.array(search.pruned(bounds.tolist()))
