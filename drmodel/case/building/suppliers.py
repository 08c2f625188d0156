"""The generator and the reserve, from their parts to rows of cost curves."""

from dataclasses import replace
from typing import Any

import numpy as np

from drmodel.case.checking.suppliers import checked_supplier
from drmodel.case.declaring.parts import Supplier
from drmodel.case.values import as_instance, per_interval
from drmodel.common.errors import InputError, located
from formulations.common.arrays import PerInterval
from formulations.problem.costs import Cost, Curves


def supplier_curves(supplier: Supplier, role: str, intervals: int | None = None) -> Curves:
    """The checked curves of the "generator" or the "reserve": a row, or one for each interval."""
    as_instance(supplier, Supplier, role)
    with located(role):
        default_min = 0.0 if role == "generator" else -np.inf
        lower = per_interval(
            default_min if supplier.min is None else supplier.min, "min", intervals
        )
        upper = per_interval(np.inf if supplier.max is None else supplier.max, "max", intervals)
        if role != "generator" and supplier.schedule != "optimal":
            raise InputError("only the generator has a schedule. Remove it.")
        curves = cost_rows(supplier.cost, lower, upper, intervals)
    return checked_supplier(curves, role)


def cost_rows(cost: Cost, lower: Any, upper: Any, intervals: int | None) -> Curves:
    """One party's cost and limits, not yet checked, in a row for each interval."""
    quadratic, linear = coefficients(as_instance(cost, Cost, "cost"), intervals)
    one_row = Curves.of([without_lists(cost)], 0.0, 0.0)
    return replace(
        one_row.take(np.zeros(intervals or 1, np.int64)),
        quadratic=np.atleast_1d(quadratic),
        linear=np.atleast_1d(linear),
        lower=np.atleast_1d(lower),
        upper=np.atleast_1d(upper),
    )


def coefficients(cost: Cost, intervals: int | None) -> tuple[PerInterval, PerInterval]:
    """The quadratic and the linear coefficient of a cost, in each interval."""
    quadratic = per_interval(cost.quadratic, "quadratic", intervals)
    linear = per_interval(cost.linear, "linear", intervals)
    return quadratic, linear


def without_lists(cost: Cost) -> Cost:
    """`cost`, less its coefficients if either is a list, since `Curves.of` takes only numbers.

    The caller puts the coefficients of each interval into the curves afterwards.
    """
    has_list = isinstance(cost.quadratic, tuple) or isinstance(cost.linear, tuple)
    return replace(cost, quadratic=0.0, linear=0.0) if has_list else cost
