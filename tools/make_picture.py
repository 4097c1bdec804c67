"""Draws docs/picture.png from a made-up signal: python -m tools.make_picture"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import streamtv

minutes = np.arange(1440)
level = 20 + 4.0 * (minutes >= 330) - 0.012 * (np.clip(minutes, 680, None) - 680) + 9.0 * (minutes == 150)
y = level + np.random.default_rng(3).normal(size=len(minutes)) * np.where(minutes < 1130, 0.45, 1.3)
changes = streamtv.detect(y, np.datetime64("2025-03-03T00:00") + minutes)
figure = Figure(figsize=(10, 3.4), layout="constrained")
changes.plot(ax=(ax := figure.subplots()))
ax.set_title("What changed, and when", loc="left")
figure.savefig(Path(__file__).parents[1] / "docs" / "picture.png", dpi=90)
