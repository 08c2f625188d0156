"""`exact`: quadratic costs without limits, by quadrature instead of scenarios.

Write a party's cost as x²/(2s) + b x, so that its supply at the price λ is s (λ − b). For a party
with the baseline d, let e = d + b s, which is its demand at a price of 0. With net demand z and
dispatch g, let M = z + Σe − g and B = Σs. A day then clears at the price M/B, and costs M²/(2B) − Σ
b² s/2. A type held at a fixed reduction has s = 0.

The expectation of that is hard only because B, a sum over all the loads, is a divisor. But 1/B = ∫
exp(−tB) dt, and exp(−tB) is a product over the loads, which are independent. So the expectation is
one integral over t of figures that `tilting` finds bid by bid, and leaving a load out removes one
factor. The expected price is linear in g, so the best dispatch needs no search.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.common.errors import SolveError
from formulations.common.progress import report_progress
from formulations.direct import tilting
from formulations.direct.dispatch import generator_response
from formulations.direct.tilting import Bids, Nodes
from formulations.interface import Abilities, Mapper
from formulations.outcomes import LeaveOneOut, Solution
from formulations.problem import Plan, Problem
from formulations.problem.fleet import Fleet
from formulations.problem.scenarios import Scenarios
from formulations.released.formulations import built_in

_STEP = 0.2
"""The distance between the quadrature's nodes, in the variable u of `_nodes`."""
_CHUNK_ROWS = 2**18
"""About how many types are held in memory at once."""


@built_in
@dataclass(frozen=True)
class Exact:
    """Has no sampling error, and takes time in proportion to the number of distinct loads."""

    name: str = "exact"
    uses_scenarios: bool = False
    # It needs no workers, since its kernels already use every core.
    abilities = Abilities(uses_workers=False)

    def declines(self, problem: Problem, scenario_count: int) -> str | None:
        if len(problem.joint[0]):
            return "the loads' types are given jointly with the net demand"
        if problem.scheduled or problem.reference.moves or problem.fleet.curves.has_increase_costs:
            return "it takes no forecast schedule, moving reference or increase_cost"
        if not problem.generators.merged.convex[0]:
            return "the generator has a cost that is not convex"
        for curves in (problem.reserve, problem.fleet.curves):
            # A load that is held at one reduction may have any cost.
            held = (curves.lower == curves.upper) & (curves is not problem.reserve)
            for reason, wrong in (
                ("has limits", np.isfinite(curves.lower) | np.isfinite(curves.upper)),
                ("has blocks", curves.block > 0),
                ("has a cost that is not quadratic", (curves.shape >= 0) | (curves.quadratic <= 0)),
            ):
                at_fault = wrong & ~held
                if at_fault.any():
                    reserve_row = len(problem.fleet.curves)
                    row = reserve_row if curves is problem.reserve else at_fault.argmax()
                    return f"{problem.describe(int(row))} {reason}"
        return None

    def solve(self, problem: Problem, scenarios: Scenarios | None) -> Solution:
        fleet, generator = problem.fleet, problem.generators.merged
        base_price = _base_price(problem)
        nodes = problem.derived(_nodes)
        # The best g is sought from near the mean demand, where the integrals cancel least.
        around = np.clip(nodes.mean[:1], generator.lower, generator.upper)
        rate, price, _ = _integrals(nodes._replace(mean=nodes.mean - around))
        dispatch = float(_best_dispatch(problem, base_price + np.array([price]), rate, around)[0])
        nodes = nodes._replace(mean=nodes.mean - dispatch)
        _, price, squares = _integrals(nodes)

        costs, reductions = np.zeros(fleet.bids), np.zeros(fleet.bids)
        demand, constant = problem.net_demand.mean.item() - dispatch, 0.0
        for part, chunk, bids, fixed_cost in _chunks(problem, np.arange(fleet.bids), "Costs"):
            cost, reduction = tilting.own_outcomes(bids, nodes).T
            reductions[part] = reduction + chunk.mean(chunk.baseline[:, 0] - bids.demand)
            costs[part] = cost + fixed_cost + base_price * reductions[part]
            demand += float(np.sum(chunk.count * chunk.mean(chunk.baseline[:, 0])))
            constant += float(np.sum(chunk.count * fixed_cost))
        slope = _reserve_slope(problem)
        weighted = nodes.full_weight * nodes.t
        price_squared = float(np.sum(weighted * (nodes.mean**2 + nodes.variance)))
        reserve_cost = slope * (price_squared / 2 + base_price * price)

        generator_cost = float(generator.value(0, dispatch))
        objective = generator_cost + squares / 2 + constant + base_price * demand
        # The parts come from other integrals than the total does, so their sum tests the rule.
        parts = np.append(fleet.count * costs, [generator_cost, reserve_cost])
        residual = abs(parts.sum() - objective) / (np.abs(parts).sum() + squares or 1.0)
        if not residual <= 1e-8:
            raise SolveError(
                f"the parts of the cost miss its total by {residual:.2g}: the quadratic costs span "
                "too many orders of magnitude for exact. Use decomposition."
            )
        return Solution.of_one_interval(
            problem,
            dispatch=dispatch,
            objective=objective,
            generator_cost=generator_cost,
            reserve_cost=reserve_cost,
            load_costs=costs,
            reductions=reductions,
            price=base_price + price,
            scenario_costs=None,
            residual=float(residual),
            solver="quadrature",
            variables=1,
        )

    def solve_without(
        self,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: Solution,
        loads: Ints,
        mapper: Mapper = map,
    ) -> LeaveOneOut:
        generator, base_price = problem.generators.merged, _base_price(problem)
        full_dispatch = solution.plan.dispatch.item()
        nodes = problem.derived(_nodes)
        nodes = nodes._replace(mean=nodes.mean - full_dispatch)
        full_rate, full_price, _ = _integrals(nodes)
        dispatch, gain = np.zeros(len(loads)), np.zeros(len(loads))
        wanted = problem.fleet.bid_of[loads]
        for part, chunk, bids, fixed_cost in _chunks(problem, wanted, "Leave-one-out markets"):
            reference = np.array(chunk.reference_baseline[:, 0], dtype=float)
            more_rate, more_price, more_squares = tilting.changes_without(bids, reference, nodes).T
            rate, price = full_rate + more_rate, base_price + full_price + more_price
            dispatch[part] = _best_dispatch(problem, price, rate, np.full(len(rate), full_dispatch))
            step = dispatch[part] - full_dispatch
            if generator.shape[0] < 0:
                # In this form a small step keeps its digits beside a large cost.
                extra_generator_cost = step * (
                    generator.marginal(0, full_dispatch) + generator.quadratic[0] * step
                )
            else:
                extra_generator_cost = generator.value(0, dispatch[part]) - solution.generator_cost
            energy = base_price * (reference - chunk.mean(chunk.baseline[:, 0]))
            redispatch = extra_generator_cost - price * step + rate * step**2 / 2
            gain[part] = more_squares / 2 - fixed_cost + energy + redispatch
        return LeaveOneOut(Plan.of_one_interval(dispatch), gain, gain[:, None])


