"""Wild feeds and mutated states must not crash a detector or make it hang, and what it saves must load again."""

import random
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import streamtv
from streamtv.streams import envelope
from tools.fuzz.states import forge

GOLDEN = Path(__file__).parents[2] / "tests" / "golden"
# The present format packs its fields, so they are of any size and start at any byte.
PACKED = [bytes([n]) for n in (0, 1, 2, 3, 7, 13, 15, 127, 128, 255)]
PACKED += [struct.pack("<f", x) for x in (np.nan, np.inf, -np.inf, 0, -1, 1e30, 1e-30)]
PACKED += [struct.pack("<d", x) for x in (np.nan, np.inf, 0, -1, 1e300, 1e-300)]
PACKED += [struct.pack("<q", n) for n in (-1, 3, 2**62, 2**63 - 1, -(2**63))]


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
        stretch[n // 2 :] = rng.choice([stretch[n // 2], 85, -9999]) if rng.random() < 0.2 else stretch[n // 2 :]
        stretches.append(np.clip(stretch * rng.choice([1, 1, 1, 1, 1, 20, 1e-170, 1e149]), -1e150, 1e150))
    y = np.concatenate(stretches)
    if not timed:
        return y, None
    ticks = np.cumsum(rng.choice([60, 60, 60, 0, 1, -500, 10**5][: rng.integers(1, 8)], len(y)))
    lost = rng.random(len(y)) < rng.choice([0, 0.05])
    dates = np.where(lost, np.datetime64("NaT"), ticks.astype("datetime64[s]")).astype("datetime64[ns]")
    return y, [ticks, dates, np.where(lost, np.nan, ticks * rng.choice([1e-3, 1e-200, 1e290]))][rng.integers(3)]


def wild_options(chance: random.Random, timed: bool) -> dict[str, Any]:
    return {
        "sensitivity": chance.choice([1, 1, 1, 0.01, 5, 1e6]),
        "min_change": chance.choice([0, 0, 0, 3, "20%"]),
        "min_duration": chance.choice([1, 2, 5, 5, 90, 10**9]),
        "direction": chance.choice(["both", "both", "up", "down"]),
        "kinds": chance.choice([None, None, "step", "spike", ["slope", "noise"]]),
        "period": chance.choice(["auto", "auto", "auto", None, 2, 7.5, 511, 5000, 9e14, "10min" if timed else 25]),
        "held": timed and chance.random() < 0.3,
        "reading": chance.choice(["level", "level", "counter", "angle"]),
        "valid": chance.choice([None, None, (-25, 5), (0, None)]),
        "invalid": chance.choice(["auto", "auto", None, [0, 4, "auto"]]),
        "faults": chance.random() < 0.5,
        "silence": chance.choice(["auto", None, 100 if timed else "auto"]),
    }


def check_reports(reports: list[streamtv.Change], max_delay: int) -> None:
    """Each alarm is raised once, and settled once within `max_delay`."""
    raised: dict[int, int] = {}
    settled, seen = set(), 0
    for change in reports:
        assert 0 <= change.earliest <= change.position <= change.latest < change.seen >= seen, change
        assert change.score >= 1 and not np.isnan([change.before, change.after]).any(), change
        seen = change.seen
        if change.status == "raised":
            assert change.id not in raised and change.id not in settled, change
            raised[change.id] = seen
        else:
            assert seen - raised.pop(change.id) <= max_delay, change
            settled.add(change.id)
    assert not raised


def forge_packed(chance: random.Random, state: bytes) -> bytes:
    forged = bytearray(state)
    for _ in range(chance.choice([1, 2, 4, 12])):
        field = chance.choice(PACKED)
        at = chance.randrange(min(len(state), chance.choice([600, 2000, 20000])) - len(field))
        forged[at : at + len(field)] = field
    return bytes(forged)


def run_forged(sealed: bytes, y: NDArray[np.float64], times: NDArray[np.generic] | None) -> None:
    try:
        target: Any = streamtv.from_bytes(sealed)
        list(target.provisional())
        for i, value in enumerate(y[:3]):
            list(target.push(value, None if times is None else times[i]))
        saved = [target.to_bytes()]
        list(target.extend(y, times))
        list(() if times is None else target.tick(times.max()))
        saved.append(target.to_bytes())
        list(target.close())
    except streamtv.StreamTVError:
        return
    for each in saved:
        streamtv.from_bytes(each)


def fuzz_detector(chance: random.Random) -> None:
    rng, timed = np.random.default_rng(chance.getrandbits(32)), chance.random() < 0.5
    y, times = wild_feed(rng, timed)
    options = wild_options(chance, timed) | {"max_delay": chance.choice([1, 7, 200, 200, 2**62])}
    detector, twin = streamtv.Detector(**options), streamtv.Detector(**options)
    cut = chance.randrange(len(y))
    reports = list(detector.extend(y[:cut], None if times is None else times[:cut]))
    saved = detector.to_bytes()
    resumed: Any = streamtv.from_bytes(saved)
    reports += [*resumed.extend(y[cut:], None if times is None else times[cut:]), *resumed.close()]
    check_reports(reports, options["max_delay"])
    # As text, since a missing time is not equal to itself.
    assert repr(reports) == repr([*twin.extend(y, times), *twin.close()])
    header, state = envelope.unseal(saved)
    for _ in range(5):
        run_forged(envelope.seal(header, forge(chance, state)), y, times)
        run_forged(envelope.seal(header, forge_packed(chance, state)), y, times)


def fuzz_first_format(chance: random.Random) -> None:
    paths = [path for folder in ("detector", "upgrade") for path in sorted((GOLDEN / folder).glob("*.v1.bin"))]
    saved = chance.choice([path for path in paths if not path.name.startswith(("bucket", "keyed"))]).read_bytes()
    header, state = envelope.unseal(saved)
    y, _ = wild_feed(np.random.default_rng(chance.getrandbits(32)), False)
    ticks = 1800 * np.arange(len(y))
    for _ in range(5):
        sealed = envelope.seal(header, forge(chance, state, min(len(state), chance.choice([500, 4000, 20000]))))
        # It refuses all but the kind of times that it has had.
        for times in (None, ticks, np.datetime64("2024-04-01T06:00:00") + ticks):
            run_forged(sealed, y, times)


def fuzz_detect(chance: random.Random) -> None:
    timed = chance.random() < 0.5
    y, times = wild_feed(np.random.default_rng(chance.getrandbits(32)), timed)
    with warnings.catch_warnings(action="ignore"):
        found = streamtv.detect(y, times, **wild_options(chance, timed))
    assert list(found.position) == sorted(found.position)
    for change in found:
        assert 0 <= change.earliest <= change.position <= change.latest < len(y) and change.score >= 1, change
