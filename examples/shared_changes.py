"""Bleakley and Vert's Figures 3 and 4: more profiles make a shared change certain. Needs matplotlib.

python examples/shared_changes.py [PICTURE]

Balanced position weights find a change anywhere. Uniform ones fail near the edge, however many profiles there are.
"""

import sys
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

import streamtv

rng = np.random.default_rng(0)
rows = np.arange(100)[:, None]
PROFILES = [1, 5, 20, 60, 200, 600, 2000]
NINE = list(range(10, 100, 10))
TRIALS = 40


def finds_one(change: int, weights: str, wobble: int, p: int) -> bool:
    # At this variance, the paper's Theorem 2 puts the limit for uniform weights at position 80.
    y = (rows >= change + rng.integers(-wobble, wobble + 1, p)) + rng.normal(0, 10.78**0.5, (100, p))
    return bool(abs(streamtv.group_lars(y, 1, weights)[0] - change) <= wobble)


def finds_nine(variance: float, weights: str, exact: bool, p: int) -> bool:
    y = np.repeat(rng.normal(size=(10, p)).cumsum(axis=0), 10, axis=0) + rng.normal(0, variance**0.5, (100, p))
    changes, lams = streamtv.group_lars(y, 9, weights, return_lams=True)
    low, high = 0.0, lams[0]
    for _ in range(12 if exact else 0):  # bisects for a lam that gives nine changes
        fit = streamtv.denoise_group(y, lam := (low + high) / 2, weights)
        changes = np.flatnonzero(np.diff(fit, axis=0).any(axis=1)) + 1
        if len(changes) == 9:
            break
        low, high = (lam, high) if len(changes) > 9 else (low, lam)
    return sorted(changes) == NINE


def draw(panel: int, title: str, label: str, trial: Callable[..., bool], *settings: object) -> None:
    counts = PROFILES if panel < 3 else PROFILES[:-1]
    accuracy = [np.mean([trial(*settings, p) for _ in range(TRIALS)]) for p in counts]
    axes[panel].semilogx(counts, accuracy, ".-", label=label)
    axes[panel].set(title=title, xlabel="profiles", ylabel="accuracy")
    axes[panel].legend(fontsize="small")
    print(f"{title}, {label}: {accuracy[0]:.2f} with one profile, {accuracy[-1]:.2f} with {counts[-1]}")


figure = Figure(figsize=(12, 7), layout="constrained")
axes = figure.subplots(2, 3, sharey=True).ravel()
for panel, (weights, wobble) in enumerate([("uniform", 0), ("balanced", 0), ("balanced", 2)]):
    for change in (50, 70, 80, 90):
        draw(panel, weights + " and wobbling" * bool(wobble), f"at {change}", finds_one, change, weights, wobble)
for panel, variance in enumerate([0.05, 0.2, 1], start=3):
    for weights in ("uniform", "balanced"):
        for name in ("LARS", "exact"):
            draw(panel, f"variance {variance}", f"{weights} {name}", finds_nine, variance, weights, name == "exact")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "shared_changes.png")
