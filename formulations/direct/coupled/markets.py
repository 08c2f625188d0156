"""The full market of a coupled day, and the markets that each lack one load."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.errors import InputError
from formulations.common.progress import report_progress
from formulations.direct.coupled.generators import GeneratorProgram, Schedule
from formulations.direct.coupled.search import Point, Search
from formulations.problem.coupled import CoupledMarket
from formulations.protocol import Mapper
from formulations.realtime.coupled import tables
from formulations.realtime.coupled.pricing import Pricing
from formulations.realtime.coupled.rule import checked_references, decisions, in_blocks

_MOST_NUMBERS = 100_000_000
_MOST_CHUNKS = 16
_LEAST_CHUNK = 800
"""Markets times scenarios: fewer are not worth setting up the generators' program for."""


@dataclass(frozen=True, eq=False)
class CoupledSolution:
    """The optimum of the full market. Loads' figures and `reserve` are expectations."""

    outputs: Floats
    """Generator × interval."""
    objective: float
    error_bound: float
    """The most by which `objective` can differ from W* on these scenarios."""
    generator_cost: float
    reserve_cost: float
    load_costs: Floats
    price: Floats
    """The expected price in each interval, which is the day-ahead price."""
    reserve: Floats
    reductions: Floats
    """This and the next three are load × interval."""
    charge: Floats
    discharge: Floats
    level: Floats
    simultaneous: Bools
    """For each load, whether it charges and discharges at once in some scenario."""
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
    market: CoupledMarket, net_demand: Floats, rows: Ints, weights: Floats
) -> CoupledSolution:
    """The dispatch of least expected cost. It raises rather than return an unproven optimum.

    `net_demand` is scenario × interval, `rows` (scenario × load) gives each load's type, and the
    `weights` are positive and add up to 1. Only these scenarios are sure to be balanced.
    """
    pricing = _pricing(market, net_demand, rows, weights)
    search = Search(pricing, weights, _program(pricing), 1e-9, balanced=True)
    point, gap = search.optimum(search.from_nothing())
    prices, loads = point.trial.prices, pricing.rows.shape[1]
    means, load_costs = np.zeros((4, loads, market.intervals)), np.zeros(loads)
    simultaneous = np.zeros(loads, bool)
    for part, block in in_blocks(pricing):
        days = decisions(block, prices[part])
        for k, values in enumerate((days.reductions, days.charge, days.discharge, days.level)):
            means[k] += np.einsum("s,slt->lt", weights[part], values)
        load_costs += weights[part] @ days.load_costs
        simultaneous |= days.simultaneous.any(axis=(0, 2))
    outputs, reserve = search.program.outputs(point.schedule.x), pricing.reserve(prices)
    generator_cost = float(market.generators.value(outputs).sum())
    scenario_costs = point.trial.values + market.reserve.cost.constant.sum()
    imbalance = float(np.abs(point.trial.excess).max()) / pricing.quantity_scale
    return CoupledSolution(
        outputs=outputs,
        objective=generator_cost + float(weights @ scenario_costs),
        error_bound=gap,
        generator_cost=generator_cost,
        reserve_cost=float(weights @ market.reserve.cost.value(reserve).sum(axis=1)),
        load_costs=load_costs,
        price=weights @ prices,
        reserve=weights @ reserve,
        reductions=means[0],
        charge=means[1],
        discharge=means[2],
        level=means[3],
        simultaneous=simultaneous,
        scenario_prices=prices,
        scenario_costs=scenario_costs,
        residual=max(gap / search.turnover(point), imbalance),
    )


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
) -> CoupledLeaveOneOut:
    """The market without each of `loads`, on the scenarios of `solution`, dispatched afresh.

    A fixed demand takes the load's place: `references` broadcasts to scenario × len(loads) ×
    interval. Each market starts from the full market's prices, and solves again only those loads
    whose binding limits change, so that its work hardly grows with the number of loads.
    """
    pricing = _pricing(market, net_demand, rows, weights)
    references = checked_references(references, loads, rows, market.intervals)
    edges = np.array([0, len(weights)]) if batch_edges is None else batch_edges
    outputs = np.empty((len(loads), *solution.outputs.shape))
    extra, gaps = np.empty((len(loads), len(edges) - 1)), np.empty(len(loads))
    if len(loads):
        anchored = pricing.anchored(solution.scenario_prices)
        size = max(-(-len(loads) // _MOST_CHUNKS), _LEAST_CHUNK // len(weights))
        parts = [slice(start, start + size) for start in range(0, len(loads), size)]
        chunks = [(np.asarray(loads)[part], references[:, part]) for part in parts]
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
    chunk: tuple[Ints, Floats],
) -> tuple[Floats, Floats, Floats]:
    """Each market's outputs, its weighted extra real-time cost in each batch, and its gap."""
    loads, references = chunk
    program = _program(pricing)
    start = Schedule(program.point(solution.outputs), solution.dispatch, np.zeros(0))
    full = solution.scenario_costs - pricing.tables.market.reserve.cost.constant.sum()
    # In a large market, a millionth of the money per load.
    tolerance = min(max(1e-6 / pricing.rows.shape[1], 1e-10), 1e-8)
    outputs, extra, gaps = [], [], []
    for k, load in enumerate(loads.tolist()):
        without = pricing.without(load, references[:, k])
        search = Search(without, weights, program, tolerance, balanced=False)
        point, gap = search.optimum(Point(start, without.at(start.total, solution.scenario_prices)))
        outputs.append(program.outputs(point.schedule.x))
        extra.append(np.add.reduceat(weights * (point.trial.values - full), edges[:-1]))
        gaps.append(gap)
    return np.array(outputs), np.array(extra), np.array(gaps)


def _pricing(market: CoupledMarket, net_demand: Floats, rows: Ints, weights: Floats) -> Pricing:
    if reason := declines(market, np.shape(rows)[-1], len(rows)):
        raise InputError(f"this market needs a general solver: {reason}.")
    if weights.shape != (len(rows),) or not (weights > 0).all() or abs(weights.sum() - 1) > 1e-9:
        raise InputError("each scenario needs a weight above 0, and the weights must add up to 1.")
    must_run = float(np.maximum(market.generators.lower, 0).sum(axis=0).max())
    return Pricing.of(tables.Tables.of(market), net_demand, rows, must_run)


def _program(pricing: Pricing) -> GeneratorProgram:
    generators = pricing.tables.market.generators
    return GeneratorProgram(generators, pricing.quantity_scale, pricing.price_scale)
