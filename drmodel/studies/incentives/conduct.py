"""What the players of a plan say and do on a season's days, and the record of what came of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol import Conditions
from drmodel.mechanisms.protocol.conditions import named_types
from drmodel.studies.gains import protection_credit
from drmodel.studies.incentives.plans import Bid, Observed, Plan
from drmodel.studies.incentives.seasons import Season
from formulations.common.arrays import Bools, Floats, Ints, joined_fields
from formulations.problem import Reports
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import Fleet

WASTE_PREMIUM = (
    "Where the price is below 0, wasted energy is costed at minus that price, so that burning it "
    "is never a profit. A load that can burn it for less gains on those days, even under "
    "realtime-vcg: --waste-price measures that."
)


@dataclass(frozen=True, eq=False)
class Shirking(Plan):
    """Report truly, then reduce by less than instructed, as far as the tolerance lets it pass."""


@dataclass(frozen=True, eq=False)
class SeasonRecord:
    """What happened in a season. Arrays are day × player unless they say otherwise."""

    payment: Floats
    credit: Floats
    """The part of `payment` that is bill protection, spread evenly over the days."""
    cost: Floats
    fine: Floats
    charge: Floats
    reduction: Floats
    """Day × player × interval."""
    bill_saved: Floats
    waste_premium: Floats
    """The part of `cost` that keeps waste at a negative price from being a profit."""
    price: Floats
    """Day × interval."""
    social_cost: Floats
    """For each day."""

    @classmethod
    def join(cls, parts: Sequence["SeasonRecord"]) -> "SeasonRecord":
        """The days of `parts`, one after another."""
        return cls(*joined_fields(cls, parts))

    def with_cost(self, cost: Floats) -> "SeasonRecord":
        """This record, with a further `cost` (day × player) that the players really bear."""
        return replace(self, cost=self.cost + cost, social_cost=self.social_cost + cost.sum(axis=1))

    def with_bill_protection(self) -> "SeasonRecord":
        """This record of a whole season, with each player credited what it owes at the end."""
        credit = self.credit + protection_credit(self.payment.sum(axis=0)) / len(self.payment)
        return replace(self, payment=self.payment + credit, credit=credit)

    @property
    def utility(self) -> Floats:
        """What each player gains on each day over staying out."""
        return self.payment - self.cost + self.bill_saved

    @property
    def penalised(self) -> Bools:
        """Whether each player was fined, or charged for a miss, on each day."""
        return self.fine + self.charge > 0


@dataclass(frozen=True, eq=False)
class Ignoring(Plan):
    """Report truly, then leave undone a `share` of each instructed reduction.

    With `if_behind_on`, only from that day (from 0), and only if its payments so far are below 0.
    """

    share: float = 1.0
    if_behind_on: int | None = None

    def missed(self, honest: SeasonRecord) -> Floats:
        """The use above its instructions, on the days of `honest` (day × interval)."""
        undone = self.share * honest.reduction[:, 0]
        if self.if_behind_on is None:
            return undone
        paid_so_far = (honest.payment - honest.credit)[: self.if_behind_on, 0].sum()
        obedient_days = self.if_behind_on if paid_so_far < 0 else len(undone)
        undone[:obedient_days] = 0.0
        return undone


@dataclass(frozen=True, eq=False)
class RaisingReference(Plan):
    """A plan for a programme whose reference is a mean of recent use, which the plan raises."""

    rise: float = 0.0
    """How much higher the load's reference baseline is as a result."""


