"""Mutated messages must be refused, or leave segments that tile."""

import json
import random
import struct

from streamtv.live.feeds import Feeds
from streamtv.live.intake import Intake, IntakeOptions
from streamtv.live.messages import dumps
from streamtv.live.notices import Notices
from tools.fuzz.streams import TEMPLATES, check_tiling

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


def mutate_text(chance: random.Random, data: bytes) -> bytes:
    for _ in range(chance.randrange(3)):
        at = chance.randrange(len(data) + 1)
        data = (
            data[:at]
            + chance.choice([chance.choice(WORDS), chance.randbytes(1), b""])
            + data[at + chance.randrange(4) :]
        )
    return data


def fuzz_messages(chance: random.Random) -> None:
    feeds = Feeds(chance.choice(TEMPLATES)(), Notices(), provisional=chance.choice([None, 3]), max_keys=99)
    intake, rows = Intake(feeds, IntakeOptions((), chance.choice([None, None, "float32"]), 500)), []
    for _ in range(50):
        frames = [chance.choice([b"a", b"b", chance.randbytes(1)]) for _ in range(chance.choice([0, 1, 1, 1, 2]))]
        intake.take([[*frames, mutate_text(chance, chance.choice(MESSAGES))]])
        if chance.random() < 0.2:
            news = feeds.drain() if chance.random() < 0.5 else feeds.close_idle(0)
            rows += [row for each in news.values() for row in each]
    rows += [row for each in feeds.close_idle(0).values() for row in each]
    check_tiling((row["key"], row["start"], row["stop"]) for row in json.loads(dumps(rows)) if row["final"])
