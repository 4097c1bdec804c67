"""Pictures of samples and their fit. matplotlib is loaded only when one is drawn."""

from streamtv._plot.arrays import plot
from streamtv._plot.sketch import Sketch, check_path

__all__ = ["Sketch", "check_path", "plot"]
