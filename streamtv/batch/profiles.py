"""Many profiles over the same positions, as the group fused lasso takes them."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from streamtv import _inputs
from streamtv._errors import InputError, MissingValuesWarning, warn
from streamtv._inputs import Floats, Numbers
from streamtv._native.group import Problem, block_means
from streamtv._native.samples import check_rows
from streamtv.batch.arrays import Channels
from streamtv.batch.noise import deviation

_MOST_DIFFERENCES = 20_000


def checked(y: Numbers, missing: str) -> Floats:
    """`(n, profiles)`, with NaN where values are missing, of which the user has been told."""
    _inputs.choice(missing, "missing", ("warn", "fill", "raise"))
    check_rows(values := Channels(y, None).values)
    if missing != "fill" and values.size and np.isnan(values.min()):
        row, profile = divmod(int((holes := np.isnan(values)).argmax()), values.shape[1])
        place = f"position {row}, profile {profile}"
        if missing == "raise":
            raise InputError('the value is missing (NaN), which missing="raise" refuses', row, place)
        message = f"{holes.sum()} missing value(s), the first at {place}, each take the value before it in its profile"
        warn(f'{message}; missing="fill" does so quietly', MissingValuesWarning)
    return values


def radii(position_weights: Numbers, n: int) -> Floats:
    """One over each position's weight."""
    if isinstance(position_weights, str):
        if _inputs.choice(position_weights, "position_weights", ("balanced", "uniform")) == "uniform":
            return np.ones(max(n - 1, 0))
        before = np.arange(1.0, n)
        return np.sqrt(before * (n - before) / n)
    weights = _inputs.as_floats(position_weights, "position_weights")
    if weights.shape != (max(n - 1, 0),):
        raise InputError(
            f"position_weights has shape {weights.shape}, but {n} rows have {n - 1} positions between them"
        )
    if not (good := (weights >= 1e-20) & (weights <= 1e20)).all():
        at = int(good.argmin())
        raise InputError(f"position_weights must be between 1e-20 and 1e20, but has {weights[at]}", at)
    return 1 / weights


def noise_levels(values: Floats) -> Floats:
    """The standard deviation of each profile's noise, from the differences of its neighbouring values."""
    step = max(1, len(values) // _MOST_DIFFERENCES)
    differences = (values[1::step] - values[:-1:step]).T / math.sqrt(2)
    levels = np.array([deviation(each[~np.isnan(each)]) for each in differences])
    # Those differences may all have been 0 or missing.
    for profile in np.flatnonzero(levels == 0):
        own = values[:, profile]
        levels[profile] = deviation(np.diff(own[~np.isnan(own)]) / math.sqrt(2))
    return levels


def _filled(values: Floats) -> Floats:
    if not values.size or not np.isnan(values.min()):
        return values
    observed = ~np.isnan(values)
    rows = np.maximum.accumulate(np.where(observed, np.arange(len(values))[:, None], observed.argmax(axis=0)))
    return np.nan_to_num(np.take_along_axis(values, rows, axis=0))


class Profiles:
    """`values` is what the core reads: filled in, and if `scaled` divided by each profile's noise."""

    def __init__(self, given: Floats, position_weights: Numbers, scaled: bool, noise: Floats | None = None) -> None:
        if noise is not None:
            self.noise = noise
        self.given, self.scaled = given, scaled
        self.n, inverse_weights = len(given), radii(position_weights, len(given))
        self.filled = self.values = _filled(given)
        if scaled:
            self.values = (self.filled - self.filled[:1]) / self._divisors
        self.range = float(np.ptp(self.values)) if self.n else 0.0
        if not self.range < 1e151:
            raise InputError("a profile spans more than 1e150 times its noise, and cannot be scaled by it")
        self.problem = Problem(self.values, inverse_weights, math.ldexp(1.0, -max(math.frexp(self.range)[1], -1000)))

    @cached_property
    def noise(self) -> Floats:
        return noise_levels(self.given)

    @property
    def _divisors(self) -> Floats:
        return np.where(self.noise > 0, self.noise, 1.0)

    def as_given(self, fit: Floats) -> Floats:
        """Rows like those of `values`, in the units of the input. A profile with no value has no fit."""
        if self.scaled:
            fit = fit * self._divisors + self.filled[:1]
        if self.filled is not self.given:
            fit[:, np.isnan(self.given).all(axis=0)] = np.nan
        return fit

    def means(self, starts: NDArray[np.int64]) -> Floats:
        """Of each segment's observed values. Where it has none, the value that was filled in."""
        means = block_means(self.given, starts)
        if self.filled is not self.given:
            stand_ins = self.as_given(self.values[starts])
            means = np.where(np.isnan(means), stand_ins, means)
        return means
