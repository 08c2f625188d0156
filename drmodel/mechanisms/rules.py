"""The operator's settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from drmodel.case.values import as_instance, as_number
from drmodel.common.errors import InputError, suggestion
from drmodel.mechanisms.audit import AuditRules
from drmodel.mechanisms.market import Market
from formulations.common.arguments import names_wrong_arguments
from formulations.problem.reference import REFERENCES

REBATES = ("best", "indexed")
AUDIT_OFF = "audit off"
"""A key of `Rules.options`, set when only the payments before fines are wanted."""


@names_wrong_arguments
@dataclass(frozen=True)
class Rules:
    """The operator's settings. Each mechanism reads those that concern it."""

    audit: AuditRules = field(default_factory=AuditRules)
    tolerance: float = 0.01
    """How far a meter reading may miss its instruction, as a share of the reported baseline (or
    of the instructed reduction, if that is larger)."""
    rebate: float | str = "best"
    """A price for each unit of reduction, "best" or "indexed"."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Further settings, under the name of the mechanism that reads them."""
    retail_price: float = 0.0
    """What a load pays for each unit on its ordinary bill, outside the programme."""
    reference: str | None = None
    """"fixed", "peers" or "index". None is peers where the fleet allows it, and else fixed."""
    bill_protection: bool = False
    """At a season's end, a load whose payments add up to less than 0 is credited the difference."""
    miss_price: float | None = None
    """What each unit of a miss costs past the reserve's limits. None: from the bids."""

    def __post_init__(self) -> None:
        if not isinstance(self.audit, AuditRules):
            raise InputError(
                f'audit must be an AuditRules, as in AuditRules("paper"), not {self.audit!r:.60}.'
            )
        as_instance(self.options, Mapping, "options")  # type: ignore[type-abstract]
        if not 0 <= self.tolerance < 1:
            raise InputError(
                f"the tolerance is a share of the baseline, from 0 to below 1, not "
                f"{self.tolerance:g}. For 2%, give 0.02."
            )
        if self.rebate not in REBATES:
            try:
                price = float(self.rebate)
            except ValueError:
                price = np.nan
            if not 0 <= price < np.inf:
                raise InputError(
                    f'the rebate must be a price of 0 or more, "best" or "indexed", not '
                    f'"{self.rebate}".'
                )
            object.__setattr__(self, "rebate", price)
        _check_price("the retail price", self.retail_price)
        if self.miss_price is not None:
            _check_price("the price of a miss", self.miss_price)
        if self.reference is not None and self.reference not in REFERENCES:
            raise InputError(
                f'there is no reference "{self.reference}". '
                f"{suggestion(str(self.reference), REFERENCES)}"
            )
        if not isinstance(self.bill_protection, bool | np.bool_):
            raise InputError(
                f"bill_protection must be True or False, not {self.bill_protection!r:.60}."
            )

    def for_market(self, market: Market) -> "Rules":
        """These rules with the penalty, if it was left open, set in the market's scale of money."""
        if self.audit.penalty is not None:
            return self
        scale = float(np.abs(market.expected_cost).mean()) if len(market.expected_cost) else 0.0
        return replace(self, audit=replace(self.audit, penalty=scale if scale > 0 else 1.0))


def _check_price(what: str, price: float) -> None:
    if not 0 <= as_number(price, what) < 1e100:
        raise InputError(f"{what} must be a finite number of 0 or more, not {price:g}.")
