"""What a strategy is, and what it may know and try while it makes its plans."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from drmodel.common.errors import InfeasibleError, UnboundedError
from drmodel.mechanisms.protocol import Rules, Traits
from drmodel.mechanisms.rebates.baseline import baseline_rules
from drmodel.mechanisms.rebates.event_rebate import event_trigger
from drmodel.studies.incentives.audit_slack import Slack
from drmodel.studies.incentives.bidding import ClearedBids
from drmodel.studies.incentives.conduct import RaisingReference
from drmodel.studies.incentives.experiment import Experiment, Replication, StressedMechanism
from drmodel.studies.incentives.plans import Bid, Plan
from drmodel.studies.incentives.report_values import ReportValues, measure_values
from drmodel.studies.incentives.seasons import WeightedDays, weighted_days, width
from formulations.problem import Problem
from formulations.problem.demand import NetDemand
from formulations.released import problem as released

MAX_TYPES = 50
"""The most types for which every pair of true type and report is measured."""

_MOST_TRAINING_SEASONS = 30

# The days on which the worth of each report is measured. They are fewer where days times loads
# would pass the cells.
_VALUE_DAYS = 2000
_VALUE_CELLS = 20_000_000
_FEWEST_VALUE_DAYS = 200


@dataclass(frozen=True, eq=False)
class Training:
    """The days that one load's plans are chosen on, none of which is ever scored.

    Attributes:
        experiment: The market and the players.
        replications: How many seasons will be scored. Training takes about a third as many at most.
        waste_limit: The most that a load can waste in a day, as a share of its size.
        notes: What the strategies have to tell the reader of the result.
    """

    experiment: Experiment
    replications: int
    waste_limit: float
    notes: list[str] = field(default_factory=list)
    _cleared: dict[tuple[object, ...], ClearedBids] = field(default_factory=dict)

    @cached_property
    def seasons(self) -> list[Replication]:
        """The seasons on which plans are compared."""
        days, kind = self.experiment.days, self.experiment.kind
        columns = width(self.experiment.auction.problem, self.experiment.merged)
        wanted = min(kind.training_days, kind.training_load_days / columns) / days
        count = math.ceil(min(wanted, _MOST_TRAINING_SEASONS, self.replications / 3))
        return [self.experiment.season(f"stress: training {number}") for number in range(count)]

    @cached_property
    def sample(self) -> WeightedDays:
        """The days on which the worth of each report is measured."""
        auction, merged = self.experiment.auction, self.experiment.merged
        kinds = len(auction.true_bid(0).probability)
        cells = max(auction.problem.fleet.size, kinds**2 * width(auction.problem, merged))
        cells *= auction.problem.intervals**2
        days = int(np.clip(_VALUE_CELLS // cells, _FEWEST_VALUE_DAYS, _VALUE_DAYS))
        return weighted_days(auction, merged, days)

    def cleared(self, plan: Plan) -> ClearedBids:
        """The day-ahead market that the plan's bids produce. Equal bids are cleared only once."""
        auction = self.experiment.auction
        key: tuple[object, ...]
        if isinstance(plan, RaisingReference):
            key = (plan.rise,)
            if key not in self._cleared:
                self._cleared[key] = auction.with_reference_raised(plan.rise)
            return self._cleared[key]
        bids = tuple(part.bid for part in plan.parts)
        if not any(bids):
            return self.experiment.honest
        key = tuple(bid and _content(bid) for bid in bids)
        if key not in self._cleared:
            self._cleared[key] = auction.clear(bids)
        return self._cleared[key]


def _content(bid: Bid) -> tuple[object, ...]:
    """Equal for equal bids, which strategies make anew under each mechanism."""
    curves = bid.curves
    tables = [bid.probability, bid.baseline, curves.figures(), bid.core.coupling.figures()]
    return *(table.tobytes() for table in tables), curves.shapes


