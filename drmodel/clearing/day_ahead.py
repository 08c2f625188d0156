"""Clear the day-ahead market: the dispatch, the policy and every load's payment."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from drmodel.case import Case
from drmodel.case.case import as_case
from drmodel.case.values import as_number, as_seed
from drmodel.clearing.limits import controls_from
from drmodel.clearing.one_clearing import Clearing
from drmodel.clearing.planning import (
    check_controls,
    check_solvable,
    choose_formulation,
    formulation_for_model,
    general_formulation,
    make_scenarios,
    problem_to_price,
    scenario_plan,
)
from drmodel.clearing.refinement import TooFewScenarios, refine
from drmodel.clearing.result import Result
from drmodel.clearing.rounded_lines import straightened
from drmodel.common.errors import InputError, SolveError, located
from formulations.common.arguments import names_wrong_arguments
from formulations.common.progress import report_progress
from formulations.controls import Controls
from formulations.interface import Formulation, Mapper
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.registry import (
    abilities_of,
    formulation_named,
    names_for,
    why_declined,
)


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
    gap: float | None = None,
    time_limit: float | None = None,
    solver_options: Mapping[str, bool | int | float | str] | None = None,
    payments: bool = True,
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
        workers: Processes for the leave-one-out markets of a Pyomo model or a whole day.
        scheduler: Spread them over the Dask cluster at this address.
        reference: What the market without a load holds in its place: "fixed", "peers" or "index".
        gap: Stop each market once its cost is within this share of its bound. See `Result.status`.
        time_limit: Seconds for all the markets together, after which the best answers are given.
        solver_options: The solver's own, by its names for them. An unknown one is refused.
        payments: False skips the markets without each load, and leaves the payments NaN.
    """
    controls = replace(controls_from(gap, time_limit, solver_options), workers=workers or 1)
    if not payments and (loads is not None or tolerance is not None):
        raise InputError("a tolerance or a list of loads needs payments. Leave out one of the two.")
    case, seed = as_case(case, "clear", horizon=True), as_seed(seed)
    if tolerance is not None and not as_number(tolerance, "the tolerance") > 0:
        raise InputError(f"the tolerance must be an amount of money above 0, not {tolerance}.")
    with located(case.source):
        problem = case.core.with_reference(reference)
        check_solvable(problem)
        notes: list[str] = []
        if model is None:
            problem, notes = straightened(problem)
            chosen = choose_formulation(
                problem, formulation, scenarios, solver, bool(controls.options)
            )
            problem, scenario_set = problem_to_price(problem), None
            if chosen.uses_scenarios:
                scenario_set = make_scenarios(problem, chosen, scenarios, seed)
        else:
            _refuse_beside_model(problem, scenarios, tolerance)
            chosen, problem, scenario_set, seed = _unpack_model(case, model, formulation, solver)
        notes += check_controls(chosen, controls)
        clearing = Clearing(
            case=case,
            problem=problem,
            formulation=chosen,
            loads=loads if payments else [],
            seed=seed,
            from_model=model is not None,
            controls=controls,
        )
        run = partial(_run, tolerance=tolerance, workers=workers, scheduler=scheduler)
        left_to_us = formulation == "auto" and solver is None and model is None
        if problem.has_horizon and left_to_us and not controls.options:
            result = _run_fastest_or_general(run, clearing, scenario_set, scenarios, notes)
        else:
            result = run(clearing, scenario_set)
    if scenario_set is None and scenarios is not None:
        notes.append(f"{chosen.name} takes expectations without scenarios, so none were sampled.")
    if not payments:
        notes.append("No payments were computed.")
    return replace(result, notes=(*result.notes, *notes))


def _refuse_beside_model(problem: Problem, scenarios: int | None, tolerance: float | None) -> None:
    """Refuse the arguments that a user's model leaves no room for."""
    if scenarios is not None or tolerance is not None:
        raise InputError("a model has its own scenarios. Give their number to build_model.")
    if problem.reference.moves:
        raise InputError("a model takes only the fixed reference. Leave out one of the two.")


def _run(
    clearing: Clearing,
    scenarios: Scenarios | None,
    tolerance: float | None,
    workers: int | None,
    scheduler: str | None,
) -> Result:
    """Clear with the workers started, if the formulation uses them, and refine to `tolerance`."""
    if not abilities_of(clearing.formulation).uses_workers:
        workers = scheduler = None
    with _spread(workers, scheduler) as mapper:
        clearing = replace(clearing, mapper=mapper)
        result = clearing.on(scenarios)
        return result if tolerance is None else refine(result, clearing, tolerance)


