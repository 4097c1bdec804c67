"""What every kind of stream promises, whatever it minimises."""

import asyncio
import copy
import pickle
import threading
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtv
from streamtv.streams.base import core_of
from tests import signals
from tests.streams.kinds import KINDS
from tests.support import (
    assert_exact_ones_are_true,
    assert_same_fit,
    assert_same_segments,
    assert_tiles,
    blocks,
    run,
    run_by_push,
    spans,
)

pytestmark = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)

CLONES = {
    "bytes": lambda stream: streamtv.from_bytes(stream.to_bytes()),
    "pickle": lambda stream: pickle.loads(pickle.dumps(stream)),
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
}

CLOCKS = {
    "int": lambda n: 2**60 + 3 * np.arange(n),
    "float": lambda n: 1.7e9 + 0.1 * np.arange(n),
    "datetime64": lambda n: np.datetime64("2024-02-28T23:00:00") + np.arange(n) * np.timedelta64(7, "s"),
    "datetime": lambda n: [datetime(2024, 1, 1) + timedelta(microseconds=1001 * k) for k in range(n)],
    "aware": lambda n: [datetime(2024, 1, 1, tzinfo=UTC) + timedelta(hours=k) for k in range(n)],
    "unordered": lambda n: np.random.default_rng(0).integers(-50, 50, n),
}


class TestBlocks:
    @settings(max_examples=15)
    @given(seed=st.integers(0, 99), cuts=st.lists(st.integers(0, 600), max_size=5).map(sorted))
    def test_final_plus_provisional_is_the_optimum_so_far(self, kind, seed, cuts):
        y, stream, finals = kind.signal(600, seed=seed), kind.make(), []
        for block in blocks(cuts, len(y)):
            finals += stream.extend(y[block])
            tail = list(stream.provisional())
            assert stream.n_seen == block.stop
            assert_tiles(finals, 0, stream.n_final)
            assert_tiles(tail, stream.n_final, stream.n_seen)
            assert all(s.final and s.exact for s in finals)
            assert all(s.exact and not s.final for s in tail)
            kind.judge(y[: block.stop], finals + tail)

    @pytest.mark.parametrize("seed", range(3))
    def test_the_cutting_does_not_matter(self, kind, seed):
        y = kind.signal(8000, seed=seed)
        assert_same_segments(run(kind.make(), y, signals.cuts(len(y), seed=seed)), run(kind.make(), y))

    def test_a_block_makes_final_what_its_samples_would_one_by_one(self, kind):
        y, by_block, by_sample = kind.signal(6000), kind.make(), kind.make()
        for block in blocks(range(333, len(y), 333), len(y)):
            pushed = [segment for value in y[block] for segment in by_sample.push(value)]
            assert_same_segments(by_block.extend(y[block]), pushed)
            assert_same_segments(by_block.provisional(), by_sample.provisional())

    def test_finals_stand_whatever_follows(self, kind):
        y = kind.signal(500)
        finals = list(kind.make().extend(y))
        assert finals
        for future in ([], [y.max()] * 300, [y.min()] * 300, kind.signal(300, seed=1)):
            assert_same_segments(run(kind.make(), np.append(y, future))[: len(finals)], finals)

    def test_looking_changes_nothing(self, kind):
        stream = kind.make()
        stream.extend(kind.signal(300))
        before = stream.to_bytes()
        assert list(stream.provisional()) == list(stream.provisional())
        assert stream.to_bytes() == before

    def test_every_call_returns_segments(self, kind):
        stream = kind.make()
        results = [stream.push(value) for value in kind.signal(200)]
        results += [stream.extend([]), stream.provisional(), stream.close(), stream.close()]
        assert {type(result) for result in results} == {streamtv.Segments}

    def test_the_callers_buffer_is_neither_changed_nor_kept(self, kind):
        y, stream = kind.signal(500), kind.make()
        buffer = y.copy()
        finals = stream.extend(buffer)
        np.testing.assert_array_equal(buffer, y)
        buffer[:] = 1e6
        assert_same_segments([*finals, *stream.close()], run(kind.make(), y))

    @pytest.mark.parametrize("layout", signals.LAYOUTS)
    def test_any_layout_reads_as_the_same_numbers(self, kind, layout):
        y, weights = np.round(kind.signal(300)), np.ceil(signals.weights(300))
        arrange = signals.LAYOUTS[layout]
        found = run(kind.make(), arrange(y), weights=arrange(weights))
        assert found == run(kind.make(), y, weights=weights)
        assert run_by_push(kind.make(), arrange(y)) == run_by_push(kind.make(), y.tolist())


