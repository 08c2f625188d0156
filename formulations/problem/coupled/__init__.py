"""A day of coupled intervals as arrays: a row for each type or generator, a column per interval.

Each class's `of` makes one row from numbers or per-interval lists, and `stack` joins rows.
"""

from formulations.problem.coupled.market import (
    CoupledMarket,
    Generators,
    LoadTypes,
    Reserve,
    ramp_shortfall,
)
from formulations.problem.coupled.rows import Quadratic, stack, take
from formulations.problem.coupled.stores import Coupling, Stores, check_coupling

__all__ = [
    "CoupledMarket",
    "Coupling",
    "Generators",
    "LoadTypes",
    "Quadratic",
    "Reserve",
    "Stores",
    "check_coupling",
    "ramp_shortfall",
    "stack",
    "take",
]
