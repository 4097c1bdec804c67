"""Mutates messages and saved states, and checks that each is either refused or leaves segments that tile.

    python -m tools.fuzz [--seconds 60] [--seed 0]

`tools/sanitize` runs it briefly on the sanitizer build. Saved states get a fresh checksum after mutation, or
nothing would reach the fields behind it.
"""

import argparse
import json
import logging
import random
import struct
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

import streamtv
from streamtv.io import wire
from streamtv.io.intake import Intake
from streamtv.io.notices import Notices
from streamtv.streams import envelope
from streamtv.streams.bucket import Bucket, Settings
from streamtv.streams.feeds import Feeds

MESSAGES = [
    b"21.5",
    b"boiler 21.5",
    b"[1, 2.5, null]",
    b"[[1, 2], [3, 4]]",
    b'{"seq": 12, "values": [21.5, 21.4], "times": [1, 2], "epoch": 3}',
    b'{"values": [0.5, 1], "weights": [3, 0]}',
    b'{"key": "a", "value": 1, "time": "2024-03-01T10:00:00Z"}',
    struct.pack("<4f", 1, 2, 3, 4),
]
WORDS = [*rb"null NaN -Infinity 1e150 1e999 -0 4611686018427387903 true [] {} \ud800 9999 , : [ ] { } .".split(), b'"']
FIELDS = [struct.pack("<q", n) for n in (-1, 0, 1, 2, 3, 99, 2**31, 2**62, -(2**63))]
FIELDS += [struct.pack("<d", x) for x in (np.nan, np.inf, -np.inf, 1e150, -1e300, 1e-300, 1e-50, 0.5)]

TEMPLATES: list[Callable[[], Any]] = [
    lambda: streamtv.TVStream(3, lam1=1),
    lambda: streamtv.TVStream(3, lam1=0.1, loss="huber:1", max_delay=9, max_bytes=2048),
    lambda: streamtv.TVStream("auto", loss="absolute", warmup=40),
    lambda: streamtv.TVStream(3, loss="poisson:identity", max_delay=9),
    lambda: streamtv.L0Stream(3, loss="poisson", min_size=2),
    lambda: streamtv.L0Stream(loss="biweight:1", warmup=40, max_candidates=6),
    lambda: streamtv.TVStream(50, max_delay=9, max_bytes=2048),
    lambda: streamtv.TVStream("auto", warmup=40),
    lambda: streamtv.L0Stream(3, max_candidates=6),
    lambda: streamtv.L0Stream(3, min_size=4, max_delay=9),
    lambda: streamtv.L0Stream(channels=2, min_size=2, warmup=40, max_candidates=6, max_delay=30),
]


def mutate_text(chance: random.Random, data: bytes) -> bytes:
    for _ in range(chance.randrange(3)):
        at = chance.randrange(len(data) + 1)
        data = (
            data[:at]
            + chance.choice([chance.choice(WORDS), chance.randbytes(1), b""])
            + data[at + chance.randrange(4) :]
        )
    return data


def check_tiling(spans: Iterable[tuple[Any, int, int]]) -> None:
    ends: dict[Any, int] = {}
    for key, start, stop in spans:
        if not ends.get(key, start) == start < stop:
            raise AssertionError(f"the segment [{start}, {stop}) of {key!r} does not follow {ends.get(key)}")
        ends[key] = stop


def fuzz_messages(chance: random.Random) -> None:
    feeds = Feeds(chance.choice(TEMPLATES)(), Notices(), provisional=chance.choice([None, 3]), max_keys=99)
    intake, rows = Intake(feeds, Notices(), chance.choice([None, None, "float32"]), (), 500), []
    for _ in range(50):
        frames = [chance.choice([b"a", b"b", chance.randbytes(1)]) for _ in range(chance.choice([0, 1, 1, 1, 2]))]
        intake.take([[*frames, mutate_text(chance, chance.choice(MESSAGES))]])
        if chance.random() < 0.2:
            news = feeds.drain() if chance.random() < 0.5 else feeds.close_idle(0)
            rows += [row for each in news.values() for row in each]
    rows += [row for each in feeds.close_idle(0).values() for row in each]
    check_tiling((row["key"], row["start"], row["stop"]) for row in json.loads(wire.dumps(rows)) if row["final"])