class TestEnds:
    def test_no_samples(self, kind):
        stream = kind.make()
        assert [len(stream.extend([])), len(stream.provisional()), len(stream.close())] == [0, 0, 0]
        assert stream.n_seen == stream.n_final == 0

    @pytest.mark.parametrize("n", [1, 2, 3])
    def test_few_samples(self, kind, n):
        y = kind.signal(n)
        kind.judge(y, run(kind.make(), y))

    def test_equal_samples_are_one_segment(self, kind):
        assert spans(run(kind.make(), np.full(3000, kind.signal(1)[0]), [1, 700])) == [(0, 3000)]

    def test_close_makes_the_tail_final_once(self, kind):
        stream = kind.make()
        stream.extend(kind.signal(300))
        tail, rest = stream.provisional(), stream.close()
        assert_same_fit(rest, tail)
        assert all(segment.final for segment in rest)
        assert stream.n_final == stream.n_seen == 300
        assert len(stream.close()) == len(stream.provisional()) == 0

    def test_a_closed_stream_takes_no_samples(self, kind):
        stream = kind.make()
        run(stream, kind.signal(10))
        for closed in (stream, CLONES["bytes"](stream)):
            with pytest.raises(streamtv.ClosedError):
                closed.push(1.0)
            with pytest.raises(streamtv.ClosedError):
                closed.extend([1.0])
            assert closed.n_seen == 10


class TestResuming:
    @pytest.mark.parametrize("clone", CLONES)
    @pytest.mark.parametrize("cut", [0, 1, 5, 433])
    def test_a_clone_goes_on_alike_and_apart(self, kind, clone, cut):
        y, weights, times = signals.with_gaps(kind.signal(900)), signals.weights(900), CLOCKS["int"](900)
        stream = kind.make()
        stream.extend(y[:cut], weights=weights[:cut], times=times[:cut])
        twin = CLONES[clone](stream)
        assert type(twin) is type(stream)
        assert (twin.n_seen, twin.n_final, twin.lam) == (stream.n_seen, stream.n_final, stream.lam)
        rest = [run(each, y[cut:], weights=weights[cut:], times=times[cut:]) for each in (twin, stream)]
        assert rest[0] == rest[1]

    @pytest.mark.parametrize("options", [{}, {"max_delay": 6}], ids=["plain", "max_delay"])
    def test_resuming_after_every_sample(self, kind, options):
        y, stream, found = signals.with_gaps(kind.signal(300)), kind.make(**options), []
        for value in y:
            found += stream.push(value)
            stream = CLONES["bytes"](stream)
        assert [*found, *stream.close()] == run_by_push(kind.make(**options), y)

    def test_a_clone_still_refuses_missing_samples(self, kind):
        with pytest.raises(streamtv.InputError):
            CLONES["bytes"](kind.make(missing="raise")).push(np.nan)


