"""Draws docs/taut-string.png from the output of a real TVStream: python -m tools.make_diagram"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import streamtv

LAM = 2.0
FINAL, PROVISIONAL, UPPER, LOWER, GREY = "#c2410c", "#111827", "#1d4ed8", "#047857", "#64748b"

noise = np.random.default_rng(4).normal(0, 0.6, 40)
y = np.repeat([0.9, -1.0, 0.7, 0.0], [9, 9, 8, 14]) + noise
stream = streamtv.TVStream(lam=LAM)
final = stream.extend(y)
low, high = stream.bounds()

sums = np.r_[0, np.cumsum(y)]
anchor = stream.n_final
height = float(np.sum(final.value * (final.stop - final.start)))

figure = Figure(figsize=(10, 6.6), layout="constrained")
string, signal = figure.subplots(2, sharex=True, height_ratios=[3, 2])
string.fill_between(range(len(sums)), sums - LAM, sums + LAM, color="#e2e8f0", label="tube: running sum ± lam")
string.plot(sums, color=GREY, linewidth=0.8, label="running sum of the samples")
signal.plot(np.arange(len(y)) + 0.5, y, ".", color=GREY, label="samples")

for segments, start, color, line, as_string, as_fit in [
    (final, 0.0, FINAL, "-", "settled string", "final segments"),
    (high, height, UPPER, "-", "upper hull", "upper bound"),
    (low, height, LOWER, "-", "lower hull", "lower bound"),
    (stream.provisional(), height, PROVISIONAL, "--", "string if the signal ended now", "provisional segments"),
]:
    knots = np.r_[segments.start[0], segments.stop]
    heights = start + np.r_[0, np.cumsum(segments.value * np.diff(knots))]
    string.plot(knots, heights, line, color=color, marker="o", markersize=4, linewidth=1.8, label=as_string)
    signal.stairs(segments.value, knots, baseline=None, color=color, linestyle=line, linewidth=1.8, label=as_fit)

string.annotate("anchor", (anchor, height), (15, 55), textcoords="offset points", arrowprops={"arrowstyle": "->"})
string.set_title("A string is pulled taut through a tube around the running sum", loc="left")
signal.set_title("Its slope is the fit. Left of the anchor, no later sample can change it", loc="left")
signal.set_xlabel("position")
for ax in (string, signal):
    ax.axvline(anchor, color=GREY, linestyle=":", linewidth=1)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
figure.savefig(Path(__file__).parents[1] / "docs" / "taut-string.png", dpi=90)
