"""The full market of a coupled day, and the markets that each lack one load."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError, InputError, SolveError
from formulations.common.progress import report_progress
from formulations.direct.coupled.generators import GeneratorProgram, Schedule
from formulations.direct.coupled.search import Point, Search
from formulations.problem.coupled import CoupledMarket
from formulations.protocol import Mapper
from formulations.realtime.coupled import tables
from formulations.realtime.coupled.pricing import Pricing, Trial
from formulations.realtime.coupled.rule import balance, checked_references

_MOST_NUMBERS = 100_000_000
_MOST_CHUNKS = 16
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


@dataclass(frozen=True, eq=False)
class CoupledLeaveOneOut:
    """The optima of markets that each lack one load. The first axis is the market."""

    outputs: Floats
    """Market × generator × interval."""
    gain: Floats
    """W*(θ₋ᵢ) − W*."""
    batch_gains: Floats
    """The gain within each batch of scenarios (market × batch), at the outputs above."""
    error_bound: Floats
    """The most by which each gain can be wrong on these scenarios."""

    @property
    def dispatch(self) -> Floats:
        """The generators' total (market × interval)."""
        return np.asarray(self.outputs.sum(axis=1))


def declines(
    market: CoupledMarket,
    loads: int,
    scenarios: int,
    name: Callable[[int], str] = tables.type_name,
) -> str | None:
    """Why `solve` cannot take this market at that size, or None. `name` names a type's row."""
    generators, intervals = market.generators, market.intervals
    if (generators.cost.quadratic < 0).any() or (generators.rises < 0).any():
        return "a generator has a cost that is not convex"
    if reason := tables.declines(market, name):
        return reason
    most = _MOST_NUMBERS // (intervals * (loads + 6 * intervals))
    if scenarios > most:
        return (
            f"{loads:,} loads over {intervals} intervals leave memory for {most:,} scenarios, "
            f"not {scenarios:,}"
        )
    return None


def solve(
    market: CoupledMarket,
    net_demand: Floats,
    rows: Ints,
    weights: Floats,
    outputs: Floats | None = None,
) -> CoupledSolution:
    """The dispatch of least expected cost. It raises rather than return an unproven optimum.

    `net_demand` is scenario × interval, `rows` (scenario × load) gives each load's type, and the
    `weights` are positive and add up to 1. Only these scenarios are sure to be balanced. Given
    `outputs` are not optimised.
    """
    pricing = pricing_of(market, net_demand, rows, weights)
    linear = np.broadcast_to(market.reserve.cost.linear, pricing.demand.shape)
    gap = 0.0
    if outputs is None and tables.takes_prices(market):
        outputs, gap = _price_takers(pricing, linear[0])
    if outputs is None:
        search = Search(pricing, weights, _program(pricing), 1e-9, balanced=True)
        point, gap = search.optimum(search.from_nothing())
        trial, outputs = point.trial, search.program.outputs(point.schedule.x)
    else:
        trial = balance(pricing, outputs.sum(axis=0), linear, 0)
        gap += _real_time_gap(trial, weights)
    generator_cost = float(market.generators.value(outputs).sum())
    scenario_costs = trial.values + market.reserve.cost.constant.sum()
    money = abs(generator_cost) + float(weights @ np.abs(scenario_costs))
    money += 1e-2 * pricing.quantity_scale * pricing.price_scale * market.intervals
    return CoupledSolution(
        outputs=outputs,
        objective=generator_cost + float(weights @ scenario_costs),
        error_bound=gap,
        response_gap=float(weights @ trial.gaps),
        generator_cost=generator_cost,
        scenario_prices=trial.prices,
        scenario_costs=scenario_costs,
        residual=max(gap / money, float(np.abs(trial.excess).max()) / pricing.quantity_scale),
    )


def _price_takers(pricing: Pricing, price: Floats) -> tuple[Floats, float]:
    """The generators' best outputs at given prices, and the most that others could gain."""
    program, none = _program(pricing), np.zeros((len(price), len(price)))
    schedule, _ = program.best(none[0], price, none)
    gap, outputs = program.gap(schedule, price), program.outputs(schedule.x)
    size = max(pricing.quantity_scale, schedule.total.max()) * pricing.price_scale * len(price)
    if not gap <= 1e-9 * size:
        raise SolveError("no proven optimum was found for the generators. Use a general solver.")
    return outputs, gap


def _real_time_gap(trial: Trial, weights: Floats) -> float:
    """The duality gap at a given dispatch, with what is left unbalanced charged at the prices."""
    left = np.abs(trial.prices * trial.excess).sum(axis=1)
    return float(weights @ (trial.gaps + left + 1e-13 * np.abs(trial.values)))


