"""What a Spark query does with one group of keys, without Spark."""

import numpy as np
import pyarrow as pa
import pytest

from streamtv import L0Stream, StateError, TVStream, _times
from streamtv._spark import bucket as buckets
from streamtv._spark import packing
from streamtv._spark.bucket import Bucket, BucketSettings
from streamtv._spark.grouped import Job
from streamtv.streams.base import template_spec
from tests.streams.golden import FOLDER


def settings_for(template, text=False, weighted=False, clock=_times.UNTIMED):
    return BucketSettings(template_spec(template).header(), 8, text, weighted, clock)


def step(bucket, rows, **options):
    """`rows` are a key and then the fields of a row."""
    records = np.array([row[1:] for row in rows], bucket._settings.row_type)
    options = {"now": 0, "max_waiting": 0} | options
    return list(bucket.step([row[0] for row in rows], np.ones(len(rows), np.int64), records, **options)[0])


class Model:
    """One key, a row at a time, as the manual tells it."""

    def __init__(self, stream):
        self.stream, self.waiting, self.found, self.late, self.duplicates = stream, {}, [], 0, 0

    def batch(self, rows, max_waiting):
        for seq, value in rows:
            self.late += seq < self.stream.n_seen
            self.duplicates += seq in self.waiting
            if seq >= self.stream.n_seen:
                self.waiting.setdefault(seq, value)
        while self.stream.n_seen in self.waiting or len(self.waiting) > max_waiting:
            seq = min(self.waiting)
            values = [np.nan] * (seq - self.stream.n_seen) + [self.waiting.pop(seq)]
            self.found += self.stream.extend(values, times=np.arange(self.stream.n_seen, seq + 1))


