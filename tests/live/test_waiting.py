"""Messages that come out of order: `wait`, and samples that are late as against those that are repeated."""

import random
import time
import tracemalloc

import pytest

from streamtv import TVStream
from streamtv.live import waiting
from tests import signals
from tests.live.running import restored
from tests.live.test_intake import Service, full


def levels(service):
    service.feeds.end_waits()
    return service.close("start", "stop", "value")


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("epoch", [{}, {"epoch": "a"}])
def test_any_order_with_overlaps_and_repeats_gives_the_segments_of_the_signal(seed, epoch):
    y, chance, service = signals.steps(300, seed=seed), random.Random(seed), Service(TVStream(2), wait=60)
    messages = [{"seq": seq, "values": y[seq : seq + chance.randint(5, 9)].tolist()} for seq in range(0, 300, 5)]
    messages += chance.choices(messages, k=20)
    chance.shuffle(messages)
    service.take(*({**message, **epoch} for message in messages))
    stream, counts = TVStream(2), service.counts
    assert (counts.samples, counts.lost, counts.late, service.feeds.waiting.n_samples) == (300, 0, 0, 0)
    assert counts.replays == sum(len(message["values"]) for message in messages) - 300
    assert levels(service) == [(s.start, s.stop, pytest.approx(s.value)) for s in stream.extend(y) + stream.close()]


def test_late_samples_are_told_from_repeats_also_after_a_restart():
    service, after = Service().take({"seq": 0, "values": [1, 1]}, {"seq": 5, "values": [1, 1]}), Service()
    service.feeds.drain()
    restored(service.feeds, into=after.feeds)
    for each in (service, after):
        each.take({"seq": 1, "values": [1] * 5}, {"seq": 3, "value": 1})
        assert (each.counts.late, each.counts.replays) == (4, 2)


def test_a_wait_ends_only_when_nothing_has_filled_the_hole_for_that_long():
    service = Service(wait=10).take({"seq": 3, "value": 1})
    first_due = time.monotonic() + 10
    service.take({"seq": 0, "value": 1}, {"seq": 6, "value": 1})
    second_due = time.monotonic() + 10
    service.feeds.end_waits(first_due)
    assert (service.counts.samples, service.counts.lost) == (1, 0)
    service.take({"seq": 9, "value": 1})
    service.feeds.end_waits(second_due)
    assert (service.counts.samples, service.counts.lost, service.feeds.waiting.n_samples) == (3, 4, 1)


def test_a_key_with_a_message_waiting_is_not_idle():
    service = Service(wait=10).take({"seq": 0, "value": 1}, {"seq": 2, "value": 1})
    assert service.close() == []
    assert service.take({"seq": 1, "value": 1}).close() == [("k", 0, 3, 1)]


@pytest.mark.parametrize(("first", "second"), [({"epoch": "a"}, {"epoch": "b"}), ({}, {})])
def test_a_new_count_ends_the_wait_of_the_old_one(first, second):
    service = Service(wait=10, replays="restart")
    service.take({"seq": 0, "value": 1, **first}, *[{"seq": 2, "value": 1, **first}] * 2)
    service.take({"seq": 0, "value": 9, **second}, {"seq": 2, "value": 9, **second}, {"seq": 1, "value": 9, **second})
    assert (levels(service), service.counts.lost, service.counts.replays) == ([(0, 3, 1), (3, 6, 9)], 1, 1)


def test_a_message_that_cannot_be_placed_after_its_wait_is_rejected():
    service = Service(wait=10, max_keys=1, max_gap=5).take({"seq": 1, "value": 1}, {"seq": 9, "value": 1}, [b"a 2"])
    assert (levels(service), service.counts.rejects) == ([(0, 1, 2)], 2)


@pytest.mark.parametrize(("keys", "n"), [(1, 1), (3000, 1), (3, 30)])
def test_waiting_messages_stay_within_their_memory_and_none_is_lost(monkeypatch, keys, n):
    monkeypatch.setattr(waiting, "MOST_BYTES", 2**19)
    service, room = Service(TVStream(1), wait=60), None
    messages = [full(f"k{i % keys}", seq=1 + i // keys * (n + 1), values=[0.5] * n) for i in range(3000)]
    tracemalloc.start()
    for message in messages:
        if service.take(message).counts.samples and room is None:
            room = tracemalloc.get_traced_memory()[0]
            tracemalloc.stop()
    assert 2**17 < room < 2**19
    assert service.counts.samples + service.feeds.waiting.n_samples == 3000 * n
    assert 0 < len(service.feeds.waiting.messages) < 1000
