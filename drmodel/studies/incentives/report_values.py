"""What each report is worth to a load on one day, fines aside, measured on the mechanism itself."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from drmodel.common.errors import InfeasibleError
from drmodel.mechanisms.protocol import AUDIT_OFF
from drmodel.mechanisms.whole_days import day_total, total_net_demand
from drmodel.studies.incentives.conduct import SeasonRecord
from drmodel.studies.incentives.experiment import (
    Experiment,
    Replication,
    StressedMechanism,
)
from drmodel.studies.incentives.plans import Plan
from drmodel.studies.incentives.seasons import Season
from formulations.common.arrays import Floats
from formulations.problem.demand import Discrete, NetDemand

CELLS = 10
"""A load that sees net demand tells this many equally likely ranges of it apart."""


@dataclass(frozen=True, eq=False)
class ReportValues:
    """Expected gains over a true report, by cell of net demand × true type × report."""

    edges: Floats
    """Between the cells."""
    mass: Floats
    """The share of days in each cell with each true type."""
    gain: Floats
    """−inf for a report that cannot be cleared."""
    joint_gain: Floats
    """That of both players, with the other one honest."""
    system_cost: Floats
    """The expected social cost of a day with each type, truly reported."""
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
    sample: tuple[Season, Floats, bool],
    bin_edges: Floats,
) -> ReportValues:
    """Run every pair of true type and report on the days of `sample`, under the true bid."""
    days, weights, enumerated = sample
    mechanism = replace(mechanism, rules=replace(mechanism.rules, bill_protection=False))
    if mechanism.traits.audited:
        options = {**mechanism.rules.options, AUDIT_OFF: True}
        mechanism = replace(mechanism, rules=replace(mechanism.rules, options=options))
    edges, every_value = _cell_edges(total_net_demand(experiment.auction.problem), bin_edges)
    cell, cells = np.searchsorted(edges, day_total(days.net_demand), "right"), len(edges) + 1
    if days.net_demand.ndim > 1:  # Two profiles can have one total.
        every_value &= len(np.unique(days.net_demand, axis=0)) <= cells
    chance, column = experiment.auction.true_bid(player).probability, days.columns[player]
    kinds = len(chance)
    mass, system = np.zeros((cells, kinds)), np.full(kinds, np.nan)
    gains = np.zeros((2, cells, kinds, kinds))
    in_table, changes = experiment.auction.in_table(player), None
    for kind in range(kinds):
        weight = weights * (days.types[:, column] == kind if in_table else chance[kind])
        if not weight.any():
            continue
        mass[:, kind] = np.bincount(cell, weight, cells)
        types = days.types.copy()
        types[:, column] = kind
        replication = Replication(experiment, replace(days, types=types), days.days(slice(0)))
        honest = replication.honest(mechanism)
        system[kind] = weights @ honest.social_cost
        rounding = 1e-9 * np.abs(honest.payment).mean() + experiment.precision / 10 * abs(
            system[kind]
        )
        others = [report for report in range(kinds) if report != kind]
        if not in_table:
            changes = _changes(replication, mechanism, player, others)
        elif changes is None:
            # Only a type's own days count for it, so one play of each report serves all types.
            as_given = Replication(experiment, days, days.days(slice(0)))
            changes = _changes(as_given, mechanism, player, range(kinds))
        gains[:, :, kind, others] = -np.inf
        for report in changes.keys() - {kind}:
            for row, daily in enumerate((changes[report][:, player], changes[report].sum(axis=1))):
                total = np.bincount(cell, weight * daily, cells)
                # Taking off a rounding error makes the truth win every tie.
                gains[row, :, kind, report] = total / np.maximum(mass[:, kind], 1e-300) - rounding
    return ReportValues(edges, mass, gains[0], gains[1], system, enumerated and every_value)


def _changes(
    replication: Replication, mechanism: StressedMechanism, player: int, reports: Iterable[int]
) -> dict[int, Floats]:
    """What always making a report adds to the players' days, for those that can be cleared."""
    honest, found = _unfined(replication.honest(mechanism)), {}
    for report in reports:
        plan = _always(report, player, replication.season)
        with suppress(InfeasibleError):
            lied = replication.play(mechanism, plan, replication.experiment.honest)
            found[report] = _unfined(lied) - honest
    return found


def _always(report: int, player: int, days: Season) -> Plan:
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
