"""Real-time VCG settled on the meter, against a reference that the load cannot move."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.text import number
from drmodel.mechanisms.instructing import own_course
from drmodel.mechanisms.instructing.instructed import Instructed
from drmodel.mechanisms.instructing.realtime_vcg import vcg_payments
from drmodel.mechanisms.protocol import (
    ClearedDays,
    Conditions,
    Description,
    Market,
    Outcome,
    Rules,
    Settlement,
    Traits,
    comparison,
)
from drmodel.mechanisms.protocol.balance import reserve_cost, reserve_limits
from drmodel.mechanisms.protocol.rules import COMPARISON
from formulations.common.arrays import Floats, Ints
from formulations.problem import Problem
from formulations.problem.coupled import Quadratic, Stores
from formulations.problem.fleet import Fleet

MIN_OTHER_OWNERS = 10
"""With fewer, one neighbour's odd day moves a `peers` reference too far."""
MISS_PRICE_FACTOR = 10
"""The default price of a miss past the reserve's limits, over the highest marginal cost bid."""
_AT_A_LIMIT = 1e-9
"""The share of the market's size within which the reserve is at a limit, and not past it."""
_TOO_LARGE = 1e100
"""A marginal cost beyond this has overflowed, and is no bid."""


def default_reference(fleet: Fleet) -> str:
    """The reference "peers" if each load has enough other owners to follow, and else "fixed"."""
    daily_use = fleet.reference_baseline.sum(axis=-1)[fleet.bid_of]
    owners_with_use = np.count_nonzero(np.bincount(fleet.owner_of, daily_use) > 0)
    return "peers" if owners_with_use > MIN_OTHER_OWNERS else "fixed"


def day_ahead_reference(reference: str | None, problem: Problem) -> str:
    """What the day-ahead market without a load holds in its place, under `Rules.reference`.

    A comparison's readings are not known a day ahead. That market expects the index meters to be
    as forecast, and the hold-out to be as usual, so that no bid can move another load's payment.
    """
    if reference == COMPARISON:
        return "fixed" if comparison.holds_out(problem) else "index"
    return reference or default_reference(problem.fleet)


def default_miss_price(problem: Problem) -> float:
    """A price above any that the bids can set, so that a miss is never the cheaper way out."""
    parties, size = problem.parties, problem.quantity_scale
    rows = np.arange(len(parties))
    least = np.clip(-size, parties.lower, parties.upper)
    most = np.clip(size, parties.lower, parties.upper)
    with np.errstate(all="ignore"):
        prices = np.abs([parties.marginal(rows, least), parties.marginal(rows, most, "left")])
    highest = float(prices.max(initial=0.0, where=prices < _TOO_LARGE))
    if not problem.fleet.coupling.is_none:
        highest += _dearest_store(problem.fleet.coupling.store, size)
    return MISS_PRICE_FACTOR * highest


def miss_price_under(rules: Rules, problem: Problem) -> float:
    """What each unit of a miss costs past the reserve's limits: as stated, or by default."""
    return default_miss_price(problem) if rules.miss_price is None else rules.miss_price


def _dearest_store(store: Stores, size: float) -> float:
    """About the most that any store can ask for moving one unit, beyond the energy's own price."""

    def steepest(cost: Quadratic, limit: Floats) -> Floats:
        return np.asarray(2 * cost.quadratic * np.minimum(limit, size) + np.abs(cost.linear))

    price = steepest(store.level_cost, store.max_level - store.min_level).sum(axis=1)
    price += steepest(store.charge_cost, store.max_charge).max(axis=1)
    price += steepest(store.discharge_cost, store.max_discharge).max(axis=1)
    price += np.nan_to_num(store.shortfall_price, posinf=0)
    return float((price / store.discharge_efficiency).max(initial=0.0))


def _read_reference(rules: Rules, setting: str) -> Rules:
    return replace(rules, reference=setting)


@dataclass
class _Loopholes:
    """How often honesty was not assured to be a load's best course, for the notes."""

    references_moved: bool = False
    days_below_zero: int = 0
    """Those on which some load with no increase cost met a price below 0."""
    misses_past_limits: int = 0
    days_with_cheap_misses: int = 0
    """Those on which the reserve was at a limit, and energy was dearer than a miss."""


