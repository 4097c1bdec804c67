"""Draws the manual's pictures of results, from made-up signals: python -m tools.make_picture"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import streamtv

ROOT = Path(__file__).parents[1]


def kinds_of_change() -> Figure:
    minutes = np.arange(1440)
    level = 20 + 4.0 * (minutes >= 330) - 0.012 * (np.clip(minutes, 680, None) - 680) + 9.0 * (minutes == 150)
    y = level + np.random.default_rng(3).normal(size=len(minutes)) * np.where(minutes < 1130, 0.45, 1.3)
    changes = streamtv.detect(y, np.datetime64("2025-03-03T00:00") + minutes)
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    changes.plot(ax=(ax := figure.subplots()))
    ax.set_title("What changed, and when", loc="left")
    return figure


def pump() -> Figure:
    times, flow = np.loadtxt(ROOT / "examples" / "pump.csv", dtype=str, delimiter=",", skiprows=1, unpack=True)
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    streamtv.detect(flow.astype(float), times.astype("datetime64[s]")).plot(ax=(ax := figure.subplots()))
    ax.set_title("pump.csv", loc="left")
    ax.set_ylabel("flow")
    return figure


if __name__ == "__main__":
    kinds_of_change().savefig(ROOT / "docs" / "picture.png", dpi=90)
    pump().savefig(ROOT / "docs" / "pump.png", dpi=90)
