"""Which formulation clears a case, and on which scenarios."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from drmodel.case import Case
from drmodel.case.case import as_case
from drmodel.case.values import as_seed
from drmodel.common.errors import InfeasibleError, InputError, located
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Ints
from formulations.controls import Controls
from formulations.feasibility import check_balanceable, check_bounded
from formulations.interface import (
    CONVEX_MODEL_BUDGET,
    INTEGER_MODEL_BUDGET,
    ControlledFormulation,
    Formulation,
    ModelFormulation,
    ScenarioBudget,
)
from formulations.problem import Problem
from formulations.problem.scenarios import (
    BATCHES,
    Scenarios,
    check_count,
    enumerate_scenarios,
    enumeration_size,
    sample_scenarios,
)
from formulations.problem.supply import check_blocks
from formulations.registry import (
    ALL_NAMES,
    PYOMO_NAMES,
    abilities_named,
    abilities_of,
    adapted,
    formulation_named,
    names_for,
    why_declined,
)
from formulations.released import problem as released

_MOST_DEFAULT_DRAWS = 100_000_000

Budgeted = ScenarioBudget | Formulation | str
"""A budget of scenarios, or the formulation that declares one, or a built-in one's name."""


def _budget(source: Budgeted) -> ScenarioBudget:
    if isinstance(source, ScenarioBudget):
        return source
    return (abilities_named(source) if isinstance(source, str) else abilities_of(source)).budget


def _parties(problem: Problem) -> int:
    """The size of one scenario, as budgets count it."""
    return (problem.fleet.size + 1) * problem.intervals


def model_budget(problem: Problem) -> ScenarioBudget:
    """The budget of the problem's Pyomo model, whichever formulation is to solve it."""
    return INTEGER_MODEL_BUDGET if problem.first_where("convex", False) else CONVEX_MODEL_BUDGET


