import pickle

import pytest

import streamtv


@pytest.mark.parametrize(
    ("error", "builtin"),
    [
        (streamtv.InputError, ValueError),
        (streamtv.StateError, ValueError),
        (streamtv.ClosedError, ValueError),
        (streamtv.BusyError, RuntimeError),
    ],
)
def test_errors_can_be_caught_as_ours_or_as_builtins(error, builtin):
    assert issubclass(error, streamtv.StreamTVError)
    assert issubclass(error, builtin)


def test_a_refusal_crosses_processes_with_its_position():
    with pytest.raises(streamtv.InputError) as refusal:
        streamtv.TVStream(1).extend([1.0, 2.0, float("inf")])
    received = pickle.loads(pickle.dumps(refusal.value))
    assert (str(received), received.position) == (str(refusal.value), 2)
