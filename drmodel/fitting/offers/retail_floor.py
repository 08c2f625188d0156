"""The bounds that the retail price puts on a load's costs.

A reading already reflects that price. So no reduction can cost less than it, and no further use can
be worth more: the load would have made that change anyway, and it is no saving of a programme's.
A store only moves energy in time, so its costs have no such bound.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from drmodel.common.tables.sheet import listed
from formulations.common.arrays import Bools, Floats

Columns = Mapping[str, Floats]
"""For each column of the table of costs, a figure for each type of each load, or else NaN."""


class RaisedCostWarning(str):
    """A note that some costs in the user's table were raised to meet the retail price."""


def least_costs(given: Columns, retail_price: float) -> dict[str, Floats | float]:
    """The least figure of each column that has one. With no retail price, none has."""
    if retail_price <= 0:
        return {}
    # A block is shed whole, so it is the first block's mean cost that must reach the price.
    quadratic_part = np.nan_to_num(given["quadratic"] * given["block"])
    return {
        "linear": retail_price - quadratic_part,
        "marginal_at_limit": retail_price,
        "increase_linear": -retail_price,
    }


def below_floor(given: Columns, retail_price: float) -> dict[str, Bools]:
    """For each column that has a least figure, the rows that are below it and can use it."""
    can_shed = (given["max_share"] != 0) & (given["max_reduction"] != 0)
    can_increase = (given["max_increase_share"] != 0) & (given["max_increase"] != 0)
    return {
        key: (given[key] < least) & (can_increase if key == "increase_linear" else can_shed)
        for key, least in least_costs(given, retail_price).items()
    }


def raised_cost_warning(
    source: str, column: str, loads: Sequence[str], retail_price: float, unit: str
) -> RaisedCostWarning:
    """The warning that the `column` of the table `source` was raised for `loads`."""
    price = f"the retail price of {retail_price:g} a {unit}"
    if column == "increase_linear":
        fault, change = f"makes more use worth more than {price}", "use that energy"
    else:
        fault, change = f"is below {price}", "make that reduction"
    return RaisedCostWarning(
        f"{source}: {column} {fault}, and was raised to meet it, for {listed(loads)}. A load would "
        f"{change} without a programme. Give its cost before any change in its bill, or correct "
        "--retail-price."
    )
