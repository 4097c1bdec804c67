"""How often `detect` reports a rise in the last rows of a short table, in pure noise and after a regression."""

from __future__ import annotations

import argparse
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import streamtv

Noise = Callable[[np.random.Generator, tuple[int, int]], NDArray[np.float64]]

# Each has a standard deviation of 1, without its outliers.
NOISES: dict[str, Noise] = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "lognormal (0.5)": lambda rng, shape: rng.lognormal(0, 0.5, shape) / 0.604,
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "normal, 3% outliers of +10": lambda rng, shape: rng.normal(size=shape) + 10 * (rng.random(shape) < 0.03),
}
LENGTHS = 20, 50, 200
SIZES = 3, 5, 8, 12


def false_alarms(y: NDArray[np.float64]) -> float:
    """The share of the columns that end in a raised step up."""
    return sum(change.status == "raised" for change in streamtv.detect(y, direction="up")) / len(y.T)


def caught(y: NDArray[np.float64], rows: int, size: float) -> float:
    """The share in which a check from the first slow row on would fail."""
    slower = y.copy()
    slower[-rows:] += size
    found = streamtv.detect(slower, direction="up")
    return len({change.key for change in found if change.position >= len(y) - rows}) / len(y.T)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--signals", type=int, default=5000, help="of pure noise; a tenth as many get each regression")
    n_signals, rng = parser.parse_args().signals, np.random.default_rng(0)
    print("noise, rows, false alarms; then the share caught of 1, 2 and 3 rows, for each size in", SIZES)
    for name, noise in NOISES.items():
        for n in LENGTHS:
            y = 100 + noise(rng, (n, n_signals))
            some = y[:, : n_signals // 10]
            shares = [" ".join(f"{caught(some, rows, size):4.0%}" for rows in (1, 2, 3)) for size in SIZES]
            print(f"{name:27} {n:3} {false_alarms(y):6.2%}", *shares, sep=" | ")


if __name__ == "__main__":
    main()
