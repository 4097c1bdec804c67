"""Johnson's Figure 1: success rates from binomial counts, at lam = 50. Needs matplotlib.

python examples/binomial_rates.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import streamtv

rng, trials = np.random.default_rng(0), 20
truth = np.repeat([0.2, 0.6, 0.35, 0.8, 0.5], 200)
successes = rng.binomial(trials, truth)
loss = streamtv.losses.Binomial()
fit = streamtv.denoise(successes / trials, 50, weights=trials, loss=loss)

# The interval that each sample's value is held to is the last of the stream's bounds when it arrives.
stream, clamps = streamtv.TVStream(50, loss=loss), []
for count in successes:
    stream.push(count / trials, weight=trials)
    clamps.append([bound[-1].value for bound in stream.bounds()])

figure = Figure(figsize=(9, 5), layout="constrained")
top, bottom = figure.subplots(2, sharex=True)
top.fill_between(range(len(truth)), successes, color="gray", linewidth=0)
bottom.fill_between(range(len(truth)), *np.clip(clamps, 0, 1).T, color="lightgray", label="clamps")
bottom.plot(truth, "r", label="truth")
bottom.plot(fit, "k", label="fit")
bottom.legend(ncols=3)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "binomial_rates.png")
print(f"mean error: samples {abs(successes / trials - truth).mean():.3f}, fit {abs(fit - truth).mean():.3f}")
