"""What the players of a plan say and do on a season's days, and the record of what came of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms import Conditions
from drmodel.studies.incentives.plans import Bid, Observed, Plan
from drmodel.studies.incentives.seasons import Season
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem import Reports
from formulations.problem.costs import Curves
from formulations.problem.coupled import stack
from formulations.problem.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Shirking(Plan):
    """Report truly, then reduce by less than instructed, as far as the tolerance lets it pass."""


@dataclass(frozen=True, eq=False)
class SeasonRecord:
    """What happened in a season. `price` and `social_cost` are by day, the rest day × player.

    With a horizon, `reduction` and `price` have a last axis of intervals.
    """

    payment: Floats
    credit: Floats
    """The part of `payment` that is bill protection, spread evenly over the days."""
    cost: Floats
    fine: Floats
    charge: Floats
    reduction: Floats
    bill_saved: Floats
    waste_premium: Floats
    """The part of `cost` that keeps waste at a negative price from being a profit."""
    price: Floats
    social_cost: Floats

    @property
    def utility(self) -> Floats:
        return self.payment - self.cost + self.bill_saved

    @property
    def penalised(self) -> Bools:
        return self.fine + self.charge > 0


@dataclass(frozen=True, eq=False)
class Ignoring(Plan):
    """Report truly, then leave undone a `share` of each instructed reduction.

    With `if_behind_on`, only from that day (from 0), and only if its payments so far are below 0.
    """

    share: float = 1.0
    if_behind_on: int | None = None

    def missed(self, honest: SeasonRecord) -> Floats:
        """The use above its instructions, on the days of `honest`."""
        undone = self.share * honest.reduction[:, 0]
        if (day := self.if_behind_on) is not None:
            behind = (honest.payment - honest.credit)[:day, 0].sum() < 0
            undone[: day if behind else None] = 0.0
        return undone


@dataclass(frozen=True, eq=False)
class RaisingReference(Plan):
    """A plan for a programme whose reference is a mean of recent use, which the plan raises."""

    rise: float = 0.0


@dataclass(frozen=True, eq=False)
class Conduct:
    """The players' plans, worked out for one season. Arrays are day × player (× interval)."""

    columns: Ints
    reports: Ints
    extra_use: Floats
    baseline_shift: Floats
    earlier_use: Floats
    stated: Sequence[Bid | None]
    """Each player's reported costs and store, by type, if they are not those that it bid."""

    @classmethod
    def of(cls, plans: Sequence[Plan], bids: Sequence[Bid], season: Season) -> "Conduct":
        """`bids` are the players' own, true or false."""
        columns = season.columns[: len(plans)]
        reports, each = season.types[:, columns], season.net_demand.shape[1:]
        amounts = np.zeros((3, len(season), len(plans), *each))
        for player, (plan, bid) in enumerate(zip(plans, bids, strict=True)):
            if plan.report is not None:
                reports[:, player] = _types(plan.report, season.observed(player), bid)
            for row, name in enumerate(("extra_use", "baseline_shift", "earlier_use")):
                if (rule := getattr(plan, name)) is not None:
                    amounts[row, :, player] = _amounts(name, rule, season.observed(player), each)
        stated = [
            bid.with_costs_times(plan.cost_factor).with_store_times(
                plan.power_factor, plan.energy_factor
            )
            if plan.reports_factors
            else None
            for plan, bid in zip(plans, bids, strict=True)
        ]
        return cls(columns, reports, amounts[0], amounts[1], amounts[2], stated)

    def on(self, days: Conditions, part: slice, fleet: Fleet) -> Conditions:
        """The honest `days`, which are that `part` of the season, with the players' conduct."""

        def spread(amounts: Floats) -> Floats:
            every = np.zeros(days.truth.baseline.shape)
            every[:, self.columns] = amounts[part]
            return every

        days.reports[:, self.columns] = self.reports[part]
        if self.extra_use.any():
            days = replace(days, extra_use=spread(self.extra_use))
        if days.earlier_use is not None:
            days = replace(days, earlier_use=days.earlier_use + spread(self.earlier_use))
        if not self.baseline_shift.any() and all(own is None for own in self.stated):
            return days
        said = Reports.of_types(fleet, days.reports)
        curves, coupling, rows = said.curves, said.coupling, said.rows
        for column, own in zip(self.columns, self.stated, strict=True):
            if own is not None:
                first = len(curves) // (fleet.intervals or 1)
                rows[:, column] = first + days.reports[:, column].astype(np.int64)
                curves = Curves.join([curves, own.curves])
                coupling = stack([coupling, own.coupling]) if coupling and own.coupling else None
        baseline = said.baseline + spread(self.baseline_shift)
        return replace(
            days, reported=Reports(baseline, curves, rows, days.reports, coupling=coupling)
        )


def _types(rule: Callable[[Observed], Ints], days: Observed, bid: Bid) -> Ints:
    count, types = len(days.types), len(bid.probability)
    reports = np.asarray(given := rule(days))
    whole = reports.dtype.kind in "iu" and reports.shape == (count,)
    if not (whole and reports.min() >= 0 and reports.max() < types):
        raise InputError(
            f"a plan's report must return a whole number from 0 to {types - 1} for each of the "
            f"{count:,} days, not {given!r:.60}."
        )
    return reports


def _amounts(
    name: str, rule: Callable[[Observed], Floats], days: Observed, each: tuple[int, ...]
) -> Floats:
    count = len(days.types)
    amounts = np.asarray(given := rule(days))
    if not (
        amounts.dtype.kind in "iuf"
        and amounts.shape in ((count,), (count, *each))
        and np.isfinite(amounts).all()
    ):
        raise InputError(
            f"a plan's {name} must return a finite number for each of the {count:,} days, not "
            f"{given!r:.60}."
        )
    return amounts[:, None] if each and amounts.ndim == 1 else amounts
