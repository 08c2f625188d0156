"""References that move, the forecast schedule and the operator's net, against CVXPY and by hand."""

from dataclasses import replace

import numpy as np
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Load, LoadType, ReferenceIndex, Supplier
from drmodel.clearing.leave_one_out import leave_one_out
from formulations.feasibility import dispatch_ranges_without
from formulations.problem import Reference
from formulations.registry import formulation_named
from tests.markets import random_market
from tests.peer import optimum

USUAL, SWING, OWNERS = np.array([4.0, 6, 3]), np.array([9.0, 1, 2]), ["x", "x", None]
INDEX = ReferenceIndex(["outside"], 50, 10, [30, 50, 65])


def market(reserve=None, schedule="optimal", block=None):
    def types(k):
        cost = Cost(quadratic=0 if block else 2 + k, linear=15 * k + 5)
        return [
            LoadType(chance, cost, baseline=baseline, max_reduction=1, block=block)
            for chance, baseline in ((0.4, 1 + k), (0.6, 7 + k))
        ]

    loads = [
        Load(name, types(k), 1, USUAL[k], owner=OWNERS[k], reference_swing=SWING[k])
        for k, name in enumerate("abc")
    ]
    return Case(
        "moving",
        generator=Supplier(Cost(quadratic=0.5, linear=20), schedule=schedule),
        reserve=reserve or Supplier(Cost(quadratic=3, linear=30)),
        net_demand=Discrete([5, 12, 20], [0.3, 0.5, 0.2]),
        loads=loads,
        reference_index=INDEX,
    )


def by_hand(kind, load):
    """The reference of `load`, from the net demand's row and the other two loads' baselines."""

    def reference(row, others):
        if kind == "index":
            excess = (np.array(INDEX.values)[row] - 50) / 10
        else:
            excess = (others.sum(axis=1) - 10) / 10 if load == 2 else (others[:, 1] - 3) / 2
        return np.maximum(USUAL[load] + SWING[load] * excess, 0)

    return reference


CAPPED = Supplier(Cost(quadratic=3, linear=30), min=-60, max=4)


@pytest.mark.parametrize("kind", ["peers", "index"])
@pytest.mark.parametrize("reserve", [None, CAPPED])
def test_markets_without_a_load_match_cvxpy(kind, reserve):
    case = market(reserve)
    expected = [optimum(case, load, reference=by_hand(kind, load))[0] for load in range(3)]
    for name in ("decomposition", "highs", "ipopt"):
        result = drmodel.clear(case, name, reference=kind)
        assert result.payments["cost_without"].tolist() == pytest.approx(expected, rel=1e-7)
        assert result.reference == kind


@pytest.mark.parametrize("kind", ["peers", "index"])
def test_the_range_without_a_load_is_that_of_its_worst_days(kind):
    problem = market(CAPPED).problem.with_reference(kind)
    low, high = dispatch_ranges_without(problem, np.arange(3))
    for load in range(3):
        levels = [(1 + k, 7 + k) for k in range(3) if k != load]
        row, *others = (axis.ravel() for axis in np.meshgrid(range(3), *levels))
        others = np.column_stack(others)
        demand = np.array([5, 12, 20])[row] + others.sum(axis=1) + by_hand(kind, load)(row, others)
        assert (low[load], high[load]) == pytest.approx((demand.max() - 6, demand.min() + 60))


def test_blocks_under_peers_cost_what_the_real_time_rule_says():
    case = market(Supplier(Cost(points=[[-90, -900], [0, 0], [90, 7200]])), block=1)
    case = case.with_problem(
        replace(case.problem, generator=replace(case.problem.generator, quadratic=np.zeros(1)))
    )
    result = drmodel.clear(case, reference="peers")
    days = drmodel.clearing.scenarios_for(case, "mip")
    types = days.types()
    baselines = case.problem.fleet.baseline[case.problem.fleet.first_row + types]
    references = np.column_stack(
        [by_hand("peers", load)(0, np.delete(baselines, load, 1)) for load in range(3)]
    )
    without = result.payments["dispatch_without"].to_numpy()
    gains = result.policy.rule.gains_without(
        result.dispatch, without, np.arange(3), days.net_demand, types, references
    )
    assert days.weights @ gains == pytest.approx(result.payments["gain"].to_numpy())


def test_no_report_of_an_owner_moves_its_references():
    rng = np.random.default_rng(0)
    for _ in range(30):
        loads = [
            Load(
                f"load {k}",
                [LoadType(1, baseline=1)],
                int(rng.integers(1, 3)),
                float(rng.integers(0, 9)),
                owner=[None, "é", "e\u0301", "b"][rng.integers(4)],
                reference_swing=[None, 0, 2.5][rng.integers(3)],
            )
            for k in range(rng.integers(1, 6))
        ]
        case = Case("", reserve=Supplier(Cost(1)), net_demand=Discrete([1]), loads=loads)
        fleet = case.problem.fleet
        peers, honest = Reference("peers", fleet), rng.uniform(0, 9, (4, fleet.size))
        owners = np.array(
            [(loads[bid].owner or "").replace("e\u0301", "é") for bid in fleet.bid_of]
        )
        for load, owner in enumerate(owners):
            own = (owners == owner) if owner else np.arange(fleet.size) == load
            lie = np.where(own, rng.choice([-1e18, 0.3, 1e18]), honest)
            assert np.array_equal(peers.on(lie)[:, own], peers.on(honest)[:, own])
        assert (peers.on(honest) >= 0).all()


