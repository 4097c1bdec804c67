"""Restores Hoefling's kind of image, rectangles at 0, 1 and 2 under noise, and draws the path. Needs matplotlib.

python examples/restore_image.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import streamtv

truth = np.zeros((100, 100))
truth[10:45, 8:50] = truth[70:92, 60:85] = 1
truth[25:60, 40:80] = truth[65:90, 10:35] = 2
noisy = truth + np.random.default_rng(0).normal(0, 0.2, truth.shape)

path = streamtv.solution_path(noisy, "grid")
lam = path.choose_lam()
restored = path.at(lam)  # as streamtv.denoise_image(noisy, lam)
print(f"root mean square error {np.std(noisy - truth):.3f} before and {np.std(restored - truth):.3f} after")

figure = Figure(figsize=(10, 7), layout="constrained")
axes = figure.subplot_mosaic("abc;ppp")
for name, title, image in zip("abc", ["truth", "noisy", f"lam = {lam:.2f}"], [truth, noisy, restored], strict=True):
    axes[name].imshow(image, vmin=-0.5, vmax=2.5, cmap="gray")
    axes[name].set(title=title, xticks=[], yticks=[])
streamtv.plot_path(path, ax=axes["p"])
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "restore_image.png")
