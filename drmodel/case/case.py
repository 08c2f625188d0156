"""A checked market, with its name and labels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

from drmodel.case.building.problem import problem_of
from drmodel.case.checking.problem import checked_problem
from drmodel.case.declaring.clock import checked_units, clock_of
from drmodel.case.declaring.forecast import Forecast, checked_forecast
from drmodel.case.declaring.parts import Generator, Horizon, Load, Supplier, Units
from drmodel.case.files.saving import save_case
from drmodel.case.fingerprint import fingerprint
from drmodel.case.values import as_instance, as_text
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike
from drmodel.common.views import Shown
from formulations.common.arguments import names_wrong_arguments
from formulations.problem import Problem, ReferenceIndex
from formulations.problem.demand import NetDemand
from formulations.released import problem as released


@names_wrong_arguments
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Case(Shown):
    """A market that is well formed. Whether it can be balanced is found when it is cleared.

    Build one from its parts, of which `reserve` and `net_demand` are required, or else from a
    `problem` that is already arrays. Either way, the case keeps the checked arrays as `problem`.

    Args:
        name: What the output calls the market.
        reserve: The supplier that balances each day.
        net_demand: The distribution of the demand that does not respond, less renewable supply.
        loads: The loads' day-ahead bids.
        generator: The supplier that is dispatched a day ahead. None means that there is none.
        units: Labels for the output, and the length of an interval.
        description: Text for the output.
        assumed: Sentences on what the author did not measure. Results repeat them.
        problem: The market as arrays, in the place of its parts.
        notes: What was concluded or put right so far. The checks add their own.
        source: The file that messages should name, or "" for none.
        reference_index: Meters outside the programme, whose use moves the reference "index".
        horizon: Intervals that are cleared together. None means a single one, or as many as a
            `problem` has.
        generators: Several named generators, in the place of `generator`.
        schedule: For `generators`: "optimal", or "forecast" to hold their total at the expected
            demand.
        forecast: The day and the time of day that the bids are a forecast of. None means that
            they are for no day in particular.
    """

    name: str
    units: Units
    problem: released.Problem
    description: str
    assumed: tuple[str, ...]
    notes: tuple[str, ...]
    source: str
    horizon: Horizon | None
    forecast: Forecast | None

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
        problem: released.EitherProblem | None = None,
        notes: Sequence[str] = (),
        source: str = "",
        reference_index: ReferenceIndex | None = None,
        horizon: Horizon | None = None,
        generators: Iterable[Generator] = (),
        schedule: str = "optimal",
        forecast: Forecast | None = None,
    ) -> None:
        with located(source):
            clock = clock_of(horizon, units)
            if problem is None:
                if reserve is None or net_demand is None:
                    raise InputError("a case needs a reserve and a net_demand.")
                problem = problem_of(
                    generator=generator,
                    generators=generators,
                    schedule=schedule,
                    reserve=reserve,
                    net_demand=net_demand,
                    loads=loads,
                    clock=clock,
                )
            elif (
                loads
                or generators
                or any(part is not None for part in (reserve, net_demand, generator))
            ):
                raise InputError("give a case either a problem or its parts, not both.")
            problem = as_instance(released.core_problem(problem), Problem, "problem")
            if reference_index is not None:
                problem = replace(problem, reference_index=reference_index)
            problem, notes_of_checks = checked_problem(problem)
            horizon = clock.horizon_of(problem)
            assumed = [assumed] if isinstance(assumed, str) else assumed
            fields = {
                "name": as_text(name, "name"),
                "units": checked_units(units),
                "problem": released.Problem.of(problem),
                "description": as_text(description, "description"),
                "assumed": tuple(as_text(item, "each entry of assumed") for item in assumed),
                "notes": tuple(dict.fromkeys([*notes, *notes_of_checks])),
                "source": source,
                "horizon": horizon,
                "forecast": None if forecast is None else checked_forecast(forecast),
            }
        # The class is frozen, so its own __setattr__ would refuse.
        for key, value in fields.items():
            object.__setattr__(self, key, value)

    @property
    def core(self) -> Problem:
        """`problem` as the package itself works on it: always with an axis of intervals."""
        return self.problem.core

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the market's figures and of its loads' and types' names, and of no label."""
        return fingerprint(self.problem)

    @property
    def interval_labels(self) -> list[str]:
        """When each interval of the horizon begins, or else its number from 1.

        The list is empty if the case has no horizon.
        """
        return clock_of(self.horizon, self.units).labels()

    def with_problem(self, problem: released.EitherProblem) -> "Case":
        """A case with the same name, labels and forecast, for another market.

        Args:
            problem: The other market as arrays. It is checked as any other.
        """
        return replace(self, problem=cast(released.Problem, problem))

    @names_wrong_arguments
    def save(self, path: PathLike) -> None:
        """Write a case file that reads back exactly. Any file of that name is replaced.

        Args:
            path: Its name ends in `.toml` or `.json`. Beside a TOML file, a large fleet goes into
                a table named `NAME.loads.csv` or `NAME.loads.parquet`.
        """
        save_case(self, path)

    def _identity(self) -> tuple[object, ...]:
        """What equal cases share: all that a file holds, and so neither notes nor source."""
        labels = (
            self.name,
            self.units,
            self.description,
            self.assumed,
            self.horizon,
            self.forecast,
        )
        return (*labels, self.fingerprint)

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, Case) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"<Case {self.name!r}, loads: {self.core.fleet.size:,}>"


def as_case(value: object, caller: str, *, horizon: bool = False) -> Case:
    """`value`, if it is a case. The usual slip is to pass its name.

    Args:
        value: What a user gave to `caller`.
        caller: The public function's name, for messages.
        horizon: Whether the caller takes a case with a horizon. If not, such a case is refused.
    """
    if not isinstance(value, Case):
        raise InputError(
            f"{caller} takes a Case, not {value!r:.60}. Read one with load_case first."
        )
    if not horizon:
        with located(value.source):
            value.core.need_one_interval(caller)
    return value
