"""Days that are planned again at each interval, against a rolling program in CVXPY."""

from dataclasses import fields, replace

import cvxpy as cp
import numpy as np
import pytest

from formulations.common.errors import InputError
from formulations.outcomes import Days
from formulations.problem import Plan, Problem, Reports
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling, Quadratic, Stores, stack, take
from formulations.problem.fleet import Fleet
from formulations.realtime.day.back_end import WholeDayBackEnd
from formulations.realtime.day.replanning import Start, rest_of_day
from formulations.registry import real_time_rule
from formulations.released import problem as released

HOURS = 4
NO_DISPATCH = Plan(np.zeros(HOURS))


def random_market(seed, curvature, impact):
    """A store with a firm target, one with a soft target, a daily limit, and a plain load."""
    rng = np.random.default_rng(seed)

    def store(**target):
        return Stores.of(
            HOURS,
            max_charge=rng.uniform(1, 2, HOURS),
            max_discharge=rng.uniform(1, 2, HOURS),
            max_level=4,
            cost=Quadratic.of(HOURS, curvature, rng.uniform(0, 1)),
            level_cost=Quadratic.of(HOURS, 4 * curvature, rng.uniform(0, 1)),
            initial=rng.uniform(0.5, 2),
            retention=0.97,
            charge_efficiency=0.9,
            discharge_efficiency=0.95,
            **target,
        )

    stores = [store(final=3), store(final=4, shortfall_price=20), *[Stores.of(HOURS)] * 2]
    coupling = Coupling(stack(stores), np.array([np.inf, np.inf, 2.5, np.inf]))
    lower = np.array([[0], [0], [-1], [0]])
    curves = Curves.of_columns(10 * curvature, rng.uniform(10, 30, (4, HOURS)), lower, 1.5)
    fleet = Fleet.of_rows(list("abcd"), rng.uniform(2, 3, (4, HOURS)), curves, coupling)
    reserve = Curves.of_columns(impact, np.full(HOURS, 20), -np.inf, np.inf)
    net_demand = rng.uniform(-12, -8, (1, HOURS))
    return Problem.of_real_time(reserve, net_demand, fleet, has_horizon=True)


def random_outlook(seed):
    return np.random.default_rng(seed).uniform(5, 45, (1, HOURS, HOURS))


def reports_of(market, **prices):
    return Reports.of_types(market.fleet, np.zeros((1, market.fleet.size), int), **prices)


def cleared(market, **prices):
    reports = reports_of(market, **prices)
    return real_time_rule(market).clear(NO_DISPATCH, market.net_demand.mean[None], reports)


def rolling_peer(market, outlook):
    """Each step states the whole day, and holds the intervals that are over to what was done."""
    fleet, store = market.fleet, market.fleet.coupling.store
    shed, charge, discharge, level = (cp.Variable((fleet.size, HOURS)) for _ in range(4))
    quadratic, linear, lower, upper = (x.reshape(-1, HOURS) for x in fleet.curves.plain)
    limits = [shed >= lower, shed <= upper, cp.sum(cp.pos(shed[2])) <= 2.5, level[0, -1] >= 3]
    limits += [charge >= 0, charge <= store.max_charge, level >= 0, level <= store.max_level]
    limits += [discharge >= 0, discharge <= store.max_discharge]
    before = cp.hstack([store.initial[:, None], level[:, :-1]])
    limits += [level == 0.97 * before + 0.9 * charge - discharge / 0.95]

    def cost(terms, x):
        return cp.sum(cp.multiply(terms.quadratic, x**2) + cp.multiply(terms.linear, x), axis=1)

    load_costs = cost(Quadratic(quadratic, linear, 0), shed)
    load_costs += cost(store.charge_cost, charge) + cost(store.discharge_cost, discharge)
    load_costs += cost(store.level_cost, level - store.initial[:, None])
    load_costs += np.array([0, 20, 0, 0]) * cp.pos(4 - level[1, -1])
    reserve = market.net_demand.mean + cp.sum(fleet.baseline - shed + charge - discharge, axis=0)
    impact = market.reserve.quadratic @ reserve**2
    for k in range(HOURS):
        total = cp.sum(load_costs) + impact + outlook[k] @ reserve
        cp.Problem(cp.Minimize(total), limits).solve(cp.CLARABEL, canon_backend="SCIPY")
        limits += [cp.abs(x[:, k] - x.value[:, k]) <= 1e-7 for x in (shed, charge, discharge)]
    told = np.diagonal(outlook)
    return {
        "reductions": shed.value,
        "level": level.value,
        "load_costs": load_costs.value,
        "reserve": reserve.value,
        "reserve_cost": impact.value + told @ reserve.value,
        "price": told + 2 * market.reserve.quadratic * reserve.value,
    }


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("curvature", "impact"), [(0, 0), (0.5, 0), (0.5, 1), (0, 1)])
def test_a_replanned_day_is_that_of_a_rolling_program(seed, curvature, impact):
    market, outlook = random_market(seed, curvature, impact), random_outlook(seed)
    day = cleared(market, price_outlook=outlook)
    for name, expected in rolling_peer(market, outlook[0]).items():
        assert getattr(day, name)[0] == pytest.approx(expected, abs=2e-3), name
    with_foresight = cleared(market, reserve_price=np.diagonal(outlook, 0, 1, 2))
    assert day.cost > with_foresight.cost