@pytest.mark.parametrize("seed", range(40))
def test_it_does_what_a_plain_model_does(seed):
    rng = np.random.default_rng(seed)
    make, max_waiting = [lambda: TVStream(2.0), lambda: L0Stream(warmup=20)][seed % 2], [0, 3, 30][seed % 3]
    settings, models = settings_for(make(), clock=_times.INTEGER), {key: Model(make()) for key in (-7, 0, 2**62)}
    data, found, counts = Bucket(settings).to_bytes(), [], dict.fromkeys(buckets.COUNTS, 0)
    for batch in range(12):
        keys, seqs = (
            rng.choice(list(models), 60).tolist(),
            rng.choice([1, 1, 1, 2]) * (batch * 20 + rng.integers(50, size=60)),
        )
        rows = [(key, seq, seq // 30 % 2 * 5 + rng.normal(), seq) for key, seq in zip(keys, seqs, strict=True)]
        bucket, last = Bucket.restored(data, settings), batch == 11
        found += step(bucket, rows, max_waiting=max_waiting, close_before=last)
        data, counts = bucket.to_bytes(), {name: n + bucket.counts[name] for name, n in counts.items()}
        for key, model in models.items():
            model.batch([row[1:3] for row in rows if row[0] == key], 0 if last else max_waiting)
        assert counts["waiting"] == sum(len(model.waiting) for model in models.values())
    assert counts["late"] == sum(model.late for model in models.values())
    assert counts["duplicates"] == sum(model.duplicates for model in models.values())
    assert counts["samples"] + counts["missing"] == sum(model.stream.n_seen for model in models.values())
    for key, model in models.items():
        own, expected = [s for s in found if s.key == key], [*model.found, *model.stream.close()]
        assert [(s.start, s.stop) for s in own] == [(s.start, s.stop) for s in expected]
        np.testing.assert_allclose([s.value for s in own], [s.value for s in expected], atol=1e-12)
        assert [s.start_time for s in own[1:]] == [s.start for s in own[1:]]


def test_a_wild_seq_waits_and_a_vast_gap_costs_nothing():
    bucket = Bucket(settings_for(L0Stream(1.0)))
    assert step(bucket, [(1, 2**61, 9), (2, 2**61, 0), (1, 0, 0)], max_waiting=2) == []
    assert step(bucket, [(1, 1, 0), (1, 2**63 - 1, 0)], max_waiting=2) == []
    assert (bucket.counts["late"], bucket.counts["rejected"], bucket.counts["waiting"]) == (0, 1, 2)
    assert [(s.key, s.stop) for s in step(bucket, [], max_waiting=2, close_before=1)] == [(1, 2)]
    found = step(bucket, [(1, 2, 0), (2, 2**61 + 1, 0)], max_waiting=2, ending=True)
    assert sorted((s.key, s.start, s.stop) for s in found) == [(1, 2, 2**61), (1, 2**61, 2**61 + 1), (2, 0, 2**61 + 2)]


def test_bad_samples_are_missing_and_keep_their_place():
    bucket = Bucket(settings_for(TVStream(1.0, loss="poisson"), weighted=True))
    samples = [(2, 1), (-1, 1), (np.inf, 1), (1e200, 1), (9, -1), (9, np.nan), (np.nan, np.nan), (2, 1)]
    found = step(bucket, [(1, seq, *sample) for seq, sample in enumerate(samples)], close_before=1)
    assert [(s.stop, s.value) for s in found] == [(8, 2)]
    assert (bucket.counts["rejected"], bucket.counts["missing"], bucket.counts["samples"]) == (5, 6, 2)


def test_only_idle_keys_close_and_only_so_many_are_remembered(monkeypatch):
    monkeypatch.setattr(buckets, "MOST_CLOSED", 1)
    bucket = Bucket(settings_for(TVStream(1.0)))
    step(bucket, [(2, 0, 2), (3, 0, 3)], now=10)
    assert [s.key for s in step(bucket, [(1, 0, 1)], now=5, close_before=6)] == [1]
    assert [s.key for s in step(bucket, [(3, 2, 3)], now=20, close_before=15, max_waiting=5)] == [2]
    assert bucket.longest_silent == 20
    found = step(bucket, [(1, 0, 7), (2, 0, 7), (2, 1, 8), (3, 1, 3)], now=30, close_before=31)
    assert sorted((s.key, s.start, s.stop, s.value) for s in found) == [(1, 0, 1, 7), (2, 1, 2, 8), (3, 0, 3, 3)]
    assert bucket.longest_silent is None


def test_packed_rows_come_back_whole(monkeypatch):
    monkeypatch.setattr(packing, "_ROWS_AT_ONCE", 2500)
    settings, seq = settings_for(L0Stream(1.0), text=True), np.random.default_rng(0).permutation(6000)
    keys = [[b"a", b"\xff"][each % 2] for each in seq]
    table = pa.table({"bucket": np.zeros(6000, np.int32), "key": keys, "seq": seq // 2, "value0": seq // 2000 * 1.0})
    packed = pa.Table.from_batches(packing.pack(table.to_batches(1000), settings)).to_pandas()
    assert (packed.bucket == packing.GUARD).sum() == 1
    assert len(packed) < 20
    found = Job(settings, 0, None, False).whole(packed).query("start >= 0")
    assert sorted(zip(found.key, found.stop, found.value, strict=True)) == [
        (key, 1000 * (level + 1), level) for key in (b"a", b"\xff") for level in range(3)
    ]


GOLDEN = settings_for(L0Stream(1.0), text=True, weighted=True, clock=_times.UTC)


def golden_bucket():
    bucket = Bucket(GOLDEN)
    step(bucket, [(b"gone", 0, 4, 1, 0)], close_before=1)
    step(bucket, [(b"\xe9", 0, 1, 2, 100), (b"\xe9", 1, 1, 2, 101), (b"\xe9", 3, 9, 1, 103)], now=5, max_waiting=1)
    return bucket


def test_the_golden_state_opens_and_goes_on():
    bucket = Bucket.restored((FOLDER / "spark" / "bucket.v1.bin").read_bytes(), GOLDEN)
    found = step(bucket, [(b"\xe9", 2, 1, 1, 102), (b"gone", 1, 6, 1, 7)], now=9, close_before=10)
    assert sorted((s.key, s.start, s.stop, s.value) for s in found) == [
        (b"gone", 1, 2, 6),
        (b"\xe9", 0, 3, 1),
        (b"\xe9", 3, 4, 9),
    ]


def test_other_settings_and_damage_are_refused():
    data = golden_bucket().to_bytes()
    for change, message in [
        ({"buckets": 9}, "buckets = 8, but the query has 9"),
        ({"weighted": False}, "a weight column = true"),
    ]:
        with pytest.raises(StateError, match=message):
            Bucket.restored(data, GOLDEN._replace(**change))
    for damaged in (data[:-1], TVStream(1.0).to_bytes()):
        with pytest.raises(StateError, match="damaged"):
            Bucket.restored(damaged, GOLDEN)
