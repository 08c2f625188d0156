"""How much solving a backtest spends where the user has not said.

A whole day takes far longer to clear than one interval, so it is given smaller samples.
"""

import math
from typing import NamedTuple

from formulations.problem import Problem


class Effort(NamedTuple):
    """The sizes of a backtest's samples, and the largest market that it tests for gaming."""

    scenarios: int | None
    """How many scenarios a clearing of fitted bids samples. None leaves that to `clear`."""
    scenarios_at_real_prices: int
    """The same at real prices. The loads then do not interact, so a small sample serves."""
    most_cells_to_stress: float
    """Loads times intervals. Each trick that is tried clears hundreds of days again."""


_ONE_INTERVAL = Effort(scenarios=None, scenarios_at_real_prices=200, most_cells_to_stress=math.inf)
_WHOLE_DAY = Effort(scenarios=100, scenarios_at_real_prices=100, most_cells_to_stress=200)


def effort_for(problem: Problem) -> Effort:
    """The effort that suits the solvers which will clear `problem`."""
    return _WHOLE_DAY if problem.has_horizon else _ONE_INTERVAL
