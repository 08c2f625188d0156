from dataclasses import replace

import numpy as np
import pytest

from formulations.common.errors import InfeasibleError, InputError
from formulations.problem.coupled import Quadratic, Stores
from formulations.realtime.coupled import clearing
from formulations.realtime.coupled.kernels.layout import CHARGE, LEVEL, WORTH
from formulations.realtime.coupled.kernels.proof import cost_and_gap
from formulations.realtime.coupled.kernels.sweeps import add_load
from formulations.realtime.coupled.pricing import Pricing, _scratch
from formulations.realtime.coupled.tables import why_not_compiled
from tests.coupled_market import Generators, LoadTypes, PeerMarket, Reserve
from tests.coupled_peer import awkward, optimum

ONE_LOAD = np.zeros((1, 1), int)


def clear_days(market, *days):
    return clearing.clear_days(market.tables, *days)


def declines(market):
    return why_not_compiled(market.problem)


def battery(intervals=2, reserve=np.inf, **changes):
    limits = {"max_charge": 4, "max_discharge": 4, "max_level": 4}
    store = Stores.of(intervals, **{**limits, "cost": Quadratic.of(intervals, 1), **changes})
    cost = Quadratic.of(intervals, 1)
    return PeerMarket(
        LoadTypes.of(intervals, store=store),
        Reserve.of(intervals, cost, -reserve, reserve),
        Generators.of(intervals, cost),
    )


def test_a_battery_moves_energy_as_the_closed_form_says():
    # x minimises x² + (8 − x)² + 2x².
    day = clear_days(battery(), np.zeros(2), np.array([[0, 8]]), ONE_LOAD)
    assert day.level.ravel() == pytest.approx([2, 0])
    assert day.price.ravel() == pytest.approx([4, 12])
    assert day.cost == pytest.approx([48])
    assert not day.simultaneous.any()


def test_a_full_store_with_losses_burns_energy_at_a_negative_price():
    market = battery(1, initial=4, charge_efficiency=0.5)
    day = clear_days(market, np.array([10]), np.zeros((1, 1)), ONE_LOAD)
    assert day.simultaneous.all()
    assert day.charge == pytest.approx(2 * day.discharge)


@pytest.mark.parametrize("seed", range(25))
def test_awkward_days_match_the_peer(seed):
    example = awkward(seed)
    market, demand, rows, weights = example.arguments
    dispatch = weights @ (demand + market.types.baseline[rows].sum(axis=1))
    peer = optimum(*example.arguments, dispatch)
    if peer is None:
        with pytest.raises(InfeasibleError, match="cannot be balanced"):
            clear_days(market, dispatch, demand, rows)
        return
    days = clear_days(market, dispatch, demand, rows)
    assert weights @ days.cost == pytest.approx(peer.objective, rel=1e-8, abs=1e-6)
    assert days.reductions == pytest.approx(peer.reductions, abs=1e-3)
    assert days.level == pytest.approx(peer.level, abs=1e-3)
    assert days.load_costs == pytest.approx(peer.load_costs, abs=1e-2)
    use = market.types.baseline[rows] - days.reductions + days.charge - days.discharge
    assert demand + use.sum(axis=1) == pytest.approx(dispatch + days.reserve, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_days_without_a_load_match_the_peer(seed):
    example = awkward(seed, loads=12, intervals=5)
    reserve = Reserve.of(5, example.market.reserve.cost)
    example.market = market = replace(example.market, reserve=reserve)
    loads, dispatches = np.array([7, 2]), np.array([[30.0] * 5, [33, 31, 30, 29, 32]])
    days, references = example.arguments[1:3], example.references[:, loads]
    costs = clearing.costs_without(
        market.tables, np.full(5, 31), *days, loads, dispatches, references
    )
    peers = [optimum(*example.without(i), g) for i, g in zip(loads, dispatches, strict=True)]
    assert example.weights @ costs == pytest.approx([peer.objective for peer in peers], rel=1e-8)


@pytest.mark.parametrize("seed", range(15))
def test_solving_only_the_loads_that_pass_a_kink_changes_nothing(seed):
    example, rng = awkward(seed, loads=40), np.random.default_rng(seed)
    plain = Pricing.of(example.market.tables, example.net_demand, example.rows)
    prices = rng.normal(10, 15, plain.demand.shape)
    prices = prices.round(-1) if seed % 3 == 0 else prices
    anchored, nothing = plain.anchored(prices), np.zeros(prices.shape[1])
    assert (anchored.anchor.reach > 0).all()
    for size in np.geomspace(1e-3, 10, 20):
        moved = prices + rng.normal(0, size, prices.shape)
        quick, full = (p.without(3, nothing).at(nothing, moved) for p in (anchored, plain))
        assert quick.excess == pytest.approx(full.excess, abs=1e-8)
        assert quick.values == pytest.approx(full.values, abs=1e-7)


def test_the_proof_bounds_what_a_worse_plan_loses():
    tables, prices, scratch = battery().tables, np.array([4.0, 12]), _scratch(2, 1)
    load, plan = (tables.terms[0], tables.facts[0], prices), scratch[0]
    assert add_load(*load, scratch, np.zeros(2), np.zeros((2, 2))) == pytest.approx((8, -16, 0))
    plan[:, CHARGE:WORTH] = 0
    assert cost_and_gap(*load, plan) == pytest.approx((0, 8))
    plan[0, LEVEL] = 1
    assert cost_and_gap(*load, plan)[1] == np.inf


def test_a_day_that_cannot_be_balanced_is_named():
    demand = np.array([[0, 1], [0, 9]])
    with pytest.raises(InfeasibleError, match=r"day 2 cannot .* interval 2, supply is \S+ below"):
        clear_days(battery(reserve=1), np.zeros(2), demand, np.zeros((2, 1), int))


def test_bad_input_is_refused():
    with pytest.raises(InfeasibleError, match=r"short by 2 in interval 2.*shortfall_price"):
        clear_days(battery(max_charge=1, final=4), np.zeros(2), np.zeros((1, 2)), ONE_LOAD)
    for demand, rows in [([[0, np.nan]], [[0]]), ([[0, 0]], [[1]]), ([[0]], [[0]])]:
        with pytest.raises(InputError, match="net demand must"):
            clear_days(battery(), np.zeros(2), np.array(demand), np.array(rows))


def test_what_is_declined():
    assert declines(battery()) is None
    assert declines(battery(cost=None, max_charge=0, max_discharge=0)) is None
    assert declines(battery(cost=None)).startswith(
        'load "1", type "as reported" has a cost of charg'
    )
    flat = replace(
        battery(cost=Quadratic.of(2, 1e-9)), reserve=Reserve.of(2, Quadratic.of(2, 1, 50))
    )
    assert "all but linear" in declines(flat)
    assert "2,016 intervals" in declines(battery(2016))
    assert "retention" in declines(battery(retention=0))
