"""What a cleared day holds for each of its intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from formulations.common.arrays import Floats
from formulations.outcomes import Solution
from formulations.problem import Problem
from formulations.registry import real_time_rule

LOAD_FIGURES = ("baseline", "reduction", "charge", "discharge", "level")


@dataclass(frozen=True, eq=False)
class DayPlan:
    """The last axis is the interval. All but `outputs` and `dispatch_without` are expectations."""

    outputs: Floats
    """For each generator."""
    reserve: Floats
    dispatch_without: Floats
    """For each load, and NaN if its payment was not asked for."""
    loads: dict[str, Floats]
    """Each of `LOAD_FIGURES`, for each load."""

    @classmethod
    def of(cls, problem: Problem, solution: Solution, dispatch_without: Floats) -> Self:
        """What a solution expects, with each bid's figures given to all its copies."""
        fleet, stores = problem.fleet, solution.stores
        baseline = fleet.mean(fleet.baseline)
        by_bid = [baseline, solution.reductions, stores.charge, stores.discharge, stores.level]
        loads = {key: mean[fleet.bid_of] for key, mean in zip(LOAD_FIGURES, by_bid, strict=True)}
        outputs = real_time_rule(problem).generation.outputs(solution.plan)
        listed = len(problem.generators.listed_names)
        return cls(outputs[:listed], solution.reserve, dispatch_without, loads)


def schedule_table(
    names: Sequence[str], labels: Sequence[str], figures: dict[str, Floats]
) -> pd.DataFrame:
    """A row for each load and interval, from `LOAD_FIGURES` (load × interval)."""
    use = figures["baseline"] - figures["reduction"] + figures["charge"] - figures["discharge"]
    return pd.DataFrame(
        {
            "name": pd.array(np.repeat(np.array(names, object), len(labels)), dtype="str"),
            "interval": np.tile(np.arange(len(labels)) + 1, len(names)),
            "start": pd.array(list(labels) * len(names), dtype="str"),
            **{key: figures[key].ravel() for key in LOAD_FIGURES},
            "consumption": use.ravel(),
        }
    )
