"""Pictures of samples and their fit. matplotlib is loaded only when one is drawn."""

from streamtv._plot.arrays import plot
from streamtv._plot.canvas import check_path
from streamtv._plot.path import plot_path
from streamtv._plot.sketch import Sketch

__all__ = ["Sketch", "check_path", "plot", "plot_path"]
