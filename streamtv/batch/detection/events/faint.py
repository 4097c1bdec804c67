"""Steps that are too small for any one sensor, and that many share (Bleakley and Vert, arXiv:1106.4199).

The sum of the sensors' squared steps proposes places. At each, the sensors are combined into one signal in the way that
shows the step best, and the detector decides. So drift and shared noise are judged by its model, as in any signal.
"""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from streamtv import _detection
from streamtv._detection import Options
from streamtv._native.detector import detect_whole
from streamtv._progress import Report, silent
from streamtv.batch.detection.events.moves import PRICE, Move
from streamtv.batch.detection.events.residuals import Residuals, Singles

# Places are proposed at the ends of blocks of this many cells, from windows of at least this many blocks on each side.
_BLOCK, _LEAST_BLOCKS = 4, 4
# The most that one sensor's step counts, in standard errors.
_CAP = 4
# How often a table of pure noise has a proposal.
_CHANCE = 0.03
# The detector gets this many cells on each side too, from which to learn the noise.
_CONTEXT = 400
# So much of a step must show in the nearest quarter of each side. Of a ramp, a quarter does.
_SHARPNESS = 0.6
# A stretch must have so many windows for their median to tell drift from a step.
_FEWEST_WINDOWS = 7
_MOST_FACTORS, _FACTOR_CELLS = 8, 2**12


class _Proposal(NamedTuple):
    start: int  # in cells
    middle: int
    stop: int


class _Least(NamedTuple):
    """For a proposal: the sum of the sensors' squared steps, or that of each of two, in standard errors."""

    of_sum: float
    of_two: float


