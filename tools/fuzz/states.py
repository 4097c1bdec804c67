"""Mutated states must be refused, or leave segments that tile.

They get a fresh checksum after mutation, or nothing would reach the fields behind it.
"""

import random
import struct
from contextlib import suppress
from typing import Any

import numpy as np

import streamtv
from streamtv._spark.bucket import Bucket, BucketSettings
from streamtv.streams import envelope
from streamtv.streams.base import template_spec
from tools.fuzz.streams import TEMPLATES, check_tiling

FIELDS = [struct.pack("<q", n) for n in (-1, 0, 1, 2, 3, 99, 2**31, 2**62, -(2**63))]
FIELDS += [struct.pack("<d", x) for x in (np.nan, np.inf, -np.inf, 1e150, -1e300, 1e-300, 1e-50, 0.5)]


def forge(chance: random.Random, state: bytes, reach: int | None = None) -> bytes:
    """Replaces or drops a few fields among the first `reach` bytes."""
    forged = state
    for _ in range(chance.choice([1, 1, 2, 4])):
        at, other = (8 * chance.randrange((reach or len(state)) // 8) for _ in range(2))
        field = chance.choice([chance.choice(FIELDS), chance.choice(FIELDS), state[other : other + 8], b""])
        forged = forged[:at] + field + forged[at + 8 :]
    return forged


def fuzz_bucket(chance: random.Random) -> None:
    settings = BucketSettings(template_spec(chance.choice(TEMPLATES)()).header(), 1, False, True, chance.randrange(3))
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
    keyed, timed, channels = chance.random() < 0.3, chance.random() < 0.3, template_spec(stream).channels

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
