"""Draws docs/picture.png: python -m tools.make_picture"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import streamtv

y = np.repeat([20.0, 23.0, 21.0, 24.0, 22.8], [220, 180, 260, 240, 100]) + np.random.default_rng(3).normal(0, 0.7, 1000)
times = np.datetime64("2025-03-03T06:00") + np.arange(len(y))
figure = Figure(figsize=(10, 4.4), layout="constrained")
streams = {"L0: when it changed": streamtv.L0Stream(), "TV: the clean signal": streamtv.TVStream(25)}
for ax, (title, stream) in zip(figure.subplots(2, sharex=True), streams.items(), strict=True):
    streamtv.plot(y, stream.extend(y), stream=stream, times=times, ax=ax)
    ax.set_title(title, loc="left")
figure.savefig(Path(__file__).parents[1] / "docs" / "picture.png", dpi=80)
