"""`exact`: quadratic costs without limits, by quadrature instead of scenarios.

Write a party's cost as x²/(2s) + b x. With e = d + b s for each, M = z + Σe − g and B = Σs, a day
clears at the price M/B and costs M²/(2B) − Σ b² s/2. Since 1/B = ∫ exp(−tB) dt and the loads are
independent, the expectation is an integral over t of a product over loads, and leaving one out
removes one factor. A type held at a fixed reduction has s = 0.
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
from formulations.problem import Problem
from formulations.problem.fleet import Fleet
from formulations.problem.scenarios import Scenarios
from formulations.protocol import Abilities, LeaveOneOut, Mapper, Solution

_STEP = 0.2
_CHUNK_ROWS = 2**18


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
        if not problem.generator.convex[0]:
            return "the generator has a cost that is not convex"
        for curves in (problem.reserve, problem.fleet.curves):
            held = (curves.lower == curves.upper) & (curves is not problem.reserve)
            for reason, wrong in (
                ("has limits", np.isfinite(curves.lower) | np.isfinite(curves.upper)),
                ("has blocks", curves.block > 0),
                ("has a cost that is not quadratic", (curves.shape >= 0) | (curves.quadratic <= 0)),
            ):
                if (wrong := wrong & ~held).any():
                    row = len(problem.fleet.curves) if curves is problem.reserve else wrong.argmax()
                    return f"{problem.describe(int(row))} {reason}"
        return None

    def solve(self, problem: Problem, scenarios: Scenarios | None) -> Solution:
        fleet, generator, base_price = problem.fleet, problem.generator, _base_price(problem)
        nodes = problem.derived(_nodes)
        # The best g is sought from near the mean demand, where the integrals cancel least.
        around = np.clip(nodes.mean[:1], generator.lower, generator.upper)
        rate, price, _ = _integrals(nodes._replace(mean=nodes.mean - around))
        dispatch = float(_best_dispatch(problem, base_price + np.array([price]), rate, around)[0])
        nodes = nodes._replace(mean=nodes.mean - dispatch)
        _, price, squares = _integrals(nodes)

        costs, reductions = np.zeros(fleet.bids), np.zeros(fleet.bids)
        demand, constant = problem.net_demand.mean - dispatch, 0.0
        for part, piece, bids, fixed_cost in _chunks(problem, np.arange(fleet.bids), "Costs"):
            cost, reduction = tilting.own_outcomes(bids, nodes).T
            reductions[part] = reduction + piece.mean(piece.baseline - bids.demand)
            costs[part] = cost + fixed_cost + base_price * reductions[part]
            demand += float(np.sum(piece.count * piece.mean(piece.baseline)))
            constant += float(np.sum(piece.count * fixed_cost))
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
        return Solution(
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
        generator, base_price, g = problem.generator, _base_price(problem), solution.dispatch
        nodes = problem.derived(_nodes)
        nodes = nodes._replace(mean=nodes.mean - g)
        full_rate, full_price, _ = _integrals(nodes)
        dispatch, gain = np.zeros(len(loads)), np.zeros(len(loads))
        wanted = problem.fleet.bid_of[loads]
        for part, piece, bids, fixed_cost in _chunks(problem, wanted, "Leave-one-out markets"):
            reference = np.array(piece.reference_baseline, dtype=float)
            more_rate, more_price, more_squares = tilting.changes_without(bids, reference, nodes).T
            rate, price = full_rate + more_rate, base_price + full_price + more_price
            dispatch[part] = _best_dispatch(problem, price, rate, np.full(len(rate), g))
            step = dispatch[part] - g
            if generator.shape[0] < 0:
                extra = step * (generator.marginal(0, g) + generator.quadratic[0] * step)
            else:
                extra = generator.value(0, dispatch[part]) - solution.generator_cost
            energy = base_price * (reference - piece.mean(piece.baseline))
            moved = extra - price * step + rate * step**2 / 2
            gain[part] = more_squares / 2 - fixed_cost + energy + moved
        return LeaveOneOut(dispatch, gain, gain[:, None])


def _base_price(problem: Problem) -> float:
    """Prices count from the reserve's linear cost, so that a nearly flat one loses no digits."""
    return float(problem.reserve.linear[0])


