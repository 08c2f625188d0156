"""A problem and its scenarios, in the shapes from which components state their parts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.common.arrays import Ints, cells
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Market:
    """What a model is built from."""

    problem: Problem
    scenarios: Scenarios

    @property
    def intervals(self) -> int:
        """The length of the axis of intervals."""
        return self.problem.intervals

    @cached_property
    def rows(self) -> Ints:
        """Each load's row of the fleet in each scenario (scenario × load)."""
        return self.problem.fleet.first_row + self.scenarios.types()

    @property
    def loads(self) -> Ints:
        """Each load's place in the fleet, shaped to broadcast against `rows`."""
        return np.arange(self.problem.fleet.size)[None]

    def cells(self, rows: Any) -> Ints:
        """The entries of `rows` in a table of curves, along a new last axis of intervals."""
        return cells(rows, self.intervals)
