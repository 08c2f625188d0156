"""One clearing on given scenarios, with its payments, saving, price and standard errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from drmodel.case import Case
from drmodel.clearing.caveats import caveats
from drmodel.clearing.payments import bids_named, payment_table
from drmodel.clearing.planning import (
    check_solvable_without,
)
from drmodel.clearing.prices import price_and_error
from drmodel.clearing.result import Result
from drmodel.clearing.schedules import InTotals
from drmodel.clearing.standard_errors import (
    solve_batches,
    split_into_batches,
    standard_error,
    student,
)
from drmodel.common.errors import InfeasibleError, SolveError
from formulations.common.arrays import Floats, PerInterval, plain
from formulations.common.errors import BeyondReachError
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.protocol import Formulation, Mapper, Solution
from formulations.registry import (
    abilities_of,
    formulation_named,
    real_time_rule,
)

AMENDED = "With a user's model, the cost without demand response is not computed."


def clear_on_scenarios(
    case: Case,
    problem: Problem,
    formulation: Formulation,
    loads: Sequence[str] | None,
    seed: int,
    amended: bool,
    mapper: Mapper,
    scenario_set: Scenarios | None,
) -> Result:
    """One clearing on given scenarios. `amended` says that the formulation holds a user's model."""
    fleet = problem.fleet
    bids = bids_named(fleet, loads)
    check_solvable_without(problem, fleet.first_load[bids])
    solution = formulation.solve(problem, scenario_set)
    notes, batches = list(case.notes), []
    if scenario_set is not None and scenario_set.sampled and amended:
        whole = (
            solution
            if problem.intervals is None
            else _with_recourse(problem, scenario_set, solution)
        )
        batches = split_into_batches(problem, scenario_set, whole)
        notes.append("With a user's model, the standard errors take the dispatch as given.")
    elif scenario_set is not None and scenario_set.sampled:
        batches = solve_batches(formulation, problem, scenario_set, solution)
    # In a sample twins have different draws, and sharing a market would let one's bid move the
    # other's cost_without.
    twins = abilities_of(formulation).merge_twins and not (
        batches or amended or len(problem.joint[0]) or problem.reference.moves
    )
    plan = price = price_error = None
    if problem.intervals is None:
        payments, outlay_error, batch_gains = payment_table(
            formulation, problem, scenario_set, solution, batches, bids, twins, mapper
        )
    else:
        day = InTotals(formulation, solution)
        payments, outlay_error, batch_gains = payment_table(
            cast(Formulation, day), problem, scenario_set, day.totals, batches, bids, False, mapper
        )
        plan, payments["payment_error_bound"] = day.plan(problem)
    if plan is not None or not amended:
        alone = [] if amended else batches
        price, price_error = price_and_error(formulation, problem, scenario_set, solution, alone)
        if np.isinf(price).any():
            notes.append("Where no more demand can be served, there is no day-ahead price.")
    notes += caveats(problem, scenario_set, solution, payments)

    rigid = saved = None
    if amended:
        notes.append(AMENDED)
    else:
        try:
            rigid, saved = _without_response(formulation, problem, scenario_set, solution)
        except InfeasibleError:
            notes.append("Without demand response some days cannot be balanced at all.")
        except BeyondReachError:
            notes.append("Without demand response the cost is too large to represent.")
    if solution.recourse is not None:
        notes.append("The model's constraints bind in real time, so there is no policy.")

    rigid_error = net_error = None
    if saved is not None and scenario_set is not None:
        savings = scenario_set.batch_means(saved)
        rigid_error = float(standard_error(savings, saved.mean()))
        if batch_gains is not None:
            net = saved.mean() - payments["gain"].sum()
            net_error = float(standard_error(savings - batch_gains, net))

    def error(figure: str) -> PerInterval:
        by_batch = np.array([getattr(batch, figure) for batch in batches])
        return plain(standard_error(by_batch.T, getattr(solution, figure)))

    cost, reach = solution.objective, student(len(batches)) * error("objective") if batches else 0
    return Result(
        case=case,
        formulation=formulation.name,
        solver=solution.solver,
        expectation="sampled" if batches else "exact",
        scenarios=None if scenario_set is None else len(scenario_set),
        seed=int(seed),
        dispatch=solution.dispatch,
        dispatch_standard_error=error("dispatch") if batches and not amended else None,
        expected_cost=cost,
        expected_cost_interval=(cost - reach, cost + reach) if batches else None,
        generator_cost=solution.generator_cost,
        reserve_cost=solution.reserve_cost,
        load_cost=float(np.sum(fleet.count * solution.load_costs)),
        expected_price=solution.price,
        cost_without_response=rigid,
        saving_standard_error=rigid_error,
        outlay_standard_error=outlay_error,
        residual=solution.residual,
        has_policy=solution.recourse is None,
        notes=tuple(notes),
        payments=payments,
        reference=problem.reference_kind,
        operator_net_standard_error=net_error,
        day_ahead_price=price,
        day_ahead_price_standard_error=price_error,
        plan=plan,
    )


def _with_recourse(problem: Problem, scenarios: Scenarios, solution: Solution) -> Solution:
    """`solution` with each scenario's decisions: the model's own, or else the rule's."""
    days = solution.recourse or real_time_rule(problem).clear(
        solution.dispatch, scenarios.net_demand, scenarios.types()
    )
    return replace(solution, recourse=days)


def _without_response(
    formulation: Formulation, problem: Problem, scenario_set: Scenarios | None, solution: Solution
) -> tuple[float, Floats | None]:
    """The least cost with no reductions, and in a sample each scenario's real-time saving."""
    rigid, found = problem.without_response(), None
    fast = formulation_named("decomposition" if problem.intervals is None else "coupled")
    if scenario_set is not None and fast.declines(rigid, len(scenario_set)) is None:
        try:
            found = fast.solve(rigid, scenario_set)
        except SolveError:
            if problem.intervals is None:
                raise
    found = found or formulation.solve(rigid, scenario_set)
    if scenario_set is None or not scenario_set.sampled:
        return found.objective, None
    assert found.scenario_costs is not None and solution.scenario_costs is not None
    return found.objective, found.scenario_costs - solution.scenario_costs
