"""A checked market, with its name and labels."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from drmodel.case.assembly import fleet_of, supplier_curves
from drmodel.case.checks import checked
from drmodel.case.fingerprint import fingerprint
from drmodel.case.parts import Load, Supplier, Units
from drmodel.case.saving import save_case
from drmodel.case.values import as_instance, as_number, as_text
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike
from formulations.common.arguments import names_wrong_arguments
from formulations.problem import NO_GENERATOR, Problem, ReferenceIndex
from formulations.problem.demand import NetDemand


@names_wrong_arguments
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Case:
    """A market that is well formed. Whether it can be balanced is found when it is cleared.

    Build one from a `reserve`, a `net_demand`, `loads` and an optional `generator`, or from a
    `problem` that is already arrays. `notes` say what was concluded or put right on the way,
    `assumed` what its author did not measure, and `source` which file messages should name.
    """

    name: str
    units: Units
    problem: Problem
    description: str
    assumed: tuple[str, ...]
    notes: tuple[str, ...]
    source: str

    def __init__(
        self,
        name: str,
        *,
        reserve: Supplier | None = None,
        net_demand: NetDemand | None = None,
        loads: Iterable[Load] = (),
        generator: Supplier | None = None,
        units: Units = Units(),  # noqa: B008 (it is frozen)
        description: str = "",
        assumed: Sequence[str] = (),
        problem: Problem | None = None,
        notes: Sequence[str] = (),
        source: str = "",
        reference_index: ReferenceIndex | None = None,
    ) -> None:
        with located(source):
            if problem is None:
                if reserve is None or net_demand is None:
                    raise InputError("a case needs a reserve and a net_demand.")
                problem = problem_of(generator, reserve, net_demand, loads)
            elif loads or any(part is not None for part in (reserve, net_demand, generator)):
                raise InputError("give a case either a problem or its parts, not both.")
            if reference_index is not None:
                problem = replace(
                    as_instance(problem, Problem, "problem"), reference_index=reference_index
                )
            problem, found = checked(as_instance(problem, Problem, "problem"))
            assumed = [assumed] if isinstance(assumed, str) else assumed
            fields = {
                "name": as_text(name, "name"),
                "units": _checked_units(units),
                "problem": problem,
                "description": as_text(description, "description"),
                "assumed": tuple(as_text(item, "each entry of assumed") for item in assumed),
                "notes": tuple(dict.fromkeys([*notes, *found])),
                "source": source,
            }
        for key, value in fields.items():
            object.__setattr__(self, key, value)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the market's figures and of its loads' and types' names, and of no label."""
        return fingerprint(self.problem)

    def with_problem(self, problem: Problem) -> "Case":
        """The same labels on another market, which is checked as any other."""
        return replace(self, problem=problem)

    @names_wrong_arguments
    def save(self, path: PathLike) -> None:
        """Write a case file: TOML, with a large fleet in a table beside it, or one `.json`."""
        save_case(self, path)

    def _identity(self) -> tuple[object, ...]:
        return self.name, self.units, self.description, self.assumed, self.fingerprint

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, Case) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"<Case {self.name!r}, loads: {self.problem.fleet.size:,}>"


def as_case(value: object, caller: str) -> Case:
    """`value`, if it is a case. The usual slip is to pass its name."""
    if not isinstance(value, Case):
        raise InputError(
            f"{caller} takes a Case, not {value!r:.60}. Read one with load_case first."
        )
    return value


def problem_of(
    generator: Supplier | None, reserve: Supplier, net_demand: NetDemand, loads: Iterable[Load]
) -> Problem:
    """The problem, as arrays, that the parts of a case declare."""
    if not isinstance(loads, Iterable):
        raise InputError(f"loads must be a list of loads, not {loads!r:.60}.")
    return Problem(
        generator=NO_GENERATOR if generator is None else supplier_curves(generator, "generator"),
        reserve=supplier_curves(reserve, "reserve"),
        net_demand=net_demand,
        fleet=fleet_of(loads),
        schedule="optimal" if generator is None else generator.schedule,
    )


def _checked_units(units: Units) -> Units:
    minutes = as_instance(units, Units, "units").interval_minutes
    with located("units"):
        if minutes is not None:
            minutes = as_number(minutes, "interval_minutes")
            if not 0 < minutes < math.inf:
                raise InputError(f"interval_minutes must be above 0, not {minutes:g}.")
            minutes = int(minutes) if minutes.is_integer() else minutes
        return Units(as_text(units.energy, "energy"), as_text(units.currency, "currency"), minutes)
