"""The numbers behind the charts of a cleared market.

`cost_curves`, `sampled_days` and `expected_supply` are for a market of one interval.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from drmodel.clearing.planning import make_scenarios
from drmodel.clearing.result import Result
from drmodel.common.errors import InfeasibleError
from drmodel.mechanisms.audit.auditor import audit_statistics
from drmodel.mechanisms.audit.bids import Expected
from drmodel.output.market_facts import has_choice_of_dispatch
from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.feasibility import dispatch_range
from formulations.outcomes import Days
from formulations.problem import Plan, Problem, Reports
from formulations.problem.costs import Cost, Curves
from formulations.problem.generators import GeneratorFleet
from formulations.problem.scenarios import Draws, Scenarios, chunks, sample_scenarios
from formulations.problem.supply import supply_at
from formulations.realtime.convex import ConvexDays
from formulations.realtime.pricing.layout import COST, PRICE
from formulations.registry import real_time_rule

_DAYS = 300
_GRID_POINTS = 31
_ENTRIES = 250_000
"""About the most scenarios times loads that are cleared for one point of a curve."""
_MOST_FOR_H = 100_000
"""The most days times loads for which the audit's statistic h, which is slow, is computed."""


@dataclass(frozen=True, eq=False)
class CostCurves:
    """Expected cost at each dispatch; NaN where some possible day could not be balanced."""

    dispatch: Floats
    cost: Floats
    cost_without_response: Floats
    sampled: bool


def cost_curves(result: Result) -> CostCurves:
    """The expected cost with and without demand response, on the same scenarios.

    Those scenarios may be fewer than the result's, so each curve is shifted to pass through its
    solved optimum. Where the dispatch is fixed, energy beyond it is taken to be free.
    """
    problem, optimum = result.case.core, result.policy.core_plan.dispatch.item()
    energy_is_free = not has_choice_of_dispatch(result.case)
    if energy_is_free:
        free_and_unlimited = Curves.of([Cost()], -np.inf, np.inf)
        problem = replace(problem, generators=GeneratorFleet.unnamed(free_and_unlimited))
    rigid, scenarios = problem.without_response(), _scenarios(result)
    balanced, balanced_rigid = _balanced_range(problem), _balanced_range(rigid)
    grid = _dispatch_grid(problem, scenarios, optimum, [balanced, balanced_rigid], energy_is_free)
    cost = _expected_costs(problem, scenarios, grid, balanced)
    without = _expected_costs(rigid, scenarios, grid, balanced_rigid)
    # A solver's dispatch can lie a rounding error outside the range that balances every day.
    at_optimum = np.searchsorted(grid, np.clip(optimum, *balanced))
    shift = result.expected_cost - cost[at_optimum]
    cost, without = cost + shift, without + shift
    solved_without = result.cost_without_response
    if scenarios.sampled and solved_without is not None and np.isfinite(without).any():
        without += solved_without - (without[at_optimum] if energy_is_free else np.nanmin(without))
    return CostCurves(grid, cost, without, scenarios.sampled)


def _dispatch_grid(
    problem: Problem,
    scenarios: Scenarios,
    optimum: float,
    balanced_ranges: list[tuple[float, float]],
    energy_is_free: bool,
) -> Floats:
    """Even steps to one standard deviation of demand beyond the points of interest, and those.

    The points of interest are the optimum and the nearest dispatch to it in each balanced range.
    With free energy the mean demand is one too, since the curves then level out around it.
    """
    demand = problem.mismatch(scenarios.net_demand, scenarios.types())[:, 0]
    generator = problem.generators.merged
    mean = float(scenarios.weights @ demand)
    deviation = float(np.sqrt(scenarios.weights @ (demand - mean) ** 2))
    spread = deviation or 0.2 * problem.quantity_scale
    points = [optimum, mean] if energy_is_free else [optimum]
    points += [np.clip(optimum, low, high) for low, high in balanced_ranges if low <= high]
    if energy_is_free and mean > optimum:
        first = optimum
    else:
        first = max(min(points) - spread, generator.lower[0])
    last = min(max(points) + spread, generator.upper[0])
    points += [end for ends in balanced_ranges for end in ends if first <= end <= last]
    return np.unique(np.r_[np.linspace(first, last, _GRID_POINTS), points])