def test_without_swings_peers_is_the_ratio():
    fleet = replace(market().problem.fleet, owners=None, reference_swing=None)
    day = np.array([[2.0, 9, 4]])
    ratio = USUAL * (day.sum() - day) / (USUAL.sum() - USUAL)
    assert Reference("peers", fleet).on(day) == pytest.approx(ratio)


@pytest.mark.parametrize("schedule", ["optimal", "forecast"])
def test_a_bid_does_not_move_its_own_market_in_a_sample(schedule):
    case = market(schedule=schedule)
    fleet = case.problem.fleet
    lying = replace(fleet, baseline=fleet.baseline + np.array([30, 5, 0, 0, 0, 0]))
    honest, lie = (
        drmodel.clear(one, scenarios=40, reference="peers").payments["cost_without"][0]
        for one in (case, case.with_problem(replace(case.problem, fleet=lying)))
    )
    assert lie == pytest.approx(honest, rel=1e-10)


@pytest.mark.parametrize("scenarios", [None, 60])
@pytest.mark.parametrize("kind", ["peers", "index"])
def test_another_reference_from_a_result_is_that_of_clearing_again(scenarios, kind):
    again = drmodel.clear(market(), scenarios=scenarios, seed=3, reference=kind).payments
    plans, gain = leave_one_out(drmodel.clear(market(), scenarios=scenarios, seed=3), kind)
    assert gain == pytest.approx(again["gain"].to_numpy())
    assert plans.dispatch[:, 0] == pytest.approx(again["dispatch_without"].to_numpy())


def test_formulations_that_do_not_declare_it_decline():
    class Released:
        name, uses_scenarios = "decomposition", True

        def declines(self, problem, count):
            return None

    case = random_market("unlimited", 0)
    assert drmodel.clear(case, reference="peers").formulation == "decomposition"
    for formulation in (formulation_named("exact"), Released()):
        with pytest.raises(drmodel.InputError, match="only the fixed reference"):
            drmodel.clear(case, formulation, reference="peers")
    with pytest.raises(drmodel.InputError, match="reference_index"):
        drmodel.clear(case, reference="index")


@pytest.mark.parametrize("name", ["decomposition", "highs"])
@pytest.mark.parametrize("price", [-8, 0, 18, 60])
def test_a_price_taker_saves_its_surplus_at_the_price(name, price):
    kind = LoadType(1, Cost(2, 10), baseline=5, increase_cost=Cost(1, 2))
    case = Case(
        "taker",
        generator=Supplier(Cost(linear=20), schedule="forecast"),
        reserve=Supplier(Cost(linear=price)),
        net_demand=Discrete([0, 6]),
        loads=[Load("a", [kind], reference_baseline=7)],
    )
    result = drmodel.clear(case, name)
    surplus = {-8: 9, 0: 0, 18: 8, 60: 200}[price]
    assert (result.dispatch, result.payments["dispatch_without"][0]) == pytest.approx((8, 10))
    assert result.saving == pytest.approx(surplus, abs=1e-7)
    assert result.operator_net == pytest.approx(-2 * 20)


def test_a_forecast_that_cannot_balance_is_refused():
    with pytest.raises(drmodel.InfeasibleError, match="the forecast schedules"):
        drmodel.clear(market(CAPPED, "forecast"))


def test_the_operators_net_has_an_error_and_is_stored(tmp_path):
    exact = drmodel.clear(market(), reference="peers")
    sampled = drmodel.clear(market(), scenarios=50, reference="peers")
    assert exact.operator_net_standard_error is None
    assert abs(sampled.operator_net - exact.operator_net) < 4 * sampled.operator_net_standard_error
    sampled.save(tmp_path)
    assert drmodel.load_result(tmp_path).to_dict() == sampled.to_dict()
    assert sampled.to_dict()["format"] == drmodel.load_policy(tmp_path).to_dict()["format"] == 2
    assert drmodel.clear(market(), loads=["a"]).operator_net is None


@pytest.mark.parametrize("formulation", ["decomposition", "highs"])
def test_a_reference_at_its_floor_does_not_narrow_the_dispatch(formulation):
    own = [LoadType(1, Cost(5, 50), baseline=1, max_reduction=1)]
    idle = LoadType(0.5, Cost(1, 50), min_reduction=-5, max_reduction=0, increase_cost=Cost(0.01))
    peer = [idle, LoadType(0.5, Cost(1, 50), baseline=3)]
    case = Case(
        "floor",
        generator=Supplier(Cost(0, 1)),
        reserve=Supplier(Cost(1, 40), min=0),
        net_demand=Discrete([10]),
        loads=[
            Load("a", own, reference_baseline=1, reference_swing=2),
            Load("b", peer, reference_baseline=2, reference_swing=1),
        ],
    )
    found = drmodel.clear(case, formulation, reference="peers")
    # Without a, 15 is dispatched: the idle peer takes 5 more, and the busy one needs 1 of reserve.
    assert found.payments["cost_without"][0] == pytest.approx(15 + 0.25 / 2 + 41 / 2)


def test_only_an_exporters_reference_goes_below_zero():
    """With equal swings each reference moves as much as the other load's use does."""
    loads = [
        Load(name, [LoadType(1, baseline=1)], reference_baseline=usual, reference_swing=1)
        for name, usual in (("solar roof", -4), ("shop", 3))
    ]
    case = Case("", reserve=Supplier(Cost(1)), net_demand=Discrete([1]), loads=loads)
    days = np.array([[-4.0, 3], [-9, 1], [-2, 4]])
    references = Reference("peers", case.problem.fleet).on(days)
    assert references.tolist() == [[-4, 3], [-6, 0], [-3, 5]]
