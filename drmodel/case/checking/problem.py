"""Every check of a case, in order, whether it came from a file, from parts or from arrays.

Whether the market can be balanced is not checked here: that takes a solver.
"""

from dataclasses import replace

from drmodel.case.checking.day_checks import day_checks_for
from drmodel.case.checking.joint_scenarios import with_joint_probabilities
from drmodel.case.checking.loads import checked_fleet, note_exports
from drmodel.case.checking.net_demand import check_net_demand, normalised_demand
from drmodel.case.checking.references import checked_index
from drmodel.case.checking.suppliers import checked_generators, checked_supplier
from drmodel.common.errors import InputError, located
from formulations.problem import Problem
from formulations.problem.demand import DailyDemand, Discrete
from formulations.problem.problem import SCHEDULES


def checked_problem(problem: Problem) -> tuple[Problem, list[str]]:
    """`problem` with rounded probabilities put right, and notes on that and on likely slips."""
    notes: list[str] = []
    day_checks = day_checks_for(problem)
    generators = checked_generators(problem.generators)
    reserve = checked_supplier(problem.reserve, "reserve")

    demand = problem.net_demand.stated
    with located("net_demand"):
        day_checks.check_demand_shape(demand)
        check_net_demand(demand)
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
    day_checks.check_market(problem, notes)
    note_exports(fleet, notes)

    if problem.schedule not in SCHEDULES:
        raise InputError(
            f'generator: schedule is {problem.schedule!r:.60}. Write "optimal" or "forecast".'
        )
    if problem.reference_index is not None:
        with located("reference_index"):
            index = checked_index(problem.reference_index, fleet, demand, day_checks.index_figure)
        problem = replace(problem, reference_index=index)
    if len(generators) > 1:
        sized = replace(generators, market_size=problem.quantity_scale)
        problem = replace(problem, generators=sized)
    return with_joint_probabilities(problem, notes), notes
