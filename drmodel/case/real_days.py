"""A market's figures for its usual intervals, on those of a day when the clock changes.

`usual` is that day's `RealDay.stands_for`: for each real interval, the place of its usual one.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from formulations.common.arrays import Ints
from formulations.problem import Problem, ReferenceIndex
from formulations.problem.costs import Curves
from formulations.problem.coupled.rows import of_intervals
from formulations.problem.demand import DailyDemand, Discrete


def problem_on(problem: Problem, usual: Ints) -> Problem:
    """`problem`, which has a horizon, with every figure on the real intervals."""
    fleet, demand, index = problem.fleet, problem.net_demand.listed, problem.reference_index
    assert demand is not None
    swing = fleet.reference_swing
    fleet = replace(
        fleet,
        reference_baseline=fleet.reference_baseline[:, usual],
        reference_swing=None if swing is None else swing[:, usual],
        baseline=fleet.baseline[:, usual],
        curves=_curves_on(fleet.curves, problem.intervals, usual),
        coupling=of_intervals(fleet.coupling, usual),
    )
    demand = Discrete(demand.values[:, usual], demand.probabilities, demand.types)
    return replace(
        supply_on(problem, usual),
        fleet=fleet,
        net_demand=DailyDemand(demand),
        reference_index=index and index_on(index, usual),
    )


def supply_on(problem: Problem, usual: Ints) -> Problem:
    """`problem` with its generators and its reserve on the real intervals, and nothing else."""
    curves = _curves_on(problem.generators.curves, problem.intervals, usual)
    reserve = _curves_on(problem.reserve, problem.intervals, usual)
    return replace(problem, generators=replace(problem.generators, curves=curves), reserve=reserve)


def index_on(index: ReferenceIndex, usual: Ints) -> ReferenceIndex:
    """The reference index on the real intervals."""

    def on_day(figures: Any) -> Any:
        return np.asarray(figures)[..., usual] if np.ndim(figures) else figures

    return ReferenceIndex(index.meters, *map(on_day, (index.baseline, index.swing, index.values)))


def _curves_on(curves: Curves, intervals: int, usual: Ints) -> Curves:
    """`curves`, which has an entry for each party and each of so many usual `intervals`."""
    return curves.take(np.arange(len(curves)).reshape(-1, intervals)[:, usual].ravel())
