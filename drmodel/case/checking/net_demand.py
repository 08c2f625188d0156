"""What must hold of the net demand's distribution."""

from dataclasses import astuple

import numpy as np

from drmodel.case.checking.probabilities import UNNOTICED, beyond_rounding, wrong_total
from drmodel.case.limits import MAX_VALUES, check_size
from drmodel.case.values import as_number, first_unusable
from drmodel.common.errors import InputError
from formulations.problem.demand import Discrete, NetDemand, Normal, Uniform


def check_net_demand(demand: NetDemand) -> None:
    """Refuse what is no distribution, or one whose figures are too many or unusable."""
    if isinstance(demand, Discrete):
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
