import pickle
from dataclasses import replace

import numpy as np
import pytest

from formulations.common.errors import InfeasibleError, UnboundedError
from formulations.common.progress import listening
from formulations.direct.coupled.bounds import own_cost_bounds
from formulations.direct.coupled.markets import declines, pricing_of, solve, solve_without
from formulations.problem.coupled import Quadratic
from formulations.realtime.coupled.clearing import clear_days, costs_without
from tests.coupled_market import Generators, Reserve, stack_generators
from tests.coupled_peer import awkward, evening, optimum


def test_the_evening_has_the_optimum_found_by_clarabel():
    example = evening()
    solution = solve(*example.priced)
    without = solve_without(*example.priced, solution, example.loads, example.references)
    assert solution.objective == pytest.approx(10000.970816580224, abs=1e-6)
    outputs = [[36, 42, 48, 54, 51.678336, 45.678336], [0, 1.100277, 6.853586, 6.118635, 0, 0]]
    assert solution.outputs == pytest.approx(np.array(outputs), abs=1e-5)
    costs = [10206.112751547005, 10194.776419365518, 10234.628104790634, 10136.450631533233]
    assert without.gain + solution.objective == pytest.approx(costs, abs=1e-5)
    prices = optimum(*example.arguments).prices
    assert example.weights @ solution.scenario_prices == pytest.approx(
        example.weights @ prices, abs=1e-4
    )


def check_against_the_peer(example, loads):
    peer = optimum(*example.arguments)
    if peer is None:
        with pytest.raises(InfeasibleError, match="cannot be balanced"):
            solve(*example.priced)
        return
    solution = solve(*example.priced)
    noise = 1e-8 * (100 + abs(peer.objective))
    assert abs(solution.objective - peer.objective) <= solution.error_bound + noise
    days = clear_days(example.market.tables, solution.dispatch, example.net_demand, example.rows)
    assert days.cost == pytest.approx(solution.scenario_costs, abs=10 * noise)
    for load in loads:
        other = optimum(*example.without(load))
        arguments = (*example.priced, solution, np.array([load]), example.references[:, [load]])
        if other is None:
            with pytest.raises(InfeasibleError, match=f'without load "{load + 1}"'):
                solve_without(*arguments)
            continue
        without = solve_without(*arguments)
        error = abs(without.gain[0] - (other.objective - peer.objective))
        assert error <= without.error_bound[0] + noise <= 100 * noise


@pytest.mark.parametrize("seed", [*range(20), 24, 53, 117])
def test_awkward_markets_match_the_peer(seed):
    check_against_the_peer(awkward(seed), [0, 1])


@pytest.mark.parametrize("seed", range(3))
def test_larger_markets_match_the_peer(seed):
    check_against_the_peer(awkward(seed, loads=90, intervals=5), [17])


def test_gains_by_batch_are_the_means_of_the_gains_on_each_day():
    example = evening()
    market, demand, rows, weights = example.arguments
    solution, edges, absent = solve(*example.priced), np.array([0, 10, 24]), example.loads
    references = example.references * np.linspace(0.5, 1.5, 24)[:, None, None]
    without = solve_without(*example.priced, solution, absent, references, edges)
    days = costs_without(
        market.tables, solution.dispatch, demand, rows, absent, without.plans.dispatch, references
    )
    days += market.problem.generators.cost(without.plans.outputs) - solution.generator_cost
    days -= solution.scenario_costs[:, None]
    assert weights @ days == pytest.approx(without.gain, abs=1e-3)
    first = np.average(days[:10], axis=0, weights=weights[:10])
    assert without.batch_gains[:, 0] == pytest.approx(first, abs=1e-3)


def test_chunks_can_go_to_other_processes_and_report_progress():
    example, heard = evening(), []
    loads = np.tile(example.loads, 10)
    arguments = (*example.priced, solve(*example.priced), loads, example.references[loads])

    def mapper(work, chunks):
        for chunk in chunks:
            copy, part = pickle.loads(pickle.dumps((work, chunk)))  # noqa: S301
            yield copy(part)

    with listening(lambda _, done, total: heard.append((done, total))):
        sent = solve_without(*arguments, mapper=mapper)
    assert sent.gain.tolist() == solve_without(*arguments).gain.tolist()
    assert heard == [(0, 40), (33, 40), (40, 40)]


def test_a_market_with_no_loads():
    market, demand, rows, weights = evening().arguments
    peer = optimum(market, demand, np.zeros((24, 1), int), weights)
    one_load = pricing_of(market.problem, demand, rows[:, :1])
    solution = solve(one_load, weights)
    without = solve_without(one_load, weights, solution, np.array([0]), 0)
    bare = solve(pricing_of(market.problem, demand, rows[:, :0]), weights)
    assert bare.objective == pytest.approx(peer.objective + without.gain[0], rel=1e-8)


def test_generators_without_an_optimum_are_refused():
    example = evening()
    traders = [Generators.of(6, Quadratic.of(6, 0, price), lower=-np.inf) for price in (1, 2)]
    example.market = replace(example.market, generators=stack_generators(traders))
    with pytest.raises(UnboundedError):
        solve(*example.priced)


def test_what_is_declined():
    market = evening().market
    assert declines(market.problem, 24) is None
    assert "memory" in declines(market.problem, 1_000_000)
    falling = Generators.of(6, Quadratic.of(6, 0, 9), knots=[1], rises=[-2])
    assert "not convex" in declines(replace(market, generators=falling).problem, 24)


def test_own_costs_at_wrong_prices_stay_within_their_bounds_and_can_come_near_them():
    nearest = 0.0
    for seed in range(12):
        example, rng = awkward(seed, intervals=1 + seed % 3), np.random.default_rng(seed)
        reserve = example.market.reserve
        if seed % 2:
            intervals = example.market.intervals
            reserve = Reserve.of(intervals, Quadratic.of(intervals, 0.05, 20))
        example = replace(example, market=replace(example.market, reserve=reserve))
        try:
            best = solve(*example.priced)
        except (InfeasibleError, UnboundedError):
            continue
        pricing, weights = example.priced
        true = weights @ pricing.schedules(best.scenario_prices)[1]
        for size in (1e-2, 1, 10):
            prices = best.scenario_prices + rng.normal(0, size, best.scenario_prices.shape)
            values = pricing.at(best.dispatch, prices).values + reserve.cost.constant.sum()
            gap = weights @ (best.scenario_costs - values) + best.error_bound
            wrong = replace(best, scenario_prices=prices, error_bound=gap)
            errors = np.abs(weights @ pricing.schedules(prices)[1] - true)
            nearest = max(nearest, (errors / own_cost_bounds(pricing, weights, wrong)).max())
    assert 0.3 < nearest <= 1
