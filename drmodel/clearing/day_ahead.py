"""Clear the day-ahead market: the dispatch, the policy and every load's payment."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from drmodel.case import Case
from drmodel.case.case import as_case
from drmodel.case.values import as_number, as_seed
from drmodel.clearing.limits import controls_from
from drmodel.clearing.one_clearing import clear_on_scenarios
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
from drmodel.clearing.result import Result
from drmodel.clearing.rounded_lines import straightened
from drmodel.clearing.standard_errors import (
    student,
)
from drmodel.common.errors import InputError, SolveError, located
from drmodel.common.text import number
from formulations.common.arguments import names_wrong_arguments
from formulations.common.progress import report_progress
from formulations.controls import Controls
from formulations.problem import Problem
from formulations.problem.scenarios import BATCHES, Scenarios, most_scenarios
from formulations.protocol import Formulation, OutOfTime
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
    loads = loads if payments else []
    notes: list[str] = []
    case, seed = as_case(case, "clear", horizon=True), as_seed(seed)
    if tolerance is not None and not as_number(tolerance, "the tolerance") > 0:
        raise InputError(f"the tolerance must be an amount of money above 0, not {tolerance}.")
    with located(case.source):
        problem = case.problem.with_reference(reference)
        check_solvable(problem)
        if model is None:
            problem, notes = straightened(problem)
            chosen = choose_formulation(
                problem, formulation, scenarios, solver, bool(controls.options)
            )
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
        notes += check_controls(chosen, controls)

        def clear_with(chosen: Formulation, scenario_set: Scenarios | None) -> Result:
            spread = (workers, scheduler) if abilities_of(chosen).uses_workers else (None, None)
            with _spread(*spread) as mapper:
                clear_on = partial(
                    clear_on_scenarios,
                    case,
                    problem,
                    chosen,
                    loads,
                    seed,
                    model is not None,
                    mapper,
                    controls,
                )
                result = clear_on(scenario_set)
                if tolerance is None:
                    return result
                return _refine(result, problem, tolerance, chosen, clear_on, controls)

        fastest = names_for(problem)[0]
        automatic = problem.intervals is not None and formulation == "auto" and not controls.options
        if automatic and chosen.name != fastest and model is None and solver is None:
            count = scenario_plan(problem, fastest, scenarios)[0]
            reason = why_declined(formulation_named(fastest), problem, count)
            notes.append(f"{fastest} would be faster, but declines this case: {reason}.")
        try:
            result = clear_with(chosen, scenario_set)
        except SolveError as error:
            general = general_formulation(problem, scenarios) if automatic else None
            if general is None or chosen.name != fastest or isinstance(error, _TooFewScenarios):
                raise
            notes.append(f"{general.name} was used, since {fastest} failed: {error}")
            result = clear_with(general, make_scenarios(problem, general, scenarios, seed))
    if scenario_set is None and scenarios is not None:
        notes.append(f"{chosen.name} takes expectations without scenarios, so none were sampled.")
    if not payments:
        notes.append("No payments were computed.")
    return replace(result, notes=(*result.notes, *notes))


class _TooFewScenarios(SolveError):
    """No sample that the formulation can take reaches the tolerance."""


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

    Each case gets an equal share of what is left of `time_limit` when it begins.
    """
    clock = replace(controls_from(gap, time_limit, solver_options), workers=workers or 1)
    if not isinstance(cases, Iterable):
        raise InputError(f"clear_all takes a list of cases, not {cases!r:.60}. For one, use clear.")
    cases = [as_case(case, "clear", horizon=True) for case in cases]
    one = partial(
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
        return [one(cases[0], workers=workers, scheduler=scheduler, time_limit=time_limit)]
    results = []
    with _spread(workers, scheduler) as mapper:
        tasks = list(zip(cases, range(len(cases), 0, -1), strict=True))
        for result in mapper(partial(_in_its_turn, one, clock), tasks):
            results.append(result)
            report_progress("Cases", len(results), len(cases))
    return results


def _in_its_turn(
    clear_one: Callable[..., Result], clock: Controls, task: tuple[Case, int]
) -> Result:
    """`task` is a case, and how many share the time left."""
    seconds = max(clock.for_one_of(task[1]).seconds_of_turn, 1e-9)
    return clear_one(task[0], time_limit=seconds if clock.timed else None)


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


def _refine(
    result: Result,
    problem: Problem,
    tolerance: float,
    formulation: Formulation,
    clear_on: Callable[[Scenarios], Result],
    controls: Controls,
) -> Result:
    """Clear on ever larger samples until the widest payment interval is within `tolerance`."""
    while result.scenarios is not None and result.expectation == "sampled":
        count, errors = result.scenarios, result.payments["payment_standard_error"].dropna()
        widest = student(min(BATCHES, count)) * float(errors.to_numpy().max(initial=0))
        if widest <= tolerance and count >= BATCHES:
            break
        late = (
            f"The time ran out before the tolerance was met: a payment is known to ± {widest:.3g}."
        )
        if result.status == "time_limit" or not controls.seconds_left:
            return replace(result, notes=(*result.notes, late))
        needed = count * (widest / tolerance) ** 2
        # A square batch stratifies best.
        side = np.ceil(np.sqrt(np.clip(1.2 * needed, 2 * count, 16 * count) / BATCHES))
        larger = BATCHES * int(side) ** 2
        larger = min(larger, limit := most_scenarios(problem))
        # Stratified errors can fall faster than 1/√n, so give up only well past the limit.
        if larger <= count or needed > 30 * limit or formulation.declines(problem, larger):
            raise _TooFewScenarios(
                f"with {count:,} scenarios a payment is known to ± {widest:.3g}. Reaching ± "
                f"{tolerance:g} would take about {number(float(needed), 3)}, more than "
                f"{formulation.name} can take. Raise the tolerance."
            )
        finer = None
        with suppress(OutOfTime):
            finer = clear_on(make_scenarios(problem, formulation, larger, result.seed))
        if finer is None or finer.status == "time_limit":
            return replace(result, notes=(*result.notes, late))
        result = finer
    return result
