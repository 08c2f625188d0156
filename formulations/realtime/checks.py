"""What every real-time rule refuses: malformed days, and a day that cannot be balanced."""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError, InputError
from formulations.problem import Problem


def checked_days(problem: Problem, net_demand: Floats, types: Ints) -> tuple[Floats, Ints]:
    """The days as arrays, if they fit the fleet. The kernels do not check their indices."""
    fleet = problem.fleet
    net_demand, types = np.asarray(net_demand, dtype=float), np.asarray(types)
    if net_demand.ndim != 1 or types.shape != (len(net_demand), fleet.size):
        raise InputError(
            f"types must have a row for each of the {net_demand.size} days and a column for each "
            f"of the {fleet.size} loads, not the shape {types.shape}."
        )
    if not np.isfinite(net_demand).all():
        raise InputError("the net demand must be a finite number.")
    if types.size and (
        types.dtype.kind not in "iu"
        or types.min() < 0
        or (types.max(axis=0) >= fleet.type_counts[fleet.bid_of]).any()
    ):
        raise InputError("a type must be a whole number: its place among its load's types, from 0.")
    return net_demand, types


def unbalanced(shortfall: float, demand: float, absent: str = "") -> InfeasibleError:
    """The error for a day with that total `demand`; a surplus is a negative `shortfall`."""
    cause, fix = (
        (f"a shortfall of {shortfall:.6g}", "Raise the reserve's max, or shed")
        if shortfall > 0
        else (f"a surplus of {-shortfall:.6g}", "Lower the reserve's min, or spill")
    )
    return InfeasibleError(
        f"a day with a total demand of {demand:.6g} cannot be balanced{absent}: with the reserve "
        f"and every load at its limit there is {cause}. {fix} that much outside the market."
    )
