import numpy as np
import pytest

from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling, Quadratic, Stores
from formulations.problem.generators import GeneratorFleet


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
    curves = Curves.of_columns(0, 0, [[4, 4, 9]] * 2, [5, 9, 9])
    units = GeneratorFleet(
        ["a", "b"], curves, np.full(2, 2.0), np.full(2, np.inf), np.array([np.nan, 2])
    )
    amount, interval = units.ramp_shortfall()
    assert (amount.tolist(), interval[1]) == ([0, 1], 2)


def test_rows_without_stores_take_no_memory_until_they_are_joined_to_a_store():
    many = Coupling.none(10**9, 24)
    assert many.store.max_level.shape == (10**9, 24)
    few = many.take(np.array([5, 7]))
    assert Coupling.join([few, many]).is_none
    battery = Coupling(Stores.of(24, max_level=3, cost=Quadratic.of(24, 1)), np.array([4.0]))
    joined = Coupling.join([few, battery])
    assert not joined.is_none
    assert joined.store.present.tolist() == [False, False, True]
    assert joined.take(np.array([2, 0])).max_total_reduction.tolist() == [4, np.inf]
