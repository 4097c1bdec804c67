"""What every picture needs: matplotlib, a figure, and a file that it can be saved to."""

from __future__ import annotations

import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from streamtv._errors import InputError, StreamTVError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")

Location = str | os.PathLike[str]


def check_path(path: Location | None) -> None:
    if path is None:
        return
    if Path(path).suffix.lower() not in _ENDINGS:
        raise InputError(f"{path} must end in one of {', '.join(_ENDINGS)}")
    if not Path(path).absolute().parent.is_dir():
        raise InputError(f"there is no folder {Path(path).parent}")


def require_matplotlib() -> None:
    try:
        import_module("matplotlib")
    except ImportError:
        raise StreamTVError("plotting needs matplotlib: pip install matplotlib, or streamtv's extra [plot]") from None


def new_figure(width: float, height: float, shown: bool) -> Figure:
    """`shown` makes one that pyplot knows. Otherwise no display is touched."""
    require_matplotlib()
    make: Callable[..., Figure] = (
        import_module("matplotlib.pyplot").figure if shown else import_module("matplotlib.figure").Figure
    )
    return make(figsize=(width, height), layout="constrained")


def saved(figure: Figure, file: Location | None) -> Figure:
    if file is not None:
        figure.savefig(file, dpi=120)
    return figure
