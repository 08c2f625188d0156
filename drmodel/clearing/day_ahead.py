"""Clear the day-ahead market: the dispatch, the policy and every load's payment."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from drmodel.case import Case
from drmodel.case.case import as_case
from drmodel.case.values import as_number, as_seed
from drmodel.clearing.caveats import caveats
from drmodel.clearing.payments import bids_named, payment_table
from drmodel.clearing.planning import (
    check_solvable,
    choose_formulation,
    formulation_for_model,
    make_scenarios,
    problem_to_price,
)
from drmodel.clearing.result import Result
from drmodel.clearing.standard_errors import (
    solve_batches,
    split_into_batches,
    standard_error,
    student,
)
from drmodel.common.errors import InfeasibleError, InputError, SolveError, located
from drmodel.common.text import number
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats
from formulations.common.errors import BeyondReachError
from formulations.common.progress import report_progress
from formulations.feasibility import dispatch_ranges_without
from formulations.problem import Problem
from formulations.problem.scenarios import BATCHES, Scenarios, most_scenarios
from formulations.protocol import Formulation, Mapper, Solution
from formulations.registry import abilities_of, formulation_named

AMENDED = "With a user's model, the cost without demand response is not computed."


@names_wrong_arguments
def clear(
    case: Case,
    formulation: str | Formulation = "auto",
    scenarios: int | None = None,
    seed: int = 0,
    *,
    solver: str | None = None,
    model: Any = None,
    tolerance: float | None = None,
    loads: Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    reference: str = "fixed",
) -> Result:
    """Solve the market, and the market without each load.

    Args:
        case: From `load_case`, or built in Python.
        formulation: A name, an object with the `Formulation` protocol, or "auto" for the fastest.
        scenarios: Sample this many. By default they are enumerated when few, and else sampled.
        seed: Fixes the sample.
        solver: Hand the Pyomo model to this Pyomo solver.
        model: A model from `build_model`, with constraints of your own. It has its scenarios.
        tolerance: Add scenarios until every payment's 95% interval is within ± this much money.
        loads: Compute the payments of these loads only; the others' are NaN.
        workers: Spread the Pyomo formulations' leave-one-out solves over this many processes.
        scheduler: Spread them over the Dask cluster at this address.
        reference: What the market without a load holds in its place: "fixed", "peers" or "index".
    """
    case, seed = as_case(case, "clear"), as_seed(seed)
    if tolerance is not None and not as_number(tolerance, "the tolerance") > 0:
        raise InputError(f"the tolerance must be an amount of money above 0, not {tolerance}.")
    with located(case.source):
        problem = case.problem.with_reference(reference)
        check_solvable(problem)
        if model is None:
            chosen = choose_formulation(problem, formulation, scenarios, solver)
            problem, scenario_set = problem_to_price(problem), None
            if chosen.uses_scenarios:
                scenario_set = make_scenarios(problem, chosen, scenarios, seed)
        else:
            if scenarios is not None or tolerance is not None:
                raise InputError("a model has its own scenarios. Give their number to build_model.")
            if problem.reference.moves:
                raise InputError(
                    "a model takes only the fixed reference. Leave out one of the two."
                )
            chosen, problem, scenario_set, seed = _unpack_model(case, model, formulation, solver)
        if not abilities_of(chosen).uses_workers:
            workers = scheduler = None
        with _spread(workers, scheduler) as mapper:
            clear_on = partial(
                _clear_on, case, problem, chosen, loads, seed, model is not None, mapper
            )
            result = clear_on(scenario_set)
            if tolerance is not None:
                result = _refine(result, tolerance, chosen, clear_on)
    if scenario_set is None and scenarios is not None:
        unused = f"{chosen.name} takes expectations without scenarios, so none were sampled."
        result = replace(result, notes=(*result.notes, unused))
    return result


@names_wrong_arguments
def clear_all(
    cases: Iterable[Case],
    formulation: str | Formulation = "auto",
    scenarios: int | None = None,
    seed: int = 0,
    *,
    solver: str | None = None,
    tolerance: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    reference: str = "fixed",
) -> list[Result]:
    """`clear` for each of several cases, such as the hours of a day, spread over the workers."""
    if not isinstance(cases, Iterable):
        raise InputError(f"clear_all takes a list of cases, not {cases!r:.60}. For one, use clear.")
    cases = [as_case(case, "clear") for case in cases]
    one = partial(
        clear,
        formulation=formulation,
        scenarios=scenarios,
        seed=seed,
        solver=solver,
        tolerance=tolerance,
        reference=reference,
    )
    if len(cases) == 1:
        return [one(cases[0], workers=workers, scheduler=scheduler)]
    results = []
    with _spread(workers, scheduler) as mapper:
        for result in mapper(one, cases):
            results.append(result)
            report_progress("Cases", len(results), len(cases))
    return results


def _spread(workers: int | None, scheduler: str | None) -> Any:
    if workers is None and scheduler is None:
        return nullcontext(map)
    from drmodel.common.parallel import spread

    return spread(workers, scheduler)


def _unpack_model(
    case: Case, model: Any, wanted: str | Formulation, solver: str | None
) -> tuple[Formulation, Problem, Scenarios, int]:
    from formulations import extensive

    fingerprint, seed = getattr(model, "built_from", (None, 0))
    if fingerprint != case.fingerprint:
        raise InputError("the model was not built from this case. Use build_model(case).")
    problem, scenario_set = extensive.problem_of(model), extensive.scenarios_of(model)
    count = len(scenario_set) if scenario_set.sampled else None
    chosen = choose_formulation(problem, formulation_for_model(model, wanted, solver), count)
    return chosen, problem, scenario_set, seed


def _clear_on(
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
    dispatch_ranges_without(problem, fleet.first_load[bids])
    solution = formulation.solve(problem, scenario_set)
    notes, batches = list(case.notes), []
    if scenario_set is not None and scenario_set.sampled and amended:
        batches = split_into_batches(problem, scenario_set, solution)
        notes.append("With a user's model, the standard errors take the dispatch as given.")
    elif scenario_set is not None and scenario_set.sampled:
        batches = solve_batches(formulation, problem, scenario_set)
    # In a sample twins have different draws, and sharing a market would let one's bid move the
    # other's cost_without.
    twins = abilities_of(formulation).merge_twins and not (
        batches or amended or len(problem.joint[0]) or problem.reference.moves
    )
    payments, outlay_error, batch_gains = payment_table(
        formulation, problem, scenario_set, solution, batches, bids, twins, mapper
    )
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

    def error(figure: str) -> float:
        by_batch = np.array([getattr(batch, figure) for batch in batches])
        return float(standard_error(by_batch, getattr(solution, figure)))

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
    )


def _without_response(
    formulation: Formulation, problem: Problem, scenario_set: Scenarios | None, solution: Solution
) -> tuple[float, Floats | None]:
    """The least cost with no reductions, and in a sample each scenario's real-time saving."""
    rigid, fast = problem.without_response(), formulation_named("decomposition")
    if scenario_set is not None and fast.declines(rigid, len(scenario_set)) is None:
        formulation = fast
    found = formulation.solve(rigid, scenario_set)
    if scenario_set is None or not scenario_set.sampled:
        return found.objective, None
    assert found.scenario_costs is not None and solution.scenario_costs is not None
    return found.objective, found.scenario_costs - solution.scenario_costs


