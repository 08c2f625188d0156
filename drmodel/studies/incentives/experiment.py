"""Plays a plan through a season under the real mechanism, beside honesty on the same days.

The *players* are the load under test and, in a collusion, its partner. Every other load is honest.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drmodel.mechanisms.protocol import Conditions, Market, Opener, Outcome, Rules, Traits, Truth
from drmodel.mechanisms.protocol.checks import check_outcome
from drmodel.mechanisms.protocol.comparison import Rota
from drmodel.mechanisms.protocol.weighting import Weighting
from drmodel.studies.incentives.bidding import Auction, ClearedBids
from drmodel.studies.incentives.conduct import Conduct, Ignoring, SeasonRecord, Shirking
from drmodel.studies.incentives.market_kinds import MarketKind, kind_of
from drmodel.studies.incentives.plans import Bid, Plan
from drmodel.studies.incentives.seasons import Season, draw_season
from drmodel.studies.simulation import HISTORY_DAYS
from formulations.common.arrays import Floats, Ints, cells
from formulations.problem import Plan as DayAheadPlan
from formulations.problem import Reports
from formulations.problem.scenarios import chunks
from formulations.problem.streams import stream_keys
from formulations.registry import real_time_rule


@dataclass(frozen=True, eq=False)
class StressedMechanism:
    """A mechanism, with the rules that it is stressed under."""

    label: str
    name: str
    opener: Opener
    traits: Traits
    rules: Rules
    """With exact meters, and the penalty fixed on the honest market."""
    tolerance: float
    """The operator's own, which only `Shirking` plays under."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """What every season of one load's test shares.

    Attributes:
        auction: Clears the players' bids.
        honest: The market of the true bids.
        merged: The bids that seasons hold as crowds.
        days: The length of a season.
        waste_price: What a wasted unit costs the load. None is nothing, but with a premium where
            the price is below 0, which keeps waste from being a profit.
        earlier_intervals: How many intervals long the hours are that a day-of adjustment reads.
        holds_out: Whether the seasons need a hold-out. No bids are then `merged`.
    """

    auction: Auction
    honest: ClearedBids
    merged: Ints
    days: int
    waste_price: float | None
    earlier_intervals: float
    holds_out: bool = False

    @property
    def kind(self) -> MarketKind:
        """The sizes, the precision and the steps that suit this market."""
        return kind_of(self.auction.problem)

    @cached_property
    def true_bids(self) -> list[Bid]:
        """Each player's true bid."""
        return [self.auction.true_bid(player) for player in range(len(self.auction.players))]

    def season(self, purpose: str) -> "Replication":
        """A random season, with the ordinary days before it. Each `purpose` has its own days."""
        drawn = draw_season(self.auction, self.merged, purpose, HISTORY_DAYS + self.days)
        if self.holds_out:
            fleet = self.auction.problem.fleet
            (seed,) = stream_keys(self.auction.seed, purpose, ["hold-out"]).tolist()
            held_out = Rota.of([fleet], seed).held_out(fleet, np.arange(len(drawn)) + 1)
            drawn = replace(drawn, held_out=held_out)
        return Replication(
            self, drawn.days(slice(HISTORY_DAYS, None)), drawn.days(slice(HISTORY_DAYS))
        )


