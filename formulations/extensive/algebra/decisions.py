"""The variables that a component declares, with their limits, their costs and their owners.

A variable's `indices` name the model's sets in the order that users write them, as in
`reduction[load, scenario, interval]`. Its arrays have their axes in the order of `Days` instead:
the scenario first, then the others. Each array need only broadcast to that shape.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from formulations.common.arrays import Bools, Ints
from formulations.problem.costs import Curves

SCENARIOS, INTERVALS = "scenarios", "intervals"
"""The two sets that every model has. Components declare the others."""

NOBODY, GENERATOR, RESERVE = -3, -2, -1
"""The owners of variables. A load is known by its place in the fleet, and a user's has nobody."""


class Account(NamedTuple):
    """A named sum of costs that users can read from the model, such as `load_cost[load, s]`."""

    name: str
    indices: tuple[str, ...] = ()
    """The first indices of its decisions, as their arrays order them. It sums over the rest."""


@dataclass(frozen=True, eq=False)
class Decision:
    """An array of variables, each with limits and a cost."""

    name: str
    indices: tuple[str, ...]
    curves: Curves
    rows: Ints
    """Each variable's row of `curves`, which gives its limits and its cost."""
    owner: Any
    """Whose each variable is, along the first axes. A load's variables leave the market with it."""
    account: Account | None
    """Where its cost is counted. None if it has no cost."""
    constant: Any = 0.0
    """What each variable costs beyond its curve."""


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """Variables that cost nothing, and exist only where a component's constraints need them."""

    name: str
    indices: tuple[str, ...]
    needed: Bools
    lower: Any
    upper: Any
    owner: Any
    """Whose each variable is, along the first axes."""
