"""The numbers behind the charts of a cleared market."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from drmodel.clearing.planning import scenarios_for
from drmodel.clearing.result import Result
from drmodel.common.errors import InfeasibleError
from drmodel.mechanisms.audit.auditor import audit_statistics
from drmodel.mechanisms.audit.bids import Expected
from formulations.common.arrays import Floats, reduce_runs
from formulations.feasibility import dispatch_range
from formulations.problem import Problem
from formulations.problem.costs import Cost, Curves
from formulations.problem.scenarios import Draws, Scenarios, chunks, sample_scenarios
from formulations.problem.supply import supply_at
from formulations.realtime import clear_days
from formulations.realtime.convex import ConvexDays
from formulations.realtime.pricing.kernels import COST, PRICE

_DAYS = 300
_ENTRIES = 250_000
"""About the most scenarios times loads that one point of a curve is worth."""
_MOST_FOR_H = 100_000
"""The most days times loads for which h, whose time grows faster than either, is followed."""


@dataclass(frozen=True, eq=False)
class CostCurves:
    """Expected cost at each dispatch; NaN where some possible day could not be balanced."""

    dispatch: Floats
    cost: Floats
    cost_without_response: Floats
    scenarios: int
    sampled: bool


def has_choice_of_dispatch(problem: Problem) -> bool:
    """False if there is no generator, or one with a fixed output."""
    named = None if problem.intervals is None else problem.generators
    supply = problem.generator if named is None else named.curves
    return bool((supply.lower < supply.upper).any())


def cost_curves(result: Result) -> CostCurves:
    """Both curves on the same scenarios, each shifted to pass through its solved optimum.

    Where the dispatch is fixed, energy beyond it is taken to be free.
    """
    problem, best = result.case.problem, result.policy.dispatch
    free = not has_choice_of_dispatch(problem)
    if free:
        problem = replace(problem, generator=Curves.of([Cost()], -np.inf, np.inf))
    rigid, days = problem.without_response(), _scenarios(result)
    ranges = [_balanced_range(problem), _balanced_range(rigid)]
    demand = problem.mismatch(days.net_demand, days.types())
    mean = float(days.weights @ demand)
    spread = float(np.sqrt(days.weights @ (demand - mean) ** 2)) or 0.2 * problem.quantity_scale
    centres = [best, mean] if free else [best]
    centres += [np.clip(best, *ends) for ends in ranges if ends[0] <= ends[1]]
    low = best if free and mean > best else max(min(centres) - spread, problem.generator.lower[0])
    high = min(max(centres) + spread, problem.generator.upper[0])
    marks = [*centres, *(end for ends in ranges for end in ends if low <= end <= high)]
    grid = np.unique(np.r_[np.linspace(low, high, 31), marks])
    cost, without = _costs(problem, days, grid, ranges[0]), _costs(rigid, days, grid, ranges[1])
    # A solver's dispatch can lie a rounding error outside the range that balances every day.
    at_best = np.searchsorted(grid, np.clip(best, *ranges[0]))
    shift = result.expected_cost - cost[at_best]
    cost, without = cost + shift, without + shift
    if days.sampled and result.cost_without_response is not None and np.isfinite(without).any():
        without += result.cost_without_response - (without[at_best] if free else np.nanmin(without))
    return CostCurves(grid, cost, without, len(days), days.sampled)


def _scenarios(result: Result) -> Scenarios:
    """The result's own, if they are few enough."""
    problem = result.case.problem
    most = max(_ENTRIES // (problem.fleet.size + 1), 100)
    if result.scenarios is None or result.scenarios > most:
        return sample_scenarios(problem, min(most, 1000) // 10 * 10, result.seed)
    count = result.scenarios if result.expectation == "sampled" else None
    return scenarios_for(result.case, result.formulation, count, result.seed)


def _balanced_range(problem: Problem) -> tuple[float, float]:
    try:
        return dispatch_range(problem)
    except InfeasibleError:
        return np.inf, -np.inf


def _costs(
    problem: Problem, scenarios: Scenarios, grid: Floats, ends: tuple[float, float]
) -> Floats:
    total = np.where(
        (ends[0] <= grid) & (grid <= ends[1]), problem.generator.value(0, grid), np.nan
    )
    for part in chunks(len(scenarios), problem.fleet.size):
        z, types, weights = (
            scenarios.net_demand[part],
            scenarios.types(part),
            scenarios.weights[part],
        )
        convex, prices = ConvexDays.of(problem, z, types), None
        for point in np.flatnonzero(np.isfinite(total)):
            if problem.convex_in_real_time:
                # The costs alone are wanted, and each point's prices start the search for the next.
                found = convex.markets(grid[point], prices)[:, 0]
                total[point], prices = (
                    total[point] + weights @ found[:, COST],
                    found[:, PRICE].copy(),
                )
                continue
            try:
                total[point] += weights @ clear_days(problem, grid[point], z, types).cost
            except InfeasibleError:  # Whole blocks can miss a demand that lies within the limits.
                total[point] = np.nan
    return total


def sampled_days(result: Result) -> pd.DataFrame:
    """The net demand, price, reserve and total reduction of a stratified sample of days."""
    policy, problem = result.policy, result.case.problem
    days, parts = sample_scenarios(problem, _DAYS, result.seed, "charts"), []
    for part in chunks(_DAYS, problem.fleet.size):
        cleared = policy.clear_days(days.net_demand[part], days.types(part))
        figures = {"price": cleared.price, "reserve": cleared.reserve}
        parts.append(pd.DataFrame({**figures, "reduction": cleared.reductions.sum(axis=1)}))
    return pd.concat(parts, ignore_index=True).assign(net_demand=days.net_demand)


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
    """On the days of `simulate`: the median and the largest sup |f| over loads, and the largest h.

    At most 200 of the days are given. h is NaN in a market too large to follow every profile.
    """
    draws, expected = Draws(problem, seed), Expected.of(problem, 1)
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
