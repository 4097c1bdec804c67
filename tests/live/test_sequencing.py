"""The sequencer, through both of its users: `serve` takes a message at a time, and Spark takes arrays."""

import numpy as np
import pytest

from streamtv import L0Stream
from streamtv._spark.bucket import Bucket
from streamtv.live.feeds import Feeds, Samples
from streamtv.live.notices import Notices
from tests.live.running import restored
from tests.spark.test_bucket import settings_for, step


@pytest.mark.parametrize("seed", range(10))
def test_serve_and_spark_agree_on_gaps_repeats_and_keys_that_return(seed):
    rng, served, batched = np.random.default_rng(seed), [], []
    feeds, bucket = Feeds(L0Stream(1.0), Notices()), Bucket(settings_for(L0Stream(1.0), text=True))
    for now in range(12):
        seqs = np.sort(rng.integers(30 * now, 30 * now + 50, size=12)).tolist()
        rows = [(b"%d" % rng.integers(3), seq, seq // 20 % 2 * 5 + rng.normal()) for seq in seqs]
        closing = now % 4 == 3
        batched += step(bucket, rows, now=now, close_before=(now + 1) * closing)
        for key, seq, value in rows:
            feeds.add(Samples(key, [value], seq))
        served += [row for each in (feeds.close_idle(0) if closing else feeds.drain()).values() for row in each]
    assert sorted((row["key"].encode(), row["start"], row["stop"]) for row in served) == sorted(
        (s.key, s.start, s.stop) for s in batched
    )
    counts = bucket.counts
    dropped = feeds.counts.replays + feeds.counts.late
    assert (feeds.counts.lost, dropped) == (counts["missing"], counts["late"] + counts["duplicates"])


def test_the_keys_that_closed_first_are_forgotten_and_start_again_at_zero():
    feeds, starts = Feeds(L0Stream(1.0), Notices(), max_keys=2), []
    for turn, key in enumerate("abacbab"):
        feeds.add_number(key.encode(), 1.0)
        starts += [row["start"] for row in feeds.close_idle(0)[key]]
        if turn == 2:
            feeds = restored(feeds, into=Feeds(L0Stream(1.0), Notices(), max_keys=2))
    assert starts == [0, 0, 1, 0, 0, 0, 1]
