"""Clearing days with blocks and with points that bend down."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drmodel.case import Supplier
from formulations.common.errors import InfeasibleError, SolveError
from formulations.problem import Reports
from formulations.problem.costs import Cost
from formulations.problem.scenarios import Draws
from formulations.realtime import rule_for
from formulations.realtime.nonconvex import ladders, search
from formulations.realtime.nonconvex.back_end import BlocksBackEnd
from formulations.released.outcomes import Days
from tests.formulations.extensive.markets import brute_force_days, load, market, random_market

SQUARE = Supplier(Cost(quadratic=1))


def clear(case, net_demand, dispatch=0.0):
    z = np.array(net_demand, dtype=float)
    types = np.zeros((len(z), case.problem.fleet.size), np.int16)
    reports = Reports.of_types(case.core.fleet, types)
    days = BlocksBackEnd(case.core).clear(np.array([dispatch], float), z[:, None], reports)
    return Days.of(days, case.problem.shapes)


@given(st.integers(0, 10**6), st.sampled_from([[], [], ["power", "exponential"]]))
@settings(max_examples=15)
def test_any_mixture_equals_brute_force(seed, curved):
    case = random_market(seed, ["linear", "quadratic", "bent", *curved], blocks=True)
    problem, z = case.problem, np.linspace(-10, 8, 7)
    days, rows = clear(case, z, 5.0), problem.fleet.first_row
    need = z + problem.fleet.baseline[rows].sum() - 5
    expected = brute_force_days(problem, [*rows, len(problem.parties) - 1], need)
    assert days.cost == pytest.approx(expected, abs=1e-6)
    assert days.reserve + days.reductions.sum(axis=1) == pytest.approx(need)
    blocks = problem.fleet.curves.block[rows]
    counts = days.reductions[:, blocks > 0] / blocks[blocks > 0]
    assert counts == pytest.approx(np.round(counts), abs=1e-12)


def test_the_price_is_the_marginal_cost_with_the_blocks_held():
    """The block costs 40 and is cut once it saves more: 7² − 3² = 40."""
    days = clear(market([load("kiln", Cost(linear=10), block=4)], reserve=SQUARE), [2.9, 3.1])
    assert days.reductions[:, 0].tolist() == [0, 4]
    assert days.price == pytest.approx([13.8, 6.2])


def test_a_reserve_that_is_not_convex():
    reserve = Supplier(Cost(points=[(0, 0), (1, 50), (10, 59)]))
    days = clear(market([load("a", Cost(linear=20))], [0], reserve=reserve), [-2, 0])
    assert days.reserve.tolist() == [0, 4]
    assert days.cost == pytest.approx([40, 53])


def test_ties_go_by_name_and_pro_rata_whatever_the_order():
    loads = [load(name, Cost(linear=5), block=4) for name in "bca"]
    loads += [load("x", Cost(linear=6), 0.25), load("y", Cost(linear=6), 0.75)]
    reserve = Supplier(Cost(linear=100), min=0)
    for order in (loads, loads[::-1]):
        days = clear(market(order, [0], reserve=reserve), [-4.5])
        cuts = dict(zip((one.name for one in order), days.reductions[0], strict=True))
        assert cuts == pytest.approx({"a": 4, "b": 4, "c": 0, "x": 0.125, "y": 0.375})


def test_a_large_days_ties_fall_as_in_stored_ledgers():
    """Format 1's rule cuts two blocks of 5 here. Five blocks of 2 would cost the same."""
    loads = [
        load(f"l{k:03}", Cost(linear=10 + (7 * k + 8) % 20), 2 + k % 5, block=2 + k % 5)
        for k in range(100)
    ]
    days = clear(market(loads, reserve=Supplier(Cost(linear=300), min=0)), [-223])
    assert days.cost == pytest.approx([2471])
    assert days.reductions[0, [3, 23, 15, 20, 40, 60, 80]].tolist() == [5, 5, 0, 0, 0, 0, 0]


def test_a_day_does_not_depend_on_the_days_beside_it(monkeypatch):
    sizes = [3, 4, 5, 7, 8, 9]
    case = market(
        [load(f"n{size}", Cost(linear=9), size, block=size) for size in sizes], [0], reserve=SQUARE
    )
    z = np.array([-20, -12.5, -7, -20, -3])
    together = clear(case, z).reductions
    assert np.array_equal(together, np.vstack([clear(case, [one]).reductions for one in z]))
    monkeypatch.setattr(search, "_CELLS", 16)
    assert np.array_equal(together, clear(case, z).reductions)