def faint_steps(residuals: Residuals, options: Options, report: Report) -> list[Move]:
    used = np.flatnonzero(residuals.units)
    if len(used) < 2 or residuals.n_cells < 2 * _BLOCK * _LEAST_BLOCKS:
        return []
    grid = residuals.grid[used]
    _weigh_down_shared_noise(grid)
    n_blocks = residuals.n_cells // _BLOCK
    blocks = (
        sum(grid[:, i : n_blocks * _BLOCK : _BLOCK] for i in range(1, _BLOCK)) + grid[:, : n_blocks * _BLOCK : _BLOCK]
    )
    sums = np.zeros((n_blocks + 1, len(used)), np.float32)
    np.cumsum(blocks.T, axis=0, out=sums[1:])
    least = _least(blocks, options.sensitivity)
    plain = _detection.checked(options.sensitivity, 0, options.min_duration, "both", "step", None, False, invalid=None)

    # In cells of the combined signal. Drifting sensors can propose any number of places.
    budget, stretches, found = max(grid.size // 10, 50 * residuals.n_cells), [(0, n_blocks)], list[Move]()
    while stretches:
        report(1 - 1 / (1 + len(found)))
        (start, stop), cuts, tried = stretches.pop(), list[int](), set[tuple[int, int]]()
        for proposal in _proposals(sums, start, stop, least):
            width = (proposal.stop - proposal.start).bit_length()
            place, next_cut = (width, proposal.middle >> width - 1), bisect_left(cuts, proposal.start)
            if place in tried or budget < 0 or (next_cut < len(cuts) and cuts[next_cut] <= proposal.stop):
                continue
            tried.add(place)
            budget -= min(proposal.stop - proposal.start + 2 * _CONTEXT, residuals.n_cells)
            if step := _confirmed(grid, proposal, plain):
                insort(cuts, step.position)
                found.append(step)
        if cuts:
            ends = [start * _BLOCK, *cuts, stop * _BLOCK]
            stretches += [(-(-first // _BLOCK), last // _BLOCK) for first, last in pairwise(ends)]
    row, lag = residuals.first_row_of, options.min_duration * residuals.n_rows / residuals.n_cells
    return [Move(-1, row(s.position), row(s.earliest), row(s.latest + 1) - 1, s.evidence, lag) for s in found]


def _weigh_down_shared_noise(grid: Singles) -> None:
    """In place, along the few directions in which the sensors' noise is largest, as their moves show it."""
    moves = np.diff(grid[:, :: -(-grid.shape[1] // _FACTOR_CELLS)]) / np.float32(math.sqrt(2))
    p, n = moves.shape
    directions = np.random.default_rng(0).normal(size=(p, min(_MOST_FACTORS, p // 2))).astype(np.float32)
    for _ in range(3):
        directions = np.linalg.qr(moves @ (moves.T @ directions))[0]
    along = directions.T @ moves
    variances, rotation = np.linalg.eigh(along @ along.T / n)
    # Independent sensors reach this by chance (Marchenko and Pastur).
    shared = variances > 1.1 * (1 + math.sqrt(1.5 * p / n)) ** 2
    if not shared.any():
        return
    directions, variances = directions @ rotation[:, shared], variances[shared]
    rest = max((p - variances.sum()) / (p - len(variances)), 0.02)
    grid -= (directions * (1 - np.sqrt(rest / variances))) @ (directions.T @ grid)
    grid /= np.sqrt(np.maximum(np.einsum("ij,ij->i", grid, grid) / grid.shape[1], rest / 2))[:, None]


def _least(blocks: Singles, sensitivity: float) -> _Least:
    """The sums follow a chi-squared law, which is widened if shared noise is left."""
    p, n = blocks.shape
    pairs = blocks[:, 1::2] - blocks[:, : n // 2 * 2 : 2]
    sums = np.minimum(pairs * pairs / (2 * _BLOCK), _CAP**2).sum(axis=0)
    spread = (1.48 * float(np.median(np.abs(sums - np.median(sums))))) ** 2 / (2 * p)
    freedom = max(p / max(spread / 1.5, 1), 1)
    chance = min(max((_CHANCE / n) ** (1 / sensitivity), 1e-300), 0.01)
    quantile = -NormalDist().inv_cdf(chance)
    # Wilson and Hilferty's approximation.
    of_sum = p * (1 - 2 / (9 * freedom) + quantile * math.sqrt(2 / (9 * freedom))) ** 3
    return _Least(of_sum, math.log(p * p / chance))


def _proposals(sums: Singles, start: int, stop: int, least: _Least) -> list[_Proposal]:
    """Between two blocks, the strongest first. Windows double in width, and are tried at four places in each width."""
    found, width, drift = list[tuple[float, _Proposal]](), _LEAST_BLOCKS, 0.0
    while width < 2 * (stop - start):
        middles = np.arange(start + 1, stop, max(min(width // 4, (stop - start) // 32), 1))
        starts, stops = np.maximum(middles - width, start), np.minimum(middles + width, stop)
        before, after = (each.astype(np.float32)[:, None] for each in (middles - starts, stops - middles))
        at = sums[middles]
        steps = (sums[stops] - at) * before - (at - sums[starts]) * after
        squares = steps * steps / (_BLOCK * before * after * (before + after))
        # Slow drift in many sensors raises the sums everywhere, and in wider windows by the square of their width.
        if (n_windows := (stop - start) / width) < _FEWEST_WINDOWS:
            drift *= 4
        else:
            drift = max(float(np.median(squares.mean(axis=1))) - 1 - 4 / math.sqrt(n_windows * sums.shape[1]), 0)
        squares /= 1 + drift
        # The strongest sensor counts only as much as one does by chance, so that it cannot make an event alone.
        excess = np.clip(squares.max(axis=1), 2 * math.log(sums.shape[1]), None) - 2 * math.log(sums.shape[1])
        totals, n_clear = squares.sum(axis=1) - excess, np.count_nonzero(squares > least.of_two, axis=1)
        for i in np.flatnonzero((totals > least.of_sum) | (n_clear > 1)).tolist():
            found.append((-totals[i], _Proposal(*(_BLOCK * int(each[i]) for each in (starts, middles, stops)))))
        width *= 2
    return [proposal for _, proposal in sorted(found)]


def _confirmed(grid: Singles, proposal: _Proposal, options: Options) -> Move | None:
    """The step that the detector finds near the proposal, in cells.

    Weights that were chosen to show a step would show one in any noise. So each half of the cells is weighted by what
    the other half shows.
    """
    window, split = grid[:, proposal.start : proposal.stop], proposal.middle - proposal.start
    n = window.shape[1]
    # One of each pair, at random, since a sensor's samples may fall in every other cell.
    start, stop = max(proposal.start - _CONTEXT, 0), min(proposal.stop + _CONTEXT, grid.shape[1])
    first = (
        np.arange(stop - start) + np.random.default_rng(0).integers(2, size=stop).repeat(2)[: stop - start]
    ) % 2 == 0
    inside = first[proposal.start - start :][:n]
    contrast = np.where(np.arange(n) < split, -1 / split, 1 / (n - split))
    halves = np.stack([contrast * inside, contrast * ~inside], axis=1)
    steps = np.clip(window @ (halves / np.linalg.norm(halves, axis=0)).astype(np.float32), -_CAP, _CAP)
    weights = steps * np.abs(steps) / (np.abs(steps) + 1)
    combined = (weights / (np.linalg.norm(weights, axis=0) + 1e-9)).T @ grid[:, start:stop]
    signal = np.where(first, combined[1], combined[0]).astype(float)
    records = detect_whole(options, signal, None, False, silent).records
    distances = records["position"] + start - proposal.middle
    rises = records[(records["after"] > records["before"]) & (-split / 2 <= distances) & (distances <= (n - split) / 2)]
    if not len(rises):
        return None
    best = rises[rises["score"].argmax()]
    position, earliest, latest = (start + int(best[name]) for name in ("position", "earliest", "latest"))
    at, before, after = position - start, position - proposal.start, proposal.stop - position
    near, far = (signal[at : at + -(-after // k)].mean() - signal[at - -(-before // k) : at].mean() for k in (4, 1))
    if near < _SHARPNESS * far:
        return None
    return Move(-1, position, earliest, latest, PRICE * float(best["score"]), 0)
