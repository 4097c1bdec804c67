"""Changes shared by many profiles: too many from LARS, then the best of them (Bleakley and Vert, section 5.4)."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtv import _frames, _inputs, _times
from streamtv._errors import InputError, InputTypeError
from streamtv._inputs import Floats, Numbers, Table
from streamtv._native.group import Problem, block_means, lars, prune
from streamtv._origin import MOST_DRAWN, Origin, remembered
from streamtv._progress import Progress, Report, part_of, reporting
from streamtv._records import with_origin
from streamtv._segments import Segments, channels_of, concatenate, from_columns, no_segments, with_times
from streamtv.batch import profiles as _profiles
from streamtv.batch.arrays import Channels
from streamtv.batch.profiles import Profiles

_CANDIDATES = 100
_KINK = 0.5
_UNLIKE = 10


def segment_group(
    Y: Numbers,
    n_changes: int | None = None,
    *,
    n_candidates: int | None = None,
    position_weights: Numbers = "balanced",
    scale: bool | None = None,
    missing: str = "warn",
    keys: ArrayLike | Table | None = None,
    times: _times.TimesLike | None = None,
    progress: Progress = False,
) -> Segments:
    """The segments that the profiles of `Y`, `(n, profiles)`, share, with each profile's mean as the value.

    Among `n_candidates` from `group_lars` it keeps the best `n_changes`, or as many as lie before the kink in the
    squared error. `keys` has a label for each row, such as its chromosome; each is then segmented alone, with positions
    of its own. By default it scales the profiles if their noise differs tenfold, as it does when their units differ.
    The other options are those of `denoise_group`.

    >>> noise = np.random.default_rng(0).normal(size=(300, 20))
    >>> segment_group(noise + np.repeat([0, 1, 0], 100)[:, None]).changes
    array([100, 200])
    """
    signal = Channels(Y, None)
    values = _profiles.checked(signal.values, missing)
    count = _inputs.limit(n_changes, "n_changes", least=0)
    candidates = _inputs.limit(n_candidates, "n_candidates", least=count or 1)
    stamps = signal.times(times)
    if keys is not None and not isinstance(position_weights, str):
        raise InputError('with keys, position_weights must be "balanced" or "uniform"')
    noise = None
    if scale is None:
        noise = _profiles.noise_levels(values)
        scale = bool(noise.any() and noise.max() > _UNLIKE * noise[noise > 0].min())
    parts, found = list(rows_by_key(keys, len(values))), [no_segments(values.shape[1])]
    traces = []
    with reporting(progress) as report:
        for index, (key, rows) in enumerate(parts):
            profiles = Profiles(values[rows], position_weights, scale, noise if keys is None else None)
            starts, exact = _best_starts(profiles, count, candidates, part_of(report, index, len(parts)))
            means = profiles.means(starts)
            own = from_columns(np.append(starts[1:], profiles.n), means, means, exact, key)
            own_times = stamps and stamps._replace(ticks=stamps.ticks[rows])
            found.append(own if own_times is None else with_times(own, own_times))
            if index * min(signal.channels, MOST_DRAWN) < MOST_DRAWN:
                traces.append(remembered(profiles.given, own_times, key))
    return with_origin(concatenate(found), Origin(signal.names, None, traces))


def segments_of_fit(fit: Floats, values: Floats, exact: bool = True, key: str | int | None = None) -> Segments:
    """The runs of equal rows in a `fit` of `values`. NaN counts as equal to NaN."""
    differs = (fit[1:] != fit[:-1]) & ~(np.isnan(fit[1:]) & np.isnan(fit[:-1]))
    starts = np.flatnonzero(np.append(True, differs.any(axis=1))[: len(fit)])
    return from_columns(np.append(starts, len(fit))[1:], fit[starts], block_means(values, starts), exact, key)


def rows_by_key(keys: ArrayLike | Table | None, n: int) -> Iterator[tuple[str | int | None, slice | NDArray[np.intp]]]:
    """Each key, in order of appearance, and an index of its rows."""
    if keys is None:
        yield from [(None, slice(None))] if n else []
        return
    frame = _frames.opened(keys)
    labels = frame.items("keys").array if frame else np.asarray(keys)
    if labels.shape != (n,):
        raise InputError(f"keys has shape {labels.shape}, but there are {n} rows")
    if labels.dtype.kind == "f" and (abs(labels) < 2**53).all() and (labels == labels.round()).all():
        labels = labels.astype(np.int64)
    if labels.dtype.kind == "O":
        items = labels.tolist()
        kind = str if n and isinstance(items[0], str) else int | np.integer
        if (at := next((i for i, key in enumerate(items) if not isinstance(key, kind)), None)) is not None:
            raise InputTypeError(f"keys must be all text or all whole numbers, not {items[at]!r:.40}", at)
        labels = np.array(items, str if kind is str else np.int64)
    if labels.dtype.kind not in "iuU":
        raise InputTypeError(f"keys must be text or whole numbers, not {labels.dtype}")
    names, firsts, codes = np.unique(labels, True, True)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for code in np.argsort(firsts):
        yield names[code].item(), groups[code]


def _best_starts(
    profiles: Profiles, count: int | None, wanted: int | None, report: Report
) -> tuple[NDArray[np.int64], bool]:
    """And whether every position at which the rows differ was a candidate."""
    if wanted is None:
        # Near one change a row, the error reaches 0 for no better reason than that.
        wanted = min(_CANDIDATES, max(profiles.n // 2, 3)) if count is None else max(_CANDIDATES, 3 * count)
    candidates = np.sort(lars(profiles.problem, wanted, part_of(report, 0, 2))[0])
    starts = np.append(0, candidates)
    most, blocks = len(candidates) if count is None else min(count, len(candidates)), len(starts)
    sizes = np.diff(starts, append=profiles.n).astype(float)
    merged = Problem(block_means(profiles.values, starts), profiles.problem.radii, profiles.problem.unit)
    least, last_starts = prune(merged, sizes, most, part_of(report, 1, 2))
    errors = least[:, -1]
    if not errors.all():
        most = int(errors.argmin())
    # Samples that hold each level exactly have no noise, unless many of the levels are lone blips.
    noiseless = len(candidates) < min(wanted, profiles.n - 1) and np.mean(sizes == 1) < 1 / 3
    if count is None and not noiseless:
        most = _kink(errors, _noise_gain(profiles))
    chosen = [blocks]
    for changes in range(most, -1, -1):
        chosen.append(last_starts[changes, chosen[-1] - 1])
    return starts[chosen[:0:-1]], len(candidates) < wanted or blocks == profiles.n


def _kink(errors: Floats, noise_gain: float) -> int:
    """The last count at which the errors, scaled to fall by 1 a change on average, bend by more than `_KINK`."""
    gains = -np.diff(errors)
    bends = (gains[:-1] - gains[1:] > _KINK * gains.sum() / max(len(gains), 1)) & (gains[:-1] > noise_gain)
    return int(np.flatnonzero(bends)[-1]) + 1 if bends.any() else 0


def _noise_gain(profiles: Profiles) -> float:
    """What a change gains from noise alone at most once in n^2: Laurent and Massart's bound on a sum of squares."""
    noise = (profiles.noise > 0 if profiles.scaled else profiles.noise) * profiles.problem.unit
    variances = noise**2
    if profiles.filled is not profiles.given:
        # A value that is filled in repeats another's noise.
        observed = 1 - np.isnan(profiles.given).mean(axis=0)
        variances = variances * (2 - observed) / np.maximum(observed, 1 / profiles.n)
    # Duplicates are one profile with their variances added.
    copies = np.unique(profiles.values[:: max(1, profiles.n // 64)], axis=1, return_inverse=True)[1].ravel()
    variances, rarity = np.bincount(copies, variances).astype(float), 2 * math.log(profiles.n)
    return float(variances.sum() + 2 * math.sqrt(rarity * (variances**2).sum()) + 2 * rarity * variances.max())


def gain_loss(segments: Segments) -> tuple[Floats, Floats]:
    """For each segment, the mean of its profiles' positive values and that of their negative ones, or 0 if none is.

    These are Bleakley and Vert's scores (section 6.4), for profiles such as log ratios, in which 0 is normal.

    >>> gain_loss(segment_group([[1, 3, -4], [1, 3, -4], [0, 0, -1]], n_changes=1))
    (array([2., 0.]), array([-4., -1.]))
    """
    if not isinstance(segments, Segments):
        raise InputTypeError(f"segments must be Segments, not {type(segments).__name__}")
    return scores(segments.value.reshape(len(segments), channels_of(segments)))


def scores(levels: Floats) -> tuple[Floats, Floats]:
    gain, loss = (levels.sum(axis=1, where=side) / np.maximum(side.sum(axis=1), 1) for side in (levels > 0, levels < 0))
    return gain, loss
