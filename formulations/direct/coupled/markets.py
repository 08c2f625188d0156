"""The full market of a coupled day, and the markets that each lack one load."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError, SolveError
from formulations.common.progress import report_progress
from formulations.direct.coupled.generators import GeneratorProgram
from formulations.direct.coupled.search import Point, Search
from formulations.interface import Mapper
from formulations.outcomes import LeaveOneOut
from formulations.problem import Plan, Problem
from formulations.realtime.coupled.clearing import balance, checked_references
from formulations.realtime.coupled.kernels.layout import Trial
from formulations.realtime.coupled.pricing import Pricing
from formulations.realtime.coupled.tables import Tables, why_not_compiled

_MOST_NUMBERS = 100_000_000
"""The most numbers that the scenarios' responses and slopes may take in memory."""
_MOST_CHUNKS = 16
"""The markets without each load are shared among workers in at most this many chunks."""
_LEAST_CHUNK = 800
"""Markets times scenarios: fewer are not worth setting up the generators' program for."""


@dataclass(frozen=True, eq=False)
class CoupledSolution:
    """The optimum of the full market."""

    outputs: Floats
    """Generator × interval."""
    objective: float
    error_bound: float
    """The most by which `objective` can differ from W* on these scenarios."""
    response_gap: float
    """The part of that by which the loads' responses to the prices could be bettered."""
    generator_cost: float
    scenario_prices: Floats
    scenario_costs: Floats
    """Each scenario's real-time cost."""
    residual: float
    """The larger of the relative duality gap and the relative imbalance."""

    @property
    def dispatch(self) -> Floats:
        """The generators' total in each interval."""
        return np.asarray(self.outputs.sum(axis=0))


class _Chunk(NamedTuple):
    """One worker's share of the arguments of `solve_without`."""

    loads: Ints
    references: Floats
    given: Floats | None


def declines(problem: Problem, scenarios: int) -> str | None:
    """Why `solve` cannot take the problem with that many scenarios, or None."""
    generators, loads, intervals = problem.generators, problem.fleet.size, problem.intervals
    curved = generators.curves.curved
    if curved.any():
        return f"{generators.describe(int(curved.argmax()))} has a curved term"
    if not generators.curves.convex.all():
        return "a generator has a cost that is not convex"
    reason = problem.derived(why_not_compiled)
    if reason is not None:
        return reason
    most = _MOST_NUMBERS // (intervals * (loads + 6 * intervals))
    if scenarios > most:
        return (
            f"{loads:,} loads over {intervals} intervals leave memory for {most:,} scenarios, "
            f"not {scenarios:,}"
        )
    return None


def pricing_of(problem: Problem, net_demand: Floats, rows: Ints) -> Pricing:
    """Scenarios, ready to be priced. `rows` (scenario × load) gives each load's type."""
    generators = problem.generators
    must_run = float(generators.grid(np.maximum(generators.curves.lower, 0)).sum(axis=0).max())
    return Pricing.of(problem.derived(Tables.of), net_demand, rows, must_run)


def solve(pricing: Pricing, weights: Floats, outputs: Floats | None = None) -> CoupledSolution:
    """The dispatch of least expected cost. It raises rather than return an unproven optimum.

    The scenarios' `weights` are positive and add up to 1. Only these scenarios are sure to be
    balanced. Given `outputs` (generator × interval) are not optimised.
    """
    tables = pricing.tables
    reserve_prices = np.broadcast_to(tables.reserve.cost.linear, pricing.demand.shape)
    gap = 0.0
    if outputs is None and tables.takes_prices:
        outputs, gap = _price_takers(pricing, reserve_prices[0])
    if outputs is None:
        search = Search(pricing, weights, _program(pricing), 1e-9, balanced=True)
        point, gap = search.optimum(search.from_nothing())
        trial, outputs = point.trial, search.program.outputs(point.schedule.x)
    else:
        trial = balance(pricing, outputs.sum(axis=0), reserve_prices, 0)
        gap += _real_time_gap(trial, weights)
    generator_cost = float(tables.generators.cost(outputs))
    scenario_costs = trial.values + tables.reserve.cost.constant.sum()
    turnover = abs(generator_cost) + float(weights @ np.abs(scenario_costs))
    turnover += 1e-2 * pricing.quantity_scale * pricing.price_scale * tables.intervals
    return CoupledSolution(
        outputs=outputs,
        objective=generator_cost + float(weights @ scenario_costs),
        error_bound=gap,
        response_gap=float(weights @ trial.gaps),
        generator_cost=generator_cost,
        scenario_prices=trial.prices,
        scenario_costs=scenario_costs,
        residual=max(gap / turnover, float(np.abs(trial.excess).max()) / pricing.quantity_scale),
    )


def _price_takers(pricing: Pricing, price: Floats) -> tuple[Floats, float]:
    """The generators' best outputs at given prices, and the most that others could gain."""
    program, intervals = _program(pricing), len(price)
    schedule, _ = program.best(np.zeros(intervals), price, fall=np.zeros((intervals, intervals)))
    gap, outputs = program.gap(schedule, price), program.outputs(schedule.x)
    size = max(pricing.quantity_scale, schedule.total.max()) * pricing.price_scale * len(price)
    if not gap <= 1e-9 * size:
        raise SolveError("no proven optimum was found for the generators. Use a general solver.")
    return outputs, gap


def _real_time_gap(trial: Trial, weights: Floats) -> float:
    """The duality gap at a given dispatch, with what is left unbalanced charged at the prices."""
    unbalanced = np.abs(trial.prices * trial.excess).sum(axis=1)
    return float(weights @ (trial.gaps + unbalanced + 1e-13 * np.abs(trial.values)))