@dataclass(frozen=True, eq=False)
class Replication:
    """One season's days, on which any number of plans are played."""

    experiment: Experiment
    season: Season
    history: Season

    def honest(self, mechanism: StressedMechanism) -> SeasonRecord:
        """The season with every player honest."""
        if mechanism not in self._honest:
            plans = (Plan(),) * len(self.season.columns)
            self._honest[mechanism] = self._run(mechanism, plans, self.experiment.honest, None)
        return self._honest[mechanism]

    def opening(self, traits: Traits) -> tuple[Market, Conditions]:
        """The honest market and the history, on which a mechanism can be opened."""
        market = self._market(traits, self.experiment.honest, self.season.columns)
        return market, self._conditions(self.history)

    def play(self, mechanism: StressedMechanism, plan: Plan, cleared: ClearedBids) -> SeasonRecord:
        """The season with the players following `plan`, in the market that its bids produced."""
        honest = self.honest(mechanism)
        # These two plans depend on the instructions, which are those of the honest season.
        if isinstance(plan, Shirking):
            rules = replace(mechanism.rules, tolerance=mechanism.tolerance)
            plan = Plan(extra_use=lambda _: self._free_miss(honest, rules.tolerance))
            mechanism = replace(mechanism, rules=rules)
        elif isinstance(plan, Ignoring):
            missed = plan.missed(honest)
            plan = Plan(extra_use=lambda _: missed)
        elif all(part.is_honest for part in plan.parts):
            return honest
        sampled = self.experiment.auction.sample_size is not None
        if sampled and cleared is not self.experiment.honest and mechanism.traits.pays_first_stage:
            cleared = replace(cleared, gain=self._fresh_gain(plan, cleared))
        return self._run(mechanism, plan.parts, cleared, honest.price)

    def _run(
        self,
        mechanism: StressedMechanism,
        plans: tuple[Plan, ...],
        cleared: ClearedBids,
        honest_prices: Floats | None,
    ) -> SeasonRecord:
        """The season under a plan for each player. `honest_prices` is None for honesty itself."""
        season, true_bids = self.season, self.experiment.true_bids
        bids = [plan.bid or true_bids[player] for player, plan in enumerate(plans)]
        conduct = Conduct.of(plans, bids, season)
        fleet = season.merged(cleared.problem).fleet
        wastes_earlier = bool(conduct.earlier_use.any())
        market = self._market(mechanism.traits, cleared, conduct.columns)
        history = self._conditions(self.history, wastes_earlier)
        running = mechanism.opener(market, mechanism.rules, history)
        is_player = np.isin(np.arange(fleet.size), conduct.columns)
        records = []
        for part in chunks(len(season), fleet.size * fleet.intervals):
            days = conduct.on(self._conditions(season.days(part), wastes_earlier), part, fleet)
            premium = None
            if honest_prices is not None and self.experiment.waste_price is None:
                premium = _premium(honest_prices[part])
                days, premium = self.experiment.kind.charge_waste(days, premium)
            outcome = running.run(days)
            check_outcome(outcome, days, fleet, is_player)
            outcome = replace(outcome, retail_price=mechanism.rules.retail_price)
            records.append(self._record(days.truth, outcome, conduct.columns, premium))
        record = SeasonRecord.join(records)
        if wastes_earlier:
            record = record.with_cost(self._cost_of_earlier_waste(conduct, mechanism.rules))
        return record.with_bill_protection() if mechanism.rules.bill_protection else record

    def _cost_of_earlier_waste(self, conduct: Conduct, rules: Rules) -> Floats:
        """What the players pay for waste in the earlier hours, which no mechanism's day covers."""
        unit_cost = (self.experiment.waste_price or 0.0) + rules.retail_price
        an_interval = np.abs(conduct.earlier_use).sum(axis=-1)
        return np.asarray(unit_cost * self.experiment.earlier_intervals * an_interval)

    def _conditions(self, season: Season, earlier: bool = False) -> Conditions:
        """Honest days. With `earlier`, every load's earlier hours are at its mean baseline."""
        fleet = season.merged(self.experiment.auction.problem).fleet
        reports = Reports.of_types(fleet, season.types.copy())
        truth = Truth.of_reports(reports, self.experiment.waste_price or 0.0)
        days = Conditions(season.net_demand, reports, truth, index=season.index)
        if self.experiment.holds_out:
            # The days on which reports are valued are no season, and hold nobody out.
            nobody = np.zeros(season.types.shape, bool)
            days = replace(days, held_out=nobody if season.held_out is None else season.held_out)
        if not earlier:
            return days
        return replace(days, earlier_use=np.broadcast_to(fleet.forecast, truth.baseline.shape))

    def _market(self, traits: Traits, cleared: ClearedBids, columns: Ints) -> Market:
        """The market as a mechanism is given it. Only the players, at `columns`, have payments."""
        auction, expected_cost = self.experiment.auction, cleared.expected_cost
        if traits.takes_bids or traits.takes_reports:
            problem = self.season.merged(cleared.problem)
            if self.season.crowd is not None:
                expected_cost = np.full(problem.fleet.size, np.nan)
        else:
            # It chooses its rebate from the case, which a crowd's few days must not stand for.
            problem, columns = auction.original, auction.players[: len(cleared.gain)]

        def without(reference: str) -> tuple[DayAheadPlan, Floats]:
            solved = auction.under(cleared, reference)
            gain = np.full(problem.fleet.size, np.nan)
            dispatch = np.full((len(gain), problem.intervals), np.nan)
            dispatch[columns] = solved.dispatch_without[: len(columns)]
            gain[columns] = solved.gain[: len(columns)]
            return DayAheadPlan(dispatch), gain

        def weighted(weighting: Weighting) -> Market:
            return self._market(traits, auction.weighted(cleared, weighting), columns)

        plans_without, gain = without(problem.reference_kind)
        return Market(
            problem=problem,
            plan=DayAheadPlan(cleared.dispatch),
            gain=gain,
            expected_cost=expected_cost,
            plans_without=plans_without,
            solve_without=without,
            shared_rule=cleared.shared_rule,
            solve_weighted=weighted,
        )

    def _record(
        self, truth: Truth, outcome: Outcome, columns: Ints, unit_premium: Floats | None
    ) -> SeasonRecord:
        """The players' part of `outcome`, with any `unit_premium` charged on what they wasted."""
        reduction, settlement = outcome.reduction[:, columns], outcome.settlement
        premium = np.zeros(reduction.shape[:2])
        if unit_premium is not None and unit_premium.any():
            premium = (unit_premium[:, None] * _waste(truth, columns, reduction)).sum(axis=-1)
        return SeasonRecord(
            payment=settlement.payment[:, columns],
            credit=np.zeros(premium.shape),
            cost=outcome.true_cost[:, columns] + premium,
            fine=settlement.fine[:, columns],
            charge=settlement.charge[:, columns],
            reduction=reduction,
            bill_saved=outcome.retail_price * reduction.sum(axis=-1),
            waste_premium=premium,
            price=outcome.price,
            social_cost=outcome.social_cost + premium.sum(axis=1),
        )

    def _free_miss(self, honest: SeasonRecord, tolerance: float) -> Floats:
        """How much of each day's instructed reduction the tolerance lets the load leave undone."""
        baseline = self.experiment.true_bids[0].core.baseline[self.season.observed(0).types]
        reduction = honest.reduction[:, 0]
        most = tolerance * np.maximum(np.abs(baseline), np.abs(reduction))
        return np.asarray(np.clip(reduction, -most, most))

    def _fresh_gain(self, plan: Plan, cleared: ClearedBids) -> Floats:
        """The first-stage gains under false bids, with their change measured on this season.

        A sampled market's own figure has an error that every season would share, and that a
        search would pick bids to exploit. Measured anew each season, it shows in the interval.
        """
        honest, players = self.experiment.honest, len(plan.parts)
        change = -self._honest_gains[:players]
        if players == 1:
            # Both markets without the load have the same scenarios, so this has no sampling
            # error. It is 0 unless the payment rule lets a bid reach into that market.
            change += cleared.cost_without - honest.cost_without[:1]
            cleared = replace(cleared, dispatch_without=honest.dispatch_without[:1])
        change += self._gains_as_bid(plan.parts, cleared, self.season.types)
        return np.asarray(honest.gain[:players] + change)

    def _gains_as_bid(self, plans: tuple[Plan, ...], cleared: ClearedBids, types: Ints) -> Floats:
        """The mean gains had the players' types come with the chances that they bid.

        The true draws are kept, and each type adds its mean times the change in its chance.
        """
        if not plans:
            return self._mean_gains(cleared, types)
        player, bid = len(plans) - 1, plans[-1].bid
        total = self._gains_as_bid(plans[:-1], cleared, types)
        if bid is not None:
            truth = self.experiment.true_bids[player].probability
            change = bid.probability.copy()
            change[: len(truth)] -= truth
            for kind in np.flatnonzero(np.abs(change) > 1e-12):
                fixed = types.copy()
                fixed[:, self.season.columns[player]] = kind
                total += change[kind] * self._gains_as_bid(plans[:-1], cleared, fixed)
        return total

    def _mean_gains(self, cleared: ClearedBids, types: Ints) -> Floats:
        """What the system saves by each player on a mean day of this season, given `types`."""
        season, shared = self.season, cleared.shared_rule
        problem = season.merged(cleared.problem)
        # The shared rule knows nothing of this season's crowds.
        is_unmerged = season.crowd is None
        rule = shared.under(problem.reference_kind) if is_unmerged else real_time_rule(problem)
        plan, plans_without = DayAheadPlan(cleared.dispatch), DayAheadPlan(cleared.dispatch_without)
        loads = season.columns[: len(cleared.dispatch_without)]
        gains = []
        for part in chunks(len(season), types.shape[1]):
            net_demand = season.net_demand[part]
            reports = Reports.of_types(problem.fleet, types[part])
            gains.append(rule.gains_without(plan, plans_without, loads, net_demand, reports))
        return np.asarray(np.concatenate(gains).mean(axis=0))

    @cached_property
    def _honest_gains(self) -> Floats:
        return self._mean_gains(self.experiment.honest, self.season.types)

    @cached_property
    def _honest(self) -> dict[StressedMechanism, SeasonRecord]:
        return {}


def _premium(price: Floats) -> Floats:
    """What a wasted unit must cost so that burning it at `price` is no profit."""
    return np.where(np.isfinite(price), np.maximum(-price, 0), 0)


def _waste(truth: Truth, columns: Ints, reduction: Floats) -> Floats:
    """The energy that the loads at `columns` must burn if they are to reduce by `reduction`.

    A load cannot cut less than its lower limit, nor part of a block. It makes the next larger cut
    that it can, and burns the difference.
    """
    rows = cells(truth.rows[:, columns], reduction.shape[-1])
    cut = np.maximum(reduction, truth.curves.lower[rows])
    block = truth.curves.block[rows]
    in_blocks = block > 0
    cut[in_blocks] = np.ceil(cut[in_blocks] / block[in_blocks] - 1e-9) * block[in_blocks]
    return np.maximum(cut - reduction, 0)
