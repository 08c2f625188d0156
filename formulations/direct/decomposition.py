"""`decomposition`: given g the scenarios separate, and each is cleared by its price."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import BeyondReachError, SolveError
from formulations.common.progress import report_progress
from formulations.direct.dispatch import Search, Sweep, best_dispatches, generator_response
from formulations.feasibility import dispatch_range, dispatch_ranges_without
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios, chunks
from formulations.protocol import Abilities, LeaveOneOut, Mapper, Solution
from formulations.realtime.convex import ConvexDays, ConvexRule
from formulations.realtime.evaluation import evaluate
from formulations.realtime.pricing.kernels import COST, PRICE, RATE

_WORST_RESIDUAL = 1e-6


@dataclass(frozen=True)
class Decomposition:
    """Any convex costs, with limits, steps and ties. Not for a user's own constraints."""

    name: str = "decomposition"
    uses_scenarios: bool = True
    # Its kernels already use every core.
    abilities = Abilities(
        uses_workers=False, increase_costs=True, moving_references=True, forecast_schedule=True
    )

    def declines(self, problem: Problem, scenario_count: int) -> str | None:
        if party := problem.first_where("convex", False):
            return f"{party} has blocks or a cost that is not convex"
        return None

    def solve(self, problem: Problem, scenarios: Scenarios | None) -> Solution:
        assert scenarios is not None
        demand, scale = problem.forecast, problem.quantity_scale
        low, high = dispatch_range(problem)
        prices = np.zeros(len(scenarios))
        dispatch, residual = np.array([low]), np.zeros(1)
        if low < high:
            search = Search(*np.array([[demand], [low], [high], [scale], [1e-12 * scale]]))
            dispatch, residual = _best_within_reach(
                problem,
                lambda _, g: _sweep_full(problem, scenarios, float(g[0]), prices),
                search,
                problem.small_price,
            )
        solution = evaluate(problem, scenarios, float(dispatch[0]), prices)
        if not solution.residual <= _WORST_RESIDUAL:
            raise SolveError(
                f"the solution misses the optimality conditions by {solution.residual:.2g}: the "
                "case's costs span too many orders of magnitude. Narrow them, or set limits."
            )
        return replace(solution, residual=max(solution.residual, float(residual[0])))

    def solve_without(
        self,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: Solution,
        loads: Ints,
        mapper: Mapper = map,
    ) -> LeaveOneOut:
        assert scenarios is not None
        prices = np.zeros(len(scenarios))
        _, _, rate = _sweep_full(problem, scenarios, solution.dispatch, prices)
        extra_costs = np.zeros((len(loads), len(scenarios.batch_weights)))

        def sweep(markets: Ints, dispatch: Floats) -> tuple[Floats, Floats, Floats]:
            report_progress("Leave-one-out markets", len(loads) - len(markets), len(loads))
            totals = np.zeros((len(scenarios.batch_weights), 1 + len(markets), 4))
            for part, chunk in _chunks(problem, scenarios):
                references = (
                    scenarios.references(problem, part) if problem.reference.moves else None
                )
                found = chunk.markets(
                    solution.dispatch, prices[part], loads[markets], dispatch, references
                )
                # Subtracting day by day keeps the digits of a small difference of large costs.
                found[:, 1:, COST] -= found[:, :1, COST]
                _add_by_batch(totals, found, scenarios, part)
            extra_costs[markets] = totals[:, 1:, COST].T
            mean = totals[:, 1:].sum(axis=0)
            return mean[:, COST], mean[:, PRICE], mean[:, RATE]

        dispatch, _ = _best_within_reach(
            problem,
            sweep,
            _search_without(problem, solution, loads, float(rate[0])),
            float(np.sum(scenarios.weights * np.abs(prices))) + problem.small_price,
        )
        report_progress("Leave-one-out markets", len(loads), len(loads))
        generator = problem.generator.value(0, dispatch) - solution.generator_cost
        return LeaveOneOut(
            dispatch,
            generator + extra_costs.sum(axis=1),
            generator[:, None] + extra_costs / scenarios.batch_weights,
        )


