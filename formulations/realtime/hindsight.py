"""Two markets without uncertainty, against which a market of one interval is measured.

In the first, every uncertain figure is at its mean. Planning for that shows what is lost by
ignoring uncertainty. In the second, each day is known before the dispatch is chosen. No plan can
cost less than that.
"""

from dataclasses import replace

import numpy as np

from formulations.common.arrays import Floats, reduce_runs
from formulations.feasibility import check_bounded
from formulations.problem import Plan, Problem, Reports
from formulations.problem.coupled import Coupling
from formulations.problem.demand import DailyDemand, Discrete
from formulations.problem.fleet import TYPE, Fleet
from formulations.problem.generators import GeneratorFleet
from formulations.problem.scenarios import Scenarios, chunks
from formulations.realtime.rule import RealTimeRule


def mean_value_problem(problem: Problem) -> Problem:
    """The market with net demand, and each load's baseline, costs and limits, at their means.

    A load with points, curved terms, blocks or an increase cost takes its likeliest type's curve.
    """
    fleet, curves = problem.fleet, problem.fleet.curves
    bid = np.repeat(np.arange(fleet.bids), fleet.type_counts)
    likeliest = np.lexsort((-fleet.probability, bid))[fleet.edges[:-1]]
    shaped = ~curves.quadratic_only | (curves.block > 0) | curves.two_sided
    # A bid's curve can be averaged only if all its types are plain quadratics.
    plain = reduce_runs(np.maximum, shaped, fleet.edges) == 0

    def mean(column: Floats) -> Floats:
        average = fleet.mean(np.where(fleet.probability > 0, column, 0.0))
        return np.where(plain, average, column[likeliest])

    typical = replace(
        fleet,
        edges=np.arange(fleet.bids + 1),
        probability=np.ones(fleet.bids),
        baseline=fleet.mean(fleet.baseline),
        coupling=fleet.coupling.take(likeliest),
        label=fleet.label[likeliest],
        curves=replace(
            curves.take(likeliest),
            quadratic=mean(curves.quadratic),
            linear=mean(curves.linear),
            lower=mean(curves.lower),
            upper=mean(curves.upper),
        ),
    )
    demand = DailyDemand(Discrete(problem.net_demand.mean))
    return replace(problem, net_demand=demand, fleet=typical, reference_index=None)


def costs_with_hindsight(problem: Problem, scenarios: Scenarios) -> Floats:
    """Each scenario's least cost if the generator could respond in real time, as a load does."""
    supply = problem.generators.reachable
    count = len(supply)
    # Each generator becomes a load with no baseline, whose reduction is its output.
    names = [f"(generator {k + 1})" for k in range(count)]
    as_loads = Fleet.of_rows(names, np.zeros((count, 1)), supply, Coupling.none(count, 1))
    fleet = Fleet.join([problem.fleet, as_loads])
    relaxed = replace(problem, generators=GeneratorFleet.none(1), fleet=fleet)
    check_bounded(relaxed)
    rule, no_dispatch = RealTimeRule.of(relaxed), Plan.of_one_interval(0.0)
    costs = np.zeros(len(scenarios))
    for part in chunks(len(scenarios), problem.fleet.size):
        types = np.column_stack([scenarios.types(part), np.zeros((len(costs[part]), count), TYPE)])
        reports = Reports.of_types(fleet, types)
        costs[part] = rule.clear(no_dispatch, scenarios.net_demand[part], reports).cost
    return costs
