"""Correlated noise with heavy tails: a shock throws the signal far off, and then fades as the rest of the noise does.

It starts like a step, so it is judged by whether it stays.
"""

from __future__ import annotations

import math

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Indices, running_median
from streamtv.batch.detection.noise_model import fitted_noise
from streamtv.batch.detection.samples import Samples
from streamtv.batch.detection.search import Search
from streamtv.batch.detection.smoothing import SD_PER_MEDIAN

# In standard deviations of what is new in each sample.
_ORDINARY, _SHOCKING = 2.5, 4.5
_FEWEST = 3


def _without(samples: Samples, shocks: Floats, memory: float) -> Samples:
    fading = memory ** np.arange(math.ceil(-5 / math.log(memory)))
    return samples._replace(values=samples.values - np.convolve(shocks, fading)[: len(shocks)])


def without_shocks(search: Search, bounds: Indices) -> tuple[Samples, Indices] | None:
    """The samples without their shocks and the changes that remain, or None if the noise is not of that kind."""
    samples, noise = search.samples, search.noise
    if noise.correlated * (1 - noise.memory**2) < noise.white:
        return None
    if noise.drift:
        # Shocks that were taken for steps leave a fading behind that looks like drift.
        noise = fitted_noise(samples, bounds, search.penalty, may_drift=False).noise
    if not 0.5 <= (memory := noise.memory) <= 0.95:
        return None
    new = np.append(0, samples.values[1:] - memory * samples.values[:-1])
    new[0] = new[1]
    new -= running_median(new, 12)
    scales = samples.scales * SD_PER_MEDIAN * np.median(np.abs(new) / samples.scales)
    if np.delete(np.abs(new) > _SHOCKING * scales, bounds[:-1]).sum() < _FEWEST + len(new) / 2000:
        return None
    shocks = new - np.clip(new, -_ORDINARY * scales, _ORDINARY * scales)
    # The jump is evidence too, though no longer much, so what follows it need not be all of the evidence.
    calm = Search(_without(samples, shocks, memory), noise, 0.8 * search.penalty)
    staying = calm.settled(bounds)
    for start, at, stop in zip(staying.tolist(), staying[1:].tolist(), staying[2:].tolist(), strict=False):
        # A step that stays gets its jump back. Without it, the step seemed to come a little later.
        split = calm.split_at(start, at, stop)
        near = shocks[max(split.earliest - math.ceil(2 / (1 - memory)), start + 1) : split.latest + 1]
        near[np.argmax(near * (split.after - split.before))] = 0
    return _without(samples, shocks, memory), staying
