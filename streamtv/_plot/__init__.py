"""Pictures of samples and their fit. matplotlib is loaded only when one is drawn."""

from streamtv._plot.arrays import plot
from streamtv._plot.group import plot_group
from streamtv._plot.path import plot_path
from streamtv._plot.sketch import Sketch

__all__ = ["Sketch", "plot", "plot_group", "plot_path"]
