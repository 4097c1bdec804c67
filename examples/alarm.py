"""Raises an alarm as soon as a change shows, and later retracts or confirms it.

A change can take long to become final, so an alarm should not wait for that. Put your own source in
place of `readings`.
"""

import random
from collections.abc import Iterator

import streamtv

# A change that moves by a few samples as evidence comes in is still the same change.
SAME_CHANGE = 10


def readings() -> Iterator[float]:
    noise = random.Random(1)
    for k in range(1500):
        level = 23.0 if k >= 1000 else 20.0
        yield noise.gauss(level, 0.5) + (1.4 if 700 <= k < 708 else 0.0)  # a passing bump


stream = streamtv.L0Stream(lam="auto")
alarms: list[int] = []

for segment in stream.feed(readings(), provisional="change"):
    now = stream.n_seen
    if segment.final:
        for alarm in [alarm for alarm in alarms if abs(alarm - segment.stop) <= SAME_CHANGE]:
            print(f"sample {now}: confirmed, the level changed at {segment.stop}")
            alarms.remove(alarm)
    elif segment.start == stream.n_final and stream.lam is not None:
        # A new tail begins, and the warm-up is over.
        tail = stream.provisional()[1:]
        for alarm in [alarm for alarm in alarms if all(abs(alarm - s.start) > SAME_CHANGE for s in tail)]:
            print(f"sample {now}: retracted, nothing changed at {alarm}")
            alarms.remove(alarm)
        for later in tail:
            if all(abs(alarm - later.start) > SAME_CHANGE for alarm in alarms):
                print(f"sample {now}: ALARM, the level is {later.value:.1f} since {later.start}")
                alarms.append(later.start)
