"""How noisy a signal is at each sample, judged by the differences between neighbours."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Indices, partition, running_median
from streamtv.batch.detection.smoothing import piece_means, spread

# The mean size of the difference of two Gaussian samples, in standard deviations.
MEAN_DIFFERENCE = 2 / math.sqrt(math.pi)
# A signal without noise is taken to have this much, as a share of its usual move.
LEAST_SCALE = 1e-4


class Scale(NamedTuple):
    of_sample: Floats  # the standard deviation, if the noise is white
    bounds: Indices  # of the stretches that have one scale
    sizes: Floats  # what each sample's difference says of it, with jumps and spikes clipped
    floor: Floats  # below which noise cannot be told from rounding
    trend: Floats  # the part of the signal that climbs faster than its noise


def rounding_floor(values: Floats) -> float:
    """The noise that rounding stands for, if the smallest move is too common to be a step or a spike."""
    moves = np.abs(np.diff(values))
    moves = moves[moves > 1e-9]
    if len(moves) < 10 or (moves < 1.01 * moves.min()).sum() < 10:
        return LEAST_SCALE
    # A clean ramp also repeats its smallest move, but it never turns back.
    signs = np.sign(np.diff(values)[np.abs(np.abs(np.diff(values)) / moves.min() - 1) < 0.01])
    ramps = (signs[1:] != signs[:-1]).mean() < 0.1 and len(moves) > len(values) / 10 and np.diff(values).all()
    return LEAST_SCALE if ramps else max(LEAST_SCALE, 0.35 * float(moves.min()))


def _steep_part(differences: Floats, gaps: Floats) -> Floats:
    expected = running_median(differences / np.maximum(gaps, 1e-9), 12) * gaps
    return np.where(np.abs(expected) > 2 * running_median(np.abs(differences - expected), 12), expected, 0)


def _clipped(sizes: Floats, floor: Floats) -> Floats:
    near = running_median(sizes, 12)
    # The narrow median follows a change of noise at once, and the wide one is steady.
    wide = np.repeat(running_median(near[::8].copy(), 12), 8)[: len(sizes)]
    return np.clip(sizes, floor, 5 * np.maximum(np.maximum(near, wide), floor))


def _stretches(sizes: Floats, penalty: float) -> Indices:
    n = len(sizes)
    block = 1 if n <= 1200 else 4 if n <= 100_000 else 8
    edges = np.append(np.arange(0, n, block), n)
    bounds = edges[partition(piece_means(sizes, edges), np.diff(edges).astype(float), None, penalty)]
    return bounds


def scale_of(values: Floats, x: Floats, least: float) -> Scale:
    """`values` has at least two samples."""
    differences = np.diff(values)
    steep = _steep_part(differences, np.diff(x))
    sizes = np.abs(differences - steep) / MEAN_DIFFERENCE
    # A difference belongs to the quieter of its two samples only if both of that sample's differences are large.
    sizes, climb = np.append(sizes[0], sizes), np.abs(np.append(steep[0], steep))
    floor = np.maximum(least, np.maximum(0.02 * climb, 1e-13 * np.abs(running_median(values, 4))))
    sizes = _clipped(sizes, floor)
    bounds = _stretches(sizes, 3 * math.log(len(sizes)) + 4)
    return Scale(spread(piece_means(sizes, bounds), bounds), bounds, sizes, floor, np.append(0, np.cumsum(steep)))
