"""The cost of one more unit of certain demand in a single interval, whoever found the dispatch.

The unit comes from the generator or from real time, whichever is cheaper at the margin. At a limit
or a kink the cost of one more differs from that of one less, and a solver's dual lies anywhere
between. So both are read a little past the dispatch, beyond any solver's rounding.
"""

from collections.abc import Callable

import numpy as np

from formulations.common.errors import BeyondReachError, InfeasibleError
from formulations.feasibility import dispatch_range
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios, chunks
from formulations.protocol import Solution
from formulations.realtime.convex import ConvexRule
from formulations.realtime.pricing.layout import PRICE
from formulations.realtime.rule import rule_for

_STEP = 1e-6


def day_ahead_price(problem: Problem, scenarios: Scenarios | None, solution: Solution) -> float:
    """The right derivative of W* in the net demand; infinite if no more can be served."""
    generator, g, step = problem.generator, solution.dispatch, _STEP * problem.quantity_scale
    low, high = generator.lower[0], generator.upper[0]

    def marginal(move: float) -> float:
        return float(generator.marginal(0, g + move))

    own = np.inf
    if g + 2 * step < high and not generator.block[0]:
        own = _just_past(marginal, marginal(0.0), step)
        if problem.scheduled and problem.forecast >= low:
            return own
        smooth = g - step > low and np.isclose(marginal(-step), own, rtol=1e-4, atol=0)
        if smooth:
            return own
    if problem.scheduled:
        own = np.inf
    elif g - 2 * step < dispatch_range(problem)[0] > low:
        # The worst day, drawn or not, has nothing left in real time.
        return own
    if scenarios is None:
        return min(own, float(solution.price))
    try:
        later = _just_past(lambda by: _price(problem, scenarios, g - by), solution.price, step)
    except (InfeasibleError, BeyondReachError):
        later = np.inf
    return min(own, later)


def _just_past(price: Callable[[float], float], here: float, step: float) -> float:
    """The limit of `price` as the move falls to 0. That is `here`, unless it jumps."""
    near = price(step)
    if abs(near - here) <= 1e-5 * abs(here):
        return here
    far = price(2 * step)
    if abs(near - here) <= 2 * abs(far - near):
        return here
    return 2 * near - far if abs(far - near) <= 1e-2 * abs(near - here) else near


def _price(problem: Problem, scenarios: Scenarios, dispatch: float) -> float:
    rule, total = rule_for(problem), 0.0
    for part in chunks(len(scenarios), problem.fleet.size):
        days = scenarios.net_demand[part], scenarios.types(part)
        if isinstance(rule, ConvexRule):
            prices = rule.prepare(*days).markets(dispatch)[:, 0, PRICE]
        else:
            prices = rule.clear(dispatch, *days).price
        total += float(np.sum(scenarios.weights[part] * prices))
    return total
