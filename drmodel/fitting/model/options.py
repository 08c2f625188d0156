"""The settings of a fit."""

import math
import os
from dataclasses import dataclass
from numbers import Real

import pandas as pd

from drmodel.case import Case
from drmodel.case.limits import MAX_TYPES
from drmodel.case.loading import load_supply
from drmodel.common.errors import InputError, suggestion
from drmodel.common.files import PathLike
from drmodel.common.tables import TableSource
from drmodel.fitting.model.quantise import METHODS
from drmodel.fitting.offers.cost_table import (
    LoadCosts,
    read_load_costs,
)
from drmodel.fitting.supply.currencies import checked_currency
from formulations.common.arguments import names_wrong_arguments


@names_wrong_arguments
@dataclass(frozen=True, init=False)
class FitOptions:
    """How days become a case.

    Args:
        types: The most types that a load gets. Equal readings share one, so it may get fewer.
        quantise: How a load's days are grouped into types. With "equal" each type has as many
            days as the others, and with "least-variance" the groups hide the least variance.
        costs: A table of the loads' costs and limits, or what `read_load_costs` made of one.
            Without it they are defaults, which the case marks as assumed.
        supply: A case, or a file with only its generators and [reserve]. Without it their costs
            are defaults too.
        joint: Whether to keep each day whole, as a joint scenario of the net demand and every
            load's type. Otherwise these are all independent.
        retail_price: What a load pays for a unit of the meters' energy on its ordinary bill. If it
            is above 0, nothing costs less to shed: a load would make such a reduction anyway.
        currency: The currency of all costs and prices, such as "GBP". By default, that which the
            files name, or else USD. A file that names another is refused.
        cost_factor: Multiplies every cost of the loads, as it would otherwise be used. None then
            falls below the retail price.
    """

    types: int
    quantise: str
    costs: LoadCosts
    supply: Case | None
    joint: bool
    retail_price: float
    currency: str | None
    cost_factor: float

    def __init__(
        self,
        types: int = 3,
        quantise: str = "equal",
        costs: LoadCosts | TableSource | None = None,
        supply: Case | PathLike | None = None,
        joint: bool = False,
        retail_price: float = 0.0,
        currency: str | None = None,
        cost_factor: float = 1.0,
    ) -> None:
        if isinstance(types, bool) or types not in range(1, MAX_TYPES + 1):
            raise InputError(f"--types must be a whole number from 1 to {MAX_TYPES}, not {types}.")
        if quantise not in METHODS:
            raise InputError(f'--quantise cannot be "{quantise}". {suggestion(quantise, METHODS)}')
        if not (isinstance(retail_price, Real) and math.isfinite(retail_price)):
            raise InputError(f"--retail-price must be a finite number, not {retail_price!r:.60}.")
        if not (isinstance(cost_factor, Real) and 0 < cost_factor < math.inf):
            raise InputError(f"cost_factor must be a number above 0, not {cost_factor!r:.60}.")
        if isinstance(costs, str | os.PathLike | pd.DataFrame):
            costs = read_load_costs(costs)
        if isinstance(supply, str | os.PathLike):
            supply = load_supply(supply)
        object.__setattr__(self, "types", int(types))
        object.__setattr__(self, "quantise", quantise)
        object.__setattr__(self, "costs", costs or LoadCosts())
        object.__setattr__(self, "supply", supply)
        object.__setattr__(self, "joint", joint)
        object.__setattr__(self, "retail_price", float(retail_price))
        object.__setattr__(
            self, "currency", None if currency is None else checked_currency(currency)
        )
        object.__setattr__(self, "cost_factor", float(cost_factor))