def _scenarios(result: Result) -> Scenarios:
    """The result's own scenarios if they are few enough, and else a smaller sample."""
    problem = result.case.core
    most = max(_ENTRIES // (problem.fleet.size + 1), 100)
    if result.scenarios is None or result.scenarios > most:
        return sample_scenarios(problem, min(most, 1000) // 10 * 10, result.seed)
    count = result.scenarios if result.expectation == "sampled" else None
    return make_scenarios(problem, result.formulation, count, result.seed)


def _balanced_range(problem: Problem) -> tuple[float, float]:
    """The dispatches with which every day can be balanced: an empty range if there are none."""
    try:
        return dispatch_range(problem)
    except InfeasibleError:
        return np.inf, -np.inf


def _expected_costs(
    problem: Problem, scenarios: Scenarios, grid: Floats, balanced: tuple[float, float]
) -> Floats:
    """The generator's cost plus the expected real-time cost, at each dispatch of the grid."""
    is_balanced = (balanced[0] <= grid) & (grid <= balanced[1])
    total = np.where(is_balanced, problem.generators.merged.value(0, grid), np.nan)
    daily_costs = _convex_costs if problem.convex_in_real_time else _nonconvex_costs
    for part in chunks(len(scenarios), problem.fleet.size):
        points = np.flatnonzero(np.isfinite(total))
        net_demand, types = scenarios.net_demand[part], scenarios.types(part)
        costs_at_points = daily_costs(problem, net_demand, types, grid[points])
        for point, costs in zip(points, costs_at_points, strict=True):
            total[point] += scenarios.weights[part] @ costs
    return total


def _convex_costs(
    problem: Problem, net_demand: Floats, types: Ints, dispatches: Floats
) -> Iterator[Floats]:
    """Each day's real-time cost, at each dispatch in turn, without working out who reduces."""
    days, prices = ConvexDays.of(problem, net_demand[:, 0], types), None
    for dispatch in dispatches:
        # The prices at one dispatch start the search for those at the next.
        cleared = days.markets(dispatch, prices)[:, 0]
        prices = cleared[:, PRICE].copy()
        yield cleared[:, COST]


def _nonconvex_costs(
    problem: Problem, net_demand: Floats, types: Ints, dispatches: Floats
) -> Iterator[Floats]:
    """Each day's real-time cost, at each dispatch in turn: all NaN if some day is unbalanced."""
    rule, reports = real_time_rule(problem), Reports.of_types(problem.fleet, types)
    for dispatch in dispatches:
        try:
            yield rule.clear(Plan.of_one_interval(dispatch), net_demand, reports).cost
        except InfeasibleError:  # Whole blocks can miss a demand that lies within the limits.
            yield np.full(len(net_demand), np.nan)


def cleared_sample(result: Result, count: int) -> Iterator[tuple[Floats, Days]]:
    """The net demand and the policy's decisions on a stratified sample of `count` days.

    They come a few days at a time, which keeps memory small in a large fleet.
    """
    problem, plan = result.case.core, result.policy.core_plan
    rule, sample = real_time_rule(problem), sample_scenarios(problem, count, result.seed, "charts")
    for part in chunks(count, (problem.fleet.size + 1) * problem.intervals):
        net_demand = sample.net_demand[part]
        reports = Reports.of_types(problem.fleet, sample.types(part))
        yield net_demand, rule.clear(plan, net_demand, reports)


def sampled_days(result: Result) -> pd.DataFrame:
    """The price, reserve, total reduction and net demand of a stratified sample of days."""
    parts = []
    for net_demand, days in cleared_sample(result, _DAYS):
        figures = {
            "price": days.price,
            "reserve": days.reserve,
            "reduction": days.reductions.sum(axis=1),
            "net_demand": net_demand,
        }
        parts.append(pd.DataFrame({name: values[:, 0] for name, values in figures.items()}))
    return pd.concat(parts, ignore_index=True)


def expected_supply(problem: Problem, prices: Floats) -> Floats:
    """What the loads together choose to reduce at each price, on average over their types."""
    fleet = problem.fleet
    rows = np.flatnonzero(fleet.probability > 0)
    weights = (fleet.probability * np.repeat(fleet.count, fleet.type_counts))[rows]
    total = np.zeros(len(prices))
    with np.errstate(invalid="ignore"):
        for part in chunks(len(rows), len(prices)):
            total += weights[part] @ supply_at(fleet.curves, rows[part, None], prices)
    return np.where(np.isfinite(total), total, np.nan)


def honest_statistics(problem: Problem, days: int, seed: int) -> pd.DataFrame:
    """The audit's statistics for honest loads, on at most 200 of the days that `simulate` draws.

    A load's f is the largest gap between how often it has reported a type and how often it bid to.
    Its h is that gap beside each combination of the others' reports. The columns are day, median_f,
    largest_f and largest_h, which is NaN in a market too large to follow every combination.
    """
    draws, expected = Draws(problem, seed), Expected.of(problem, 1)
    # The statistics move fastest on the first days, so half of the days are spaced geometrically.
    shown = set(np.geomspace(1, days, 100).round()) | set(np.linspace(1, days, 100).round())
    counts, rows = np.zeros(len(expected.chance)), []
    for part in chunks(days, problem.fleet.size):
        for day, reports in enumerate(draws.types(part.start, part.stop), part.start + 1):
            counts[expected.edges[:-1] + reports] += 1
            if day in shown:
                f = reduce_runs(np.maximum, np.abs(counts / day - expected.chance), expected.edges)
                rows.append((day, np.median(f), f.max()))
    table = pd.DataFrame(rows, columns=["day", "median_f", "largest_f"]).assign(largest_h=np.nan)
    if problem.fleet.size > 1 and days * max(problem.fleet.size, 50) <= _MOST_FOR_H:
        h = audit_statistics(problem, draws.types(0, days))[1]
        table["largest_h"] = h[:, ~expected.joint].max(axis=1, initial=0)[table["day"] - 1]
    return table
