"""A change before it is put in the user's terms."""

from typing import NamedTuple

from streamtv._native.whole import Split

# What happens several times within this many samples is the signal's usual behaviour.
NEARBY = 1000
# A change of level and a change of noise that are this close are one change.
MARGIN = 20


class Finding(NamedTuple):
    """Positions count the observed samples, and sizes are in the units of the analysis."""

    position: int
    kind: str
    earliest: int
    latest: int
    before: float
    after: float
    score: float


def is_bend(split: Split, gap: float = 1) -> bool:
    """Whether the two lines cross within a sample or so of the change."""
    turn = abs(split.slope_after - split.slope_before)
    return turn > 0 and abs(split.after - split.before) <= 1.5 * gap * turn
