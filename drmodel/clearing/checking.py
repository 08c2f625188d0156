"""Whether a case can be cleared, and how it would be, without clearing it."""

from dataclasses import asdict, dataclass
from typing import Any

from drmodel.case import Case
from drmodel.case.case import as_case
from drmodel.clearing.caveats import limits_reserve, policy_notes
from drmodel.clearing.day_ahead import clear
from drmodel.clearing.planning import (
    check_solvable,
    check_solvable_without,
    choose_formulation,
    problem_to_price,
    scenario_plan,
)
from drmodel.clearing.rounded_lines import straightened
from drmodel.common.errors import located
from drmodel.common.views import Shown
from formulations.common.arguments import names_wrong_arguments


@dataclass(frozen=True)
class Check(Shown):
    """A sound case: its size, and what `clear` would do with it.

    Attributes:
        name: The case's.
        loads: Their number, with every copy of a counted load.
        types: The number of types of all those loads.
        formulation: The name of the one that would clear it.
        expectation: "exact", or "sampled" if the scenarios would be a sample.
        scenarios: Their number, or None if the formulation uses none.
        notes: What the reader of its result should know.
        assumed: The figures that the case says are assumed, and not measured.
    """

    name: str
    loads: int
    types: int
    formulation: str
    expectation: str
    scenarios: int | None
    notes: tuple[str, ...]
    assumed: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@names_wrong_arguments
def check(case: Case, formulation: str = "auto", *, reference: str = "fixed") -> Check:
    """Raise what `clear` would if the market, or one without a load, has no optimum.

    With blocks, a market that passes can still hold a day that no whole blocks can balance. With a
    horizon and limits on the reserve, the check has to solve the markets.

    Args:
        case: From `load_case`, or built in Python.
        formulation: The name of the one that is to clear it, or "auto" for the fastest.
        reference: What the market without a load holds in its place: "fixed", "peers" or "index".
    """
    problem = as_case(case, "check", horizon=True).core
    fleet = problem.fleet
    with located(case.source):
        problem = problem.with_reference(reference)
        check_solvable(problem)
        problem, rounded = straightened(problem)
        apart = problem_to_price(problem)
        decided = check_solvable_without(apart, apart.fleet.first_load)
        chosen = choose_formulation(problem, formulation, None)
    count, sampled = scenario_plan(problem, chosen, None)
    notes = [*case.notes, *rounded, *policy_notes(problem, sampled)]
    if not decided and limits_reserve(problem):
        clear(case, chosen, reference=reference)
    return Check(
        name=case.name,
        loads=fleet.size,
        types=int(fleet.count @ fleet.type_counts),
        formulation=chosen.name,
        expectation="sampled" if sampled and chosen.uses_scenarios else "exact",
        scenarios=count if chosen.uses_scenarios else None,
        notes=tuple(notes),
        assumed=tuple(case.assumed),
    )