def _base_price(problem: Problem) -> float:
    """Prices count from the reserve's linear cost, so that a nearly flat one loses no digits."""
    return float(problem.reserve.linear[0])


def _reserve_slope(problem: Problem) -> float:
    """The reserve's s: how much more it supplies for each unit of price."""
    return 0.5 / float(problem.reserve.quadratic[0])


def _chunks(
    problem: Problem, wanted: Ints, task: str
) -> Iterator[tuple[slice, Fleet, Bids, Floats]]:
    """The `wanted` bids, a chunk at a time, with progress reported as `task`.

    Each chunk gives its place in `wanted`, its fleet, its s and e, and for each bid the expected
    part of the cost that does not depend on the price.
    """
    step = max(_CHUNK_ROWS // int(problem.fleet.type_counts.max(initial=1)), 1)
    for start in range(0, len(wanted), step):
        part = slice(start, start + step)
        chunk = problem.fleet.take(wanted[part])
        curves, base_price = chunk.curves, _base_price(problem)
        held = np.flatnonzero(curves.lower == curves.upper)
        slope = 0.5 / np.where(curves.lower == curves.upper, np.inf, curves.quadratic)
        linear = curves.linear - base_price
        demand = chunk.baseline[:, 0] + linear * slope
        constant = -(linear**2) * slope / 2
        demand[held] -= curves.lower[held]
        constant[held] = curves.value(held, curves.lower[held]) - base_price * curves.lower[held]
        bids = Bids(chunk.edges, chunk.probability, slope, demand)
        yield part, chunk, bids, chunk.mean(constant)
        report_progress(task, min(start + step, len(wanted)), len(wanted))


def _nodes(problem: Problem) -> Nodes:
    """The quadrature rule, and the whole market's sums at each node, at a dispatch of 0.

    The rule is the trapezoid in u, with t = exp(u − exp(−u)) / (largest B). That substitution
    shortens the tail at small t, so some 50 nodes do the work of 170 in log t.
    """
    fleet, demand, reserve_slope = problem.fleet, problem.net_demand.total, _reserve_slope(problem)
    free = fleet.curves.lower < fleet.curves.upper
    quadratic = np.where(free, fleet.curves.quadratic, np.inf)
    steepest = 0.5 / reduce_runs(np.minimum, quadratic, fleet.edges)
    flattest = 0.5 / reduce_runs(np.maximum, quadratic, fleet.edges)
    del free, quadratic
    # The range of B, in the full market and without any one load, sets the range of t.
    largest = reserve_slope + np.sum(fleet.count * steepest)
    smallest = reserve_slope + max(np.sum(fleet.count * flattest) - flattest.max(initial=0), 0)
    u = np.arange(-3.8, np.log(50 * largest / smallest) + _STEP, _STEP)
    t = np.exp(u - np.exp(-u)) / largest
    sums = np.array(
        [-t * reserve_slope, np.full(len(t), demand.mean), np.full(len(t), demand.variance)]
    )
    for _, chunk, bids, _ in _chunks(problem, np.arange(fleet.bids), "Integrating"):
        sums += tilting.totals(bids, chunk.count.astype(float), t)
    return Nodes(t, _STEP * t * (1 + np.exp(-u)), *sums)


def _integrals(nodes: Nodes) -> tuple[float, float, float]:
    """E[1/B], E[M/B] and E[M²/B]."""
    weight = nodes.full_weight
    squares = nodes.mean**2 + nodes.variance
    return float(weight.sum()), float(np.sum(weight * nodes.mean)), float(np.sum(weight * squares))


def _best_dispatch(problem: Problem, price: Floats, rate: Floats | float, around: Floats) -> Floats:
    """The generator's answer to an expected price that is exactly linear in g."""
    generator, rates = problem.generators.merged, np.broadcast_to(rate, price.shape)
    # The answer lies no farther away than it would if the generator's marginal cost were flat.
    with np.errstate(over="ignore"):
        up = (price - generator.marginal(0, around)) / rates
        down = (generator.marginal(0, around, "left") - price) / rates
    low = np.maximum(generator.lower[0], around - np.maximum(down, 0))
    high = np.minimum(generator.upper[0], around + np.maximum(up, 0))
    return generator_response(generator, price, rates, around, low, high)
