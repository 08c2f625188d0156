import numpy as np
import pytest

from formulations.problem.coupled import (
    Generators,
    LoadTypes,
    Quadratic,
    Stores,
    ramp_shortfall,
    stack,
    take,
)


@pytest.mark.parametrize(
    ("store", "amount", "interval"),
    [
        ({"max_charge": 2, "max_level": 9, "final": 6}, 0, 0),
        ({"max_charge": 0.1, "max_level": 9, "initial": 0.3, "final": 0.6}, 0, 0),
        ({"max_charge": 2, "max_level": 9, "final": 6, "charge_efficiency": 0.5}, 3, 2),
        ({"max_charge": 2, "max_level": 9, "final": 7, "shortfall_price": 5}, 0, 0),
        ({"max_charge": 2, "max_level": [9, 1, 9], "final": 4}, 1, 2),
        ({"max_level": 9, "min_level": 3, "initial": 8, "final": 0, "retention": 0.5}, 1, 1),
        ({"max_discharge": 1, "max_level": [9, 2, 9], "initial": 5, "final": 0}, -1, 1),
        ({"max_charge": np.inf, "max_level": np.inf, "final": 5, "retention": 0}, 0, 0),
    ],
)
def test_a_store_says_by_how_much_it_first_misses(store, amount, interval):
    assert [part[0] for part in Stores.of(3, **store).shortfall()] == [amount, interval]


def test_a_ramp_may_not_reach_a_limit():
    limits = {"lower": [4, 4, 9], "upper": [5, 9, 9], "ramp_up": 2}
    units = [Generators.of(3, Quadratic.of(3), **limits, initial=x) for x in (np.nan, 2)]
    units = stack(units)
    amount, interval = ramp_shortfall(units, units.lower, units.upper)
    assert (amount.tolist(), interval[1]) == ([0, 1], 2)


def test_generators_with_different_numbers_of_knots_stack():
    plain = Generators.of(2, Quadratic.of(2, 1, [2, 3], 5))
    stepped = Generators.of(2, Quadratic.of(2, 0, 10), knots=[1, 3], rises=[5, 20])
    values = stack([plain, stepped]).value(np.array([[2, 2], [2, 4]]))
    assert values.tolist() == [[13, 15], [25, 75]]


def test_the_cost_carries_on_below_zero_and_rows_can_be_taken():
    types = stack([LoadTypes.of(1), LoadTypes.of(1, baseline=4, cost=Quadratic.of(1, 2, 3, 7))])
    last = take(types, np.array([1]))
    assert last.max_reduction.tolist() == [[4]]
    assert last.cost.value(0) + last.increase_cost.value(5) == 2 * 25 - 3 * 5 + 7
