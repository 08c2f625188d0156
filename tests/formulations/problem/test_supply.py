import numpy as np
import pytest

from drmodel import Cost, Power
from formulations.problem.costs import Curves
from formulations.problem.supply import supply_at

COSTS = [
    (Cost(2, 5), 0),
    (Cost(linear=7), 0),
    (Cost(terms=[Power(3, 1.5)]), 0),
    (Cost(points=[[0, 0], [1, 5], [4, 50]]), 0),
    (Cost(0.5, points=[[0, 0], [1, 20], [3, 24], [4, 50]]), 0),
    (Cost(2, 1), 1.5),
]


@pytest.mark.parametrize(("cost", "block"), COSTS)
def test_no_point_of_a_fine_grid_earns_more(cost, block):
    curves, prices = Curves.of([cost], 0, 4, block), np.linspace(-5, 30, 71)
    grid = np.arange(0, 4.0001, block or 0.001)
    x = supply_at(curves, 0, prices)
    earned = prices * x - cost.value(x)
    best = (prices[:, None] * grid - cost.value(grid)).max(axis=1)
    assert earned == pytest.approx(best, abs=1e-4)


def test_an_indifferent_party_supplies_the_least():
    curves = Curves.of([COSTS[1][0], COSTS[3][0]], 0, 4)
    assert supply_at(curves, [0, 1, 1], [7, 5, 15]).tolist() == [0, 0, 1]