def forge(chance: random.Random, state: bytes, reach: int | None = None) -> bytes:
    """Replaces or drops a few fields among the first `reach` bytes."""
    forged = state
    for _ in range(chance.choice([1, 1, 2, 4])):
        at, other = (8 * chance.randrange((reach or len(state)) // 8) for _ in range(2))
        field = chance.choice([chance.choice(FIELDS), chance.choice(FIELDS), state[other : other + 8], b""])
        forged = forged[:at] + field + forged[at + 8 :]
    return forged


def fuzz_bucket(chance: random.Random) -> None:
    settings = Settings(chance.choice(TEMPLATES)()._header(), 1, False, True, chance.randrange(3))
    bucket, rng = Bucket(settings), np.random.default_rng(chance.getrandbits(32))

    def step(target: Bucket, now: int) -> None:
        rows = np.zeros(60, settings.row_type)
        rows["seq"] = rng.choice([*range(20 * now, 20 * now + 30), -1, 2**40, 2**62 - 2, 2**63 - 1], 60)
        for name in ("value", "weight"):
            rows[name] = rng.choice([0, 1, 1, 2, 9, -1, np.nan, np.inf, 1e150, 1e-60], rows[name].shape)
        keys, idle = rng.integers(4, size=60).tolist(), chance.choice([0, 0, now + 1])
        target.step(keys, np.ones(60, np.int64), rows, now=now, max_waiting=3, close_before=idle, provisional=True)

    # No row may make it fail.
    for now in range(3):
        step(bucket := Bucket.restored(bucket.to_bytes(), settings), now)
    header, state = envelope.unseal(bucket.to_bytes())
    for _ in range(5):
        with suppress(streamtv.StreamTVError):
            step(Bucket.restored(envelope.seal(header, forge(chance, state, state.index(b"STREAMTV"))), settings), 3)


def fuzz_state(chance: random.Random) -> None:
    stream, rng = chance.choice(TEMPLATES)(), np.random.default_rng(chance.getrandbits(32))
    keyed, timed, channels = chance.random() < 0.3, chance.random() < 0.3, stream._channels

    def extend(target: Any, n: int) -> Any:
        y = abs(np.cumsum(rng.normal(size=(n, channels)), axis=0)) * chance.choice([0, 1, 1, 5])
        keys = [rng.integers(0, 3, n)] if keyed else []
        return target.extend(
            *keys, np.where(rng.random(y.shape) < 0.02, np.nan, y), times=np.arange(n) if timed else None
        )

    stream = streamtv.KeyedStreams(stream) if keyed else stream
    extend(stream, chance.choice([0, 1, 3, 30, 200]))
    header, state = envelope.unseal(stream.to_bytes())
    streamtv.from_bytes(envelope.seal(header, state))
    for _ in range(30):
        with suppress(streamtv.StreamTVError):
            target = streamtv.from_bytes(envelope.seal(header, forge(chance, state)))
            target.provisional()
            parts = [extend(target, 1), extend(target, 150), target.close()]
            target.to_bytes()
            keys = [[None] * len(part) if part.key is None else part.key for part in parts]
            check_tiling(
                span for key, p in zip(keys, parts, strict=True) for span in zip(key, p.start, p.stop, strict=True)
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0, help="of the first round")
    args = parser.parse_args()
    logging.disable()
    seed, deadline = args.seed, time.monotonic() + args.seconds
    try:
        while time.monotonic() < deadline:
            fuzz_messages(random.Random(seed))
            fuzz_state(random.Random(seed))
            fuzz_bucket(random.Random(seed))
            seed += 1
    except BaseException:
        print(f"failed with --seed {seed}")
        raise
    print(f"{seed - args.seed} rounds, no fault")


if __name__ == "__main__":
    main()