@pytest.mark.parametrize("curvature", [0, 0.5])
def test_a_later_outlook_changes_no_earlier_decision(curvature):
    market, outlook = random_market(3, curvature, 0), random_outlook(3)
    day = cleared(market, price_outlook=outlook)
    for k in range(1, HOURS):
        changed = np.concatenate([outlook[:, :k], random_outlook(k + 9)[:, k:]], axis=1)
        other = cleared(market, price_outlook=changed)
        assert other.net_reductions[..., :k] == pytest.approx(day.net_reductions[..., :k], abs=1e-7)


def test_a_day_is_solved_again_only_if_a_tied_load_meets_new_prices(monkeypatch):
    solved, clear_market = [], WholeDayBackEnd._clear_market

    def counted(self, market, day):
        solved.append((market.fleet.size, market.intervals))
        return clear_market(self, market, day)

    monkeypatch.setattr(WholeDayBackEnd, "_clear_market", counted)
    market, outlook = random_market(0, 0.5, 0), random_outlook(0)
    cleared(market, price_outlook=outlook[:, [0, 0, 0, 0]])
    cleared(replace(market, fleet=market.fleet.take(np.array([3]))), price_outlook=outlook)
    assert solved == [(4, 4), (1, 4)]
    cleared(market, price_outlook=outlook[:, [0, 0, 2, 2]])
    assert solved[2:] == [(4, 4), (3, 4), (3, 2)]


@pytest.mark.parametrize("curvature", [0, 0.5])
def test_rounding_leaves_the_rest_of_a_day_feasible(curvature):
    market = random_market(0, curvature, 0)
    rise = 0.9 * take(market.fleet.coupling.store, 0).max_charge[-1]
    just_enough = (3 - rise) / 0.97
    start = Start(HOURS - 1, np.array([just_enough - 1e-6, 4 + 1e-6, 0, 0]), np.full(4, 2.5 + 1e-6))
    rest = rest_of_day(market, start)
    day = real_time_rule(rest).clear(Plan(np.zeros(1)), np.zeros((1, 1)), reports_of(rest))
    assert day.level[0, 0, 0] == pytest.approx(3, abs=2e-6)
    assert day.reductions[0, 2, 0] <= 1e-7


def test_an_outlook_survives_taking_joining_remembering_and_the_released_edge():
    market, outlook = random_market(1, 0.5, 0), random_outlook(1)
    same_diagonal = np.where(np.eye(HOURS), outlook, random_outlook(2))
    days = [reports_of(market, price_outlook=prices) for prices in (outlook, same_diagonal)]
    view = released.Reports.of(Reports.join(days), released.Shapes(True))
    reports = replace(view).core.take(np.array([1, 0, 1]))
    net_demand = np.tile(market.net_demand.mean, (3, 1))
    together = real_time_rule(market).remembering().clear(NO_DISPATCH, net_demand, reports)
    apart = Days.join([cleared(market, price_outlook=x) for x in (same_diagonal, outlook)])
    assert apart.cost[0] != pytest.approx(apart.cost[1])
    for item in fields(Days):
        assert np.array_equal(getattr(together, item.name), getattr(apart, item.name)[[0, 1, 0]])


def test_an_outlook_is_refused_where_it_does_not_fit():
    market, outlook = random_market(0, 0.5, 0), random_outlook(0)
    with pytest.raises(InputError, match=r"in the shape \(1, 4, 4\)"):
        cleared(market, price_outlook=outlook[0])
    with pytest.raises(InputError, match="must be the diagonal"):
        cleared(market, price_outlook=outlook, reserve_price=outlook[:, 0])
    reports = reports_of(market, price_outlook=outlook)
    with pytest.raises(InputError, match="outlook on all of the days or on none"):
        Reports.join([reports, replace(reports, price_outlook=None)])
    without = Plan(np.zeros((1, HOURS)))
    with pytest.raises(InputError, match="gives no payment"):
        real_time_rule(market).gains_without(NO_DISPATCH, without, [0], outlook[0, :1], reports)
