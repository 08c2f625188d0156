"""The operator's settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from drmodel.case.values import as_instance, as_number
from drmodel.common.errors import InputError, suggestion
from drmodel.mechanisms.audit import AuditRules
from drmodel.mechanisms.protocol.weighting import Weighting
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats
from formulations.problem import reference as references

COMPARISON = "comparison"
REFERENCES = (*references.REFERENCES, COMPARISON)
"""Those that a day-ahead market knows, and the one that rests on the day's readings."""
REBATES = ("best", "indexed")
AUDIT_OFF = "audit off"
"""A key of `Rules.options`, set when only the payments before fines are wanted."""


class _HasExpectedCosts(Protocol):
    """A `Market`, in the released shapes or in those inside."""

    @property
    def expected_cost(self) -> Floats: ...


@names_wrong_arguments
@dataclass(frozen=True)
class Rules:
    """The operator's settings. Each mechanism reads those that concern it.

    Prices are in the case's currency, for each of its units of energy.

    Args:
        audit: When `two-stage` fines a load, and how much.
        tolerance: Under `two-stage` and `realtime-vcg`, how far a reading may miss its instruction
            at no charge. It is a share of the reported baseline, or of the instructed reduction if
            that is larger, so 0.01 is 1%.
        rebate: What `posted-price` and `baseline` pay for each unit cut. It is a price, or "best"
            for the fixed price of least expected cost, or "indexed" for the best price that rises
            with the day's net demand.
        options: Further settings, under the name of the mechanism that reads them, as in
            `{"baseline": BaselineRules(4, 5)}`.
        retail_price: What a load pays for each unit on its ordinary bill, and so saves by cutting
            one. It counts in every load's gain, and `metered-vcg` nets it from its payments.
        reference: What `metered-vcg` takes a load to use if it stays out. "fixed" is its reference
            baseline, which "peers" moves with other owners' loads and "index" with the case's index
            meters. "comparison" moves it with the readings of the loads that are held out that day,
            or of the index meters if there are any. None is "peers" if over 10 owners have a
            reference above 0, and else "fixed".
        bill_protection: If a load's payments over a run add up to less than 0, credit it the
            difference.
        miss_price: What `metered-vcg` charges for each unit of a miss that would take the reserve
            past its limits. None is 10 times the highest marginal cost of a bid or the reserve.
        operator_share: The share of a reduction's worth above the retail price that `metered-vcg`
            leaves to the operator, from 0 to below 1.
    """

    audit: AuditRules = field(default_factory=AuditRules)
    tolerance: float = 0.01
    rebate: float | str = "best"
    options: Mapping[str, Any] = field(default_factory=dict)
    retail_price: float = 0.0
    reference: str | None = None
    bill_protection: bool = False
    miss_price: float | None = None
    operator_share: float = 0.0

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
            object.__setattr__(self, "rebate", _rebate_as_price(self.rebate))
        _check_price("the retail price", self.retail_price)
        if self.miss_price is not None:
            _check_price("the price of a miss", self.miss_price)
        if not 0 <= as_number(self.operator_share, "the operator's share") < 1:
            raise InputError(
                f"the operator's share must be from 0 to below 1, not {self.operator_share:g}. For "
                "20%, give 0.2."
            )
        if self.reference is not None and self.reference not in REFERENCES:
            raise InputError(
                f'there is no reference "{self.reference}". '
                f"{suggestion(str(self.reference), REFERENCES)}"
            )
        if not isinstance(self.bill_protection, bool | np.bool_):
            raise InputError(
                f"bill_protection must be True or False, not {self.bill_protection!r:.60}."
            )

    @property
    def weighting(self) -> Weighting:
        """How the operator's share changes the market that is cleared."""
        share = float(self.operator_share)
        return Weighting(share, float(self.retail_price) if share else 0.0)

    def for_market(self, market: _HasExpectedCosts) -> "Rules":
        """These rules with the audit's penalty set, if it was left open.

        Args:
            market: Its loads' mean expected cost becomes the penalty, or 1 if that is 0.
        """
        if self.audit.penalty is not None:
            return self
        scale = float(np.abs(market.expected_cost).mean()) if len(market.expected_cost) else 0.0
        return replace(self, audit=replace(self.audit, penalty=scale if scale > 0 else 1.0))


def _rebate_as_price(rebate: float | str) -> float:
    """A rebate may come as text, from a flag or from after a label's colon."""
    try:
        price = float(rebate)
    except ValueError:
        price = np.nan
    if not 0 <= price < np.inf:
        raise InputError(
            f'the rebate must be a price of 0 or more, "best" or "indexed", not "{rebate}".'
        )
    return price


def _check_price(what: str, price: float) -> None:
    if not 0 <= as_number(price, what) < 1e100:
        raise InputError(f"{what} must be a finite number of 0 or more, not {price:g}.")
