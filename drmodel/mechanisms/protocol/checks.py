"""Refuses an outcome whose figures are not finite."""

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol.conditions import Conditions
from drmodel.mechanisms.protocol.outcomes import Outcome
from formulations.common.arrays import Bools
from formulations.problem.fleet import Fleet


def check_outcome(outcome: Outcome, days: Conditions, fleet: Fleet, paid: Bools | bool) -> None:
    """Refuse figures that are not finite. Only the `paid` loads need earnings and a charge."""
    settlement = outcome.settlement
    for what, values, needed in (
        ("consumption", outcome.consumption, True),
        ("true_cost", outcome.true_cost, True),
        ("earnings", settlement.earned, paid),
        ("fine", settlement.fine, True),
        ("charge", settlement.charge, paid),
    ):
        if np.isfinite(values.sum()):
            continue
        wrong = ~np.isfinite(values) & needed
        if wrong.any():
            first = tuple(np.argwhere(wrong)[0])
            day, load = first[:2]
            raise InputError(
                f'it gives load "{fleet.names[load]}" {values[first]} for its {what}, on a day '
                f"with a net demand of {days.net_demand[day].sum():.6g}. Return a finite "
                "number for every day and load."
            )
    dispatch = outcome.plan.dispatch
    if not np.isfinite(dispatch).all():
        raise InputError(f"its dispatch is {dispatch.squeeze()}. Return a finite number.")
