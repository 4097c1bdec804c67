"""The streams that messages and saved states are tried on, and what their segments must satisfy."""

from collections.abc import Callable, Iterable
from typing import Any

import streamtv

TEMPLATES: list[Callable[[], Any]] = [
    lambda: streamtv.TVStream(3, lam1=1),
    lambda: streamtv.TVStream(3, lam1=0.1, loss="huber:1", max_delay=9, max_bytes=2048),
    lambda: streamtv.TVStream("auto", loss="absolute", warmup=40),
    lambda: streamtv.TVStream(3, loss="poisson:identity", max_delay=9),
    lambda: streamtv.L0Stream(3, loss="poisson", min_size=2),
    lambda: streamtv.L0Stream(loss="biweight:1", warmup=40, max_candidates=6),
    lambda: streamtv.L0Stream(3, loss="biweight", min_size=3, warmup=40, max_delay=30),
    lambda: streamtv.TVStream(3, loss="huber", warmup=40),
    lambda: streamtv.TVStream(50, max_delay=9, max_bytes=2048),
    lambda: streamtv.TVStream("auto", warmup=40),
    lambda: streamtv.L0Stream(3, max_candidates=6),
    lambda: streamtv.L0Stream(3, min_size=4, max_delay=9),
    lambda: streamtv.L0Stream(channels=2, min_size=2, warmup=40, max_candidates=6, max_delay=30),
    lambda: streamtv.L0Stream(3, model="line", max_candidates=12),
    lambda: streamtv.L0Stream(model="line", min_size=1, warmup=40, max_delay=30),
    lambda: streamtv.L0Stream(6, model="spread:0.1", max_candidates=12),
    lambda: streamtv.L0Stream(model="spread", min_size=2, warmup=40, max_delay=30),
]


def check_tiling(spans: Iterable[tuple[Any, int, int]]) -> None:
    ends: dict[Any, int] = {}
    for key, start, stop in spans:
        if not ends.get(key, start) == start < stop:
            raise AssertionError(f"the segment [{start}, {stop}) of {key!r} does not follow {ends.get(key)}")
        ends[key] = stop
