"""The generator and the reserve, from their parts to rows of cost curves."""

from dataclasses import replace

import numpy as np

from drmodel.case.checking.suppliers import checked_supplier
from drmodel.case.declaring.clock import Clock
from drmodel.case.declaring.parts import Supplier
from drmodel.case.values import as_instance, number_or_profile, per_interval
from drmodel.common.errors import InputError, located
from formulations.common.arrays import Floats, NumberOrProfile
from formulations.problem.costs import Cost, Curves


def supplier_curves(supplier: Supplier, role: str, clock: Clock) -> Curves:
    """The checked curves of the "generator" or the "reserve", with a row for each interval."""
    as_instance(supplier, Supplier, role)
    with located(role):
        default_min = 0.0 if role == "generator" else -np.inf
        lower = per_interval(
            default_min if supplier.min is None else supplier.min, "min", clock.stated
        )
        upper = per_interval(np.inf if supplier.max is None else supplier.max, "max", clock.stated)
        if role != "generator" and supplier.schedule != "optimal":
            raise InputError("only the generator has a schedule. Remove it.")
        curves = cost_rows(supplier.cost, lower, upper, clock)
    return checked_supplier(curves, role)


def cost_rows(cost: Cost, lower: Floats, upper: Floats, clock: Clock) -> Curves:
    """One party's cost and limits, not yet checked, in a row for each interval."""
    quadratic, linear = coefficients(as_instance(cost, Cost, "cost"), clock)
    one_row = Curves.of([without_lists(cost)], 0.0, 0.0)
    return replace(
        one_row.take(np.zeros(clock.intervals, np.int64)),
        quadratic=np.full(clock.intervals, quadratic),
        linear=np.full(clock.intervals, linear),
        lower=lower,
        upper=upper,
    )


def coefficients(cost: Cost, clock: Clock) -> tuple[NumberOrProfile, NumberOrProfile]:
    """The quadratic and the linear coefficient of a cost."""
    quadratic = number_or_profile(cost.quadratic, "quadratic", clock.stated)
    linear = number_or_profile(cost.linear, "linear", clock.stated)
    return quadratic, linear


def without_lists(cost: Cost) -> Cost:
    """`cost`, less its coefficients if either is a list, since `Curves.of` takes only numbers.

    The caller puts the coefficients of each interval into the curves afterwards.
    """
    has_list = isinstance(cost.quadratic, tuple) or isinstance(cost.linear, tuple)
    return replace(cost, quadratic=0.0, linear=0.0) if has_list else cost
