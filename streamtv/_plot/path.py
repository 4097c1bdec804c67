"""`streamtv.plot_path`."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from streamtv._errors import InputTypeError
from streamtv._inputs import Floats
from streamtv._plot.canvas import Location, check_path, new_figure, saved
from streamtv.batch.path import SolutionPath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES = 400
_MOST_LAMS = 200


def _lams(path: SolutionPath[object]) -> Floats:
    """Every breakpoint if they are few, since the fit is linear between them."""
    breakpoints = path.breakpoints
    last = path.max_lam if path.max_lam < np.inf else 1.2 * breakpoints[-1] if len(breakpoints) else 1.0
    first = min(np.quantile(breakpoints, 0.05) if len(breakpoints) else last, last / 10)
    spread = np.geomspace(first, last, _MOST_LAMS) if last else np.zeros(1)
    return np.union1d(spread, breakpoints[breakpoints > first] if len(breakpoints) <= _MOST_LAMS else [])


def plot_path(path: SolutionPath[object], *, ax: Axes | None = None, file: Location | None = None) -> Figure:
    """Draws how each sample's fitted value moves as the penalty grows. It needs the extra `plot`.

    Each sample is a line, coloured by its position. Of a long signal, 400 evenly spaced samples are drawn.

    Parameters
    ----------
    path : SolutionPath
        The result of `solution_path`.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.
    file : str or path, optional
        Where to save the picture, as .png, .jpg, .svg or .pdf. This needs no display. Without it, call
        `matplotlib.pyplot.show()` to see the picture.

    Returns
    -------
    matplotlib.figure.Figure
        The picture.

    Examples
    --------
    >>> import streamtv
    >>> figure = streamtv.plot_path(streamtv.solution_path([0, 4, 4, 10]), file="path.png")
    """
    if not isinstance(path, SolutionPath):
        raise InputTypeError(f"path must be the result of solution_path, not {type(path).__name__}")
    check_path(file)
    ax = new_figure(9, 4.5, shown=file is None).subplots() if ax is None else ax
    from matplotlib.collections import LineCollection

    lams, n = _lams(path), path.at([0]).size
    drawn = np.linspace(0, n - 1, min(n, _MOST_LINES)).astype(int)
    values = np.array([path.at([lam]).ravel()[drawn] for lam in lams])
    lines = LineCollection([np.column_stack([lams, each]) for each in values.T], array=drawn, linewidths=0.8)
    ax.add_collection(lines)
    ax.set(xscale="log" if lams[0] else "linear", xlabel="lam", ylabel="fitted value")
    ax.set_title("" if path.exact else "approximate", loc="left")
    ax.autoscale()
    ax.spines[["top", "right"]].set_visible(False)
    ax.figure.colorbar(lines, ax=ax, label="position")
    return saved(cast("Figure", ax.figure), file)
