"""The checks that differ between a market of one interval and one with a horizon.

`day_checks_for` is the only place that makes this choice.
"""

from dataclasses import dataclass
from typing import Any, Protocol

from drmodel.case.checking.loads import note_free_shedding, note_idle_loads
from drmodel.case.checking.stores import check_stores
from drmodel.case.checking.suppliers import check_convex
from drmodel.case.limits import MAX_CELLS, check_size
from drmodel.case.values import per_interval, usable
from drmodel.common.errors import InputError
from drmodel.common.text import counted
from formulations.problem import Problem
from formulations.problem.demand import Discrete, NetDemand


class DayChecks(Protocol):
    """What must hold of one kind of market."""

    def check_demand_shape(self, demand: NetDemand) -> None:
        """Refuse a net demand that does not have one figure for each interval."""

    def check_market(self, problem: Problem, notes: list[str]) -> None:
        """Refuse what the solvers for this kind cannot take, and add likely slips to `notes`."""

    def index_figure(self, value: Any, key: str) -> Any:
        """A checked figure of the reference index, as files and fingerprints hold it."""


class _OneInterval(DayChecks):
    def check_demand_shape(self, demand: NetDemand) -> None:
        if isinstance(demand, Discrete) and demand.values.shape[1:]:
            raise InputError("values holds profiles. Add a [horizon], or give a list of numbers.")

    def check_market(self, problem: Problem, notes: list[str]) -> None:
        note_idle_loads(problem.fleet, notes)

    def index_figure(self, value: Any, key: str) -> float:
        return float(usable(per_interval(value, key, None), key)[0])


@dataclass(frozen=True)
class _WholeDay(DayChecks):
    intervals: int

    def check_demand_shape(self, demand: NetDemand) -> None:
        profile_shape = demand.values.shape[1:] if isinstance(demand, Discrete) else ()
        if not isinstance(demand, Discrete) or profile_shape != (self.intervals,):
            instead = f", not {profile_shape[0]:,}" if profile_shape else ""
            raise InputError(
                "with this horizon, values must be a list of profiles, each of "
                f"{counted(self.intervals, 'number')}{instead}: values = [[...], [...]]."
            )
        check_size(demand.values.size, MAX_CELLS, "numbers", "Give fewer profiles.")

    def check_market(self, problem: Problem, notes: list[str]) -> None:
        fleet, generators = problem.fleet, problem.generators
        if len(problem.reserve) != self.intervals or not (generators.named or generators.absent):
            raise InputError("a horizon needs a reserve for each interval, and named generators.")
        if problem.scheduled and generators.absent:
            raise InputError("schedule is for generators, and the case has none. Remove it.")
        check_convex(generators)
        if not problem.convex_in_real_time:
            party = problem.describe(int(problem.parties.convex.argmin()))
            raise InputError(
                f"{party}: a [horizon] takes convex costs only. Leave out block, and any points "
                "whose slope falls, or clear each interval as a case of its own."
            )
        check_stores(fleet.coupling, fleet.curves.lower, fleet.curves.upper, fleet.describe)
        note_free_shedding(fleet, notes)

    def index_figure(self, value: Any, key: str) -> tuple[float, ...]:
        return tuple(usable(per_interval(value, key, self.intervals), key).tolist())


def day_checks_for(problem: Problem) -> DayChecks:
    """The checks for this market. A horizon of one interval is checked as any other horizon is."""
    return _WholeDay(problem.intervals) if problem.has_horizon else _OneInterval()
