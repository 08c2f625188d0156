"""The two deterministic relatives of the market: the mean day, and each day known ahead."""

from dataclasses import replace

import numpy as np

from formulations.common.arrays import Floats, reduce_runs
from formulations.feasibility import check_bounded
from formulations.problem import NO_GENERATOR, Problem
from formulations.problem.demand import Discrete
from formulations.problem.fleet import TYPE, Fleet
from formulations.problem.scenarios import Scenarios, chunks
from formulations.realtime.rule import clear_days


def mean_value_problem(problem: Problem) -> Problem:
    """The market with z, and each load's baseline, coefficients and limits, at their means.

    A load with points, curved terms, blocks or an increase cost takes its likeliest type's curve.
    """
    fleet, curves = problem.fleet, problem.fleet.curves
    bid = np.repeat(np.arange(fleet.bids), fleet.type_counts)
    likeliest = np.lexsort((-fleet.probability, bid))[fleet.edges[:-1]]
    shaped = ~curves.quadratic_only | (curves.block > 0) | curves.two_sided
    plain = reduce_runs(np.maximum, shaped, fleet.edges) == 0

    def mean(column: Floats) -> Floats:
        average = fleet.mean(np.where(fleet.probability > 0, column, 0.0))
        return np.where(plain, average, column[likeliest])

    typical = replace(
        fleet,
        edges=np.arange(fleet.bids + 1),
        probability=np.ones(fleet.bids),
        baseline=fleet.mean(fleet.baseline),
        label=fleet.label[likeliest],
        curves=replace(
            curves.take(likeliest),
            quadratic=mean(curves.quadratic),
            linear=mean(curves.linear),
            lower=mean(curves.lower),
            upper=mean(curves.upper),
        ),
    )
    demand = Discrete([problem.net_demand.mean])
    return replace(problem, net_demand=demand, fleet=typical, reference_index=None)


def costs_with_hindsight(problem: Problem, scenarios: Scenarios) -> Floats:
    """Each scenario's least cost if the generator could respond in real time, as a load does."""
    supply = problem.generator if problem.generators is None else problem.generators.reachable
    count = len(supply)
    one, zero = np.ones(count, np.int64), np.zeros(count)
    names = [f"(generator {k + 1})" for k in range(count)]
    late = Fleet(names, one, zero, np.arange(count + 1), zero + 1, zero, supply, one - 1, ["1"])
    fleet = Fleet.join([problem.fleet, late])
    relaxed = replace(problem, generator=NO_GENERATOR, generators=None, fleet=fleet)
    check_bounded(relaxed)
    costs = np.zeros(len(scenarios))
    for part in chunks(len(scenarios), problem.fleet.size):
        types = np.column_stack([scenarios.types(part), np.zeros((len(costs[part]), count), TYPE)])
        costs[part] = clear_days(relaxed, 0.0, scenarios.net_demand[part], types).cost
    return costs
