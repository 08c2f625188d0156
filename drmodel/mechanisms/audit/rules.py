"""The audit's settings: the threshold r(l) and the penalty J(l)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from drmodel.common.errors import InputError, suggestion
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats

KINDS = ("calibrated", "paper")
MAX_BINS = 100
MAX_EXPONENT = 10.0
"""For γ and the penalty's exponent. Fines stay finite numbers on any day that can be reached."""


@names_wrong_arguments
@dataclass(frozen=True)
class AuditRules:
    """When a load is fined, and how much. Settings outside the paper's conditions are refused.

    Args:
        kind: "paper" is the paper's audit, with the smallest threshold that it allows, under which
            honest loads are often fined early on. "calibrated" raises the threshold to keep to
            `alpha`, and also tests the reports within bins of net demand.
        gamma: The paper's γ, above 0 and at most 10. The larger it is, the more slowly the
            threshold falls with the days.
        alpha: If calibrated, the most that an honest load's chance of ever being fined may be.
        bins: If calibrated, in how many equally likely bins of net demand the reports are tested,
            up to 100. With 1 there is no such test.
        penalty: The fine on day 1, in the case's currency. None is the loads' mean expected daily
            cost of reducing, or 1 if that is 0.
        penalty_exponent: The fine on day l is penalty × l^penalty_exponent. Above 1, at most 10.
        markets: If calibrated, how many day classes and intervals share `alpha`. A study raises it
            to the number that it runs.
    """

    kind: str = "calibrated"
    gamma: float = 1.0
    alpha: float = 0.05
    bins: int = 4
    penalty: float | None = None
    penalty_exponent: float = 1.5
    markets: int = 1

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(
                f'there is no audit "{self.kind}". {suggestion(str(self.kind), KINDS)}'
            )
        lost_in_rounding = 1 + self.gamma == 1
        if not 0 < self.gamma <= MAX_EXPONENT or lost_in_rounding:
            raise InputError(
                f"gamma must be above 0 and at most {MAX_EXPONENT:g}, not {self.gamma:g}: at 0 or "
                "below, an honest load could go on being fined for ever."
            )
        if not 0 < self.alpha < 1:
            raise InputError(f"alpha is a chance, above 0 and below 1, not {self.alpha:g}.")
        if not isinstance(self.bins, int) or not 1 <= self.bins <= MAX_BINS:
            raise InputError(
                f"bins must be a whole number from 1 to {MAX_BINS}, not {self.bins!r}."
            )
        if self.penalty is not None and not 0 < self.penalty < 1e100:
            raise InputError(
                f"the penalty must be an amount above 0, not {self.penalty:g}: without a fine, "
                "false reports pay."
            )
        if not 1 < self.penalty_exponent <= MAX_EXPONENT:
            raise InputError(
                f"the penalty's exponent must be above 1 and at most {MAX_EXPONENT:g}, not "
                f"{self.penalty_exponent:g}: the paper needs J(l)/l to grow without bound."
            )
        if not isinstance(self.markets, int) or self.markets < 1:
            raise InputError(f"markets must be a whole number from 1, not {self.markets!r}.")

    def threshold(self, day: Any, types: Any = 1) -> Floats:
        """The size at which a statistic fires: r(l) = √((margin + growth) / 2l).

        Args:
            day: l, counted from 1, or an array of such days.
            types: How many types the load bid, or an array that broadcasts with `day`.
        """
        return np.asarray(
            np.sqrt((self.margin(types) + self.growth(day)) / (2.0 * np.asarray(day)))
        )

    def growth(self, day: Any) -> Floats:
        """The term of the threshold that rises with the days: (1 + γ) ln l.

        Args:
            day: l, counted from 1, or an array of such days.
        """
        return np.asarray((1 + self.gamma) * np.log(day))

    def margin(self, types: Any) -> Floats:
        """The threshold's constant term: ln 2, or for m calibrated tests ln(2 m ζ(1 + γ) / α).

        Each type has one f test, one test in each bin, and one h test: by the bound in
        docs/model/method.md, all profiles together fire no more often than a single one could.

        Args:
            types: How many types the load bid, or an array of such counts.
        """
        if self.kind == "paper":
            return np.full(np.shape(types), math.log(2))
        from scipy.special import zeta

        tests_in_bins = self.bins if self.bins > 1 else 0
        tests = np.asarray(types) * (2 + tests_in_bins) * self.markets
        return np.asarray(np.log(2 * tests * zeta(1 + self.gamma)) - math.log(self.alpha))

    def fine(self, day: Any) -> Floats:
        """The fine J(l), in the case's currency.

        Args:
            day: l, counted from 1, or an array of such days.
        """
        if self.penalty is None:
            raise InputError("the penalty is not set. Give one, or use Rules.for_market.")
        return np.asarray(self.penalty * np.asarray(day, dtype=float) ** self.penalty_exponent)
