"""What every picture needs: matplotlib, a figure, and a file that it can be saved to."""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from streamtv._errors import InputError, StreamTVError

_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")

Location = str | os.PathLike[str]


def check_path(path: Location) -> None:
    if Path(path).suffix.lower() not in _ENDINGS:
        raise InputError(f"{path} must end in one of {', '.join(_ENDINGS)}")
    if not Path(path).absolute().parent.is_dir():
        raise InputError(f"there is no folder {Path(path).parent}")


def require_matplotlib() -> None:
    try:
        import_module("matplotlib")
    except ImportError:
        raise StreamTVError("plotting needs matplotlib: pip install matplotlib, or streamtv's extra [plot]") from None


def new_figure(width: float, height: float, shown: bool) -> Any:
    """`shown` makes one that pyplot knows. Otherwise no display is touched."""
    require_matplotlib()
    make = import_module("matplotlib.pyplot").figure if shown else import_module("matplotlib.figure").Figure
    return make(figsize=(width, height), layout="constrained")