class TestRefusals:
    @pytest.mark.parametrize("position", [0, 17, 1499])
    @pytest.mark.parametrize(
        ("column", "bad"),
        [("values", bad) for bad in (np.inf, -np.inf, 2e150, -2e150, np.nan)]
        + [("weights", bad) for bad in (-1.0, np.inf, np.nan, 1e-51, 1e51)],
    )
    def test_a_bad_block_is_refused_whole_with_its_position(self, kind, column, bad, position):
        y, stream = kind.signal(1700), kind.make(missing="raise")
        finals, before = stream.extend(y[:200]), stream.to_bytes()
        block = {"values": y[200:].copy()} | ({"weights": np.ones(1500)} if column == "weights" else {})
        block[column][position] = bad
        with pytest.raises(streamtv.InputError, match=str(position)) as refusal:
            stream.extend(**block)
        assert refusal.value.position == position
        assert stream.to_bytes() == before
        assert [*finals, *run(stream, y[200:])] == run(kind.make(), y, [200])

    @pytest.mark.parametrize(
        "call",
        [
            pytest.param(lambda s: s.push(np.inf), id="infinite"),
            pytest.param(lambda s: s.push(-1e151), id="huge"),
            pytest.param(lambda s: s.push(10**400), id="huge-int"),
            pytest.param(lambda s: s.push("high"), id="word"),
            pytest.param(lambda s: s.push(1.0, weight=-1), id="negative-weight"),
            pytest.param(lambda s: s.push(1.0, time=5), id="late-times"),
            pytest.param(lambda s: s.extend([1.0, 2.0], times=[5, 6]), id="late-times-block"),
            pytest.param(lambda s: s.extend([1.0, "high"]), id="word-block"),
            pytest.param(lambda s: s.extend(np.array([1 + 2j])), id="complex"),
            pytest.param(lambda s: s.extend(np.ones((3, 2))), id="matrix"),
            pytest.param(lambda s: s.extend([1.0, 2.0, 3.0], weights=[1, 1]), id="few-weights"),
        ],
    )
    def test_a_bad_call_changes_nothing(self, kind, call):
        stream = kind.make()
        stream.extend(kind.signal(100))
        before = stream.to_bytes()
        with pytest.raises(streamtv.InputError):
            call(stream)
        assert stream.to_bytes() == before

    def test_a_refused_first_block_does_not_choose_the_clock(self, kind):
        stream = kind.make()
        with pytest.raises(streamtv.InputError):
            stream.extend([1.0, np.inf], times=[1, 2])
        assert stream.to_bytes() == kind.make().to_bytes()

    @pytest.mark.parametrize("options", [{"missing": "drop"}, {"max_delay": -1}, {"max_delay": 0}], ids=str)
    def test_a_bad_option_is_named(self, kind, options):
        with pytest.raises(ValueError, match=next(iter(options))):
            kind.make(**options)


class TestWeightsAndGaps:
    def test_weighted_segments_are_optimal_and_carry_weighted_means(self, kind):
        y, weights = signals.with_gaps(kind.signal(3000)), signals.weights(3000)
        found = run(kind.make(), y, signals.cuts(3000), weights=weights)
        kind.judge(y, found, weights=weights)
        assert_same_segments(run_by_push(kind.make(), y, weights=weights), found)
        counted, filled = np.where(np.isnan(y), 0, weights), np.nan_to_num(y)
        means = [np.average(filled[a:b], weights=counted[a:b]) for a, b in spans(found)]
        np.testing.assert_allclose([segment.mean for segment in found], means, rtol=1e-12, atol=1e-12)

    def test_means_are_those_of_the_samples(self, kind):
        y, stream = kind.signal(3000), kind.make()
        found = [*stream.extend(y), *stream.provisional()]
        means = [y[a:b].mean() for a, b in spans(found)]
        np.testing.assert_allclose([segment.mean for segment in found], means, rtol=1e-12, atol=1e-12)

    def test_weighted_and_plain_blocks_mix(self, kind):
        y, weights, stream = kind.signal(1500), np.ones(1500), kind.make()
        weights[500:1000] = signals.weights(500)
        found = [*stream.extend(y[:500]), *stream.extend(y[500:1000], weights=weights[500:1000])]
        kind.judge(y, found + run(stream, y[1000:]), weights=weights)

    def test_a_missing_sample_joins_the_segment_before_it(self, kind):
        y = signals.with_gaps(kind.signal(3000))
        kept = np.flatnonzero(~np.isnan(y))
        found, compact = run(kind.make(), y, signals.cuts(3000)), run(kind.make(), y[kept])
        assert_tiles(found, 0, len(y))
        assert kind.uses_positions or [s.start for s in found[1:]] == [kept[s.start] for s in compact[1:]]
        kind.judge(y, found)

    def test_nan_a_mask_and_weight_zero_are_the_same(self, kind):
        y = kind.signal(800)
        gappy = signals.with_gaps(y)
        absent, expected = np.isnan(gappy), run(kind.make(), gappy)
        assert_same_segments(run(kind.make(), np.ma.masked_array(y, absent)), expected)
        assert_same_segments(run(kind.make(), y, weights=1.0 - absent), expected)

    @pytest.mark.parametrize("n", [1, 500])
    def test_all_missing_is_one_segment_without_a_value(self, kind, n):
        stream = kind.make()
        assert len(stream.extend(np.full(n, np.nan))) == 0
        for (segment,) in (stream.provisional(), stream.close()):
            assert (segment.start, segment.stop) == (0, n)
            assert np.isnan(segment.value)

    @pytest.mark.parametrize("gap", [2**31 - 100, 2**32 - 100, 2**55])
    def test_positions_pass_32_bits(self, kind, gap):
        y, stream = kind.signal(2000), kind.make()
        found = list(stream.extend(y[:50]))
        core_of(stream).skip(gap)
        found += stream.extend(y[50:1000])
        stream = CLONES["bytes"](stream)
        found += run_by_push(stream, y[1000:])
        plain = run(kind.make(), y)
        assert stream.n_seen == gap + len(y)
        assert_tiles(found, 0, gap + len(y))
        if kind.uses_positions:
            # The gap bends the fit around it, and leaves what comes well after it alone.
            found, plain = [s for s in found if s.start > gap + 200], [s for s in plain if s.start > 200]
        assert [s.start for s in found] == [s.start + gap * (s.start >= 50) for s in plain]
        np.testing.assert_allclose([s.value for s in found], [s.value for s in plain], atol=1e-12)


