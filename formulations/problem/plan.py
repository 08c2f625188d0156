"""What is decided a day ahead."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from formulations.common.arrays import Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """The generators' dispatch. The plans of several markets have a first axis of markets.

    Attributes:
        dispatch: The generators' total in each interval.
        outputs: Each generator's part of it (generator × interval). None where only the total is
            known, as in a policy file. It then stands for the cheapest outputs with that total,
            which `realtime.generation.Generation` finds.
    """

    dispatch: Floats
    outputs: Floats | None = None

    @classmethod
    def of_outputs(cls, outputs: Floats) -> Self:
        """The plan in which the generators give `outputs`."""
        return cls(outputs.sum(axis=-2), outputs)

    @classmethod
    def of_one_interval(cls, dispatch: Any) -> Self:
        """The plan of a day of length one, from a number, or from a number for each market."""
        return cls(np.asarray(dispatch, float)[..., None])

    def take(self, markets: Any) -> Self:
        """The plans of some of several markets."""
        outputs = None if self.outputs is None else self.outputs[markets]
        return type(self)(self.dispatch[markets], outputs)
