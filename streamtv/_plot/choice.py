"""Which signals a picture shows, when there are more than it has room for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamtv._text import quoted

MOST_PANELS = 8
_MOST_NAMED = 12

Tell = Callable[[str], None]


class Choice(NamedTuple):
    shown: list[int]
    caption: str  # for the title; empty if nothing is left out


def choose(names: Sequence[str], sizes: Sequence[float], more: bool = False, tell: Tell | None = None) -> Choice:
    """Those that changed most, in their own order. A size of 0 is no change. `more` signals were not looked at."""
    if len(names) <= MOST_PANELS:
        return Choice(list(range(len(names))), f" (the first {len(names)})" * more)
    changed = sorted((i for i, size in enumerate(sizes) if size > 0), key=lambda i: -sizes[i])
    shown = sorted(changed[:MOST_PANELS]) or list(range(MOST_PANELS))
    smaller, steady = changed[MOST_PANELS:], [i for i, size in enumerate(sizes) if not size > 0 and i not in shown]
    groups = {what: group for what, group in (("with smaller changes", smaller), ("with no change", steady)) if group}
    beyond = [f"all after the first {len(names):,}"] * more
    if tell:
        listed = [
            f"{len(group):,} {what} ({', '.join(quoted(names[i]) for i in group[:_MOST_NAMED])}"
            + (", ...)" if len(group) > _MOST_NAMED else ")")
            for what, group in groups.items()
        ]
        tell(f"the plot shows {len(shown)} signals, and leaves out {' and '.join(listed + beyond)}")
    counts = [f"{len(group):,} {what}" for what, group in groups.items()]
    return Choice(shown, f"\n{len(shown)} of {len(names):,} signals; left out: {', '.join(counts + beyond)}")