def _run_fastest_or_general(
    run: Callable[[Clearing, Scenarios | None], Result],
    clearing: Clearing,
    scenarios: Scenarios | None,
    count_asked: int | None,
    notes: list[str],
) -> Result:
    """A whole day under `auto`. If the fast formulation declines or fails, `notes` say so."""
    problem = clearing.problem
    fastest = names_for(problem)[0]
    if clearing.formulation.name != fastest:
        count, _ = scenario_plan(problem, fastest, count_asked)
        reason = why_declined(formulation_named(fastest), problem, count)
        notes.append(f"{fastest} would be faster, but declines this case: {reason}.")
        return run(clearing, scenarios)
    try:
        return run(clearing, scenarios)
    except TooFewScenarios:
        raise
    except SolveError as error:
        general = general_formulation(problem, count_asked)
        if general is None:
            raise
        notes.append(f"{general.name} was used, since {fastest} failed: {error}")
        its_scenarios = make_scenarios(problem, general, count_asked, clearing.seed)
        return run(replace(clearing, formulation=general), its_scenarios)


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
    gap: float | None = None,
    time_limit: float | None = None,
    solver_options: Mapping[str, bool | int | float | str] | None = None,
    payments: bool = True,
) -> list[Result]:
    """`clear` for each of several cases, such as the hours of a day, spread over the workers.

    Args:
        cases: From `load_case`, or built in Python.
        formulation: A name, an object with the `Formulation` protocol, or "auto" for the fastest.
        scenarios: Sample this many. By default they are enumerated when few, and else sampled.
        seed: Fixes each case's sample.
        solver: Hand each Pyomo model to this Pyomo solver.
        tolerance: Add scenarios until every payment's 95% interval is within ± this much money.
        workers: Processes, each of which clears whole cases.
        scheduler: Spread the cases over the Dask cluster at this address.
        reference: What the market without a load holds in its place: "fixed", "peers" or "index".
        gap: Stop each market once its cost is within this share of its bound.
        time_limit: Seconds for all the cases. Each gets an equal share of what is left when it
            begins.
        solver_options: The solver's own, by its names for them.
        payments: False skips the markets without each load, and leaves the payments NaN.
    """
    clock = replace(controls_from(gap, time_limit, solver_options), workers=workers or 1)
    if not isinstance(cases, Iterable):
        raise InputError(f"clear_all takes a list of cases, not {cases!r:.60}. For one, use clear.")
    cases = [as_case(case, "clear", horizon=True) for case in cases]
    clear_one = partial(
        clear,
        formulation=formulation,
        scenarios=scenarios,
        seed=seed,
        solver=solver,
        tolerance=tolerance,
        reference=reference,
        gap=gap,
        solver_options=solver_options,
        payments=payments,
    )
    if len(cases) == 1:
        return [clear_one(cases[0], workers=workers, scheduler=scheduler, time_limit=time_limit)]
    results = []
    with _spread(workers, scheduler) as mapper:
        tasks = list(zip(cases, range(len(cases), 0, -1), strict=True))
        for result in mapper(partial(_in_its_turn, clear_one, clock), tasks):
            results.append(result)
            report_progress("Cases", len(results), len(cases))
    return results


def _in_its_turn(
    clear_one: Callable[..., Result], clock: Controls, task: tuple[Case, int]
) -> Result:
    """`task` is a case, and how many share the time left."""
    case, cases_left = task
    seconds = max(clock.for_one_of(cases_left).seconds_of_turn, 1e-9)
    return clear_one(case, time_limit=seconds if clock.timed else None)


def _spread(workers: int | None, scheduler: str | None) -> AbstractContextManager[Mapper]:
    """A `map` over the workers. Without any, nothing is imported or started."""
    if workers is None and scheduler is None:
        return nullcontext(map)
    from drmodel.common.parallel import spread

    return spread(workers, scheduler)


def _unpack_model(
    case: Case, model: Any, wanted: str | Formulation, solver: str | None
) -> tuple[Formulation, Problem, Scenarios, int]:
    """The formulation for a user's model, and the problem, scenarios and seed it was built on."""
    from formulations import extensive

    fingerprint, seed = getattr(model, "built_from", (None, 0))
    if fingerprint != case.fingerprint:
        raise InputError("the model was not built from this case. Use build_model(case).")
    problem, scenario_set = extensive.problem_of(model).core, extensive.scenarios_of(model).core
    count = len(scenario_set) if scenario_set.sampled else None
    chosen = choose_formulation(problem, formulation_for_model(model, wanted, solver), count)
    return chosen, problem, scenario_set, seed