def test_many_identical_blocks_and_repeated_days_cost_little_work(monkeypatch):
    """The reserve alone supplies up to its marginal cost of 10, and then 5 ± 1."""
    nodes, relax = [], search.relax
    monkeypatch.setattr(search, "relax", lambda *a: nodes.append(len(a[1])) or relax(*a))
    case = market([load("kiln", Cost(linear=10), 2, count=200, block=2)], reserve=SQUARE)
    days = clear(case, [-194.3] * 500)
    assert days.reserve == pytest.approx(np.full(500, 5.7))
    assert sum(nodes) < 10


def test_a_day_that_cannot_be_proven_is_an_error(monkeypatch):
    monkeypatch.setattr(search, "MAX_WORK", 20)
    loads = [load(f"n{k}", Cost(linear=9 + 1e-6 * k), 2 * k, block=2 * k) for k in range(1, 12)]
    with pytest.raises(SolveError, match="could not be proven"):
        clear(market(loads, reserve=SQUARE), [-60.5])


@pytest.mark.parametrize("rungs", [20, ladders.MAX_RUNGS])
def test_blocks_at_one_price_equal_brute_force(rungs, monkeypatch):
    monkeypatch.setattr(ladders, "MAX_RUNGS", rungs)
    sizes = [(0.7, 2), (0.7, 2), (1.1, 1), (1.1, 1), (2.3, 1), (3, 3), (4.1, 1), (5.2, 1), (6, 1)]
    loads = [
        load(f"n{k}", Cost(linear=9), block * count, block=block)
        for k, (block, count) in enumerate(sizes)
    ]
    z = np.linspace(-33, 6, 41)
    days = clear(market(loads, reserve=SQUARE), z)
    levels = [block * np.arange(count + 1) for block, count in sizes]
    totals = np.array(list(itertools.product(*levels))).sum(axis=1)
    costs = 9 * totals + (z[:, None] + totals.max() - totals) ** 2
    assert days.cost == pytest.approx(costs.min(axis=1), abs=1e-8)
    assert np.all(days.reductions[:, 0] >= days.reductions[:, 1])


def test_forty_sizes_at_one_price():
    """Even sizes cannot make up an odd 501, so the reserve is 1 away from its best of 4.5."""
    loads = [load(f"n{k}", Cost(linear=9), 2 * k, block=2 * k) for k in range(1, 41)]
    days = clear(market(loads, reserve=SQUARE), [505.5 - 1640])
    assert days.cost == pytest.approx([9 * 501 + 4.5**2 + 1])


def test_gains_are_differences_of_markets_built_apart():
    case = random_market(4, ["linear", "quadratic", "bent"], blocks=True)
    problem, fleet = case.problem, case.problem.fleet
    assert fleet.size > 1 and not problem.convex_in_real_time
    draws, loads = Draws(case.core, 1), np.arange(fleet.size)
    z, types, others = draws.net_demand(0, 9)[:, 0], draws.types(0, 9), 9.0 + loads
    gains = rule_for(problem).gains_without(12.0, others, loads, z, types)
    full = problem.generator.value(0, 12) + rule_for(problem).clear(12.0, z, types).cost
    for absent in loads:
        rest = replace(problem, fleet=fleet.take(loads[loads != absent]))
        demand = z + fleet.reference_baseline[absent]
        days = rule_for(rest).clear(others[absent], demand, types[:, loads != absent])
        expected = problem.generator.value(0, others[absent]) + days.cost - full
        assert gains[:, absent] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("z", "message"),
    [(4, "a shortfall of 3"), (-13, "a surplus of 2"), (-6, "shortfall of 3 or a surplus of 5")],
)
def test_a_day_that_cannot_be_balanced_gives_the_shortfall(z, message):
    case = market(
        [load("kiln", Cost(linear=1), 10, block=10)], [0], reserve=Supplier(Cost(), -1, 1)
    )
    with pytest.raises(InfeasibleError, match=message):
        clear(case, [0, z])


def test_no_days():
    days = clear(market([load("kiln", Cost(linear=1), block=4)]), [])
    assert days.reductions.shape == (0, 1)
