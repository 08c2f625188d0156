"""A clearing under a gap or a time limit: what was asked for, and what to say of the answer."""

import math
import numbers
import time
from collections.abc import Mapping

import numpy as np
import pandas as pd

from drmodel.case.values import as_number
from drmodel.common.errors import InputError
from drmodel.common.text import number
from formulations.controls import Controls, Option, Status
from formulations.outcomes import Solution

_STOPPED = {
    "gap": "at the gap that was asked for",
    "time_limit": "at the time limit",
    "solver_limit": "at a limit in the solver's options",
}


def controls_from(
    gap: float | None, time_limit: float | None, options: Mapping[str, Option] | None
) -> Controls:
    """A user's arguments, checked. The clock starts now."""
    share = 0.0 if gap is None else as_number(gap, "the gap")
    if not 0 <= share < 1:
        raise InputError(f"the gap is a share from 0 to below 1 (0.01 is 1%), not {gap}.")
    seconds = math.inf if time_limit is None else as_number(time_limit, "the time limit")
    if not seconds > 0:
        raise InputError(f"the time limit must be a number of seconds above 0, not {time_limit}.")
    if not isinstance(options, Mapping | None):
        raise InputError(f"solver_options must map names to values, not be {options!r:.60}.")
    checked = {key: _option(key, value) for key, value in (options or {}).items()}
    return Controls(share, checked, time.time() + seconds)


def _option(key: object, value: object) -> Option:
    if isinstance(key, str) and key:
        if isinstance(value, bool | str):
            return value
        if isinstance(value, numbers.Integral):
            return int(value)
        if isinstance(value, numbers.Real) and not math.isnan(value):
            return float(value)
    raise InputError(
        f"a solver option is a name with a number, a text or True or False, not {key!r:.40} with "
        f"{value!r:.40}."
    )


def limit_notes(status: Status, solution: Solution, payments: pd.DataFrame, late: int) -> list[str]:
    """What is not proven. `late` loads were to be priced, and their markets had no answer."""
    if status == "optimal":
        return []
    cost, gap = solution.objective, solution.gap
    if solution.status == "optimal":
        market = "The dispatch and the expected cost are proven, but not every payment is."
    elif np.isinf(gap):
        market = "This is the best answer found, and no bound on its cost was proven."
    else:
        share = f" ({100 * gap / abs(cost):.2g}%)" if cost else ""
        market = (
            f"This is the best answer found. On these scenarios no dispatch costs less than "
            f"{number(cost - gap)}, which is {number(gap, 3)}{share} below it."
        )
    notes = [f"NOT PROVEN: the search stopped {_STOPPED[status]}. {market}"]
    if payments["payment"].notna().any():
        notes.append(
            "Payments rest on the best answers found. The one that gives a load its exact gain "
            "lies from payment_low to payment_high."
        )
    if late:
        notes.append(
            f"The time ran out before {late:,} of the loads had a payment. Allow more time or a "
            "gap, or use fewer scenarios."
        )
    return notes
