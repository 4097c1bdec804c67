"""An excursion that is still going on at the last sample."""

import numpy as np
import pytest

from streamtv import Detector, detect


def ending_in(*last, n=100):
    y = 100 + np.random.default_rng(3).normal(size=n)
    y[-len(last) :] = 100 + np.array(last)
    return y


def told(changes):
    return [(change.kind, change.position, change.status) for change in changes]


@pytest.mark.parametrize("size", [20, -20])
@pytest.mark.parametrize("rows", range(1, 9))
def test_it_is_one_step_which_is_confirmed_once_it_has_lasted(rows, size):
    (change,) = detect(ending_in(*[size + (-1) ** row for row in range(rows)]))
    assert told([change]) == [("step", 100 - rows, "raised" if rows < 5 else "confirmed")]
    assert change.after - change.before == pytest.approx(size, abs=1.5)


@pytest.mark.parametrize("rows", range(1, 5))
@pytest.mark.parametrize("back", range(1, 5))
def test_one_that_has_come_back_is_a_spike(rows, back):
    y = ending_in(*[20, 21, 19, 20][:rows], *[0, 1, -1, 0.5][:back])
    assert told(detect(y)) == [("spike", 100 - rows - back, "confirmed")]


@pytest.mark.parametrize(
    ("options", "reported"),
    [
        ({"kinds": "step"}, True),
        ({"kinds": "spike"}, False),
        ({"direction": "up"}, True),
        ({"direction": "down"}, False),
        ({"min_change": "15%"}, True),
        ({"min_change": 25}, False),
    ],
)
def test_it_obeys_the_options_as_a_step(options, reported):
    assert told(detect(ending_in(20, 20), **options)) == [("step", 98, "raised")] * reported


def test_samples_too_small_alone_count_together():
    assert not detect(ending_in(5.5))
    assert told(detect(ending_in(5.5, 5.5, 5.5))) == [("step", 97, "raised")]


def test_a_high_sample_before_it_does_not_take_the_blame():
    assert told(detect(ending_in(3.5, 20))) == [("step", 99, "raised")]


def test_it_is_found_soon_after_a_confirmed_step():
    found = detect(ending_in(20, 21, 19, 20, 21, 19, 20, 50))
    assert told(found) == [("step", 92, "confirmed"), ("step", 99, "raised")]


@pytest.mark.parametrize("rows", [1, 2])
def test_among_frequent_lone_outliers_it_takes_two_rows(rows):
    y = ending_in(*[12] * rows, n=200)
    y[10:190:20] += 12
    assert told(detect(y, kinds="step")) == [("step", 198, "raised")] * (rows == 2)


def test_skewed_noise_seldom_ends_in_one():
    found = detect(np.random.default_rng(1).lognormal(0, 0.5, (50, 1000)))
    assert np.count_nonzero(found.status == "raised") <= 10


def test_a_detector_still_settles_it_when_closed():
    detector = Detector()
    found = detector.extend(ending_in(20, 20)) + detector.close()
    assert told(found) == [("spike", 98, "raised"), ("spike", 98, "confirmed")]
