from dataclasses import replace

import numba
import numpy as np
import pytest

import drmodel
from benchmarks.fleets import fleet
from benchmarks.peers import extensive_form, piqp_dispatch
from formulations.direct.decomposition import Decomposition
from formulations.direct.sweeps import Sweeps
from formulations.problem.scenarios import sample_scenarios
from formulations.realtime.convex import ConvexDays
from formulations.realtime.pricing.layout import COST, PRICE


@pytest.mark.parametrize("kind", ["limited", "steps", "smooth"])
def test_a_leave_one_out_market_equals_a_fresh_solve_without_the_load(kind):
    problem = fleet(60, kind).core
    days, method = sample_scenarios(problem, 200, 0), Decomposition()
    solution = method.solve(problem, days)
    found = method.solve_without(problem, days, solution, np.arange(60))
    for load in range(0, 60, 7):
        rest = replace(problem, fleet=problem.fleet.take(np.delete(np.arange(60), load)))
        others = sample_scenarios(rest, 200, 0)
        z = others.net_demand + problem.fleet.reference_baseline[load]
        fresh = method.solve(rest, replace(others, net_demand=z))
        assert found.gain[load] == pytest.approx(fresh.objective - solution.objective, abs=1e-7)


def test_a_sampled_fleet_matches_piqp():
    case = fleet(40)
    cost = drmodel.clear(case, scenarios=100).expected_cost
    assert cost == pytest.approx(piqp_dispatch(extensive_form(case, 100))[1], rel=1e-8)


@pytest.mark.parametrize("kind", ["limited", "smooth"])
def test_the_thread_count_changes_no_bit(kind, monkeypatch):
    monkeypatch.setattr("formulations.common.compiled._LEAST_WORK", 50)
    documents = []
    for threads in (1, 2, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        documents.append(drmodel.clear(fleet(70, kind), scenarios=100).to_dict())
    assert documents[0] == documents[1] == documents[2]


def test_working_in_blocks_and_drawing_again_changes_nothing(monkeypatch):
    whole = drmodel.clear(fleet(20), scenarios=230)
    monkeypatch.setattr("formulations.problem.scenarios._CHUNK_CELLS", 20 * 17)
    monkeypatch.setattr("formulations.problem.scenarios._KEPT", 0)
    blocks = drmodel.clear(fleet(20), scenarios=230)
    for column in ("payment", "payment_standard_error"):
        assert blocks.payments[column].tolist() == pytest.approx(whole.payments[column], rel=1e-8)


def test_markets_that_need_more_cells_than_a_day_keeps():
    """Each load is tiny in what it can cut and large in what it uses, so absences reach far."""
    n, rng = 4000, np.random.default_rng(0)
    prices, uses = np.sort(rng.uniform(10, 90, n)), rng.permutation(n) + 0.25
    loads = [
        drmodel.Load(str(k), [drmodel.LoadType(1, drmodel.Cost(0, price), None, use, 0, 1)])
        for k, (price, use) in enumerate(zip(prices, uses, strict=True))
    ]
    case = drmodel.Case(
        name="far",
        reserve=drmodel.Supplier(drmodel.Cost(linear=100), min=0),
        net_demand=drmodel.Discrete([n - 0.25 - uses.sum()]),
        loads=loads,
    )

    def merit_order(offers, quantity):
        taken = np.clip(quantity - np.arange(len(offers)), 0, 1)
        return offers @ taken + 100 * (quantity - taken.sum())

    expected = [merit_order(np.delete(prices, k), n - 0.25 - uses[k]) for k in range(n)]
    assert drmodel.clear(case).payments["cost_without"].tolist() == pytest.approx(
        expected, abs=1e-4
    )


def one_type(name, cost, least, most):
    return drmodel.Load(name, [drmodel.LoadType(1, cost, None, 0, least, most)])


@pytest.mark.parametrize(
    "giant", [drmodel.Cost(terms=[drmodel.Power(1, 1.02)]), drmodel.Cost(1e-14), drmodel.Cost(0, 2)]
)
def test_the_market_without_a_load_that_dwarfs_the_rest_keeps_its_digits(giant):
    loads = [one_type("giant", giant, -np.inf, np.inf), one_type("small", drmodel.Cost(3), 0, 9)]
    reserve, demand = drmodel.Supplier(drmodel.Cost(6)), drmodel.Discrete([4.5])
    result = drmodel.clear(drmodel.Case(name="x", reserve=reserve, net_demand=demand, loads=loads))
    assert result.payments["cost_without"][0] == pytest.approx(3 * 3**2 + 6 * 1.5**2, rel=1e-12)


@pytest.mark.parametrize("guess", [-1e22, 0, 1e30])
def test_a_far_starting_price_costs_no_digits(guess):
    loads = [one_type("a", drmodel.Cost(3), 0, 9)]
    reserve, demand = drmodel.Supplier(drmodel.Cost(6)), drmodel.Discrete([4.5])
    problem = drmodel.Case(name="x", reserve=reserve, net_demand=demand, loads=loads).core
    block = ConvexDays.of(problem, np.array([20.1, -1.1]), np.zeros((2, 1), int))
    found = block.markets(0.0, np.full(2, float(guess)))[:, 0]
    assert found[:, PRICE] == pytest.approx([12 * 11.1, -12 * 1.1], rel=1e-12)
    assert found[:, COST] == pytest.approx([243 + 6 * 11.1**2, 6 * 1.1**2], rel=1e-10)


@pytest.mark.parametrize("kind", ["limited", "steps", "smooth"])
def test_what_is_reused_from_the_pooled_solution_changes_no_figure(kind):
    problem = fleet(70, kind).core
    days, method = sample_scenarios(problem, 200, 0), Decomposition()
    pooled = method.solve(problem, days)
    resumed = method.solve_batches(problem, days, pooled)
    for found, batch in zip(resumed, days.batches(), strict=True):
        fresh = method.solve(problem, batch)
        assert found.plan.dispatch == pytest.approx(fresh.plan.dispatch, rel=1e-10)
        assert found.load_costs == pytest.approx(fresh.load_costs, rel=1e-8, abs=1e-9)
    first, again, fresh = (
        method.solve_without(problem, days, solution, np.arange(70)).gain
        for solution in (pooled, pooled, replace(pooled, reusable=None))
    )
    assert np.array_equal(first, again)
    assert first == pytest.approx(fresh, abs=1e-8)


@pytest.mark.parametrize("kind", ["limited", "smooth"])
@pytest.mark.parametrize("far", [-1e15, 1e4, 1e15])
def test_cells_kept_from_a_far_dispatch_cost_no_digits(kind, far):
    problem = fleet(70, kind).core
    days = sample_scenarios(problem, 40, 0)
    sweeps = Sweeps.of(problem, days)
    sweeps.full(far)
    sweeps.full(500.0)
    fresh = ConvexDays.of(problem, days.net_demand[:, 0], days.types()).markets(500.0)
    assert sweeps.prices == pytest.approx(fresh[:, 0, PRICE], rel=1e-10)
