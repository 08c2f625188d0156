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
from drmodel.case.checking.suppliers import checked_generators, checked_supplier
from drmodel.common.errors import InputError, located
from formulations.problem import NO_GENERATOR, Problem
from formulations.problem.demand import Discrete
from formulations.problem.problem import SCHEDULES


def checked_problem(problem: Problem) -> tuple[Problem, list[str]]:
    """`problem` with rounded probabilities put right, and notes on that and on likely slips."""
    notes: list[str] = []
    intervals, generators = problem.intervals, problem.generators
    if generators is not None:
        # The single supply curve is made from the named generators, below.
        problem = replace(problem, generator=NO_GENERATOR)
    generator = checked_supplier(problem.generator, "generator")
    reserve = checked_supplier(problem.reserve, "reserve")

    demand = problem.net_demand
    with located("net_demand"):
        check_net_demand(demand, intervals)
        if isinstance(demand, Discrete):
            demand = normalised_demand(demand, notes)

    fleet = checked_fleet(problem.fleet, notes)
    if intervals is None:
        note_idle_loads(fleet, notes)
    else:
        _check_horizon(replace(problem, reserve=reserve, fleet=fleet))
        note_free_shedding(fleet, notes)
    note_exports(fleet, notes)

    if problem.schedule not in SCHEDULES:
        raise InputError(
            f'generator: schedule is {problem.schedule!r:.60}. Write "optimal" or "forecast".'
        )
    index = problem.reference_index
    if index is not None:
        with located("reference_index"):
            index = checked_index(index, fleet, demand)

    problem = Problem(generator, reserve, demand, fleet, problem.schedule, index)
    if generators is not None:
        generators = checked_generators(generators, intervals)
        if intervals is None:
            generator = generators.merged(problem.quantity_scale)
        problem = replace(problem, generator=generator, generators=generators)
    elif problem.scheduled and intervals is not None:
        raise InputError("schedule is for generators, and the case has none. Remove it.")
    return with_joint_probabilities(problem, notes), notes


def _check_horizon(problem: Problem) -> None:
    """Refuse what a market of one interval may have, but one with a horizon may not."""
    fleet, intervals = problem.fleet, problem.intervals
    assert fleet.coupling is not None and intervals is not None
    if len(problem.reserve) != intervals or problem.generator.upper[0] > 0:
        raise InputError("a horizon needs a reserve for each interval, and named generators.")
    if not problem.convex_in_real_time:
        party = problem.describe(int(problem.parties.convex.argmin()))
        raise InputError(
            f"{party}: a [horizon] takes convex costs only. Leave out block, and any points whose "
            "slope falls, or clear each interval as a case of its own."
        )
    check_stores(fleet.coupling, fleet.curves.lower, fleet.curves.upper, fleet.describe)