class TestTimes:
    @pytest.mark.parametrize("clock", CLOCKS)
    @pytest.mark.parametrize("gaps", [False, True], ids=["full", "gaps"])
    def test_segments_carry_the_times_of_their_first_and_last_samples(self, kind, clock, gaps):
        y, times = kind.signal(1200), CLOCKS[clock](1200)
        y, stream = signals.with_gaps(y) if gaps else y, kind.make()
        for found in (
            [*stream.extend(y, times=times), *stream.provisional()],
            run(kind.make(), y, [1, 2, 300, 310], times=times),
            run_by_push(kind.make(), y, times=times),
        ):
            assert_same_fit(found, run(kind.make(), y))
            assert [(s.start_time, s.end_time) for s in found] == [
                (times[start], times[stop - 1]) for start, stop in spans(found)
            ]

    def test_without_times_there_are_none(self, kind):
        assert {(s.start_time, s.end_time) for s in run(kind.make(), kind.signal(200))} == {(None, None)}

    def test_a_series_brings_its_time_index(self, kind):
        series = pd.Series(kind.signal(300), pd.date_range("2024-01-01", periods=300, freq="5min"))
        stream = kind.make()
        found = [*stream.extend(series), *stream.close()]
        assert [(s.start_time, s.end_time) for s in found] == [
            (series.index[start], series.index[stop - 1]) for start, stop in spans(found)
        ]

    @pytest.mark.parametrize("times", [None, [3], [3, 4, 5], CLOCKS["datetime64"](2), ["a", "b"]], ids=str)
    def test_times_must_go_on_as_they_began(self, kind, times):
        stream = kind.make()
        stream.extend([1.0, 2.0], times=[1, 2])
        before = stream.to_bytes()
        with pytest.raises(streamtv.InputError, match="time"):
            stream.extend([1.0, 2.0], times=times)
        with pytest.raises(streamtv.InputError, match="time"):
            stream.push(1.0)
        assert stream.to_bytes() == before


def tails(segments):
    """The provisional tails in a feed, told apart as a reader would: each begins where the finals end."""
    found, n_final = [], 0
    for segment in segments:
        if segment.final:
            n_final = segment.stop
        elif segment.start == n_final:
            found.append([segment])
        else:
            found[-1].append(segment)
    return found


