"""Progress, and stopping."""

import signal
import subprocess
import sys

import numpy as np
import pytest

from streamtv import denoise_group, denoise_image, segment, segment_group, solution_path

NOISE = np.random.default_rng(0).normal(size=(200, 200))
CALLS = {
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


SCRIPT = """
import numpy as np, streamtv, threading
noise = np.random.default_rng(0).normal(size=(1000, 1000))
threading.Timer(0.5, print, ["started"], {"flush": True}).start()
try:
    streamtv.solution_path(noise, "grid")
except KeyboardInterrupt:
    print("stopped", streamtv.solution_path([0, 2]).breakpoints)
"""


def test_ctrl_c_stops_a_call_that_would_take_many_minutes():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    setup = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen([sys.executable, "-c", setup + SCRIPT], **pipes) as process:
        try:
            assert process.stdout.readline() == "started\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30) == ("stopped [1.]\n", "")
        finally:
            process.kill()
