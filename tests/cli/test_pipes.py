"""Input stays open throughout, so output that was held back would hang until the watchdog ends it."""

import json
import os
import signal
import sys

import pytest

from tests.cli.running import live, records, spans

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and terminals")


def test_each_segment_comes_out_at_the_sample_that_proves_it():
    with live("segment", "-", "--method", "tv", "--lam", 1) as process:
        process.stdin.write(b"0\n")
        for k in range(1, 4):
            process.stdin.write(b"%d\n" % (100 * (k % 2)))
            assert spans([json.loads(process.stdout.readline())]) == [(k - 1, k, True)]


def test_ctrl_c_writes_the_open_segments_but_not_half_a_line():
    with live("segment", "-", "--method", "tv", "--lam", 1) as process:
        process.stdin.write(b"0\n0\n10\n10\n1")
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
        assert process.returncode == 130
    assert spans(records(out)) == [(2, 4, False)]
    assert err == b"streamtv: interrupted after 4 samples; the fit of the last 2 is provisional\n"


def test_ctrl_c_writes_the_rows_that_wait():
    with live("denoise", "-", "--lam", 1) as process:
        process.stdin.write(b"0\n10\n10\n")
        assert json.loads(process.stdout.readline()) == {"value": 0, "fit": 1}
        process.send_signal(signal.SIGINT)
        assert records(process.stdout.read()) == [{"value": 10, "fit": 9.5}] * 2
        assert process.wait() == 130


@pytest.mark.parametrize("command", ["segment", "denoise"])
def test_a_closed_pipe_ends_the_run_in_silence(command):
    with live(command, "-", "--lam", 1) as process:
        process.stdout.close()
        process.stdin.write(b"0\n10\n")
        assert (process.wait(), process.stderr.read()) == (141, b"")


def test_a_terminal_gets_a_table():
    screen, terminal = os.openpty()
    with (
        open(screen, "rb", buffering=0) as shown,
        live("segment", "-", "--method", "tv", "--lam", 1, stdout=terminal) as process,
    ):
        os.close(terminal)
        process.stdin.write(b"0\n10\n")
        assert shown.readline().split() == [b"start", b"samples", b"value", b"change", b"mean"]
        assert shown.readline().split() == [b"0", b"1", b"1", b"0"]
