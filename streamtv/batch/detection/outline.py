"""The outline of a short signal that wanders.

In a few hundred samples a random walk and a few bends look alike, and people mark the bends. So there the changes are
the corners of the few lines that draw the signal's shape.
"""

from __future__ import annotations

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Indices, Noise, partition
from streamtv.batch.detection.samples import Samples
from streamtv.batch.detection.search import Search
from streamtv.batch.detection.smoothing import fitted_lines

_SHORT = 1200
# A change must explain this share of the signal's sum of squares.
_LEAST_SHARE = 0.007


def needs_outline(samples: Samples, noise: Noise, bounds: Indices) -> bool:
    n = len(samples.values)
    long_run = noise.white + noise.correlated * (1 + noise.memory) / (1 - noise.memory) + noise.drift * n
    return n <= _SHORT and long_run > 3


def outlined(samples: Samples, cycle: Floats, penalty: float, sensitivity: float) -> tuple[Search, Indices]:
    values, x, n = samples.values, samples.x, len(samples.values)
    ones = np.ones(n)
    cost = floor = _LEAST_SHARE * n * float((values + cycle[samples.kept]).var()) + 1e-12
    for _ in range(3):
        misses = values - fitted_lines(values, ones, x, partition(values, ones, x, cost), cost / 2)
        variance = float(misses @ misses) / n + 1e-15
        memory = float(np.clip(misses[1:] @ misses[:-1] / n / variance, 0, 0.9))
        cost = max(floor, penalty * variance * (1 + memory) / (1 - memory))
    scale = (cost / penalty) ** 0.5
    search = Search(samples._replace(scales=scale * ones), Noise(), penalty / sensitivity)
    return search, search.settled(partition(values, ones, x, 0.8 * cost / sensitivity))
