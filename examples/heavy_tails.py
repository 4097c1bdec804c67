"""Lian's Experiment 4: squared against absolute loss under t noise with 2 degrees of freedom. Needs matplotlib.

python examples/heavy_tails.py [PICTURE]

One draw of such noise says little, so the errors are means over 20. The picture shows the first.
"""

import sys
from itertools import product

import numpy as np
from matplotlib.figure import Figure

import streamtv

truth = np.repeat([0.0, 1, 0, 2, 0], [20, 20, 15, 20, 25])
draws = truth + 0.3 * np.random.default_rng(0).standard_t(2, (20, len(truth)))

figure = Figure(figsize=(9, 4), layout="constrained")
ax = figure.subplots()
ax.plot(draws[0], ".", color="gray")
ax.plot(truth, "k", label="truth")
for loss, power in (("squared", 2), ("absolute", 1)):
    # As in the paper, each loss gets the penalties that bring it closest to the truth.
    grid = product(np.linspace(0, 5, 51), np.linspace(0, 0.5, 11))
    fits = np.array([streamtv.denoise(draws, lam, lam1=lam1, loss=loss) for lam, lam1 in grid])
    best = fits[(abs(fits - truth) ** power).sum(axis=2).argmin(axis=0), range(len(draws))]
    ax.plot(best[0], label=loss)
    print(f"{loss} loss: mean error {abs(best - truth).mean():.3f}")
ax.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "heavy_tails.png")
