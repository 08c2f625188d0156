"""What a market's answer comes to in the case's units, checked against the bids and the rule.

A solver's objective is never taken on trust. The answer's decisions are costed again from the bids,
or its dispatch by the real-time rule, and the two costs must agree.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats
from formulations.controls import Controls, Status
from formulations.extensive.compiling.compiled_model import CompiledModel
from formulations.extensive.general_solver import dispatch_bounds, solve_generally
from formulations.extensive.programs.program import Answer, Backend
from formulations.extensive.proof import AGREEMENT, agreement, proven, with_status
from formulations.interface import OutOfTime
from formulations.outcomes import Days, Solution
from formulations.problem import Plan
from formulations.realtime.expectation import expected_outcome
from formulations.realtime.generation import Generation
from formulations.realtime.nonconvex.back_end import BlocksBackEnd
from formulations.realtime.rule import ClearedScenarios, RealTimeRule


def full_market(backend: Backend, compiled: CompiledModel, controls: Controls) -> Solution:
    """The market with every load. Its costs are the policy's wherever that obeys the model."""
    low, high = dispatch_bounds(compiled.record.problem)
    answer, violation = proven(backend, compiled.under(controls), None, low, high)
    solution = _outcome(compiled, answer, compiled.plan(answer, low, high))
    if answer.status != "optimal":
        # The rule may improve on a search that was cut short, though not on its bound.
        bound = answer.objective - answer.gap
        cost = float(np.clip(solution.objective / compiled.money, bound, answer.objective))
        answer = with_status(replace(answer, objective=cost, gap=cost - bound), controls)
    return replace(
        solution,
        objective=answer.objective * compiled.money,
        residual=max(violation, agreement(compiled, None, answer, solution.objective)),
        solver=answer.solver,
        variables=len(answer.x),
        reusable=replace(compiled, optimum=answer),
        status=answer.status,
        gap=_open_gap(compiled, answer),
    )


@dataclass(frozen=True, eq=False)
class MarketWithout:
    """The market without one load. Its figures are NaN if it had no answer in time."""

    dispatch: Floats
    cost: float
    batch_costs: Floats
    status: Status
    gap: float


class Absence(NamedTuple):
    """A leave-one-out market that is to be solved."""

    load: int
    low: Floats
    """This and `high` are its range of dispatch."""
    high: Floats
    markets_left: int
    """How many markets, this one included, share the time that is left."""


def market_without(
    backend: Backend,
    compiled: CompiledModel,
    controls: Controls,
    absence: Absence,
) -> MarketWithout:
    """Solve the market without one load, and check its cost."""
    load, low, high, markets_left = absence
    problem, scenarios = compiled.record.problem, compiled.record.scenarios
    try:
        if not controls.seconds_left:
            raise OutOfTime
        in_its_turn = compiled.under(controls.for_one_of(markets_left))
        answer, _ = proven(backend, in_its_turn, load, low, high)
    except OutOfTime:
        return MarketWithout(
            dispatch=np.full(np.shape(low), np.nan),
            cost=np.nan,
            batch_costs=np.full(len(scenarios.batch_weights), np.nan),
            status="time_limit",
            gap=np.inf,
        )
    plan = compiled.plan(answer, low, high)
    generator_cost = Generation.of(problem, solve_generally).cost(plan)
    costs = compiled.recourse(answer, absent=load).cost + generator_cost
    agreement(compiled, load, answer, float(scenarios.weights @ costs))
    if answer.status == "optimal" and not (compiled.amended or problem.convex_in_real_time):
        # Marginal costs cannot show that other blocks would have been cheaper.
        least = BlocksBackEnd(problem).least_costs_without(plan.dispatch, scenarios, load)
        least += generator_cost
        agreement(compiled, load, answer, float(scenarios.weights @ least))
    return MarketWithout(
        dispatch=plan.dispatch,
        cost=answer.objective * compiled.money,
        batch_costs=scenarios.batch_means(costs),
        status=answer.status,
        gap=_open_gap(compiled, answer),
    )


def _open_gap(compiled: CompiledModel, answer: Answer) -> float:
    """The money by which the answer may lie above the optimum."""
    return 0.0 if answer.status == "optimal" else answer.gap * compiled.money


def _allowed(answer: Answer) -> float:
    """By how much the rule may cost less than the answer, if it obeys the same constraints."""
    return answer.gap + AGREEMENT * max(1.0, abs(answer.objective))


def _outcome(compiled: CompiledModel, answer: Answer, plan: Plan) -> Solution:
    """The real-time rule's costs under `plan`, or the model's own if they must differ."""
    problem, scenarios = compiled.record.problem, compiled.record.scenarios
    rule = RealTimeRule.of(problem, solve_generally)
    expected = partial(
        expected_outcome, problem, scenarios, plan, float(rule.generation.cost(plan))
    )
    cleared = list(rule.clear_scenarios(plan, scenarios))
    by_rule = replace(expected(cleared), notes=tuple(rule.fallbacks.notes()))
    if not compiled.amended:
        return by_rule
    decisions = Days.join([part.days for part in cleared])
    if not problem.convex_in_real_time:
        # There, equal loads with blocks have their mean, which is no day's instruction.
        decisions = rule.clear(plan, scenarios.net_demand, scenarios.reports(problem))
    extra = answer.objective - by_rule.objective / compiled.money
    if compiled.allows(answer, decisions) and extra <= _allowed(answer):
        return by_rule
    recourse = compiled.recourse(answer)
    return replace(expected([ClearedScenarios(slice(None), recourse)]), recourse=recourse)
