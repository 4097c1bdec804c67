"""Prints the segments of a feed as they become final. Put your own source in place of `readings`."""

import random
from collections.abc import Iterator

import streamtv


def readings() -> Iterator[float]:
    noise = random.Random(1)
    for level in (20.0, 25.0, 18.0):
        for _ in range(300):
            yield noise.gauss(level, 0.5)


# A larger lam gives fewer segments.
stream = streamtv.TVStream(lam=30.0)
for segment in stream.feed(readings()):
    print(f"samples {segment.start} to {segment.stop}: mean {segment.mean:.1f}, known at {stream.n_seen}")
