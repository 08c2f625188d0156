"""`coupled`: a whole day with strictly convex costs, by Newton's method on its prices."""

from dataclasses import dataclass, replace

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InputError
from formulations.common.progress import report_progress
from formulations.direct.coupled import markets
from formulations.direct.coupled.bounds import own_cost_bounds
from formulations.interface import COUPLED_BUDGET, Abilities, Mapper
from formulations.outcomes import LeaveOneOut, Solution
from formulations.problem import Plan, Problem
from formulations.problem.scenarios import Scenarios
from formulations.realtime.coupled.clearing import decisions, in_blocks
from formulations.realtime.coupled.pricing import Pricing
from formulations.realtime.day.general import GeneralSolver
from formulations.realtime.day_ahead_price import whole_day_price
from formulations.realtime.expectation import expected_outcome
from formulations.realtime.generation import Generation
from formulations.realtime.rule import ClearedScenarios, RealTimeRule
from formulations.released.formulations import built_in

_MARGIN = 1e-6
"""An output this near to a limit, as a share of the market's size, may really be at it."""


@built_in
@dataclass(frozen=True)
class Coupled:
    """The formulation for a day whose loads all have strictly convex quadratic costs.

    It declines loads with linear costs. The solver `general` serves only under a forecast schedule,
    to find the outputs that follow it and their price.
    """

    general: GeneralSolver
    name: str = "coupled"
    uses_scenarios: bool = True
    abilities = Abilities(
        COUPLED_BUDGET,
        increase_costs=True,
        moving_references=True,
        forecast_schedule=True,
        horizons=True,
    )

    def declines(self, problem: Problem, scenario_count: int) -> str | None:
        if not problem.has_horizon:
            return "the case has no [horizon]"
        return markets.declines(problem, scenario_count)

    def solve(self, problem: Problem, scenarios: Scenarios | None) -> Solution:
        assert scenarios is not None
        report_progress("Solving the market", 0, 1)
        pricing = _pricing(problem, scenarios)
        optimum = markets.solve(pricing, scenarios.weights, self._fixed_outputs(problem))
        plan, prices = Plan.of_outputs(optimum.outputs), optimum.scenario_prices
        cleared = (
            ClearedScenarios(part, decisions(block, plan.dispatch, prices[part]))
            for part, block in in_blocks(pricing)
        )
        solution = expected_outcome(problem, scenarios, plan, optimum.generator_cost, cleared)
        report_progress("Solving the market", 1, 1)
        return replace(
            solution,
            objective=optimum.objective,
            scenario_costs=optimum.scenario_costs,
            residual=optimum.residual,
            reusable=optimum,
        )

    def solve_without(
        self,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: Solution,
        loads: Ints,
        mapper: Mapper = map,
    ) -> LeaveOneOut:
        assert scenarios is not None
        fleet, weights, pricing = problem.fleet, scenarios.weights, _pricing(problem, scenarios)
        optimum = self._optimum(problem, pricing, weights, solution)
        references = problem.reference.usual[loads]
        if problem.reference.moves:
            references = scenarios.references(problem)[:, loads]
        fixed_outputs = self._fixed_outputs(problem, loads)
        without = markets.solve_without(
            pricing,
            weights,
            optimum,
            loads,
            references,
            scenarios.batch_edges,
            mapper,
            fixed_outputs,
        )
        # A payment is a gain plus the load's own cost, which is the mean over its bid's copies.
        own_bounds = fleet.mean_of_copies(own_cost_bounds(pricing, weights, optimum))
        assert without.error_bound is not None
        return replace(without, error_bound=without.error_bound + own_bounds[fleet.bid_of[loads]])

    def day_ahead_price(self, problem: Problem, scenarios: Scenarios, solution: Solution) -> Floats:
        """The expected cost of one more unit of demand in each interval."""

        def from_solver(known: Floats) -> Floats:
            pricing = _pricing(problem, scenarios)
            optimum = self._optimum(problem, pricing, scenarios.weights, solution)
            return markets.prices_of_more(pricing, scenarios.weights, optimum, known)

        rule = RealTimeRule.of(problem, self.general)
        return whole_day_price(rule, scenarios, solution, _MARGIN, from_solver)

    def _fixed_outputs(self, problem: Problem, loads: Ints | None = None) -> Floats | None:
        """The outputs that are not to be optimised: of the full market, or without each load."""
        if not (problem.scheduled or problem.generators.absent):
            return None
        generation = Generation.of(problem, self.general)
        return generation.outputs(generation.scheduled(loads))

    def _optimum(
        self, problem: Problem, pricing: Pricing, weights: Floats, solution: Solution
    ) -> markets.CoupledSolution:
        """The optimum behind `solution`, which is found again if that has been pickled."""
        if isinstance(solution.reusable, markets.CoupledSolution):
            return solution.reusable
        return markets.solve(pricing, weights, self._fixed_outputs(problem))


def _pricing(problem: Problem, scenarios: Scenarios) -> Pricing:
    reason = markets.declines(problem, len(scenarios))
    if reason is not None:
        raise InputError(f"this market needs a general solver: {reason}.")
    # A user's formulation may pass on scenarios that it has weighted itself.
    weights = scenarios.weights
    one_each = weights.shape == (len(scenarios.net_demand),)
    if not one_each or not (weights > 0).all() or abs(weights.sum() - 1) > 1e-9:
        raise InputError("each scenario needs a weight above 0, and the weights must add up to 1.")
    rows = problem.fleet.first_row + scenarios.types()
    return markets.pricing_of(problem, scenarios.net_demand, rows)
