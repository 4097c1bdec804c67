"""The judges check each other, and are shown to reject wrong answers."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import signals
from tests.judges import exact
from tests.judges.optimality import assert_optimal, violation


def test_exact_solver_on_a_case_worked_on_paper():
    assert exact.solve([0, 0, 0, 6, 6], 1) == [Fraction(1, 3)] * 3 + [Fraction(11, 2)] * 2
    assert exact.solve([0, 0, 0, 6, 6], 1, lam1=1) == [0] * 3 + [Fraction(9, 2)] * 2
    assert exact.solve([0, 0, 0, 6, 6], 100) == [Fraction(12, 5)] * 5


def test_a_boundary_is_proven_only_when_no_future_removes_it():
    assert exact.proven([0, 3], 1) == []
    assert exact.proven([0, 4], 1) == [exact.Piece(0, 1, 1)]


@given(signals.problems(), st.sampled_from([0, 0.5]), st.data())
def test_exact_solutions_meet_the_optimality_conditions(problem, lam1, data):
    y, weights, lam = problem
    options = {"weights": weights, "edge_weights": data.draw(signals.edge_weights(len(y))), "lam1": lam1}
    assert_optimal(y, exact.solve(y, lam, **options), lam, **options)


@pytest.mark.parametrize("lam1", [0.0, 0.5])
def test_the_conditions_reject_near_misses(lam1):
    y = signals.steps(400)
    fit = np.array(exact.solve(y, 3, lam1=lam1), float)
    assert violation(y, fit, 3, lam1=lam1) is None
    assert violation(y, fit, 3 + 1e-8, lam1=lam1)
    for piece in exact.pieces(fit)[1:]:
        nudged, moved = fit.copy(), fit.copy()
        nudged[piece.start : piece.stop] += 1e-9
        moved[piece.start] = fit[piece.start - 1]
        assert violation(y, nudged, 3, lam1=lam1)
        assert violation(y, moved, 3, lam1=lam1)