def _refine(
    result: Result,
    tolerance: float,
    formulation: Formulation,
    clear_on: Callable[[Scenarios], Result],
) -> Result:
    """Clear on ever larger samples until the widest payment interval is within `tolerance`."""
    problem = result.case.problem
    while result.scenarios is not None and result.expectation == "sampled":
        count, errors = result.scenarios, result.payments["payment_standard_error"].dropna()
        widest = student(min(BATCHES, count)) * float(errors.to_numpy().max(initial=0))
        if widest <= tolerance and count >= BATCHES:
            break
        needed = count * (widest / tolerance) ** 2
        # A square batch stratifies best.
        side = np.ceil(np.sqrt(np.clip(1.2 * needed, 2 * count, 16 * count) / BATCHES))
        larger = BATCHES * int(side) ** 2
        larger = min(larger, limit := most_scenarios(problem))
        # Stratified errors can fall faster than 1/√n, so give up only well past the limit.
        if larger <= count or needed > 30 * limit or formulation.declines(problem, larger):
            raise SolveError(
                f"with {count:,} scenarios a payment is known to ± {widest:.3g}. Reaching ± "
                f"{tolerance:g} would take about {number(float(needed), 3)}, more than "
                f"{formulation.name} can take. Raise the tolerance."
            )
        result = clear_on(make_scenarios(problem, formulation, larger, result.seed))
    return result
