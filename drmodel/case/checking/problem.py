"""Every check of a case, in order, whether it came from a file, from parts or from arrays.

Whether the market can be balanced is not checked here: that takes a solver.
"""

from dataclasses import replace

from drmodel.case.checking.joint_scenarios import with_joint_probabilities
from drmodel.case.checking.loads import (
    checked_fleet,
    note_exports,
    note_free_shedding,
    note_idle_loads,
)
from drmodel.case.checking.net_demand import check_net_demand, normalised_demand
from drmodel.case.checking.references import checked_index
from drmodel.case.checking.stores import check_stores
from drmodel.case.checking.suppliers import check_convex, checked_generators, checked_supplier
from drmodel.common.errors import InputError, located
from formulations.problem import Problem
from formulations.problem.demand import DailyDemand, Discrete
from formulations.problem.problem import SCHEDULES
from formulations.released.shapes import stated_intervals


def checked_problem(problem: Problem) -> tuple[Problem, list[str]]:
    """`problem` with rounded probabilities put right, and notes on that and on likely slips."""
    notes: list[str] = []
    horizon = stated_intervals(problem)
    generators = checked_generators(problem.generators)
    reserve = checked_supplier(problem.reserve, "reserve")

    demand = problem.net_demand.stated
    with located("net_demand"):
        check_net_demand(demand, horizon)
        if isinstance(demand, Discrete):
            demand = normalised_demand(demand, notes)

    fleet = checked_fleet(problem.fleet, notes)
    problem = Problem(
        generators,
        reserve,
        DailyDemand(demand),
        fleet,
        problem.schedule,
        problem.reference_index,
        has_horizon=problem.has_horizon,
    )
    if problem.has_horizon:
        _check_horizon(problem)
        note_free_shedding(fleet, notes)
    else:
        note_idle_loads(fleet, notes)
    note_exports(fleet, notes)

    if problem.schedule not in SCHEDULES:
        raise InputError(
            f'generator: schedule is {problem.schedule!r:.60}. Write "optimal" or "forecast".'
        )
    if problem.reference_index is not None:
        with located("reference_index"):
            index = checked_index(problem.reference_index, fleet, demand, horizon)
        problem = replace(problem, reference_index=index)
    if len(generators) > 1:
        sized = replace(generators, market_size=problem.quantity_scale)
        problem = replace(problem, generators=sized)
    return with_joint_probabilities(problem, notes), notes


def _check_horizon(problem: Problem) -> None:
    """Refuse what a market of one interval may have, but one with a horizon may not."""
    fleet, generators = problem.fleet, problem.generators
    if len(problem.reserve) != problem.intervals or not (generators.named or generators.absent):
        raise InputError("a horizon needs a reserve for each interval, and named generators.")
    if problem.scheduled and generators.absent:
        raise InputError("schedule is for generators, and the case has none. Remove it.")
    check_convex(generators)
    if not problem.convex_in_real_time:
        party = problem.describe(int(problem.parties.convex.argmin()))
        raise InputError(
            f"{party}: a [horizon] takes convex costs only. Leave out block, and any points whose "
            "slope falls, or clear each interval as a case of its own."
        )
    check_stores(fleet.coupling, fleet.curves.lower, fleet.curves.upper, fleet.describe)