def _reserve_slope(problem: Problem) -> float:
    return 0.5 / float(problem.reserve.quadratic[0])


def _chunks(
    problem: Problem, wanted: Ints, task: str
) -> Iterator[tuple[slice, Fleet, Bids, Floats]]:
    """The `wanted` bids in chunks, each with s and e by row and the expected constant by bid."""
    step = max(_CHUNK_ROWS // int(problem.fleet.type_counts.max(initial=1)), 1)
    for start in range(0, len(wanted), step):
        part = slice(start, start + step)
        piece = problem.fleet.take(wanted[part])
        curves, base_price = piece.curves, _base_price(problem)
        held = np.flatnonzero(curves.lower == curves.upper)
        slope = 0.5 / np.where(curves.lower == curves.upper, np.inf, curves.quadratic)
        linear = curves.linear - base_price
        demand, constant = piece.baseline + linear * slope, -(linear**2) * slope / 2
        demand[held] -= curves.lower[held]
        constant[held] = curves.value(held, curves.lower[held]) - base_price * curves.lower[held]
        bids = Bids(piece.edges, piece.probability, slope, demand)
        yield part, piece, bids, piece.mean(constant)
        report_progress(task, min(start + step, len(wanted)), len(wanted))


def _nodes(problem: Problem) -> Nodes:
    """The quadrature rule, and the whole market's sums at each node, at a dispatch of 0.

    The rule is the trapezoid in u, with t = exp(u − exp(−u)) / (largest B). That substitution
    shortens the tail at small t, so some 50 nodes do the work of 170 in log t.
    """
    fleet, demand, reserve = problem.fleet, problem.net_demand, _reserve_slope(problem)
    free = fleet.curves.lower < fleet.curves.upper
    quadratic = np.where(free, fleet.curves.quadratic, np.inf)
    steepest = 0.5 / reduce_runs(np.minimum, quadratic, fleet.edges)
    flattest = 0.5 / reduce_runs(np.maximum, quadratic, fleet.edges)
    del free, quadratic
    largest = reserve + np.sum(fleet.count * steepest)
    smallest = reserve + max(np.sum(fleet.count * flattest) - flattest.max(initial=0), 0)
    u = np.arange(-3.8, np.log(50 * largest / smallest) + _STEP, _STEP)
    t = np.exp(u - np.exp(-u)) / largest
    sums = np.array([-t * reserve, np.full(len(t), demand.mean), np.full(len(t), demand.variance)])
    for _, piece, bids, _ in _chunks(problem, np.arange(fleet.bids), "Integrating"):
        sums += tilting.totals(bids, piece.count.astype(float), t)
    return Nodes(t, _STEP * t * (1 + np.exp(-u)), *sums)


def _integrals(nodes: Nodes) -> tuple[float, float, float]:
    """E[1/B], E[M/B] and E[M²/B]."""
    weight = nodes.full_weight
    squares = nodes.mean**2 + nodes.variance
    return float(weight.sum()), float(np.sum(weight * nodes.mean)), float(np.sum(weight * squares))


def _best_dispatch(problem: Problem, price: Floats, rate: Floats | float, around: Floats) -> Floats:
    """The generator's answer to an expected price that is exactly linear in g."""
    generator, rates = problem.generator, np.broadcast_to(rate, price.shape)
    # The answer lies no farther away than it would if the generator's marginal cost were flat.
    with np.errstate(over="ignore"):
        up = (price - generator.marginal(0, around)) / rates
        down = (generator.marginal(0, around, "left") - price) / rates
    low = np.maximum(generator.lower[0], around - np.maximum(down, 0))
    high = np.minimum(generator.upper[0], around + np.maximum(up, 0))
    return generator_response(generator, price, rates, around, low, high)