class TestFeed:
    def test_it_takes_numbers_and_blocks_and_closes(self, kind):
        y, stream = kind.signal(700), kind.make()
        items = [*y[:100].tolist(), y[100:400], [], y[400:450].tolist(), *y[450:]]
        assert_same_segments(list(stream.feed(items)), run(kind.make(), y))
        with pytest.raises(streamtv.ClosedError):
            stream.push(1.0)

    def test_it_never_reads_ahead_of_a_final_segment(self, kind):
        y, twin, source_at = kind.signal(400), kind.make(), []
        due = [k for k, value in enumerate(y) for _ in twin.push(value)]

        def source():
            for k, value in enumerate(y):
                source_at.append(k)
                yield value

        assert due
        assert [source_at[-1] for _ in kind.make().feed(source())][: len(due)] == due

    def test_it_yields_the_tail_every_n_samples(self, kind):
        y = kind.signal(420)
        found = list(kind.make().feed(y.tolist(), provisional=50))
        assert_same_segments([s for s in found if s.final], run(kind.make(), y))
        assert [tail[-1].stop for tail in tails(found)] == list(range(50, 420, 50))
        for tail in tails(found):
            twin = kind.make()
            twin.extend(y[: tail[-1].stop])
            assert_same_segments(tail, twin.provisional())

    def test_it_yields_the_tail_when_its_boundaries_move(self, kind):
        y, twin, starts = kind.signal(300), kind.make(), [None]
        for value in y:
            twin.push(value)
            starts.append([segment.start for segment in twin.provisional()])
        moves = [now for before, now in pairwise(starts) if now != before]
        found = tails(kind.make().feed(y.tolist(), provisional="change"))
        assert [[segment.start for segment in tail] for tail in found] == moves

    @pytest.mark.parametrize("provisional", [None, 30, "change"])
    def test_afeed_yields_what_feed_does(self, kind, provisional):
        y = kind.signal(400)
        items = [*y[:200].tolist(), y[200:]]

        async def source():
            for item in items:
                await asyncio.sleep(0)
                yield item

        async def collect():
            return [segment async for segment in kind.make().afeed(source(), provisional=provisional)]

        assert asyncio.run(collect()) == list(kind.make().feed(items, provisional=provisional))

    def test_a_failing_source_leaves_the_stream_open(self, kind):
        y, stream, found = kind.signal(400), kind.make(), []

        def source():
            yield y[:200]
            raise ConnectionError

        with pytest.raises(ConnectionError):
            found.extend(stream.feed(source()))
        assert_same_segments([*found, *stream.feed([y[200:]])], run(kind.make(), y))

    @pytest.mark.parametrize("provisional", [0, -3, "often"])
    def test_a_bad_schedule_is_named(self, kind, provisional):
        with pytest.raises(ValueError, match="provisional"):
            list(kind.make().feed([1.0], provisional=provisional))


class TestMaxDelay:
    @pytest.mark.parametrize("max_delay", [1, 5, 30])
    def test_no_boundary_waits_longer(self, kind, max_delay):
        y, stream, finals = signals.with_gaps(kind.signal(800)), kind.make(max_delay=max_delay), []
        for value in y:
            finals += stream.push(value)
            tail = list(stream.provisional())
            assert_tiles(tail, stream.n_final, stream.n_seen)
            assert all(stream.n_seen - segment.start <= max_delay for segment in tail[1:])
        assert_tiles([*finals, *stream.close()], 0, len(y))

    @pytest.mark.parametrize("max_delay", [1, 5, 30])
    def test_what_is_flagged_exact_is_exact(self, kind, max_delay):
        y = kind.signal(4000)
        found = run(kind.make(max_delay=max_delay), y, signals.cuts(len(y)))
        assert_exact_ones_are_true(found, run(kind.make(), y))
        assert not all(segment.exact for segment in found)

    @pytest.mark.parametrize("max_delay", [1, 5, 30])
    def test_only_a_committed_boundary_can_lie_between_equal_values(self, kind, max_delay):
        # Later samples may take a change back after its boundary has been given out.
        found = run(kind.make(max_delay=max_delay), kind.signal(4000))
        assert all(a.value != b.value or not (a.exact or b.exact) for a, b in pairwise(found))

    def test_blocks_commit_what_single_samples_do(self, kind):
        y = kind.signal(3000)
        found = run(kind.make(max_delay=10), y, signals.cuts(len(y)))
        assert_same_segments(found, run_by_push(kind.make(max_delay=10), y))

    def test_a_limit_never_reached_changes_nothing(self, kind):
        y = kind.signal(2000)
        assert_same_segments(run(kind.make(max_delay=2000), y), run(kind.make(), y))

    def test_a_flat_stretch_is_never_chopped(self, kind):
        assert spans(run(kind.make(max_delay=3), np.full(1000, kind.signal(1)[0]), [10])) == [(0, 1000)]


def test_two_threads_get_an_error_and_no_corruption(kind):
    block, stream = kind.signal(50_000), kind.make()
    collided, accepted = threading.Event(), []

    def write():
        for _ in range(2000):
            if collided.is_set():
                return
            try:
                accepted.append(stream.extend(block))
            except streamtv.BusyError:
                collided.set()

    writer = threading.Thread(target=write)
    writer.start()
    while writer.is_alive():
        try:
            stream.provisional()
        except streamtv.BusyError:
            collided.set()
    writer.join()

    assert collided.is_set()
    twin = kind.make()
    for finals in accepted:
        assert list(finals) == list(twin.extend(block))
    assert list(stream.close()) == list(twin.close())