def _best_within_reach(
    problem: Problem, sweep: Sweep, search: Search, price_scale: float
) -> tuple[Floats, Floats]:
    """`best_dispatches`, begun again in a narrower range whenever a trial's cost overflows."""
    low, high = search.low.copy(), search.high.copy()
    overflow = None

    def narrowing(markets: Ints, dispatch: Floats) -> tuple[Floats, Floats, Floats]:
        try:
            return sweep(markets, dispatch)
        except BeyondReachError as error:
            unmet = error.unmet[:, -len(markets) :]
            short, spare = unmet.max(axis=0), unmet.min(axis=0)
            low[markets] = np.where(short > 0, dispatch + short, low[markets])
            high[markets] = np.where(spare < 0, dispatch + spare, high[markets])
            raise

    while True:
        tried = replace(search, low=low.copy(), high=high.copy())
        try:
            dispatch, residual = best_dispatches(
                problem.generator, narrowing, tried, problem.quantity_scale, price_scale
            )
            break
        except BeyondReachError as error:
            overflow = error
            if (low > high).any() or not ((low > tried.low) | (high < tried.high)).any():
                raise
    # An end set by overflow is not a limit of the market, so it cannot be the optimum.
    held = (dispatch <= low) & (low > search.low) | (dispatch >= high) & (high < search.high)
    if overflow and held.any():
        raise overflow
    return dispatch, residual


def _chunks(problem: Problem, scenarios: Scenarios) -> Iterator[tuple[slice, ConvexDays]]:
    """The scenarios, in chunks that fit in memory."""
    rule = ConvexRule(problem)
    for part in chunks(len(scenarios), problem.fleet.size):
        yield part, rule.prepare(scenarios.net_demand[part], scenarios.types(part))


def _sweep_full(
    problem: Problem, scenarios: Scenarios, dispatch: float, prices: Floats
) -> tuple[Floats, Floats, Floats]:
    """The expected cost, price and rate at `dispatch`. `prices` are read as guesses and updated."""
    mean = np.zeros((1, 4))
    for part, chunk in _chunks(problem, scenarios):
        found = chunk.markets(dispatch, prices[part])
        prices[part] = found[:, 0, PRICE]
        mean += np.einsum("s,smk->mk", scenarios.weights[part], found)
        report_progress("Clearing scenarios", part.stop, len(scenarios))
    return mean[:, COST], mean[:, PRICE], mean[:, RATE]


def _add_by_batch(totals: Floats, found: Floats, scenarios: Scenarios, part: slice) -> None:
    edges = np.clip(scenarios.batch_edges, part.start, part.stop) - part.start
    for batch in np.flatnonzero(np.diff(edges)):
        within = slice(edges[batch], edges[batch + 1])
        totals[batch] += np.einsum("s,smk->mk", scenarios.weights[part][within], found[within])


def _search_without(problem: Problem, solution: Solution, loads: Ints, rate: float) -> Search:
    """Start one Newton step from g*, as if the load's absence moved every day's demand alike."""
    fleet, bids = problem.fleet, problem.fleet.bid_of[loads]
    low, high = dispatch_ranges_without(problem, loads)
    reference, reduction = fleet.reference_baseline[bids], solution.reductions[bids]
    shift = reference - fleet.mean(fleet.baseline)[bids] + reduction
    if problem.reference.moves:
        shift = problem.forecasts_without(loads) - problem.forecast + reduction
    size = fleet.highest(np.abs(fleet.baseline))[bids] + np.abs(reference) + np.abs(reduction)
    size = np.maximum(size, 1e-9 * problem.quantity_scale)
    around = np.clip(solution.dispatch, low, high)
    start = generator_response(
        problem.generator,
        solution.price + rate * shift,
        np.full(len(loads), rate),
        around,
        np.maximum(low, around - np.abs(shift)),
        np.minimum(high, around + np.abs(shift)),
    )
    return Search(start, low, high, size, 1e-6 * size)
