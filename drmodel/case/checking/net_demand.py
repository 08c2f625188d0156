"""What must hold of the net demand's distribution."""

from dataclasses import astuple

import numpy as np

from drmodel.case.checking.probabilities import UNNOTICED, beyond_rounding, wrong_total
from drmodel.case.limits import MAX_CELLS, MAX_VALUES, check_size
from drmodel.case.values import as_number, first_unusable
from drmodel.common.errors import InputError
from formulations.problem.demand import Discrete, NetDemand, Normal, Uniform


def check_net_demand(demand: NetDemand, intervals: int | None) -> None:
    """Refuse a distribution that does not fit the horizon, or whose figures are unusable."""
    profile_shape = demand.values.shape[1:] if isinstance(demand, Discrete) else ()
    if intervals is None:
        if profile_shape:
            raise InputError("values holds profiles. Add a [horizon], or give a list of numbers.")
    elif profile_shape != (intervals,):
        instead = f", not {profile_shape[0]:,}" if profile_shape else ""
        raise InputError(
            f"with this horizon, values must be a list of profiles, each of {intervals:,} numbers"
            f"{instead}: values = [[...], [...]]."
        )
    if isinstance(demand, Discrete):
        if profile_shape:
            check_size(demand.values.size, MAX_CELLS, "numbers", "Give fewer profiles.")
        check_size(len(demand.values), MAX_VALUES, "values", "Give a sample of them.")
        figures = demand.values
    elif isinstance(demand, Uniform | Normal):
        figures = np.array([as_number(figure, "each figure") for figure in astuple(demand)])
    else:
        raise InputError(f"must be a Discrete, a Uniform or a Normal, not {demand!r:.60}.")
    if fault := first_unusable(figures, "a value"):
        raise InputError(fault.message)


def normalised_demand(demand: Discrete, notes: list[str]) -> Discrete:
    """`demand` with probabilities that add up to 1, if only rounding kept them from it.

    A change that is large enough to notice is added to `notes`. A larger miss is refused.
    """
    given = demand.probabilities
    with np.errstate(over="ignore"):
        total = given.sum()
    if abs(total - 1) <= UNNOTICED:
        return demand
    # A huge total is refused at once, since rounding its parts could overflow.
    if total > 2 or len(beyond_rounding(given, np.array([0, len(given)]), np.array([total]))):
        raise InputError(f"the probabilities {wrong_total(total, given)}")
    notes.append(
        f"The probabilities of the net demand were normalised: they added up to {total:.10g}, "
        "which was taken for rounding."
    )
    return Discrete(demand.values, given / total, demand.types)
