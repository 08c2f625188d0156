"""The day-ahead price: the cost of one more unit of certain demand, in each interval.

The unit comes from the generators or from real time, whichever is cheaper at the margin. At a limit
or a kink the cost of one more differs from that of one less, and a solver's dual lies anywhere
between. So the price is read a little past the dispatch, beyond any solver's rounding. It is
infinite where no more demand can be served.
"""

from collections.abc import Callable

import numpy as np

from formulations.common.arrays import Floats
from formulations.common.errors import BeyondReachError, InfeasibleError
from formulations.feasibility import dispatch_range
from formulations.outcomes import Solution
from formulations.problem import Plan, Problem
from formulations.problem.scenarios import Scenarios, chunks
from formulations.realtime.convex import ConvexDays
from formulations.realtime.pricing.layout import PRICE
from formulations.realtime.rule import RealTimeRule

_STEP = 1e-6
"""How far past one interval's dispatch the price is read, as a share of the market's size."""
_FORECAST_STEP = 1e-4
"""The same for a day that follows the forecast, whose costs come from a less exact solver."""


def one_interval_price(problem: Problem, scenarios: Scenarios | None, solution: Solution) -> float:
    """The right derivative of W* in the net demand, whichever formulation found `solution`."""
    generator, step = problem.generators.merged, _STEP * problem.quantity_scale
    dispatch, expected_price = solution.plan.dispatch.item(), solution.price.item()
    low, high = generator.lower[0], generator.upper[0]
    if scenarios is None and problem.generators.absent:
        return expected_price

    def marginal_cost(move: float) -> float:
        return float(generator.marginal(0, dispatch + move))

    from_generator = np.inf
    if dispatch + 2 * step < high and not generator.block[0]:
        from_generator = _just_past(marginal_cost, marginal_cost(0.0), step)
        if problem.scheduled and problem.forecast[0] >= low:
            return from_generator
        if dispatch - step > low and np.isclose(
            marginal_cost(-step), from_generator, rtol=1e-4, atol=0
        ):
            # It is free to move either way, so at the optimum real time is no cheaper.
            return from_generator
    if problem.scheduled:
        from_generator = np.inf
    elif dispatch - 2 * step < dispatch_range(problem)[0] > low:
        # The worst day, drawn or not, has nothing left in real time.
        return from_generator
    if scenarios is None:
        return min(from_generator, expected_price)

    def real_time_price(more_demand: float) -> float:
        return _expected_price(problem, scenarios, dispatch - more_demand)

    try:
        return min(from_generator, _just_past(real_time_price, expected_price, step))
    except (InfeasibleError, BeyondReachError):
        return from_generator


def whole_day_price(
    rule: RealTimeRule,
    scenarios: Scenarios,
    solution: Solution,
    margin: float,
    from_solver: Callable[[Floats], Floats],
) -> Floats:
    """The price in each interval of a horizon.

    Where a generator is free to move, the price is its marginal cost. It counts as free if it is
    clear of its limits by the share `margin` of the market's size. `from_solver` is given those
    prices, with NaN in the other intervals, and fills the gaps from the formulation's own duals.
    """
    problem = rule.problem
    outputs = rule.generation.outputs(solution.plan)
    if problem.scheduled:
        return _price_under_forecast(rule, scenarios, solution, outputs)
    return from_solver(
        problem.generators.free_marginal_costs(outputs, margin * problem.quantity_scale)
    )


def _price_under_forecast(
    rule: RealTimeRule, scenarios: Scenarios, solution: Solution, outputs: Floats
) -> Floats:
    """The price when one more unit of demand also raises the forecast, and so the dispatch."""
    problem, generation, dispatch = rule.problem, rule.generation, solution.plan.dispatch
    step = _FORECAST_STEP * problem.quantity_scale
    price = problem.generators.free_marginal_costs(outputs, step / 100)
    follows_forecast = np.abs(dispatch - problem.forecast) < step / 100

    def extra_cost(more_demand: Floats) -> float:
        moved = generation.nearest(problem.forecast + more_demand)
        extra = float(generation.cost(Plan(moved)) - generation.cost(Plan(dispatch)))
        # Real time sees the dispatch less the demand, which changes only if it cannot follow.
        if np.abs(moved - more_demand - dispatch).max() > 1e-5 * step:
            cleared = rule.clear_scenarios(Plan(moved - more_demand), scenarios)
            real_time = sum(float(scenarios.weights[part] @ days.cost) for part, days, _ in cleared)
            extra += real_time - (solution.objective - solution.generator_cost)
        return extra

    for t in np.flatnonzero(np.isnan(price) | ~follows_forecast).tolist():
        more_demand = np.where(np.arange(len(price)) == t, step, 0.0)
        try:
            # This difference is exact for a quadratic cost.
            price[t] = (4 * extra_cost(more_demand) - extra_cost(2 * more_demand)) / (2 * step)
        except InfeasibleError:
            price[t] = np.inf
    return price


def _just_past(price: Callable[[float], float], here: float, step: float) -> float:
    """The limit of `price` as the move falls to 0. That is `here`, unless it jumps."""
    near = price(step)
    if abs(near - here) <= 1e-5 * abs(here):
        return here
    far = price(2 * step)
    if abs(near - here) <= 2 * abs(far - near):
        return here
    return 2 * near - far if abs(far - near) <= 1e-2 * abs(near - here) else near


def _expected_price(problem: Problem, scenarios: Scenarios, dispatch: float) -> float:
    """The mean real-time price of one interval at `dispatch`."""
    rule, total = RealTimeRule.of(problem), 0.0
    for part in chunks(len(scenarios), problem.fleet.size):
        net_demand = scenarios.net_demand[part]
        if problem.convex_in_real_time:
            # The prices alone take a fraction of the time that the decisions do.
            days = ConvexDays.of(problem, net_demand[:, 0], scenarios.types(part))
            prices = days.markets(dispatch)[:, 0, PRICE]
        else:
            plan, reports = Plan.of_one_interval(dispatch), scenarios.reports(problem, part)
            prices = rule.clear(plan, net_demand, reports).price[:, 0]
        total += float(np.sum(scenarios.weights[part] * prices))
    return total