def default_sample_size(problem: Problem, formulation: Budgeted) -> int:
    """How many scenarios to sample when the user does not say."""
    budget, parties = _budget(formulation), _parties(problem)
    count = max(budget.sample_size // parties, budget.fewest_sampled)
    count = min(count, budget.most_sampled, max(_MOST_DEFAULT_DRAWS // parties, 100))
    count = max(count, BATCHES)
    # A batch that factors into near-equal parts stratifies best.
    side = math.isqrt(count // BATCHES)
    return BATCHES * side * (count // BATCHES // side)


def scenario_plan(
    problem: Problem, formulation: Budgeted, scenarios: int | None
) -> tuple[int, bool]:
    """The number of scenarios, and whether they are a sample."""
    if scenarios is not None:
        check_count(problem, scenarios)
        return int(scenarios), True
    size = enumeration_size(problem)
    if size * _parties(problem) <= _budget(formulation).enumerated_size or size == 1:
        return int(size), False
    return default_sample_size(problem, formulation), True


def choose_formulation(
    problem: Problem,
    wanted: str | Formulation,
    scenarios: int | None,
    solver: str | None = None,
    with_options: bool = False,
) -> Formulation:
    """The formulation asked for, or for "auto" the fastest that accepts the problem.

    With a solver or options for one, "auto" chooses among those that use a solver.
    """
    if isinstance(wanted, type):
        raise InputError(
            f"the formulation {wanted.__name__} is a class. Give an instance: {wanted.__name__}()."
        )
    if not isinstance(wanted, str) and not hasattr(wanted, "declines"):
        raise InputError(
            f"there is no formulation {wanted!r:.60}. Choose auto, {', '.join(ALL_NAMES)}."
        )
    usable = PYOMO_NAMES if solver or with_options else names_for(problem)
    candidates = usable if wanted == "auto" else (wanted,)
    reasons = []
    for candidate in candidates:
        named = isinstance(candidate, str)
        found = formulation_named(str(candidate), solver) if named else adapted(candidate)
        reason = why_declined(found, problem, scenario_plan(problem, found, scenarios)[0])
        if reason is None:
            return found
        reasons.append(f"{found.name} declines it: {reason.rstrip('.')}.")
    if wanted == "auto":
        raise InputError("no formulation accepts this case.\n  " + "\n  ".join(reasons))
    raise InputError(f"{reasons[0]} The formulation auto picks one that accepts the case.")


def check_controls(formulation: Formulation, controls: Controls) -> list[str]:
    """Refuse controls that the formulation would ignore. One that is exact meets any gap."""
    if abilities_of(formulation).takes_controls:
        return cast(ControlledFormulation, formulation).check_controls(controls)
    if controls.options:
        raise InputError(
            f"{formulation.name} uses no solver that takes options. Leave them out, or choose "
            f"auto, {', '.join(PYOMO_NAMES)}."
        )
    return []


def general_formulation(problem: Problem, scenarios: int | None) -> Formulation | None:
    """The fastest that accepts the problem, the very fastest aside."""
    for found in map(formulation_named, names_for(problem)[1:]):
        if why_declined(found, problem, scenario_plan(problem, found, scenarios)[0]) is None:
            return found
    return None


def make_scenarios(
    problem: Problem, formulation: Budgeted, scenarios: int | None, seed: int
) -> Scenarios:
    """All scenarios if they are few and no number is given, else a sample."""
    count, sampled = scenario_plan(problem, formulation, scenarios)
    return sample_scenarios(problem, count, seed) if sampled else enumerate_scenarios(problem)


def scenarios_for(
    case: Case, formulation: str | Formulation, scenarios: int | None = None, seed: int = 0
) -> released.Scenarios:
    """The scenarios that `clear` uses with the same arguments, in the released shapes."""
    with located(as_case(case, "scenarios_for", horizon=True).source):
        drawn = make_scenarios(case.core, formulation, scenarios, as_seed(seed))
    return released.Scenarios.of(drawn, case.problem.shapes)


def formulation_for_model(
    model: Any, wanted: str | Formulation, solver: str | None = None
) -> Formulation:
    """The formulation asked for, or for "auto" the one that suits it, on a user's Pyomo model."""
    from formulations import extensive

    if wanted == "auto":
        wanted = extensive.formulation_for(model)
    found = formulation_named(wanted) if isinstance(wanted, str) and wanted in ALL_NAMES else wanted
    if not hasattr(found, "declines") or not abilities_of(cast(Formulation, found)).takes_model:
        raise InputError(f"a Pyomo model needs the formulation auto, {', '.join(PYOMO_NAMES)}.")
    return cast(ModelFormulation, adapted(found)).with_model(model, solver)


def problem_to_price(problem: Problem) -> Problem:
    """The problem whose bids each get one leave-one-out market.

    The copies of a counted load are one bid, unless joint scenarios give them different types.
    """
    return problem.with_copies_apart() if len(problem.joint[0]) else problem


def check_solvable(problem: Problem) -> None:
    """Refuse an unsound cost term, or a market with no optimum, before any solver sees it."""
    if problem.first_where("curved"):
        from formulations.realtime.pricing.table import check_terms

        check_terms(problem)
    check_blocks(problem.fleet.curves, problem.describe)
    check_bounded(problem)
    check_balanceable(problem)


def check_solvable_without(problem: Problem, loads: Ints) -> bool:
    """Refuse a market that needs one of `loads`. Returns False if only solving it can tell."""
    with hint_at_skipping_payments():
        return check_balanceable(problem, loads)


@contextmanager
def hint_at_skipping_payments() -> Iterator[None]:
    """Where only a market without a load is infeasible, say how to get the rest."""
    try:
        yield
    except InfeasibleError as error:
        raise InfeasibleError(
            f"{error} For the dispatch and its cost alone, use solve --no-payments (in Python, "
            "payments=False)."
        ) from error


@names_wrong_arguments
def build_model(case: Case, scenarios: int | None = None, seed: int = 0) -> Any:
    """The day-ahead problem as a Pyomo model. Add constraints, then `clear(case, model=model)`.

    Its variables are `dispatch`, `reduction[load, scenario]` and `reserve[scenario]`. With a
    horizon each has the interval as a last index.

    Args:
        case: From `load_case`, or built in Python.
        scenarios: Sample this many. By default they are enumerated when few, and else sampled.
        seed: Fixes the sample.
    """
    from formulations.extensive.formulation import model_of

    # A constraint may single out one copy of a counted load, so each gets its own market.
    problem = as_case(case, "build_model", horizon=True).core.with_copies_apart()
    with located(case.source):
        check_solvable(problem)
        expanded = make_scenarios(problem, model_budget(problem), scenarios, as_seed(seed))
        model = model_of(problem, expanded)
    model.built_from = (case.fingerprint, seed)
    return model
