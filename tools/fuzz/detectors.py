"""Wild feeds and mutated states must not crash a detector or make it hang."""

import random
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

import streamtv
from streamtv.streams import envelope
from tools.fuzz.states import forge


def wild_feed(rng: np.random.Generator, timed: bool) -> tuple[NDArray[np.float64], NDArray[np.generic] | None]:
    """Stretches of every character, one after another, with times that may stall, jump, go back or be missing."""
    stretches = []
    for n in rng.choice([1, 3, 8, 40, 150, 700], rng.integers(2, 9)):
        k, noise = np.arange(n), rng.normal(size=n)
        shapes = [
            0 * noise,
            noise,
            noise.round(),
            noise.cumsum(),
            rng.standard_cauchy(n),
            k / 7,
            k // 9 % 2 * 9 + noise,
        ]
        stretch = [*shapes, 5 * np.sin(k / 4) + noise, noise * np.nan][rng.integers(9)] + rng.choice([0, 0, 4, -30])
        stretches.append(np.clip(stretch * rng.choice([1, 1, 1, 1, 1, 20, 1e-170, 1e149]), -1e150, 1e150))
    y = np.concatenate(stretches)
    if not timed:
        return y, None
    ticks = np.cumsum(rng.choice([60, 60, 60, 0, 1, -500, 10**5][: rng.integers(1, 8)], len(y)))
    lost = rng.random(len(y)) < rng.choice([0, 0.05])
    dates = np.where(lost, np.datetime64("NaT"), ticks.astype("datetime64[s]")).astype("datetime64[ns]")
    return y, [ticks, dates, np.where(lost, np.nan, ticks * rng.choice([1e-3, 1e-200, 1e290]))][rng.integers(3)]


def fuzz_detector(chance: random.Random) -> None:
    rng, timed = np.random.default_rng(chance.getrandbits(32)), chance.random() < 0.5
    y, times = wild_feed(rng, timed)
    detector = streamtv.Detector(
        sensitivity=chance.choice([1, 1, 1e6]),
        min_duration=chance.choice([1, 5, 5, 90]),
        period=chance.choice(["auto", "auto", None, 7.5, 5000, "10min" if timed else 2]),
        held=timed and chance.random() < 0.3,
    )
    cut = chance.randrange(len(y))
    detector.extend(y[:cut], None if times is None else times[:cut])
    header, state = envelope.unseal(detector.to_bytes())
    streamtv.from_bytes(envelope.seal(header, state))
    for _ in range(10):
        with suppress(streamtv.StreamTVError):
            target = streamtv.from_bytes(
                envelope.seal(header, forge(chance, state, min(len(state), chance.choice([3500, 20000]))))
            )
            for part in (target.provisional(), target.extend(y, times), target.close()):
                list(part)
            target.to_bytes()
