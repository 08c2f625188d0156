"""Real-time VCG settled on the meter, against a reference that the load cannot move."""

from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

from drmodel.common.text import number
from drmodel.mechanisms.balance import reserve_cost, reserve_limits
from drmodel.mechanisms.instructed import Instructed, with_reports
from drmodel.mechanisms.protocol import Conditions, Market, Rules, Settlement
from drmodel.mechanisms.realtime_vcg import vcg_payments
from drmodel.mechanisms.traits import Description, Traits
from drmodel.mechanisms.whole_days import day_total, in_any_interval
from formulations.common.arrays import Floats, Ints
from formulations.problem import Problem, Reports
from formulations.problem.coupled import Quadratic, Stores
from formulations.problem.fleet import Fleet
from formulations.protocol import Days

MIN_OTHER_OWNERS = 10
"""With fewer, one neighbour's odd day moves a `peers` reference too far."""
MISS_PRICE_FACTOR = 10
"""The default price of a miss past the reserve's limits, over the highest marginal cost bid."""


def default_reference(fleet: Fleet) -> str:
    """ "peers" if every load has enough other owners with references above 0, and else "fixed"."""
    totals = np.bincount(fleet.owner_of, day_total(fleet.reference_baseline)[fleet.bid_of])
    return "peers" if np.count_nonzero(totals > 0) > MIN_OTHER_OWNERS else "fixed"


def default_miss_price(problem: Problem) -> float:
    """A price above any that the bids can set, so that a miss is never the cheaper way out."""
    parties, reach = problem.parties, problem.quantity_scale
    rows = np.arange(len(parties))
    least, most = (np.clip(x, parties.lower, parties.upper) for x in (-reach, reach))
    with np.errstate(all="ignore"):
        prices = np.abs([parties.marginal(rows, least), parties.marginal(rows, most, "left")])
    highest = float(prices.max(initial=0.0, where=prices < 1e100))
    if (coupling := problem.fleet.coupling) is not None:
        highest += _dearest_store(coupling.store, reach)
    return MISS_PRICE_FACTOR * highest


def _dearest_store(store: Stores, reach: float) -> float:
    """About the most that any store can ask for moving one unit, beyond the energy's own price."""

    def steepest(cost: Quadratic, limit: Floats) -> Floats:
        return np.asarray(2 * cost.quadratic * np.minimum(limit, reach) + np.abs(cost.linear))

    price = steepest(store.level_cost, store.max_level - store.min_level).sum(axis=1)
    price += steepest(store.charge_cost, store.max_charge).max(axis=1)
    price += steepest(store.discharge_cost, store.max_discharge).max(axis=1)
    price += np.nan_to_num(store.shortfall_price, posinf=0)
    return float((price / store.discharge_efficiency).max(initial=0.0))


def _read_reference(rules: Rules, setting: str) -> Rules:
    return replace(rules, reference=setting)


