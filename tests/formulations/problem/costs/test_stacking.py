import math
from dataclasses import dataclass

import numpy as np
import pytest

from formulations.problem.costs import Cost, Curves
from formulations.problem.costs.stacking import StackedShapes
from formulations.problem.costs.terms import Exponential, Power


@dataclass(frozen=True)
class Quartic:
    weight: float
    unit: str = "kWh"

    def value(self, x):
        return self.factor() * x**4

    def marginal(self, x):
        return 4 * self.factor() * x**3

    def factor(self):
        return self.weight


class Branching(Quartic):
    def factor(self):
        return self.weight if self.weight > 2 else math.sqrt(self.weight)


class Pooling(Quartic):
    """Takes arrays without complaint, and gives other values for them."""

    def factor(self):
        return np.max([self.weight])


class Derived(Quartic):
    square = 1.0

    def __init__(self, weight):
        super().__init__(weight)
        object.__setattr__(self, "square", weight**2)

    def factor(self):
        return self.square


@pytest.mark.parametrize(
    ("make", "calls"),
    [
        (lambda k: Cost(terms=[Power(k, 1 + k), Exponential(k, -k), Power(2, 1 + k)]), 3),
        (lambda k: Cost(terms=[Power(k, 2.5) if k > 2 else Exponential(1, k)]), 2),
        (lambda k: Cost(terms=[Quartic(k)]), 1),
        (lambda k: Cost(points=[(-3, k), (0, 0), (3, k)], terms=[Quartic(k)]), 31),
        (lambda k: Cost(terms=[Quartic(k, str(k))]), 30),
        (lambda k: Cost(terms=[Branching(k), Power(k, 3)]), 31),
        (lambda k: Cost(terms=[Pooling(k)]), 30),
        (lambda k: Cost(terms=[Derived(k)]), 30),
    ],
)
@pytest.mark.parametrize("layout", [(50,), (4, 50), (4, 1), ()])
def test_stacked_costs_equal_each_cost_alone(make, calls, layout):
    rng = np.random.default_rng(0)
    shapes = [make(k) for k in np.linspace(0.5, 3.5, 30).tolist()]
    stacked = StackedShapes(shapes)
    assert stacked.calls == calls
    shape, x = rng.integers(-1, 30, layout), rng.integers(-4, 5, (4, 50)) / 2
    for method, *side in (["value"], ["marginal", "left"], ["marginal", "right"]):
        total = np.ones(x.shape)
        stacked.add(method, shape, x, total, *side)
        alone = [
            getattr([*shapes, Cost()][k], method)(at, *side) for k, at in np.broadcast(shape, x)
        ]
        assert total.ravel() == pytest.approx(1 + np.array(alone), rel=1e-13, abs=1e-13)


def test_constants_count_once_beside_points_and_stacked_terms():
    costs = [Cost(terms=[Power(1.0 + k, 1.5)], constant=k) for k in range(9)]
    costs += [Cost(constant=5.0), Cost(points=[[0, 0], [4, 8]], constant=7.0), Cost(linear=2.0)]
    curves, rows = Curves.of(costs, 0.0, 4.0), np.arange(len(costs))
    assert curves.value(rows, 4.0) == pytest.approx([8 + 9 * k for k in range(9)] + [5, 15, 8])