@dataclass(frozen=True, eq=False)
class Setting:
    """What a strategy may know of one load under one mechanism, and where it can try its plans.

    `stress` makes these and hands them to each strategy. There is no need to make one.
    """

    _training: Training
    _stressed: StressedMechanism
    _player: int = 0

    @property
    def load(self) -> str:
        """The load's name."""
        place = int(self._training.experiment.auction.players[self._player])
        return self.core_problem.fleet.names[place]

    @property
    def mechanism(self) -> str:
        """The mechanism's name, without any setting after a colon."""
        return self._stressed.name

    @property
    def traits(self) -> Traits:
        """What the mechanism does. Ask this, since any name may stand for any mechanism."""
        return self._stressed.traits

    @property
    def rules(self) -> Rules:
        """The operator's settings, with the penalty and the reference fixed on the true bids."""
        return replace(self._stressed.rules, tolerance=self._stressed.tolerance)

    @property
    def problem(self) -> released.Problem:
        """The true market, in the shapes of `Case.problem`."""
        return released.Problem.of(self.core_problem)

    @property
    def core_problem(self) -> Problem:
        """The same market, with an axis of intervals whether or not it has a horizon."""
        return self._training.experiment.auction.original

    @property
    def days(self) -> int:
        """The length of a season."""
        return self._training.experiment.days

    @cached_property
    def bid(self) -> Bid:
        """The load's true bid."""
        return self._training.experiment.auction.true_bid(self._player)

    @property
    def takes_bids(self) -> bool:
        """Whether the mechanism asks for a day-ahead bid."""
        return self.traits.takes_bids

    @property
    def takes_reports(self) -> bool:
        """Whether the mechanism asks for reports, and the load has more than one type."""
        return self.traits.takes_reports and len(self.bid.probability) > 1

    @property
    def bids_chances(self) -> bool:
        """Whether the load can misstate its chances: not if a table of scenarios gives them."""
        return self.takes_bids and not self._training.experiment.auction.in_table(self._player)

    @property
    def trigger(self) -> float:
        """The net demand from which the baseline programme calls an event."""
        return event_trigger(self.core_problem, baseline_rules(self.rules).event_share)

    @property
    def net_demand(self) -> NetDemand:
        """The distribution of `Observed.net_demand`."""
        return self.core_problem.net_demand.total

    @cached_property
    def size(self) -> float:
        """The load's mean baseline or, if that is 0, its mean reduction, in one interval."""
        if baseline := float(np.mean(self.bid.probability @ np.abs(self.bid.baseline))):
            return baseline
        record = self._training.seasons[0].honest(self._stressed)
        reduction = np.abs(record.reduction[:, self._player])
        return float(reduction[reduction > 0].mean()) if reduction.any() else 0.0

    @property
    def most_waste(self) -> float:
        """The most that the load is able to waste on one day."""
        return self._training.waste_limit * self.size

    @cached_property
    def partner(self) -> "Setting | None":
        """The load that it can collude with."""
        players = len(self._training.experiment.auction.players)
        return replace(self, _player=1) if players > 1 and not self._player else None

    @cached_property
    def slack(self) -> Slack | None:
        """The audit as the load can follow it, if there is one."""
        if not self.traits.audited:
            return None
        auction = self._training.experiment.auction
        return Slack.of(auction.problem, int(auction.players[self._player]), self.rules.audit)

    @cached_property
    def values(self) -> ReportValues | None:
        """What each report is worth on a day. None with no choice of report, or too many."""
        if not self.takes_reports:
            return None
        if len(self.bid.probability) > MAX_TYPES:
            self.note(f'"{self.load}" has over {MAX_TYPES} types, too many for best responses.')
            return None
        edges = np.zeros(0) if self.slack is None else self.slack.bin_edges
        training = self._training
        return measure_values(
            training.experiment, self._stressed, self._player, training.sample, edges
        )

    def score(self, plan: Plan) -> float:
        """The plan's daily gain over honesty on the training days.

        Args:
            plan: The plan to try. If its bids or reports cannot be cleared, it scores −inf.
        """
        if plan not in self._scores:
            try:
                self._scores[plan] = self._daily_gain(plan)
            except (InfeasibleError, UnboundedError):
                self._scores[plan] = -np.inf
        return self._scores[plan]

    def _daily_gain(self, plan: Plan) -> float:
        cleared, players = self._training.cleared(plan), len(plan.parts)
        gains = []
        for replication in self._training.seasons:
            lying = replication.play(self._stressed, plan, cleared).utility
            honest = replication.honest(self._stressed).utility
            gains.append(lying[:, :players].sum() - honest[:, :players].sum())
        return float(np.mean(gains)) / self.days

    def note(self, text: str) -> None:
        """Tell the reader of the result something, such as why a strategy has no plan.

        Args:
            text: A sentence for `Stress.notes`.
        """
        self._training.notes.append(text)

    @cached_property
    def _scores(self) -> dict[Plan, float]:
        return {}


class Strategy(Protocol):
    """A kind of lie. Of its plans, the best on training days is scored on fresh days."""

    @property
    def name(self) -> str:
        """What the result calls it. It must differ from the names of the built-in strategies."""

    def plans(self, setting: Setting) -> Iterable[Plan]:
        """The plans to choose among; none if the lie cannot be told in this setting.

        Args:
            setting: The load and the mechanism.
        """