class MeteredVCG(Instructed):
    """Pays the real-time VCG payment − [c_r(r + miss) − c_r(r)] + retail price × (reading − R).

    A load's gain is then a term that it cannot move, less the day's true social cost. So there
    is no tolerance, forfeit or audit, and its payment needs no reading but its own.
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
                "saved the others, so it earns below its reference and is charged above it",
            )
        },
    )

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        self.reference = rules.reference or default_reference(market.problem.fleet)
        super().__init__(market.under(self.reference), rules)
        self._counts: Counter[str] = Counter()

    @cached_property
    def miss_price(self) -> float:
        """What each unit of a miss costs past the reserve's limits."""
        stated = self.rules.miss_price
        return default_miss_price(self.market.problem) if stated is None else stated

    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        return vcg_payments(self.market, net_demand, with_reports(cleared, reports))

    def settle(
        self, net_demand: Floats, reports: Ints | Reports, cleared: Days, metered: Floats
    ) -> Settlement:
        """The payments, with their parts and references. A NaN reading leaves the others' whole."""
        problem, cleared = self.market.problem, with_reports(cleared, reports)
        said = cleared.as_numbers(problem.fleet)
        reference = problem.reference.on(said.baseline, said.index)
        miss = metered - (said.baseline - cleared.net_reductions)
        parts = {
            "vcg": self._earned(net_demand, reports, cleared),
            "miss": 0.0 - day_total(self._cost_of(miss, cleared.reserve, said.reserve_price), 2),
            "retail": self.rules.retail_price * day_total(metered - reference, 2) + 0.0,
        }
        self._count(cleared, said)
        plain = Settlement.plain(parts["vcg"] + parts["miss"] + parts["retail"])
        return replace(plain, reference=reference, parts=parts)

    def rebid(self, market: Market, history: Conditions | None = None) -> "MeteredVCG":
        """The mechanism for new bids, under the same kind of reference."""
        successor = self._successor(market, history)
        successor.reference, successor.market = self.reference, market.under(self.reference)
        old, new = (
            dict(zip(one.problem.fleet.names, one.problem.reference.usual.tolist(), strict=True))
            for one in (self.market, market)
        )
        moved = any(old.get(name, usual) != usual for name, usual in new.items())
        successor._counts = self._counts + Counter(moved=int(moved))
        return successor

    def notes(self, days: int) -> list[str]:
        counts, notes = self._counts, []
        if self.rules.reference is None and self.reference == "fixed":
            notes.append(
                f"The reference is fixed, because peers needs more than {MIN_OTHER_OWNERS} owners "
                "with a reference_baseline above 0. Loads that use most when prices are high lose."
            )
        elif self.rules.reference is None:
            notes.append("The reference is peers: it follows what other owners' loads report.")
        if counts["moved"]:
            notes.append(
                "The references changed with the bids. A load that can raise its own, as by using "
                "more on cheap days, gains by it."
            )
        if counts["negative"]:
            notes.append(
                f"The price was below 0 on {counts['negative']:,} of {days:,} days. On those, a "
                "load that has not bid to consume more (increase_cost) gains by doing so anyway, "
                "as much as that saves the system."
            )
        if counts["beyond"]:
            notes.append(
                f"Misses past the reserve's limits: {counts['beyond']:,}, at "
                f"{number(self.miss_price)} a unit (--miss-price)."
            )
        if counts["dearer"]:
            notes.append(
                f"On {counts['dearer']:,} days the reserve was at its limit and the price was past "
                "that of a miss, so that missing could pay. Raise --miss-price."
            )
        return notes

    def _cost_of(self, miss: Floats, planned: Floats, price: Floats | None) -> Floats:
        """What the reserve would cost more if each load alone had missed its instruction."""
        if not miss.any():
            return np.zeros(miss.shape)
        problem, daily = self.market.problem, None if price is None else price[:, None]
        limits = reserve_limits(problem)
        before = np.clip(planned, *limits)[:, None]
        after = np.clip(before + miss, *limits)
        cost = reserve_cost(problem, after, daily) - reserve_cost(problem, before, daily)
        beyond = np.abs(before + miss - after)
        if (beyond > 0).any():
            self._counts["beyond"] += int((beyond > 1e-9 * problem.quantity_scale).sum())
            cost += self.miss_price * beyond
        return cost

    def _count(self, cleared: Days, said: Reports) -> None:
        problem, price = self.market.problem, cleared.price
        below = in_any_interval(price < 0)
        free = ~said.curves.two_sided[said.take(np.flatnonzero(below)).cells]
        self._counts["negative"] += int(
            in_any_interval(free.any(axis=1) & (price[below] < 0)).sum()
        )
        least, most = reserve_limits(problem)
        room = np.minimum(most - cleared.reserve, cleared.reserve - least)
        tight = (room <= 1e-9 * problem.quantity_scale) & np.isfinite(price)
        if tight.any():
            self._counts["dearer"] += int(
                in_any_interval(tight & (np.abs(price) > self.miss_price)).sum()
            )
