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
    """When a load is fined, and how much. Settings outside the paper's conditions are refused."""

    kind: str = "calibrated"
    """"paper" is the paper's rule with the smallest threshold that it allows."""
    gamma: float = 1.0
    alpha: float = 0.05
    """Calibrated: the most that an honest load's chance of ever being fined may be."""
    bins: int = 4
    """Calibrated: how many equally likely bins of net demand the reports are tested in."""
    penalty: float | None = None
    """J(1), in the case's currency. None: a load's mean expected daily cost of reducing."""
    penalty_exponent: float = 1.5
    """J(l) = penalty · l^penalty_exponent."""
    markets: int = 1
    """Calibrated: how many day classes and intervals share `alpha`."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(
                f'there is no audit "{self.kind}". {suggestion(str(self.kind), KINDS)}'
            )
        if not 0 < self.gamma <= MAX_EXPONENT or 1 + self.gamma == 1:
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
        """r(l) = √((margin + (1 + γ) ln l) / 2l) on `day` (from 1), for a load of `types` types."""
        return np.asarray(
            np.sqrt((self.margin(types) + self.growth(day)) / (2.0 * np.asarray(day)))
        )

    def growth(self, day: Any) -> Floats:
        """(1 + γ) ln l."""
        return np.asarray((1 + self.gamma) * np.log(day))

    def margin(self, types: Any) -> Floats:
        """ln 2 for the paper's audit; ln(2 m ζ(1 + γ) / α) for m calibrated tests.

        Each type has one f test, one test in each bin, and one h test: by the bound in
        docs/model/method.md, all profiles together fire no more often than a single one could.
        """
        if self.kind == "paper":
            return np.full(np.shape(types), math.log(2))
        from scipy.special import zeta

        tests = np.asarray(types) * (2 + (self.bins if self.bins > 1 else 0)) * self.markets
        return np.asarray(np.log(2 * tests * zeta(1 + self.gamma)) - math.log(self.alpha))

    def fine(self, day: Any) -> Floats:
        """J(l) on `day` (from 1)."""
        if self.penalty is None:
            raise InputError("the penalty is not set. Give one, or use Rules.for_market.")
        return np.asarray(self.penalty * np.asarray(day, dtype=float) ** self.penalty_exponent)