class MeteredVCG(Instructed):
    """Pays the real-time VCG payment − [c_r(r + miss) − c_r(r)] + retail price × (reading − R).

    Here r is the reserve as cleared, c_r its cost, and R the load's reference. A load's gain is
    then a term that it cannot move, less the day's true social cost. So there is no tolerance,
    forfeit or audit, and its payment needs no reading but its own.

    With a share for the operator, the costs of supply are weighted: see `Weighting`. Under the
    `comparison` reference, R rests on the readings of the loads that are held out, and those get no
    instruction and no payment.
    """

    traits = Traits(
        takes_numbers=True,
        takes_horizon=True,
        takes_rebate=False,
        instructs=True,
        settles_on_meter=True,
        pays_first_stage=False,
        clears_without_each_load=True,
        needs_history=False,
        needs_payments=False,
        anonymous=True,
        saves_state=True,
        read_setting=_read_reference,
        descriptions={
            "metered-vcg": Description(
                "Metered VCG",
                "metered VCG mechanism",
                "by the Vickrey-Clarke-Groves (VCG) rule, a load is paid what its metered use "
                "saved the others: each unit below its reference earns the price less the retail "
                "price, net of any share for the operator, and each unit above costs as much",
            )
        },
    )

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        self.reference = rules.reference or default_reference(market.problem.fleet)
        if self.reference == COMPARISON:
            comparison.check_enough_owners(market.problem)
        super().__init__(_as_settled(market, rules, self.reference), rules)
        self._loopholes = _Loopholes()

    @cached_property
    def miss_price(self) -> float:
        """What each unit of a miss costs past the reserve's limits."""
        return miss_price_under(self.rules, self.market.problem)

    def earnings(self, net_demand: Floats, types: Ints, cleared: ClearedDays) -> Floats:
        compared = self._references(cleared) if self.reference == COMPARISON else None
        return vcg_payments(self.market, net_demand, cleared, compared)

    def run(self, days: Conditions) -> Outcome:
        if self.reference == COMPARISON:
            days = own_course.with_comparison(days, self.market.problem)
        return super().run(days)

    def settle(
        self, net_demand: Floats, types: Ints, cleared: ClearedDays, metered: Floats
    ) -> Settlement:
        """The payments, with their parts and references. A NaN reading spoils no other load's."""
        held_out = cleared.reports.held_out
        if self.reference == COMPARISON and cleared.reports.deviation is None:
            cleared = self._with_deviation_of_hold_out(cleared, metered)
        reference = self._references(cleared)
        # The terms of 0.0 keep an amount of nothing from being written as −0.
        parts = {
            "vcg": self.earnings(net_demand, types, cleared),
            "miss": 0.0 - self._cost_of_misses(cleared, metered).sum(axis=-1),
            "retail": self.rules.retail_price * (metered - reference).sum(axis=-1) + 0.0,
        }
        if held_out is not None:
            parts = {name: np.where(held_out, 0.0, part) for name, part in parts.items()}
            reference = np.where(held_out[..., None], np.nan, reference)
        self._loopholes.days_below_zero += _days_when_waste_pays(
            self.market.weighting.weighted_days(cleared)
        )
        self._loopholes.days_with_cheap_misses += self._days_with_cheap_misses(cleared)
        plain = Settlement.plain(parts["vcg"] + parts["miss"] + parts["retail"])
        return replace(plain, reference=reference, parts=parts)

    def take_over_from(self, earlier: Self, market: Market) -> None:
        """The kind of reference stays, though the new bids might have another by default."""
        super().take_over_from(earlier, market)
        self.reference = earlier.reference
        self.market = _as_settled(market, self.rules, self.reference)
        self._loopholes = replace(earlier._loopholes)
        self._loopholes.references_moved |= _references_moved(earlier.market, market)

    def notes(self, days: int) -> list[str]:
        loopholes, notes = self._loopholes, super().notes(days)
        if self.rules.reference is None and self.reference == "fixed":
            notes.append(
                f"The reference is fixed, because peers needs more than {MIN_OTHER_OWNERS} owners "
                "with a reference_baseline above 0. Loads that use most when prices are high lose."
            )
        elif self.rules.reference is None:
            notes.append("The reference is peers: it follows what other owners' loads report.")
        if loopholes.references_moved:
            notes.append(
                "The references changed with the bids. A load that can raise its own, as by using "
                "more on cheap days, gains by it."
            )
        if loopholes.days_below_zero:
            notes.append(
                f"The price was below 0 on {loopholes.days_below_zero:,} of {days:,} days. On "
                "those, a load that has not bid to consume more (increase_cost) gains by doing so "
                "anyway, as much as that saves the system."
            )
        if loopholes.misses_past_limits:
            notes.append(
                f"Misses past the reserve's limits: {loopholes.misses_past_limits:,}, at "
                f"{number(self.miss_price)} a unit (--miss-price)."
            )
        if loopholes.days_with_cheap_misses:
            notes.append(
                f"On {loopholes.days_with_cheap_misses:,} days the reserve was at its limit and "
                "the price was past that of a miss, so that missing could pay. Raise --miss-price."
            )
        return notes

    def _consume(
        self, days: Conditions, cleared: ClearedDays, target: Floats
    ) -> tuple[Floats, Floats]:
        if days.answer_price:
            cleared = own_course.answers(self.market, days.truth, cleared, self.miss_price)
            target = cleared.consumption
        elif cleared.reports.held_out is not None:
            target = np.where(cleared.reports.held_out[..., None], days.truth.baseline, target)
        return super()._consume(days, cleared, target)

    def _figures(
        self, cleared: ClearedDays, settlement: Settlement, metered: Floats
    ) -> dict[str, Floats]:
        held_out = cleared.reports.held_out
        if held_out is None or settlement.reference is None:
            return {}
        measured = comparison.measured_reductions(
            self.market.problem, settlement.reference, metered, held_out
        )
        return {
            comparison.MEASURED_REDUCTION: measured.sum(axis=-1),
            comparison.PLANNED_REDUCTION: cleared.net_reductions.sum(axis=-1),
            comparison.HELD_OUT: held_out.astype(float),
        }

    def _references(self, cleared: ClearedDays) -> Floats:
        problem, reports = self.market.problem, cleared.reports
        if self.reference != COMPARISON:
            return problem.reference.on(reports.baseline, reports.index)
        assert reports.deviation is not None
        return comparison.compared_references(problem, reports.deviation)

    def _with_deviation_of_hold_out(self, cleared: ClearedDays, metered: Floats) -> ClearedDays:
        problem, held_out = self.market.problem, cleared.reports.held_out
        if held_out is None:
            raise InputError(own_course.NEEDS_HOLD_OUT)
        deviation = comparison.hold_out_deviation(problem, metered, held_out)
        return replace(cleared, reports=replace(cleared.reports, deviation=deviation))

    def _cost_of_misses(self, cleared: ClearedDays, metered: Floats) -> Floats:
        """What the reserve would cost more if each load alone had missed its instruction."""
        miss = metered - cleared.consumption
        if cleared.reports.held_out is not None:
            miss[cleared.reports.held_out] = 0.0
        if not miss.any():
            return np.zeros(miss.shape)
        problem, real_prices = self.market.problem, cleared.reports.reserve_price
        price = None if real_prices is None else real_prices[:, None]
        limits = reserve_limits(problem)
        planned = np.clip(cleared.reserve, *limits)[:, None]
        with_miss = np.clip(planned + miss, *limits)
        cost = reserve_cost(problem, with_miss, price) - reserve_cost(problem, planned, price)
        past_limits = np.abs(planned + miss - with_miss)
        if (past_limits > 0).any():
            rounding = _AT_A_LIMIT * problem.quantity_scale
            self._loopholes.misses_past_limits += int((past_limits > rounding).sum())
            cost += self.miss_price * past_limits
        return self.market.weighting.cost(cost, miss)

    def _days_with_cheap_misses(self, cleared: ClearedDays) -> int:
        problem, price = self.market.problem, cleared.price
        least, most = reserve_limits(problem)
        room = np.minimum(most - cleared.reserve, cleared.reserve - least)
        at_limit = (room <= _AT_A_LIMIT * problem.quantity_scale) & np.isfinite(price)
        if not at_limit.any():
            return 0
        return int((at_limit & (np.abs(price) > self.miss_price)).any(axis=-1).sum())


def _as_settled(market: Market, rules: Rules, reference: str) -> Market:
    """`market`, cleared for the operator's share and with its markets without each load."""
    return market.weighted(rules.weighting).under(day_ahead_reference(reference, market.problem))


def _days_when_waste_pays(cleared: ClearedDays) -> int:
    """On how many days a load that has stated no cost of using more meets a price below 0."""
    days = np.flatnonzero((cleared.price < 0).any(axis=-1))
    reports = cleared.reports.take(days)
    wastes_freely = ~reports.curves.two_sided[reports.cells]
    return int((wastes_freely & (cleared.price_at_loads()[days] < 0)).any(axis=(1, 2)).sum())


def _references_moved(earlier: Market, later: Market) -> bool:
    """Whether some load of both markets has another reference baseline in the later one."""

    def by_name(problem: Problem) -> dict[str, list[float]]:
        return dict(zip(problem.fleet.names, problem.reference.usual.tolist(), strict=True))

    if earlier.problem.intervals != later.problem.intervals:
        return False  # The clock changes on one of the two days.
    before = by_name(earlier.problem)
    return any(before.get(name, usual) != usual for name, usual in by_name(later.problem).items())
