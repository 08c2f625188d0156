"""A checked market, with its name and labels."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from drmodel.case.building.generators import generator_fleet
from drmodel.case.building.loads import fleet_of, supplier_curves
from drmodel.case.checking.problem import checked
from drmodel.case.declaring.clock import Clock, checked_horizon
from drmodel.case.declaring.parts import Generator, Horizon, Load, Supplier, Units
from drmodel.case.files.saving import save_case
from drmodel.case.fingerprint import fingerprint
from drmodel.case.values import as_instance, as_number, as_text
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike
from drmodel.common.views import Shown
from formulations.common.arguments import names_wrong_arguments
from formulations.problem import NO_GENERATOR, Problem, ReferenceIndex
from formulations.problem.demand import NetDemand


@names_wrong_arguments
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Case(Shown):
    """A market that is well formed. Whether it can be balanced is found when it is cleared.

    Build one from a `reserve`, a `net_demand`, `loads` and an optional `generator`, or from a
    `problem` that is already arrays. `notes` say what was concluded or put right on the way,
    `assumed` what its author did not measure, and `source` which file messages should name.

    Several `generators` may stand in the place of `generator`, with their common `schedule`. With
    a `horizon`, its intervals are cleared together.
    """

    name: str
    units: Units
    problem: Problem
    description: str
    assumed: tuple[str, ...]
    notes: tuple[str, ...]
    source: str
    horizon: Horizon | None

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
        horizon: Horizon | None = None,
        generators: Iterable[Generator] = (),
        schedule: str = "optimal",
    ) -> None:
        with located(source):
            clock = clock_of(horizon, units)
            if problem is None:
                if reserve is None or net_demand is None:
                    raise InputError("a case needs a reserve and a net_demand.")
                problem = problem_of(
                    generator, reserve, net_demand, loads, clock, generators, schedule
                )
            elif (
                loads
                or generators
                or any(part is not None for part in (reserve, net_demand, generator))
            ):
                raise InputError("give a case either a problem or its parts, not both.")
            if reference_index is not None:
                problem = replace(
                    as_instance(problem, Problem, "problem"), reference_index=reference_index
                )
            problem, found = checked(as_instance(problem, Problem, "problem"))
            if clock is not None and clock.horizon.intervals != problem.intervals:
                raise InputError("the horizon and the problem differ in their intervals.")
            horizon = clock.horizon if clock else None
            if horizon is None and problem.intervals is not None:
                horizon = Horizon(problem.intervals)
            assumed = [assumed] if isinstance(assumed, str) else assumed
            fields = {
                "name": as_text(name, "name"),
                "units": _checked_units(units),
                "problem": problem,
                "description": as_text(description, "description"),
                "assumed": tuple(as_text(item, "each entry of assumed") for item in assumed),
                "notes": tuple(dict.fromkeys([*notes, *found])),
                "source": source,
                "horizon": horizon,
            }
        for key, value in fields.items():
            object.__setattr__(self, key, value)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the market's figures and of its loads' and types' names, and of no label."""
        return fingerprint(self.problem)

    @property
    def interval_labels(self) -> list[str]:
        """When each interval of the horizon begins, or else its number from 1."""
        clock = clock_of(self.horizon, self.units)
        return [] if clock is None else clock.labels()

    def with_problem(self, problem: Problem) -> "Case":
        """The same labels on another market, which is checked as any other."""
        return replace(self, problem=problem)

    @names_wrong_arguments
    def save(self, path: PathLike) -> None:
        """Write a case file: TOML, with a large fleet in a table beside it, or one `.json`."""
        save_case(self, path)

    def _identity(self) -> tuple[object, ...]:
        return self.name, self.units, self.description, self.assumed, self.horizon, self.fingerprint

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, Case) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"<Case {self.name!r}, loads: {self.problem.fleet.size:,}>"


def as_case(value: object, caller: str, *, horizon: bool = False) -> Case:
    """`value`, if it is a case. The usual slip is to pass its name.

    `horizon` says that the caller takes a whole day too.
    """
    if not isinstance(value, Case):
        raise InputError(
            f"{caller} takes a Case, not {value!r:.60}. Read one with load_case first."
        )
    if not horizon:
        with located(value.source):
            value.problem.need_one_interval(caller)
    return value


def clock_of(horizon: Horizon | None, units: Units) -> Clock | None:
    """The checked horizon, if there is one, with the length of its intervals."""
    if horizon is None:
        return None
    return Clock(checked_horizon(horizon), _checked_units(units).interval_minutes)


def problem_of(
    generator: Supplier | None,
    reserve: Supplier,
    net_demand: NetDemand,
    loads: Iterable[Load],
    clock: Clock | None = None,
    generators: Iterable[Generator] = (),
    schedule: str = "optimal",
) -> Problem:
    """The problem, as arrays, that the parts of a case declare."""
    if not isinstance(loads, Iterable):
        raise InputError(f"loads must be a list of loads, not {loads!r:.60}.")
    intervals = None if clock is None else clock.horizon.intervals
    named, single = generator_fleet(generators, intervals), NO_GENERATOR
    if generator is not None:
        if named is not None:
            raise InputError(
                "give generator or generators, not both. Move the one among the others."
            )
        as_instance(generator, Supplier, "generator")
        schedule = schedule if generator.schedule == "optimal" else generator.schedule
        if intervals is None:
            single = supplier_curves(generator, "generator")
        else:
            least = 0.0 if generator.min is None else generator.min
            one = Generator("generator", generator.cost, least, generator.max)
            named = generator_fleet([one], intervals)
    return Problem(
        generator=single,
        reserve=supplier_curves(reserve, "reserve", intervals),
        net_demand=net_demand,
        fleet=fleet_of(loads, clock),
        schedule=schedule,
        generators=named,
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
