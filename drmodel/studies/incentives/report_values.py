"""What each report is worth to a load on one day, fines aside, measured on the mechanism itself."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from drmodel.common.errors import InfeasibleError
from drmodel.mechanisms.protocol import AUDIT_OFF
from drmodel.studies.incentives.conduct import SeasonRecord
from drmodel.studies.incentives.experiment import Experiment, Replication, StressedMechanism
from drmodel.studies.incentives.plans import Plan
from drmodel.studies.incentives.seasons import Season, WeightedDays
from formulations.common.arrays import Floats
from formulations.problem.demand import Discrete, NetDemand

CELLS = 10
"""A load that sees net demand tells apart this many equally likely ranges of it, its cells."""


@dataclass(frozen=True, eq=False)
class ReportValues:
    """What each report is expected to gain over the true one, by net demand and true type.

    Attributes:
        edges: The values of net demand between one cell and the next.
        mass: The share of all days in each cell with each true type (cell × type).
        gain: The load's gain (cell × true type × report). It is −inf for a report that cannot be
            cleared.
        joint_gain: The same for both players together, with the other one honest.
        system_cost: The expected social cost of a day with each type, truly reported.
        exact: Whether no days were sampled, and each value of net demand has a cell of its own.
    """

    edges: Floats
    mass: Floats
    gain: Floats
    joint_gain: Floats
    system_cost: Floats
    exact: bool

    def blind(self) -> "ReportValues":
        """These values averaged over net demand, for a load that reports before it sees that."""
        mass = self.mass.sum(axis=0, keepdims=True)
        share = (self.mass / np.where(mass > 0, mass, 1))[..., None]

        def mean(gain: Floats) -> Floats:
            banned = np.isinf(gain).any(axis=0)
            return np.where(banned, -np.inf, (share * np.where(banned, 0, gain)).sum(axis=0))[None]

        gain, joint = mean(self.gain), mean(self.joint_gain)
        return replace(self, edges=np.zeros(0), mass=mass, gain=gain, joint_gain=joint)


def measure_values(
    experiment: Experiment,
    mechanism: StressedMechanism,
    player: int,
    sample: WeightedDays,
    bin_edges: Floats,
) -> ReportValues:
    """Run every pair of true type and report on the days of `sample`, under the true bid.

    The cells of net demand are cut at the audit's `bin_edges` too, so that each lies in one bin.
    """
    days, weights = sample.days, sample.weights
    mechanism = _without_season_rules(mechanism)
    edges, every_value = _cell_edges(experiment.auction.problem.net_demand.total, bin_edges)
    cells = len(edges) + 1
    cell = np.searchsorted(edges, days.net_demand.sum(axis=-1), "right")
    chance, column = experiment.auction.true_bid(player).probability, days.columns[player]
    in_table = experiment.auction.in_table(player)
    no_history = days.days(slice(0))

    kinds = len(chance)
    mass = np.zeros((cells, kinds))
    system_cost = np.full(kinds, np.nan)
    gain, joint_gain = np.zeros((2, cells, kinds, kinds))
    changes = None
    for kind in range(kinds):
        # A table of scenarios says on which days the type comes. Otherwise it may come on any.
        weight = weights * (days.types[:, column] == kind if in_table else chance[kind])
        if not weight.any():
            continue
        mass[:, kind] = np.bincount(cell, weight, cells)
        types = days.types.copy()
        types[:, column] = kind
        replication = Replication(experiment, replace(days, types=types), no_history)
        honest = replication.honest(mechanism)
        system_cost[kind] = weights @ honest.social_cost
        # Taking a rounding error off each lie makes the truth win every tie.
        rounding = 1e-9 * np.abs(honest.payment).mean()
        rounding += experiment.kind.precision / 10 * abs(system_cost[kind])
        lies = [report for report in range(kinds) if report != kind]
        if not in_table:
            changes = _changes(replication, mechanism, player, lies)
        elif changes is None:
            # Only a type's own days count for it, so one play of each report serves all types.
            as_given = Replication(experiment, days, no_history)
            changes = _changes(as_given, mechanism, player, range(kinds))
        gain[:, kind, lies] = joint_gain[:, kind, lies] = -np.inf
        for report in changes.keys() - {kind}:
            change = changes[report]
            for table, daily in ((gain, change[:, player]), (joint_gain, change.sum(axis=1))):
                total = np.bincount(cell, weight * daily, cells)
                table[:, kind, report] = total / np.maximum(mass[:, kind], 1e-300) - rounding
    # Cells go by the day's total, so two profiles of net demand may share one.
    exact = sample.enumerated and every_value and len(np.unique(days.net_demand, axis=0)) <= cells
    return ReportValues(edges, mass, gain, joint_gain, system_cost, exact)


def _without_season_rules(mechanism: StressedMechanism) -> StressedMechanism:
    """`mechanism` with no audit and no bill protection, so that each day stands alone."""
    rules = replace(mechanism.rules, bill_protection=False)
    if mechanism.traits.audited:
        rules = replace(rules, options={**rules.options, AUDIT_OFF: True})
    return replace(mechanism, rules=rules)


def _changes(
    replication: Replication, mechanism: StressedMechanism, player: int, reports: Iterable[int]
) -> dict[int, Floats]:
    """What always making a report adds to the players' days, for those that can be cleared."""
    honest = _unfined(replication.honest(mechanism))
    by_report = {}
    for report in reports:
        plan = _always(report, player, replication.season)
        with suppress(InfeasibleError):
            lied = replication.play(mechanism, plan, replication.experiment.honest)
            by_report[report] = _unfined(lied) - honest
    return by_report


def _always(report: int, player: int, days: Season) -> Plan:
    """The plan in which one player always makes that report, and any other player is honest."""
    lie = Plan(report=lambda seen: np.full(len(seen.types), report))
    if player:
        return Plan(partner=lie)
    return replace(lie, partner=Plan()) if len(days.columns) > 1 else lie


def _unfined(record: SeasonRecord) -> Floats:
    return record.utility + record.fine


def _cell_edges(demand: NetDemand, bin_edges: Floats) -> tuple[Floats, bool]:
    """Edges that include the audit's, and whether each value of net demand has its own cell."""
    if isinstance(demand, Discrete):
        values = np.unique(demand.values[demand.possible])
        if len(values) <= 2 * CELLS:
            return values[1:], True
    edges = np.union1d(demand.quantile(np.arange(1, CELLS) / CELLS), bin_edges)
    return edges[edges > demand.support[0]], False
