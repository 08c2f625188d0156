"""Signs that a replay's inputs are wrong: broken or ill-matched meters, and wrong units."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from drmodel.case import Case
from drmodel.common.tables.sheet import listed
from drmodel.common.text import number
from drmodel.meters.units import UNITS
from drmodel.studies.backtesting.benefits import Benefit
from drmodel.studies.backtesting.gaps import SILENT_DAYS, Gaps
from formulations.common.arrays import Bools, Floats
from formulations.problem.fleet import Fleet

FAR = 10
"""A meter is suspect if it stays this many times above or below its reference."""
ABSURD = 100
"""So is one reading, or the mean price, that is this many times what it should be near."""
_RETAIL_OVER_PRICE = 30
"""A retail price above this multiple of the mean price was probably given in cents or pence."""
_LIKE_DOLLARS = ("USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD", "$", "€", "£")
"""The currencies in which the placeholder costs are of a plausible size."""
_CLOSE_ENOUGH = 0.05
"""A measured reduction whose interval misses by less than this share is no cause for a warning."""
_MOST_NAMED = 10


@dataclass(eq=False)
class MeterWatch:
    """Follows one market's readings, and enters the meters that seem broken in `gaps`."""

    gaps: Gaps
    _far_days: Counter[str] = field(default_factory=Counter)
    """For how many days in a row each meter has been far from its reference."""
    _zero_days: Counter[str] = field(default_factory=Counter)
    """For how many days in a row each such meter has read 0."""

    def add(self, fleet: Fleet, use: Floats, ignored: Bools) -> None:
        """Check the next days' `use` (day × load), other than the readings marked `ignored`."""
        usual = np.abs(fleet.reference_baseline.sum(axis=-1))
        swing = fleet.swing.sum(axis=-1)
        for reading, skip in zip(np.abs(use), ignored, strict=True):
            # For a meter that swings by as much as it uses, a low reading is ordinary.
            too_low = (FAR * reading < usual) & (usual > swing)
            too_high = reading > FAR * (usual + swing)
            far = (too_low | too_high) & (usual > 0) & ~skip
            suspects = {fleet.names[load]: load for load in np.flatnonzero(far)}
            at_zero = [name for name, load in suspects.items() if not reading[load]]
            # These count days in a row, so a meter that reads normally today starts again.
            self._far_days = Counter({name: self._far_days[name] + 1 for name in suspects})
            self._zero_days = Counter({name: self._zero_days[name] + 1 for name in at_zero})
            for name, load in suspects.items():
                spike = reading[load] > ABSURD * (usual[load] + swing[load])
                if spike or self._far_days[name] >= SILENT_DAYS:
                    self.gaps.far.setdefault(name, float(reading[load] / usual[load]))
                if self._zero_days[name] >= SILENT_DAYS:
                    self.gaps.silent[name] = None


def meter_warnings(gaps: Gaps) -> list[str]:
    """A warning that counts and names the meters far from their references, if there are any."""
    if not gaps.far:
        return []
    named = [f"{listed([name])} at {number(ratio, 2)} times it" for name, ratio in gaps.far.items()]
    more = f" and {len(named) - _MOST_NAMED:,} more" if len(named) > _MOST_NAMED else ""
    return [
        f"Meters that read far from their reference, and may be broken: {len(named):,} "
        f"({', '.join(named[:_MOST_NAMED])}{more}). Their readings count as real in every figure. "
        "Mend their readings, or leave them out with --skip-meter NAME, and run again."
    ]


def mean_price(prices: Sequence[float], case: Case) -> float | None:
    """The mean for a MWh of `prices`, which are for the case's unit of energy."""
    return float(np.mean(prices)) * UNITS["MWh"] / UNITS[case.units.energy] if prices else None


def price_warnings(prices: Sequence[float], case: Case, retail_price: float) -> list[str]:
    """A warning if the prices are out of all proportion to the loads' costs and their bill.

    The usual cause is a price for a MWh that is read as one for a kWh, or the reverse.
    """
    curves = case.core.fleet.curves
    first_costs = curves.marginal(np.arange(len(curves)), np.clip(0.0, curves.lower, curves.upper))
    first_costs = first_costs[np.isfinite(first_costs) & (first_costs > 0)]
    yardsticks = {"the retail price": retail_price} if retail_price > 0 else {}
    if len(first_costs):
        yardsticks["a first reduction's usual cost"] = float(np.median(first_costs))
    if not (prices and yardsticks):
        return []
    mean_size = float(np.mean(np.abs(prices)))
    if retail_price > _RETAIL_OVER_PRICE * mean_size > 0:
        return [
            f"The retail price of {retail_price:g} is {retail_price / mean_size:,.0f} times the "
            "mean price, so one may be in the wrong unit. Give --retail-price in "
            f"{case.units.currency} a {case.units.energy}, not in cents or pence, and check "
            "--price-unit."
        ]
    least_plausible = min(yardsticks.values()) / ABSURD
    most_plausible = max(yardsticks.values()) * ABSURD / 2
    if least_plausible <= mean_size <= most_plausible:
        return []
    against = " and ".join(f"{what} is {number(value, 3)}" for what, value in yardsticks.items())
    return [
        f"The prices may be in the wrong unit: their mean is {number(float(np.mean(prices)), 3)} "
        f"{case.units.currency} a {case.units.energy}, where {against}. Check --price-unit."
    ]


def placeholder_warnings(currency: str) -> list[str]:
    """A warning if the placeholder costs, which are never converted, do not suit the currency."""
    if currency in _LIKE_DOLLARS:
        return []
    return [
        "The placeholder costs are sized for dollars, euros or pounds, and were taken as "
        f"{currency} without conversion. Give the customers' costs with --costs."
    ]


def outside_meter_warnings(benefits: Iterable[Benefit], unit: str) -> list[str]:
    """A warning if the meters outside the programme measured a reduction that was not made."""
    for benefit in benefits:
        ends = benefit.measured_reduction_interval
        if ends is None or benefit.measured_reduction is None:
            continue
        margin = _CLOSE_ENOUGH * abs(benefit.reduction)
        if not ends[0] - margin <= benefit.reduction <= ends[1] + margin:
            return [
                "The meters outside the programme are a poor match for the customers: they measure "
                f"a reduction of {number(benefit.measured_reduction)} {unit} a day, where "
                f"{number(benefit.reduction)} was shed, and customers are paid on that measure. "
                "Choose others, or drop --index-meter to compare with a hold-out."
            ]
    return []
