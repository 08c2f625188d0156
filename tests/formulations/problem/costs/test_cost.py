import numpy as np
import pytest

from drmodel import Cost, Exponential, InputError, Power, cost_term
from formulations.problem.costs import Curves

FULL = Cost(2, 3, [[0, 0], [1, 5], [3, 25]], [Power(4, 1.5), Exponential(2, 0.5)])


def test_a_cost_is_the_sum_of_its_terms():
    assert FULL.value(np.array(2.0)) == pytest.approx(8 + 6 + 15 + 4 * 2**1.5 + 2 * (np.e - 1))


@pytest.mark.parametrize(("side", "step"), [("left", -1e-7), ("right", 1e-7)])
def test_the_marginal_cost_is_the_slope_from_that_side(side, step):
    x = np.array([0.5, 1, 2])
    slope = (FULL.value(x + step) - FULL.value(x)) / step
    assert FULL.marginal(x, side) == pytest.approx(slope, rel=1e-5)


def test_a_table_evaluates_each_row_by_its_own_cost():
    costs = [FULL, Cost(1, 1), Cost(terms=[Power(1, 3)])]
    table = Curves.join([Curves.of(costs[:2], -1, 9), Curves.of(costs[2:], -1, 9)])
    rows, x = np.array([[2, 0], [1, 2]]), np.array([[1.5, 2], [3, -1]])
    expected = [costs[r].value(v) for r, v in zip(rows.flat, x.flat, strict=True)]
    assert table.value(rows, x).ravel() == pytest.approx(expected)
    assert (table.lower.tolist(), table.upper.tolist()) == ([0, -1, -1], [3, 9, 9])


def test_convexity_is_judged_within_the_limits():
    bent = Cost(points=[[0, 0], [1, 5], [2, 15], [3, 16]])
    assert Curves.of([bent, bent], 0, np.array([2, 3])).convex.tolist() == [True, False]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Cost(quadratic=-1), "not convex"),
        (lambda: Cost(linear=np.nan), "finite"),
        (lambda: Cost(points=[[1, 0], [0, 1]]), "must rise"),
        (lambda: Cost(points=[[0, 0]]), "two or more"),
        (lambda: Cost(terms=[abs]), "not a cost term"),
        (lambda: Power(1, 0.5), "above 1"),
        (lambda: Exponential(-1, 1), "not convex"),
        (lambda: cost_term("power")(Exponential), "built-in"),
    ],
)
def test_bad_costs_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
