import pickle

import pytest

import streamtv
from streamtv._errors import subject_of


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


@pytest.mark.parametrize(
    ("call", "argument", "channel"),
    [
        (lambda: streamtv.L0Stream(1, min_size=0), "min_size", 0),
        (lambda: streamtv.L0Stream(1, loss="huber:1"), "loss", 0),
        (lambda: streamtv.L0Stream(1, channels=3).extend([[0, 0, 0], [0, 0, float("inf")]]), "values", 2),
        (lambda: streamtv.TVStream(1).extend([0, 0], [1, -1]), "weights", 0),
        (lambda: streamtv.KeyedStreams(streamtv.TVStream(1), max_keys=1).extend(["a", "b"], [0, 0]), "keys", 0),
    ],
)
def test_a_refusal_carries_what_it_is_about_across_processes(call, argument, channel):
    with pytest.raises(streamtv.InputError) as refusal:
        call()
    received = pickle.loads(pickle.dumps(refusal.value))
    assert subject_of(received)[:2] == (argument, channel)
    assert (type(received), received.reason) == (streamtv.InputError, refusal.value.reason)


def test_the_wording_of_an_error_does_not_give_it_a_subject():
    assert subject_of(streamtv.InputError("lam and the weight are wrong", 3)).argument is None
