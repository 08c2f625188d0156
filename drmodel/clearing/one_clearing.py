"""One clearing on given scenarios, with its payments, saving, price and standard errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from drmodel.case import Case
from drmodel.clearing.caveats import caveats
from drmodel.clearing.limits import limit_notes
from drmodel.clearing.payments import bids_named, payment_table
from drmodel.clearing.planning import (
    check_solvable_without,
)
from drmodel.clearing.prices import price_and_error
from drmodel.clearing.result import Result
from drmodel.clearing.schedules import InTotals
from drmodel.clearing.standard_errors import (
    solve_batches,
    solve_batches_in_time,
    split_into_batches,
    standard_error,
    student,
)
from drmodel.common.documents import finite_or_none
from drmodel.common.errors import InfeasibleError, SolveError
from drmodel.common.text import number
from formulations.common.arrays import Floats, PerInterval, plain
from formulations.common.errors import BeyondReachError
from formulations.controls import Controls
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.protocol import Formulation, Mapper, OutOfTime, Solution
from formulations.registry import (
    abilities_of,
    formulation_named,
    real_time_rule,
    under,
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
    controls: Controls,
    scenario_set: Scenarios | None,
) -> Result:
    """One clearing on given scenarios. `amended` says that the formulation holds a user's model.

    Of the time left at each step, the full market takes half, or most if nothing follows it, the
    batches and the market without response a quarter each, and the payments the rest.
    """
    fleet = problem.fleet
    bids = bids_named(fleet, loads)
    check_solvable_without(problem, fleet.first_load[bids])
    sample = scenario_set if scenario_set is not None and scenario_set.sampled else None
    turn = controls.for_share(0.5 if len(bids) or sample is not None else 0.8)
    solution = under(turn, formulation).solve(problem, scenario_set)
    notes, alone = list(case.notes), []
    turn = controls.for_share(0.25 if len(bids) else 0.8).within_turn()
    if sample is not None and not amended and not abilities_of(formulation).takes_controls:
        alone = solve_batches(formulation, problem, sample, solution)
    elif sample is not None and not amended and solution.status != "time_limit":
        alone = solve_batches_in_time(formulation, problem, sample, turn)
    batches = alone
    if sample is not None and not alone:
        whole = solution if problem.intervals is None else _with_recourse(problem, sample, solution)
        batches = split_into_batches(problem, sample, whole)
        cause = "With a user's model" if amended else "For lack of time"
        notes.append(f"{cause}, the standard errors take the dispatch as given.")
    rigid, saved, remarks = None, None, [AMENDED]
    if not amended:
        hurried = under(controls.for_share(0.25 if len(bids) else 0.8), formulation)
        rigid, saved, remarks = _without_response(hurried, problem, scenario_set, solution)
    # In a sample twins have different draws, and sharing a market would let one's bid move the
    # other's cost_without.
    twins = abilities_of(formulation).merge_twins and not (
        batches or amended or len(problem.joint[0]) or problem.reference.moves
    )
    plan = price = price_error = None
    pricing = under(controls, formulation)
    if problem.intervals is None:
        paid = payment_table(
            pricing, problem, scenario_set, solution, batches, bids, twins, mapper, controls
        )
    else:
        day = InTotals(pricing, solution)
        pricing = cast(Formulation, day)
        paid = payment_table(
            pricing, problem, scenario_set, day.totals, batches, bids, False, mapper, controls
        )
        plan, paid.table["payment_error_bound"] = day.plan(problem)
    payments, batch_gains = paid.table, paid.batch_gains
    notes[:0] = limit_notes(paid.status, solution, payments, paid.late)
    if plan is not None or not amended:
        price, price_error = price_and_error(formulation, problem, scenario_set, solution, alone)
        if np.isinf(price).any():
            notes.append("Where no more demand can be served, there is no day-ahead price.")
    notes += caveats(problem, scenario_set, solution, payments) + remarks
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
        dispatch_standard_error=error("dispatch") if alone else None,
        expected_cost=cost,
        expected_cost_interval=(cost - reach, cost + reach) if batches else None,
        generator_cost=solution.generator_cost,
        reserve_cost=solution.reserve_cost,
        load_cost=float(np.sum(fleet.count * solution.load_costs)),
        expected_price=solution.price,
        cost_without_response=rigid,
        saving_standard_error=rigid_error,
        outlay_standard_error=paid.outlay_error,
        residual=solution.residual,
        has_policy=solution.recourse is None,
        notes=tuple(notes),
        payments=payments,
        reference=problem.reference_kind,
        operator_net_standard_error=net_error,
        day_ahead_price=price,
        day_ahead_price_standard_error=price_error,
        plan=plan,
        status=paid.status,
        expected_cost_bound=None
        if paid.status == "optimal"
        else finite_or_none(cost - solution.gap),
    )


def _with_recourse(problem: Problem, scenarios: Scenarios, solution: Solution) -> Solution:
    """`solution` with each scenario's decisions: the model's own, or else the rule's."""
    days = solution.recourse or real_time_rule(problem).clear(
        solution.dispatch, scenarios.net_demand, scenarios.types()
    )
    return replace(solution, recourse=days)


def _without_response(
    formulation: Formulation, problem: Problem, scenario_set: Scenarios | None, solution: Solution
) -> tuple[float | None, Floats | None, list[str]]:
    """The least cost with no reductions, each sampled scenario's real-time saving, and notes."""
    try:
        found = _solve_rigid(formulation, problem.without_response(), scenario_set)
    except InfeasibleError:
        return None, None, ["Without demand response some days cannot be balanced at all."]
    except BeyondReachError:
        return None, None, ["Without demand response the cost is too large to represent."]
    except OutOfTime:
        return None, None, ["The time ran out before the cost without demand response was found."]
    notes, excess = [], number(found.gap, 3) if np.isfinite(found.gap) else "any amount"
    if found.status != "optimal":
        notes = [
            f"The saving is not proven: the cost without response may be too high by {excess}."
        ]
    if scenario_set is None or not scenario_set.sampled:
        return found.objective, None, notes
    assert found.scenario_costs is not None and solution.scenario_costs is not None
    return found.objective, found.scenario_costs - solution.scenario_costs, notes


def _solve_rigid(
    formulation: Formulation, rigid: Problem, scenario_set: Scenarios | None
) -> Solution:
    fast = formulation_named("decomposition" if rigid.intervals is None else "coupled")
    if scenario_set is not None and fast.declines(rigid, len(scenario_set)) is None:
        try:
            return fast.solve(rigid, scenario_set)
        except SolveError:
            if rigid.intervals is None:
                raise
    return formulation.solve(rigid, scenario_set)
