"""Small problems for the tests of the audit and the mechanisms."""

import numpy as np

from formulations.common.arrays import offsets
from formulations.problem.costs import Cost, Curves
from formulations.problem.demand import Uniform
from formulations.problem.generators import NO_SUPPLY
from formulations.released.problem import Fleet, Problem


def bidding(chances, count=1, net_demand=None):
    """Loads "a", "b", ... with types "0", "1", ... of the given chances."""
    sizes = [len(own) for own in chances]
    label = np.concatenate([np.arange(size) for size in sizes])
    fleet = Fleet(
        bid_names=[chr(ord("a") + bid) for bid in range(len(sizes))],
        count=np.full(len(sizes), count),
        reference_baseline=np.zeros(len(sizes)),
        edges=offsets(sizes),
        probability=np.concatenate(chances).astype(float),
        baseline=np.zeros(len(label)),
        curves=Curves.of([Cost(quadratic=1.0 + kind) for kind in label], -np.inf, np.inf),
        label=label,
        labels=[str(kind) for kind in range(max(sizes))],
    )
    reserve = Curves.of([Cost(quadratic=5)], -np.inf, np.inf)
    return Problem(NO_SUPPLY, reserve, net_demand or Uniform(0, 100), fleet)