@dataclass(frozen=True, eq=False)
class Conduct:
    """The players' plans, worked out for one season. The fields are named as in `Plan`.

    `reports` is day × player, and the three amounts of energy are day × player × interval.
    """

    columns: Ints
    """Each player's column among the season's loads."""
    reports: Ints
    extra_use: Floats
    baseline_shift: Floats
    earlier_use: Floats
    stated: Sequence[Bid | None]
    """Each player's reported costs and store, by type, if they are not those that it bid."""

    @classmethod
    def of(cls, plans: Sequence[Plan], bids: Sequence[Bid], season: Season) -> "Conduct":
        """Work out a plan for each player. `bids` are the players' own, true or false."""
        columns = season.columns[: len(plans)]
        reports = season.types[:, columns]
        intervals = season.net_demand.shape[1]
        names = ("extra_use", "baseline_shift", "earlier_use")
        amounts = {name: np.zeros((len(season), len(plans), intervals)) for name in names}
        for player, (plan, bid) in enumerate(zip(plans, bids, strict=True)):
            if plan.report is not None:
                reports[:, player] = _types(plan.report, season.observed(player), bid)
            for name in names:
                rule = getattr(plan, name)
                if rule is not None:
                    observed = season.observed(player)
                    amounts[name][:, player] = _amounts(name, rule, observed, intervals)
        stated = [_as_reported(plan, bid) for plan, bid in zip(plans, bids, strict=True)]
        return cls(columns, reports, stated=stated, **amounts)

    def on(self, days: Conditions, part: slice, fleet: Fleet) -> Conditions:
        """The honest `days`, which are that `part` of the season, with the players' conduct.

        `fleet` holds the bids as they were made, of which the reports name types.
        """

        def for_all_loads(amounts: Floats) -> Floats:
            every = np.zeros(days.truth.baseline.shape)
            every[:, self.columns] = amounts[part]
            return every

        reports = self._named_types(days.reports, part, fleet)
        misstates = self.baseline_shift.any() or any(bid is not None for bid in self.stated)
        if misstates:
            reports = self._as_numbers(reports, for_all_loads(self.baseline_shift))
        days = replace(days, reports=reports, as_numbers=bool(misstates))
        if self.extra_use.any():
            days = replace(days, extra_use=for_all_loads(self.extra_use))
        if days.earlier_use is not None:
            days = replace(days, earlier_use=days.earlier_use + for_all_loads(self.earlier_use))
        return days

    def _named_types(self, honest: Reports, part: slice, fleet: Fleet) -> Reports:
        """The reports that name the players' chosen types, and the others' true ones."""
        true_types = named_types(honest)
        truthful = np.array_equal(true_types[:, self.columns], self.reports[part])
        if truthful and honest.bare_types(fleet) is not None:
            return honest
        types = true_types.copy()
        types[:, self.columns] = self.reports[part]
        return Reports.of_types(fleet, types)

    def _as_numbers(self, as_bid: Reports, baseline_shift: Floats) -> Reports:
        """`as_bid`, with the baselines shifted and with the costs and stores that are `stated`."""
        curves, coupling, rows = as_bid.curves, as_bid.coupling, as_bid.rows.copy()
        for column, stated_bid in zip(self.columns, self.stated, strict=True):
            if stated_bid is not None:
                # Its misstated types go after all the others, and its reports point to them.
                first_row = len(curves) // as_bid.intervals
                rows[:, column] = first_row + named_types(as_bid)[:, column].astype(np.int64)
                curves = Curves.join([curves, stated_bid.curves])
                coupling = Coupling.join([coupling, stated_bid.core.coupling])
        return Reports(as_bid.baseline + baseline_shift, curves, coupling, rows, as_bid.types)


def _as_reported(plan: Plan, bid: Bid) -> Bid | None:
    """`bid` with the costs and store that `plan` reports, or None if it reports them as bid."""
    if not plan.reports_factors:
        return None
    costed = bid.with_costs_times(plan.cost_factor)
    return costed.with_store_times(plan.power_factor, plan.energy_factor)


def _types(rule: Callable[[Observed], Ints], days: Observed, bid: Bid) -> Ints:
    """The reports that `rule` gives, which are checked since it may be a user's."""
    count, types = len(days.types), len(bid.probability)
    given = rule(days)
    reports = np.asarray(given)
    whole = reports.dtype.kind in "iu" and reports.shape == (count,)
    if not (whole and reports.min() >= 0 and reports.max() < types):
        raise InputError(
            f"a plan's report must return a whole number from 0 to {types - 1} for each of the "
            f"{count:,} days, not {given!r:.60}."
        )
    return reports


def _amounts(
    name: str, rule: Callable[[Observed], Floats], days: Observed, intervals: int
) -> Floats:
    """The amounts that `rule` gives, checked, and shaped to broadcast to day × interval."""
    count = len(days.types)
    given = rule(days)
    amounts = np.asarray(given)
    if not (
        amounts.dtype.kind in "iuf"
        and amounts.shape in ((count,), (count, intervals))
        and np.isfinite(amounts).all()
    ):
        raise InputError(
            f"a plan's {name} must return a finite number for each of the {count:,} days, not "
            f"{given!r:.60}."
        )
    return amounts.reshape(count, -1)
