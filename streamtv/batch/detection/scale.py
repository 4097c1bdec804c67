"""How noisy a signal is at each sample, judged by the differences between neighbours."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from streamtv._inputs import Floats
from streamtv._native.whole import Indices, partition, running_median
from streamtv.batch.detection.smoothing import moving_mean, piece_means, spread

# The mean size of the difference of two Gaussian samples, in standard deviations.
_MEAN_DIFFERENCE = 2 / math.sqrt(math.pi)
# A signal without noise is taken to have this much, as a share of its usual move.
_LEAST_SCALE = 1e-4


class Scale(NamedTuple):
    of_sample: Floats  # the standard deviation, if the noise is white
    bounds: Indices  # of the stretches that have one scale
    sizes: Floats  # what each sample's difference says of it, with jumps and spikes clipped
    floor: Floats  # below which noise cannot be told from rounding
    trend: Floats  # the part of the signal that climbs faster than its noise


def _rounding_floor(values: Floats) -> float:
    """The noise that rounding stands for, if the signal often flickers by its smallest move."""
    moves = np.abs(np.diff(values))
    moving = np.flatnonzero(moves > 1e-9)
    # A clean ramp also repeats its smallest move, but it never stands still.
    if len(moving) < 10 or len(moving) == len(moves):
        return _LEAST_SCALE
    unit = float(moves[moving].min())
    flickers = (moves[moving[1:]] < 1.01 * unit) & (np.diff(moving) < 5)
    return max(_LEAST_SCALE, 0.35 * unit) if flickers.sum() >= 6 else _LEAST_SCALE


def _steep_part(differences: Floats, gaps: Floats) -> Floats:
    """The differences that the local slope accounts for, where that is plain from single differences."""
    slopes = differences / np.maximum(gaps, 1e-9)
    usual = running_median(slopes, 12)
    is_steep = np.abs(usual) > 2 * running_median(np.abs(slopes - usual), 12)
    if is_steep.any() and len(slopes) > 1:
        # A signal that goes up and down in turn has a usual slope too, but it gets nowhere in two samples.
        of_pairs = running_median((differences[1:] + differences[:-1]) / np.maximum(gaps[1:] + gaps[:-1], 1e-9), 12)
        is_steep &= np.append(of_pairs, of_pairs[-1]) * np.sign(usual) > np.abs(usual) / 2
    return np.where(is_steep, usual * gaps, 0)


def _clipped(sizes: Floats, floor: Floats) -> Floats:
    near = running_median(sizes, 12)
    # The narrow median follows a change of noise at once, and the wide one is steady.
    wide = np.repeat(running_median(near[::8].copy(), 12), 8)[: len(sizes)]
    return np.clip(sizes, floor, 5 * np.maximum(np.maximum(near, wide), floor))


def _stretches(sizes: Floats, penalty: float) -> Indices:
    edges = np.append(np.arange(0, len(sizes), _block(len(sizes))), len(sizes))
    return edges[partition(piece_means(sizes, edges), np.diff(edges).astype(float), None, penalty)]


def _block(n: int) -> int:
    """How many samples are taken together, to save time."""
    return 1 if n <= 1200 else 4 if n <= 100_000 else 8


def _widened(levels: Floats, bounds: Indices) -> Floats:
    """The scale of each sample, with the louder side of each bound reaching a little beyond it.

    A bound is known only roughly, and a few loud samples that were taken for quiet ones would look like a change.
    """
    margin = np.minimum(_block(int(bounds[-1])) + 4, np.diff(bounds) // 2)
    moved = bounds.copy()
    moved[1:-1] += np.where(levels[1:] > levels[:-1], -margin[:-1], margin[1:])
    return spread(levels, moved)


def _resting_floor(values: Floats, level: Floats) -> Floats | float:
    """Where a signal stands still between frequent moves, those moves are its noise. `level` has no spikes."""
    moves = np.abs(np.diff(level))
    moving, still = np.flatnonzero(moves > 1e-9), np.diff(values, prepend=values[0]) == 0
    if len(moving) < 10 or still.sum() < 12:
        return 0.0
    sizes, waits = running_median(moves[moving], 10), running_median(np.gradient(moving), 10)
    # Moves of many sizes in quick succession are a sensor that is read more often than it measures.
    shares = np.clip(50 / waits**2, 0.15, np.where(sizes > 2.5 * moves[moving].min(), 1.2, 0.35))
    floor = np.interp(np.arange(len(values)), moving, sizes * shares)
    return np.where(moving_mean(still.astype(float), 12) > 0.5, floor, 0)


def least_scale(values: Floats) -> Floats:
    """The scale below which noise cannot be told from rounding."""
    level = running_median(values, 4)
    return np.maximum(np.maximum(_rounding_floor(values), _resting_floor(values, level)), 1e-13 * np.abs(level))


def scale_of(values: Floats, x: Floats, least: Floats) -> Scale:
    """`values` has at least two samples."""
    differences = np.diff(values)
    steep = _steep_part(differences, np.diff(x))
    sizes = np.abs(differences - steep) / _MEAN_DIFFERENCE
    sizes, climb = np.append(sizes[0], sizes), np.abs(np.append(steep[0], steep))
    # A line is not expected to follow a smooth curve more closely than this.
    floor = np.maximum(least, 0.02 * np.maximum(climb, np.median(climb[::5])))
    sizes = _clipped(sizes, floor)
    bounds = _stretches(sizes, 3 * math.log(len(sizes)) + 4)
    return Scale(_widened(piece_means(sizes, bounds), bounds), bounds, sizes, floor, np.append(0, np.cumsum(steep)))
