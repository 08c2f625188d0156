"""`coupled`: a whole day with strictly convex costs, by Newton's method on its prices."""

from dataclasses import dataclass, replace

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.progress import report_progress
from formulations.direct.coupled import markets
from formulations.direct.coupled.bounds import own_cost_bounds
from formulations.problem import Problem
from formulations.problem.coupled import CoupledMarket
from formulations.problem.scenarios import Scenarios
from formulations.protocol import COUPLED_BUDGET, Abilities, LeaveOneOut, Mapper, Solution
from formulations.realtime.coupled.market import coupled_market, why_not_compiled
from formulations.realtime.coupled.rule import decisions, in_blocks
from formulations.realtime.day import DayRule, GeneralSolver
from formulations.realtime.day.expectation import expected, scheduled_price


@dataclass(frozen=True)
class Coupled:
    """Not for loads with linear costs. `general` serves only to follow a forecast schedule."""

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
        if problem.intervals is None:
            return "the case has no [horizon]"
        if problem.generators is not None and (curved := problem.generators.curves.curved).any():
            return f"{problem.describe_generator(int(curved.argmax()))} has a curved term"
        return problem.derived(why_not_compiled) or markets.declines(
            coupled_market(problem), problem.fleet.size, scenario_count, problem.fleet.describe
        )

    def solve(self, problem: Problem, scenarios: Scenarios | None) -> Solution:
        assert scenarios is not None
        report_progress("Solving the market", 0, 1)
        arguments, found = _arguments(problem, scenarios), self._optimum(problem, scenarios)
        parts = (
            (part, decisions(block, found.dispatch, found.scenario_prices[part]))
            for part, block in in_blocks(markets.pricing_of(*arguments))
        )
        outputs = found.outputs[: len(problem.generator_names)]
        solution = expected(problem, scenarios, outputs, parts)
        report_progress("Solving the market", 1, 1)
        return replace(
            solution,
            objective=found.objective,
            scenario_costs=found.scenario_costs,
            residual=found.residual,
            reusable=found,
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
        arguments, full = _arguments(problem, scenarios), self._reused(problem, scenarios, solution)
        references, given = problem.reference.usual[loads], None
        if problem.reference.moves:
            references = scenarios.references(problem)[:, loads]
        if problem.generators is None:
            given = np.zeros((len(loads), *full.outputs.shape))
        elif problem.scheduled:
            supply = DayRule(problem, self.general).supply
            given = supply.outputs(supply.scheduled(loads))
        found = markets.solve_without(
            *arguments, full, loads, references, scenarios.batch_edges, mapper, given
        )
        own = own_cost_bounds(markets.pricing_of(*arguments), scenarios.weights, full)
        # A bid's cost is the mean over its copies.
        own = np.bincount(problem.fleet.bid_of, own) / problem.fleet.count
        bound = found.error_bound + own[problem.fleet.bid_of[loads]]
        return LeaveOneOut(found.dispatch, found.gain, found.batch_gains, bound)

    def day_ahead_price(self, problem: Problem, scenarios: Scenarios, solution: Solution) -> Floats:
        if problem.scheduled:
            return scheduled_price(DayRule(problem, self.general), scenarios, solution)
        full = self._reused(problem, scenarios, solution)
        known = np.full(len(full.dispatch), np.nan)
        if problem.generators is not None:
            margin = 1e-6 * problem.quantity_scale
            known = problem.generators.free_marginal_costs(full.outputs, margin)
        return markets.prices_of_more(*_arguments(problem, scenarios), full, known)

    def _optimum(self, problem: Problem, scenarios: Scenarios) -> markets.CoupledSolution:
        outputs = None
        if problem.generators is None:
            outputs = np.zeros((1, problem.intervals or 1))
        elif problem.scheduled:
            supply = DayRule(problem, self.general).supply
            outputs = supply.outputs(supply.scheduled())
        return markets.solve(*_arguments(problem, scenarios), outputs)

    def _reused(
        self, problem: Problem, scenarios: Scenarios, solution: Solution
    ) -> markets.CoupledSolution:
        if isinstance(solution.reusable, markets.CoupledSolution):
            return solution.reusable
        return self._optimum(problem, scenarios)


def _arguments(
    problem: Problem, scenarios: Scenarios
) -> tuple[CoupledMarket, Floats, Ints, Floats]:
    rows = problem.fleet.first_row + scenarios.types()
    return coupled_market(problem), scenarios.net_demand, rows, scenarios.weights
