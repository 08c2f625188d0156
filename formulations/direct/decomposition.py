"""`decomposition`: one interval with convex costs, solved by a search on the dispatch alone.

Given the dispatch g the scenarios separate, and each is cleared by its price. One *sweep* clears
them all, which gives the expected real-time cost and its first two derivatives by g. The best g is
where the generator's marginal cost meets the expected price, and `dispatch` finds it in a few
sweeps. The markets without each load are searched together, so that they share their sweeps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import BeyondReachError, SolveError
from formulations.common.progress import report_progress
from formulations.direct.dispatch import Search, Sweep, best_dispatches, generator_response
from formulations.direct.sweeps import Sweeps
from formulations.feasibility import dispatch_range, dispatch_ranges_without
from formulations.interface import Abilities, Mapper
from formulations.outcomes import LeaveOneOut, Solution
from formulations.problem import Plan, Problem
from formulations.problem.scenarios import Scenarios
from formulations.realtime.pricing.layout import COST, PRICE, RATE
from formulations.released.formulations import built_in

_WORST_RESIDUAL = 1e-6
"""A solution that misses the optimality conditions by a larger share is refused."""


@built_in
@dataclass(frozen=True)
class Decomposition:
    """Any convex costs, with limits, steps and ties. Not for a user's own constraints."""

    name: str = "decomposition"
    uses_scenarios: bool = True
    # It needs no workers, since its kernels already use every core.
    abilities = Abilities(
        uses_workers=False, increase_costs=True, moving_references=True, forecast_schedule=True
    )

    def declines(self, problem: Problem, scenario_count: int) -> str | None:
        party = problem.first_where("convex", False)
        if party:
            return f"{party} has blocks or a cost that is not convex"
        return None

    def solve(self, problem: Problem, scenarios: Scenarios | None) -> Solution:
        assert scenarios is not None
        return _solve(Sweeps.of(problem, scenarios), problem.forecast.item())

    def solve_batches(
        self, problem: Problem, scenarios: Scenarios, solution: Solution
    ) -> Iterator[Solution]:
        """What `solve` gives for each batch of the scenarios, found from the pooled `solution`."""
        # Where several dispatches may be best, the start decides which is found.
        unique_optimum = problem.generators.merged.quadratic[0] > 0
        start = (solution.plan.dispatch if unique_optimum else problem.forecast).item()
        for batch in _resumed(problem, scenarios, solution).batches():
            yield replace(_solve(batch, start), reusable=None)

    def solve_without(
        self,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: Solution,
        loads: Ints,
        mapper: Mapper = map,
    ) -> LeaveOneOut:
        assert scenarios is not None
        sweeps = _resumed(problem, scenarios, solution).copy()
        full_dispatch = solution.plan.dispatch.item()
        _, _, rate = sweeps.full(full_dispatch)
        extra_costs = np.zeros((len(loads), len(scenarios.batch_weights)))

        def sweep(markets: Ints, dispatch: Floats) -> tuple[Floats, Floats, Floats]:
            report_progress("Leave-one-out markets", len(loads) - len(markets), len(loads))
            totals = sweeps.without(full_dispatch, loads[markets], dispatch)
            extra_costs[markets] = totals[:, :, COST].T
            mean = totals.sum(axis=0)
            return mean[:, COST], mean[:, PRICE], mean[:, RATE]

        dispatch, _ = _best_within_reach(
            problem,
            sweep,
            _search_without(problem, solution, loads, float(rate[0])),
            float(np.sum(scenarios.weights * np.abs(sweeps.prices))) + problem.small_price,
        )
        report_progress("Leave-one-out markets", len(loads), len(loads))
        extra_generator_cost = (
            problem.generators.merged.value(0, dispatch) - solution.generator_cost
        )
        return LeaveOneOut(
            Plan.of_one_interval(dispatch),
            extra_generator_cost + extra_costs.sum(axis=1),
            extra_generator_cost[:, None] + extra_costs / scenarios.batch_weights,
        )


def _solve(sweeps: Sweeps, start: float) -> Solution:
    """The optimum of the full market, searched from the dispatch `start`."""
    problem, scale = sweeps.problem, sweeps.problem.quantity_scale
    low, high = dispatch_range(problem)
    dispatch, residual = np.array([low]), np.zeros(1)
    if low < high:
        search = Search(
            start=np.array([start], float),
            low=np.array([low]),
            high=np.array([high]),
            reach=np.array([scale], float),
            tolerance=np.array([1e-12 * scale]),
        )
        dispatch, residual = _best_within_reach(
            problem, lambda _, g: sweeps.full(float(g[0])), search, problem.small_price
        )
    solution = sweeps.outcome(float(dispatch[0]))
    if not solution.residual <= _WORST_RESIDUAL:
        raise SolveError(
            f"the solution misses the optimality conditions by {solution.residual:.2g}: the "
            "case's costs span too many orders of magnitude. Narrow them, or set limits."
        )
    return replace(solution, residual=max(solution.residual, float(residual[0])), reusable=sweeps)


def _resumed(problem: Problem, scenarios: Scenarios, solution: Solution) -> Sweeps:
    """The sweeps that found `solution`, or new ones if it came from elsewhere."""
    earlier = solution.reusable
    if (
        isinstance(earlier, Sweeps)
        and earlier.problem is problem
        and earlier.scenarios is scenarios
    ):
        return earlier
    return Sweeps.of(problem, scenarios)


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
                problem.generators.merged, narrowing, tried, problem.quantity_scale, price_scale
            )
            break
        except BeyondReachError as error:
            overflow = error
            narrowed = ((low > tried.low) | (high < tried.high)).any()
            if (low > high).any() or not narrowed:
                raise
    # An end set by overflow is not a limit of the market, so it cannot be the optimum.
    held_low = (dispatch <= low) & (low > search.low)
    held_high = (dispatch >= high) & (high < search.high)
    if overflow and (held_low | held_high).any():
        raise overflow
    return dispatch, residual


def _search_without(problem: Problem, solution: Solution, loads: Ints, rate: float) -> Search:
    """Where to look for the dispatch without each of `loads`.

    The start is one Newton step from the full market's dispatch, taking the load's absence to shift
    every day's demand by the same amount. `rate` is the full market's −d price / dg.
    """
    fleet, bids = problem.fleet, problem.fleet.bid_of[loads]
    low, high = dispatch_ranges_without(problem, loads)
    reference, reduction = fleet.reference_baseline[bids, 0], solution.reductions[bids, 0]
    shift = reference - fleet.mean(fleet.baseline)[bids, 0] + reduction
    if problem.reference.moves:
        shift = (problem.forecasts_without(loads) - problem.forecast)[:, 0] + reduction
    size = fleet.highest(np.abs(fleet.baseline[:, 0]))[bids] + np.abs(reference) + np.abs(reduction)
    size = np.maximum(size, 1e-9 * problem.quantity_scale)
    around = np.clip(solution.plan.dispatch, low, high)
    start = generator_response(
        problem.generators.merged,
        solution.price + rate * shift,
        np.full(len(loads), rate),
        around,
        np.maximum(low, around - np.abs(shift)),
        np.minimum(high, around + np.abs(shift)),
    )
    return Search(start, low, high, size, 1e-6 * size)
