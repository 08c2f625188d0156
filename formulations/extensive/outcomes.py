"""What a market's answer comes to in the case's units, checked against the bids and the rule.

A solver's objective is never taken on trust. The answer's decisions are costed again from the bids,
or its dispatch by the real-time rule, and the two costs must agree.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from formulations import realtime
from formulations.common.arrays import Floats, PerInterval, reduce_runs
from formulations.controls import Controls, Status
from formulations.extensive.compiling.compiled_model import CompiledModel
from formulations.extensive.general_solver import range_of, solve_generally
from formulations.extensive.programs.program import Answer, Backend
from formulations.extensive.proof import AGREEMENT, agreement, proven, with_status
from formulations.protocol import Days, OutOfTime, Solution
from formulations.realtime.day import DayRule
from formulations.realtime.day.expectation import cleared_by_rule, expected
from formulations.realtime.nonconvex import NonConvexRule


def full_market(backend: Backend, compiled: CompiledModel, controls: Controls) -> Solution:
    """The market with every load. Its costs are the policy's wherever that obeys the model."""
    low, high = range_of(compiled.record.problem)
    answer, violation = proven(backend, compiled.under(controls), None, low, high)
    solution = _outcome(compiled, answer, compiled.dispatch(answer, low, high))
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

    dispatch: PerInterval
    cost: float
    batch_costs: Floats
    status: Status
    gap: float


class Absence(NamedTuple):
    """A leave-one-out market that is to be solved."""

    load: int
    low: PerInterval
    """This and `high` are its range of dispatch."""
    high: PerInterval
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
    dispatch = compiled.dispatch(answer, low, high)
    costs = compiled.recourse(answer, absent=load).cost
    if problem.intervals is None:
        costs += problem.generator.value(0, dispatch)
    elif problem.generators is not None:
        costs += problem.generators.cost(compiled.outputs(answer))
    agreement(compiled, load, answer, float(scenarios.weights @ costs))
    if answer.status == "optimal" and not (compiled.amended or problem.convex_in_real_time):
        # Marginal costs cannot show that other blocks would have been cheaper.
        least = NonConvexRule(problem).least_costs(
            dispatch, scenarios.net_demand, scenarios.types(), load, scenarios.references(problem)
        )
        least += problem.generator.value(0, dispatch)
        agreement(compiled, load, answer, float(scenarios.weights @ least))
    return MarketWithout(
        dispatch=dispatch,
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


def _outcome(compiled: CompiledModel, answer: Answer, dispatch: PerInterval) -> Solution:
    """The real-time rule's costs at `dispatch`, or the model's own if they must differ."""
    problem, scenarios = compiled.record.problem, compiled.record.scenarios
    if problem.intervals is not None:
        return _day_outcome(compiled, answer, dispatch)
    by_rule = realtime.evaluate(problem, scenarios, dispatch)
    if not compiled.amended:
        return by_rule
    rule_decisions = realtime.rule_for(problem).clear(
        dispatch, scenarios.net_demand, scenarios.types()
    )
    extra = answer.objective - by_rule.objective / compiled.money
    if compiled.allows(answer, rule_decisions) and extra <= _allowed(answer):
        return by_rule
    return _with_recourse(by_rule, compiled, compiled.recourse(answer))


def _day_outcome(compiled: CompiledModel, answer: Answer, dispatch: Floats) -> Solution:
    """The same for a market with a horizon."""
    problem, scenarios = compiled.record.problem, compiled.record.scenarios
    outputs = compiled.outputs(answer)
    parts = list(cleared_by_rule(DayRule(problem, solve_generally), scenarios, dispatch))
    solution = expected(problem, scenarios, outputs, parts)
    if not compiled.amended:
        return solution
    rule_decisions = Days.join([days for _, days in parts])
    extra = answer.objective - solution.objective / compiled.money
    if compiled.allows(answer, rule_decisions) and extra <= _allowed(answer):
        return solution
    recourse = compiled.recourse(answer)
    by_model = expected(problem, scenarios, outputs, [(slice(None), recourse)])
    return replace(by_model, recourse=recourse)


def _with_recourse(by_rule: Solution, compiled: CompiledModel, recourse: Days) -> Solution:
    """The rule's solution, with its real-time figures replaced by those of `recourse`."""
    fleet, weights = compiled.record.problem.fleet, compiled.record.scenarios.weights
    copies = np.append(fleet.first_load, fleet.size)
    return replace(
        by_rule,
        objective=by_rule.generator_cost + float(weights @ recourse.cost),
        reserve_cost=float(weights @ recourse.reserve_cost),
        load_costs=reduce_runs(np.add, weights @ recourse.load_costs, copies) / fleet.count,
        reductions=reduce_runs(np.add, weights @ recourse.reductions, copies) / fleet.count,
        price=float(weights @ recourse.price),
        scenario_costs=recourse.cost,
        recourse=recourse,
    )