def prices_of_more(
    pricing: Pricing,
    weights: Floats,
    solution: CoupledSolution,
    known: Floats,
) -> Floats:
    """The cost of one more unit in each interval, where `known` has NaN.

    It is the expected price if the reserve is within its limits in every scenario. Otherwise many
    prices may fit, and the market is solved again with a little more demand.
    """
    tables, prices = pricing.tables, solution.scenario_prices
    step, reserve = 1e-5 * pricing.quantity_scale, pricing.reserve(prices)
    room = np.minimum(reserve - tables.reserve.lower, tables.reserve.upper - reserve)
    marginal_costs = np.where((room > step / 100).all(axis=0), weights @ prices, known)
    if not np.isnan(marginal_costs).any():
        return marginal_costs
    program = _program(pricing)
    start = program.schedule_of(solution.outputs)

    def price_with(t: int, more: float) -> float:
        raised = replace(
            pricing, demand=pricing.demand + more * (np.arange(len(marginal_costs)) == t)
        )
        search = Search(raised, weights, program, 1e-10, balanced=True)
        point, _ = search.optimum(Point(start, raised.at(start.total, prices)))
        return float(weights @ point.trial.prices[:, t])

    for t in np.flatnonzero(np.isnan(marginal_costs)).tolist():
        try:
            # Extrapolated back to a step of 0.
            marginal_costs[t] = 2 * price_with(t, step) - price_with(t, 2 * step)
        except InfeasibleError:
            marginal_costs[t] = np.inf
    return marginal_costs


def solve_without(
    pricing: Pricing,
    weights: Floats,
    solution: CoupledSolution,
    loads: Ints,
    references: Floats,
    batch_edges: Ints | None = None,
    mapper: Mapper = map,
    given: Floats | None = None,
) -> LeaveOneOut:
    """The market without each of `loads`, on the scenarios of `solution`, dispatched afresh.

    A fixed demand takes the load's place: `references` broadcasts to scenario × len(loads) ×
    interval. Each market starts from the full market's prices, and solves again only those loads
    whose binding limits change, so that its work hardly grows with the number of loads.
    Outputs that are `given` (market × generator × interval) are not optimised. The error bound
    is that of each gain.
    """
    tables = pricing.tables
    references = checked_references(references, loads, pricing.rows, tables.intervals)
    edges = np.array([0, len(weights)]) if batch_edges is None else batch_edges
    outputs = np.empty((len(loads), *solution.outputs.shape))
    extra_costs, gaps = np.empty((len(loads), len(edges) - 1)), np.empty(len(loads))
    if given is None and tables.takes_prices:
        given = np.broadcast_to(solution.outputs, outputs.shape)
    if len(loads):
        anchored = pricing.anchored(solution.scenario_prices)
        size = max(-(-len(loads) // _MOST_CHUNKS), _LEAST_CHUNK // len(weights))
        parts = [slice(start, start + size) for start in range(0, len(loads), size)]
        chunks = [
            _Chunk(
                np.asarray(loads)[part], references[:, part], None if given is None else given[part]
            )
            for part in parts
        ]
        work = partial(_solve_chunk, anchored, weights, edges, solution)
        report_progress("Leave-one-out markets", 0, len(loads))
        for part, solved in zip(parts, mapper(work, chunks), strict=True):
            outputs[part], extra_costs[part], gaps[part] = solved
            report_progress("Leave-one-out markets", min(part.stop, len(loads)), len(loads))
    extra_generator_cost = tables.generators.cost(outputs) - solution.generator_cost
    return LeaveOneOut(
        Plan.of_outputs(outputs),
        extra_generator_cost + extra_costs.sum(axis=1),
        extra_generator_cost[:, None] + extra_costs / np.add.reduceat(weights, edges[:-1]),
        gaps + solution.error_bound,
    )


def _solve_chunk(
    pricing: Pricing,
    weights: Floats,
    edges: Ints,
    solution: CoupledSolution,
    chunk: _Chunk,
) -> tuple[Floats, Floats, Floats]:
    """Each market's outputs, its weighted extra real-time cost in each batch, and its gap."""
    loads, references, given = chunk
    program = _program(pricing)
    start = program.schedule_of(solution.outputs)
    full_values = solution.scenario_costs - pricing.tables.reserve.cost.constant.sum()
    # In a large market, a millionth of the money per load.
    tolerance = min(max(1e-6 / pricing.rows.shape[1], 1e-10), 1e-8)
    outputs, extra_costs, gaps = [], [], []
    for k, load in enumerate(loads.tolist()):
        without = pricing.without(load, references[:, k])
        if given is None:
            search = Search(without, weights, program, tolerance, balanced=False)
            near = Point(start, without.at(start.total, solution.scenario_prices))
            point, gap = search.optimum(near)
            trial = point.trial
            outputs.append(program.outputs(point.schedule.x))
        else:
            trial = balance(without, given[k].sum(axis=0), solution.scenario_prices, 0)
            gap = _real_time_gap(trial, weights)
            outputs.append(given[k])
        extra_costs.append(np.add.reduceat(weights * (trial.values - full_values), edges[:-1]))
        gaps.append(gap)
    return np.array(outputs), np.array(extra_costs), np.array(gaps)


def _program(pricing: Pricing) -> GeneratorProgram:
    generators = pricing.tables.generators
    return GeneratorProgram(generators, pricing.quantity_scale, pricing.price_scale)
