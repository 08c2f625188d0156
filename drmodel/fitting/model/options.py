"""The settings of a fit."""

import os
from dataclasses import dataclass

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
    """

    types: int
    quantise: str
    costs: LoadCosts
    supply: Case | None
    joint: bool

    def __init__(
        self,
        types: int = 3,
        quantise: str = "equal",
        costs: LoadCosts | TableSource | None = None,
        supply: Case | PathLike | None = None,
        joint: bool = False,
    ) -> None:
        if isinstance(types, bool) or types not in range(1, MAX_TYPES + 1):
            raise InputError(f"--types must be a whole number from 1 to {MAX_TYPES}, not {types}.")
        if quantise not in METHODS:
            raise InputError(f'--quantise cannot be "{quantise}". {suggestion(quantise, METHODS)}')
        if isinstance(costs, str | os.PathLike | pd.DataFrame):
            costs = read_load_costs(costs)
        if isinstance(supply, str | os.PathLike):
            supply = load_supply(supply)
        object.__setattr__(self, "types", int(types))
        object.__setattr__(self, "quantise", quantise)
        object.__setattr__(self, "costs", costs or LoadCosts())
        object.__setattr__(self, "supply", supply)
        object.__setattr__(self, "joint", joint)
