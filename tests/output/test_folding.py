"""Many changes in a few lines, on made-up changes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from streamtv import Change
from streamtv.output.folding import MOST_LINES, fold


def change(kind, position, before, after):
    return Change(kind, position, position, position, before, after, 2.0, "confirmed", position, position + 9)


def steps(levels, start=100, kind="step"):
    return [change(kind, start + 30 * i, *pair) for i, pair in enumerate(pairwise(levels))]


def spikes(peaks):
    return [change("spike", 50 + 40 * i, 10, peak) for i, peak in enumerate(peaks)]


def said(changes):
    return [line.summary or line.rows[0] for line in fold(sorted(changes, key=lambda each: each.position))]


def restless(seed, n):
    rng = np.random.default_rng(seed)
    kinds = rng.choice(["step", "slope", "noise", "spike"], n, p=rng.dirichlet(np.ones(4)))
    sizes = rng.lognormal(0, rng.uniform(0, 2), n) * rng.choice([-1, 1], n)
    return [change(str(kinds[i]), 30 * i, 50.0, 50 + float(sizes[i])) for i in range(n)]


@pytest.mark.parametrize(
    ("changes", "summary"),
    [
        (steps([3, 40] * 106 + [3]), "the level switched between 3.0 and 40.0, 212 times"),
        (steps(range(0, 151, 6)), "the level rose in 25 steps from 0 to 150"),
        (steps(range(150, -1, -6)), "the level fell in 25 steps from 150 to 0"),
        (steps([1, 4] * 8, kind="noise"), "the scatter switched between 1.00 and 4.00, 15 times"),
        (steps([1, -1] * 8, kind="slope"), "the trend turned up and down 15 times"),
        (spikes([80] * 36 + [96.5]), "37 brief jumps, up to 96.5"),
        (spikes([-5] * 9), "9 brief dips, down to -5.0"),
        (steps([0, 5, 10, 5, 0] * 10), "restless: 49 steps between 0.0 and 10.0"),
    ],
)
def test_like_changes_are_one_line(changes, summary):
    assert said(changes) == [summary]


def test_a_few_changes_keep_their_lines():
    assert said(steps([3, 40] * 4 + [3]) + spikes([90] * 8)) == list(range(16))


def test_an_unlike_change_keeps_its_line():
    switched = "the level switched between 3.0 and 40.0, 20 times"
    run, later = steps([3, 40] * 10 + [3]), steps([3, 40] * 10 + [3], start=800)
    assert said([*run, change("slope", 750, 0, 1), *later]) == [switched, 20, switched]
    assert said(steps([3, 40] * 10 + [3, 400])) == [switched, 20]
    assert said([*run, change("step", 9000, 3, 40)]) == [switched, 20]
    assert said(spikes([90] * 20 + [900, -40])) == ["20 brief jumps, up to 90.0", 20, 21]


def test_a_spike_does_not_break_a_run():
    assert said([*steps(range(0, 151, 6)), change("spike", 415, 60, 99)])[1:] == [11]


def test_a_run_and_a_rare_kind_stand_out_of_a_restless_stretch():
    wander = [0, 5, 10, 5] * 10 + [0]
    changes = steps(wander) + steps(range(0, 81, 2), 2000) + steps(wander, 4000) + steps(wander, 6000)
    stretch = "restless: 40 steps between 0.0 and 10.0"
    stairs = "the level rose in 40 steps from 0.0 to 80.0"
    assert said([*changes, change("noise", 5500, 1, 2)]) == [stretch, stairs, stretch, 120, stretch]


@pytest.mark.parametrize("n", [0, 1, 9, 27, 60, 100, 3000])
@pytest.mark.parametrize("seed", range(8))
def test_any_changes_fit_and_each_is_in_one_line(seed, n):
    lines = fold(restless(seed, n))
    assert len(lines) <= MOST_LINES
    assert sorted(row for line in lines for row in line.rows) == list(range(n))
    assert all((line.summary is None) == (len(line.rows) == 1) for line in lines)


@pytest.mark.parametrize("seed", range(8))
def test_a_huge_change_is_never_folded(seed):
    changes = restless(seed, 200)
    changes[77] = replace(changes[77], after=1e9)
    assert 77 in said(changes)


def episodes(kind, values, start=10):
    pairs = [
        (change(kind, start + 9 * i, 5, v), change("recovered", start + 9 * i + 2, 5, 5)) for i, v in enumerate(values)
    ]
    return [each for pair in pairs for each in pair]


def test_a_fault_that_keeps_coming_is_one_line_and_a_rare_one_is_not_folded():
    changes = episodes("invalid", [85] * 40 + [-127] * 3) + episodes("frozen", [5, 5], start=1000)
    assert said(changes) == ["readings were not valid 43 times (85, -127)", 86, 87, 88, 89]
    assert said(episodes("invalid", [1, 1, 2, 3, 4])) == ["readings were not valid 5 times (1, 2, 3 and others)"]


def test_a_fault_that_has_not_ended_keeps_its_line():
    assert said(episodes("silent", [60] * 5)[:-1]) == ["the sensor fell silent 4 times", 8]


def test_faults_count_towards_the_most_lines():
    changes = sorted(restless(0, 400) + episodes("frozen", [5, 5]), key=lambda each: each.position)
    lines = fold(changes)
    assert len(lines) <= MOST_LINES
    assert sorted(row for line in lines for row in line.rows) == list(range(len(changes)))
