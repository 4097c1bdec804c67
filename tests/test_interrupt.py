import signal

import pytest

from streamtv._interrupt import Interrupt, Interrupted
from streamtv.cli.live.network import Stop


@pytest.fixture
def interrupt():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    interrupt = Interrupt()
    with interrupt.installed():
        yield interrupt
    signal.signal(signal.SIGINT, previous)


def test_the_first_waits_for_a_safe_point(interrupt):
    signal.raise_signal(signal.SIGINT)
    with pytest.raises(Interrupted), interrupt.allowed():
        pytest.fail("the wait began")


def test_the_second_does_not_wait(interrupt):
    signal.raise_signal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_a_second_sigterm_does_not_cut_the_stop_short():
    with (stop := Stop()).on_signals():
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
        assert stop.requested
