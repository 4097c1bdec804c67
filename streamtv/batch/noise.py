"""The size of independent noise."""

from __future__ import annotations

import numpy as np

from streamtv._inputs import Floats

_NORMAL_QUARTILE = 0.6744897501960817


def deviation(draws: Floats) -> float:
    """The standard deviation of draws about 0, of which a few may be wild. Where most are 0, all count."""
    sizes = abs(draws)
    if not sizes.any():
        return 0.0
    return float(np.median(sizes) / _NORMAL_QUARTILE or sizes.max() * np.sqrt(np.mean((sizes / sizes.max()) ** 2)))
