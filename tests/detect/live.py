"""Running a Detector, and the promises that all its reports keep."""

import numpy as np

from streamtv import Detector


def reports(y, times=None, **options):
    detector = Detector(**options)
    return detector.extend(y, times) + detector.close()


def confirmed(y, times=None, **options):
    found = reports(y, times, **options)
    check_protocol(found, options.get("max_delay", 200))
    return found[found.status == "confirmed"]


def check_protocol(found, max_delay):
    raised, settled = {}, set()
    assert list(found.seen) == sorted(found.seen)
    for change in found:
        assert 0 <= change.earliest <= change.position <= change.latest < change.seen
        assert change.score >= 1 and np.isfinite([change.before, change.after, change.score]).all()
        if change.status == "raised":
            assert change.id not in raised and change.id not in settled
            raised[change.id] = change
        else:
            assert change.seen - raised.pop(change.id).seen <= max_delay
            settled.add(change.id)
    assert not raised


def assert_changes(found, expected, within=3):
    """`expected` lists each kind with its position."""
    assert list(found.kind) == [kind for kind, _ in expected], found
    assert all(abs(found.position - [position for _, position in expected]) <= within), found


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)
