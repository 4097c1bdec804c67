"""Raises an alarm as soon as a change shows, and later retracts or confirms it.

A small change can take long to become final, so an alarm should not wait for that. A large one is final at once and
is never provisional, so an alarm must watch final segments too. Put your own source in place of `readings`.

    python examples/alarm.py [LEVEL]    # the level that the readings step to, from 20
"""

import random
import sys
from collections.abc import Iterable, Iterator

import streamtv

# A change that moves by a few samples as evidence comes in is still the same change.
SAME_CHANGE = 10


def readings(new_level: float) -> Iterator[float]:
    noise = random.Random(1)
    for k in range(1500):
        level = new_level if k >= 1000 else 20.0
        yield noise.gauss(level, 0.5) + (1.4 if 700 <= k < 708 else 0.0)  # a passing bump


def watch(samples: Iterable[float]) -> Iterator[str]:
    stream = streamtv.L0Stream(lam="auto")
    alarms: list[int] = []  # raised, and neither confirmed nor retracted yet
    proven = None  # where the last final segment stopped, until the next segment gives the new level

    def alarms_near(position: int) -> list[int]:
        return [alarm for alarm in alarms if abs(alarm - position) <= SAME_CHANGE]

    def raise_if_new(after: streamtv.Segment) -> Iterator[str]:
        if not alarms_near(after.start):
            alarms.append(after.start)
            yield f"sample {stream.n_seen}: ALARM, the level is {after.value:.1f} since {after.start}"

    for segment in stream.feed(samples, provisional="change"):
        if segment.start == proven:
            yield from raise_if_new(segment)
            alarms.remove(alarms_near(segment.start)[0])
            yield f"sample {stream.n_seen}: confirmed, the level changed at {segment.start}"
        proven = segment.stop if segment.final else None

        if not segment.final and segment.start == stream.n_final and stream.lam is not None:
            # A new tail begins, and the warm-up is over.
            tail = stream.provisional()[1:]
            for alarm in [alarm for alarm in alarms if all(abs(alarm - s.start) > SAME_CHANGE for s in tail)]:
                alarms.remove(alarm)
                yield f"sample {stream.n_seen}: retracted, nothing changed at {alarm}"
            for later in tail:
                yield from raise_if_new(later)


if __name__ == "__main__":
    for message in watch(readings(float(sys.argv[1]) if sys.argv[1:] else 23.0)):
        print(message)
