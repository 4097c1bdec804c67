"""Progress, and stopping."""

import signal
import subprocess
import sys

import numpy as np
import pytest

from streamtv import (
    InputError,
    KeyedStreams,
    L0Stream,
    TVStream,
    choose_lam,
    denoise,
    denoise_group,
    denoise_image,
    isotonic,
    segment,
    segment_group,
    solution_path,
    unimodal,
)
from streamtv.losses import Custom

NOISE = np.random.default_rng(0).normal(size=(200, 200))
LONG = np.tile(NOISE.ravel(), 60)
SQUARE = Custom(prox=lambda y, v, t: (v + t * y) / (1 + t))
CALLS = {
    "lams": lambda **options: choose_lam(np.tile(NOISE, (5, 1)), **options),
    "tv-lams": lambda **options: choose_lam(NOISE, "tv", **options),
    "denoise": lambda **options: denoise(LONG, 3, weights=2, **options),
    "edges": lambda **options: denoise(LONG, 3, edge_weights=2, **options),
    "robust": lambda **options: denoise(LONG[:400_000], 3, loss="absolute", **options),
    "rows": lambda **options: denoise(NOISE, np.arange(200), **options),
    "threads": lambda **options: denoise(LONG.reshape(4, -1), 3, workers=2, **options),
    "custom": lambda **options: denoise(NOISE[0], 3, loss=SQUARE, **options),
    "isotonic": lambda **options: isotonic(np.tile(LONG, 2), **options),
    "unimodal": lambda **options: unimodal(LONG[:1_000_000], **options),
    "fits": lambda **options: solution_path(NOISE[0]).at([3, 1, 2], **options),
    "extend": lambda **options: L0Stream(30, channels=20).extend(LONG[:800_000].reshape(-1, 20), **options),
    "segment": lambda **options: segment(np.tile(NOISE.ravel(), 100), **options),
    "count": lambda **options: segment(NOISE.reshape(-1, 20), n_changes=3, **options),
    "chain": lambda **options: solution_path(np.tile(NOISE.ravel(), 4), **options),
    "graph": lambda **options: solution_path(NOISE[:80, :80], "grid", **options),
    "image": lambda **options: denoise_image(np.tile(NOISE, (2, 2)), 2, **options),
    "group": lambda **options: denoise_group(np.tile(NOISE, (20, 1)), 0.1, **options),
    "shared": lambda **options: segment_group(np.tile(NOISE, (20, 1)), 300, **options),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
class TestEachCall:
    def test_progress_rises_to_one(self, call):
        seen = []
        call(progress=seen.append)
        assert len(seen) > 2
        assert seen == sorted(seen)
        assert 0 <= seen[0] < seen[-1] == 1

    def test_a_bar_is_drawn_only_on_request(self, call, capsys):
        call()
        assert capsys.readouterr().err == ""
        call(progress=True)
        assert "100%" in capsys.readouterr().err

    def test_what_the_report_raises_ends_the_call(self, call):
        seen = []
        with pytest.raises(ZeroDivisionError):
            call(progress=lambda done: seen.append(done) or 1 / 0)
        assert len(seen) == 1


STREAMS = {
    "tv": (lambda: TVStream(3), {"values": LONG, "weights": 2}),
    "robust": (lambda: TVStream(3, loss="absolute"), {"values": LONG[:200_000]}),
    "l0": (L0Stream, {"values": LONG}),
    "ramp": (lambda: L0Stream(1e9), {"values": np.arange(20_000.0), "weights": 2}),
    "keyed": (lambda: KeyedStreams(TVStream(3)), {"keys": np.arange(600_000) % 50, "values": LONG[:600_000]}),
}


@pytest.mark.parametrize(("make", "block"), STREAMS.values(), ids=STREAMS)
def test_a_stopped_block_changes_nothing(make, block):
    stream, twin = make(), make()
    for each in (stream, twin):
        each.extend(**{name: part[:7] if np.ndim(part) else part for name, part in block.items()})
    seen, before = [], stream.to_bytes()
    expected = twin.extend(**block, progress=seen.append)
    assert seen == sorted(seen)
    assert (len(seen) > 1, seen[-1]) == (True, 1)
    for last in (0, len(seen) - 1):
        reports = [None] * last
        with pytest.raises(IndexError):
            stream.extend(**block, progress=lambda done, reports=reports: reports.pop())
        assert stream.to_bytes() == before
    assert stream.extend(**block).stop.tolist() == expected.stop.tolist()
    assert stream.to_bytes() == twin.to_bytes()


def test_one_sample_can_be_stopped_too():
    stream = TVStream(1)
    with pytest.raises(ZeroDivisionError):
        stream.extend([1.0], progress=lambda done: 1 / 0)
    assert stream.n_seen == 0


@pytest.mark.parametrize("call", [lambda y: denoise(y, 3), TVStream(3).extend, L0Stream(9).extend])
def test_a_bad_sample_far_in_is_named(call):
    y = LONG.copy()
    y[2_200_001] = np.inf
    with pytest.raises(InputError, match="position 2200001"):
        call(y)


SCRIPT = """
import numpy as np, signal, streamtv, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
noise, ramp = np.random.default_rng(0).normal(size=(1000, 1000)), np.linspace(0, 1, 3_000_000)
stream = streamtv.L0Stream(100, max_candidates=None)
keyed = streamtv.KeyedStreams(stream)
threading.Timer(0.5, print, ["started"], {{"flush": True}}).start()
try:
    {}
except KeyboardInterrupt:
    print("stopped", streamtv.solution_path([0, 2]).breakpoints, stream.n_seen, len(keyed))
"""


@pytest.mark.parametrize(
    "call",
    [
        'streamtv.solution_path(noise, "grid")',
        "streamtv.segment(noise.reshape(-1, 4), 1, n_changes=500)",
        "streamtv.segment(ramp, 100, max_candidates=None)",
        "stream.extend(ramp)",
        'keyed.extend("a", ramp)',
    ],
)
def test_ctrl_c_stops_a_call_that_would_take_many_minutes(call):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCRIPT.format(call)], **pipes) as process:
        try:
            assert process.stdout.readline() == "started\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30) == ("stopped [1.] 0 0\n", "")
        finally:
            process.kill()
