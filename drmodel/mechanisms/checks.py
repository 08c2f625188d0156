"""What is refused in the figures that a mechanism returns."""

from typing import Any

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol import Conditions, Outcome, Settlement
from formulations.common.arrays import Bools, Floats
from formulations.problem.fleet import Fleet


def by_day_and_load(what: str, given: Any, shape: tuple[int, ...]) -> Floats:
    """`given` as day × load. One row for all days, or one column for all loads, is spread."""
    found = np.shape(given)
    if found == shape:
        return np.asarray(given)
    if len(shape) > 2:
        raise _wrong_shape(what, given, shape)
    # With as many days as loads, a single list could mean either.
    row = found == shape[1:] and (shape[0] != shape[1] or shape[0] == 1)
    if not (row or found in ((1, shape[1]), (shape[0], 1))):
        raise _wrong_shape(what, given, shape)
    return np.broadcast_to(given, shape)


def check_outcome(found: Outcome, days: Conditions, fleet: Fleet, paid: Bools | bool) -> None:
    """Refuse figures of the wrong shape, or not finite. Only the `paid` loads need a payment."""
    if not (isinstance(found, Outcome) and isinstance(found.settlement, Settlement)):
        raise InputError(
            f"run must return outcome(..., settlement=Settlement(...)), not {found!r:.60}."
        )
    energy, settlement = days.truth.baseline.shape, found.settlement
    amounts = {
        "consumption": found.consumption,
        "true_cost": found.true_cost,
        "earnings": settlement.earned,
        "fine": settlement.fine,
        "charge": settlement.charge,
    }
    others = {"compliant": settlement.compliant, **found.figures}
    for what, values in (*amounts.items(), *others.items()):
        shape = energy if what == "consumption" else energy[:2]
        if not isinstance(values, np.ndarray) or values.shape != shape:
            raise _wrong_shape(what, values, shape)
    if np.shape(found.price) not in (np.shape(days.net_demand), ()):
        raise InputError(
            f"its price must have an entry for each of the {energy[0]:,} days, not the shape "
            f"{np.shape(found.price)}."
        )
    for what, values in amounts.items():
        if np.isfinite(values.sum()):
            continue
        wrong = ~np.isfinite(values) & (paid if what in ("earnings", "charge") else True)
        if wrong.any():
            day, load = np.argwhere(wrong)[0, :2]
            raise InputError(
                f'it gives load "{fleet.names[load]}" {values[day, load]} for its {what}, on a day '
                f"with a net demand of {np.sum(days.net_demand[day]):.6g}. Return a finite "
                "number for every day and load."
            )
    if not np.isfinite(found.dispatch).all():
        raise InputError(f"its dispatch is {found.dispatch}. Return a finite number.")


def _wrong_shape(what: str, given: Any, shape: tuple[int, ...]) -> InputError:
    found = f"the shape {given.shape}" if isinstance(given, np.ndarray) else f"{given!r:.60}"
    each = f", with {shape[2]:,} intervals each" if len(shape) > 2 else ""
    return InputError(
        f"its {what} must be an array with a row for each of the {shape[0]:,} days and a column "
        f"for each of the {shape[1]:,} loads{each}, not {found}."
    )
