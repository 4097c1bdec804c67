"""`lam` as users give it: a number, one for each channel, or "auto"."""

from __future__ import annotations

import numpy as np

from streamtv import _inputs
from streamtv._errors import bad_setting

AUTO = "auto"
DEFAULT_WARMUP = 500
LEAST_WARMUP = 8

# For a channel that never moved. Any positive penalty gives it the same fit.
UNINFORMED = 1.0

Lam = str | float | list[float]


def is_auto(lam: object) -> bool:
    if isinstance(lam, str) and lam != AUTO:
        raise bad_setting("lam", f'must be a number or "auto", not {lam!r:.40}')
    return isinstance(lam, str)


def checked(lam: object, channels: int = 1) -> Lam:
    if is_auto(lam):
        return AUTO
    if type(lam) is float or not np.iterable(lam):
        return _inputs.penalty(lam, "lam")
    lams = [_inputs.penalty(each, "lam") for each in lam]
    if len(lams) != channels:
        raise bad_setting("lam", f"must be one number, or one for each of {channels} channel(s), but has {len(lams)}")
    if channels > 1 and not all(lams):
        raise bad_setting("lam", "must be above 0 when each channel has its own")
    return lams if channels > 1 else lams[0]


def as_given(lam: object) -> float | tuple[float, ...] | None:
    """A checked `lam` in the form that `lam=` takes back, or None for "auto"."""
    return tuple(lam) if isinstance(lam, list) else lam if isinstance(lam, float) else None


def reported(lams: list[float]) -> float | tuple[float, ...]:
    """Chosen penalties in the form that `lam=` takes back."""
    lams = [lam or UNINFORMED for lam in lams]
    return lams[0] if len(lams) == 1 else tuple(lams)


def noise_has_grown(position: int) -> str:
    return (
        f"by sample {position} the noise has grown well beyond that of the warm-up, so expect false changes from "
        "there on; pass a lam that suits the louder noise, or a warmup long enough to include it"
    )