def prices_of_more(
    market: CoupledMarket,
    net_demand: Floats,
    rows: Ints,
    weights: Floats,
    solution: CoupledSolution,
    known: Floats,
) -> Floats:
    """The cost of one more unit in each interval, where `known` has NaN.

    It is the expected price if the reserve is within its limits in every scenario. Otherwise many
    prices may fit, and the market is solved again with a little more demand.
    """
    pricing, prices = pricing_of(market, net_demand, rows, weights), solution.scenario_prices
    step, reserve = 1e-5 * pricing.quantity_scale, pricing.reserve(prices)
    room = np.minimum(reserve - market.reserve.lower, market.reserve.upper - reserve)
    found = np.where((room > step / 100).all(axis=0), weights @ prices, known)
    if not np.isnan(found).any():
        return found
    program = _program(pricing)
    start = Schedule(program.point(solution.outputs), solution.dispatch, np.zeros(0))

    def price(t: int, more: float) -> float:
        raised = replace(pricing, demand=pricing.demand + more * (np.arange(len(found)) == t))
        search = Search(raised, weights, program, 1e-10, balanced=True)
        point, _ = search.optimum(Point(start, raised.at(start.total, prices)))
        return float(weights @ point.trial.prices[:, t])

    for t in np.flatnonzero(np.isnan(found)).tolist():
        try:
            found[t] = 2 * price(t, step) - price(t, 2 * step)
        except InfeasibleError:
            found[t] = np.inf
    return found


def solve_without(
    market: CoupledMarket,
    net_demand: Floats,
    rows: Ints,
    weights: Floats,
    solution: CoupledSolution,
    loads: Ints,
    references: Floats,
    batch_edges: Ints | None = None,
    mapper: Mapper = map,
    given: Floats | None = None,
) -> CoupledLeaveOneOut:
    """The market without each of `loads`, on the scenarios of `solution`, dispatched afresh.

    A fixed demand takes the load's place: `references` broadcasts to scenario × len(loads) ×
    interval. Each market starts from the full market's prices, and solves again only those loads
    whose binding limits change, so that its work hardly grows with the number of loads.
    Outputs that are `given` (market × generator × interval) are not optimised.
    """
    pricing = pricing_of(market, net_demand, rows, weights)
    references = checked_references(references, loads, rows, market.intervals)
    edges = np.array([0, len(weights)]) if batch_edges is None else batch_edges
    outputs = np.empty((len(loads), *solution.outputs.shape))
    extra, gaps = np.empty((len(loads), len(edges) - 1)), np.empty(len(loads))
    if given is None and tables.takes_prices(market):
        given = np.broadcast_to(solution.outputs, outputs.shape)
    if len(loads):
        anchored = pricing.anchored(solution.scenario_prices)
        size = max(-(-len(loads) // _MOST_CHUNKS), _LEAST_CHUNK // len(weights))
        parts = [slice(start, start + size) for start in range(0, len(loads), size)]
        chunks = [
            (np.asarray(loads)[part], references[:, part], None if given is None else given[part])
            for part in parts
        ]
        work = partial(_solve_chunk, anchored, weights, edges, solution)
        report_progress("Leave-one-out markets", 0, len(loads))
        for part, found in zip(parts, mapper(work, chunks), strict=True):
            outputs[part], extra[part], gaps[part] = found
            report_progress("Leave-one-out markets", min(part.stop, len(loads)), len(loads))
    generator = market.generators.value(outputs).sum(axis=(1, 2)) - solution.generator_cost
    return CoupledLeaveOneOut(
        outputs,
        generator + extra.sum(axis=1),
        generator[:, None] + extra / np.add.reduceat(weights, edges[:-1]),
        gaps + solution.error_bound,
    )


def _solve_chunk(
    pricing: Pricing,
    weights: Floats,
    edges: Ints,
    solution: CoupledSolution,
    chunk: tuple[Ints, Floats, Floats | None],
) -> tuple[Floats, Floats, Floats]:
    """Each market's outputs, its weighted extra real-time cost in each batch, and its gap."""
    loads, references, given = chunk
    program = _program(pricing)
    start = Schedule(program.point(solution.outputs), solution.dispatch, np.zeros(0))
    full = solution.scenario_costs - pricing.tables.market.reserve.cost.constant.sum()
    # In a large market, a millionth of the money per load.
    tolerance = min(max(1e-6 / pricing.rows.shape[1], 1e-10), 1e-8)
    outputs, extra, gaps = [], [], []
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
        extra.append(np.add.reduceat(weights * (trial.values - full), edges[:-1]))
        gaps.append(gap)
    return np.array(outputs), np.array(extra), np.array(gaps)


def pricing_of(market: CoupledMarket, net_demand: Floats, rows: Ints, weights: Floats) -> Pricing:
    if reason := declines(market, np.shape(rows)[-1], len(rows)):
        raise InputError(f"this market needs a general solver: {reason}.")
    if weights.shape != (len(rows),) or not (weights > 0).all() or abs(weights.sum() - 1) > 1e-9:
        raise InputError("each scenario needs a weight above 0, and the weights must add up to 1.")
    must_run = float(np.maximum(market.generators.lower, 0).sum(axis=0).max())
    return Pricing.of(tables.Tables.of(market), net_demand, rows, must_run)


def _program(pricing: Pricing) -> GeneratorProgram:
    generators = pricing.tables.market.generators
    return GeneratorProgram(generators, pricing.quantity_scale, pricing.price_scale)
